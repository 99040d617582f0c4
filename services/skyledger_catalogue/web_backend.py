"""Answers the web service's queries from the catalogue's tables.

No service imports another, so the command builds this backend and hands it to the web service.
"""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from threading import Lock
from typing import TYPE_CHECKING

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.constants import DAY_S
from skyledger.events import FrameMeasured, RadarPass, ReentryAlert, TrackMeasured
from skyledger.runtime.shard import backlog_size

from . import browsing
from .alerts import read_alerts
from .conjunctions import ALERTED, likeliest
from .data_tables import table_warnings
from .explaining import Explanation, explain_object
from .export import rows
from .export.request import Request, write_export
from .export.rows import Row
from .reader import CatalogueReader, object_id_of
from .settings import CatalogueSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ELEMENT_SETS_SHOWN = 2000
"""An object's page shows this many of its latest. Chosen: at three a day, it is about two years."""
_MAX_ALERTS_READ = 500
"""An object's page takes its past predictions from this many alerts. Chosen to bound the page."""
_OEM_SPAN_DAYS = 1.0
"""The span of a downloaded OEM, which the route has no parameter for."""
_CHUNK_CHARACTERS = 2**16
"""A download is sent in pieces of this size. Chosen as a usual size of buffer."""
_drawing_lock = Lock()  # matplotlib's fonts are shared


@dataclass(frozen=True)
class CatalogueBackend:
    """The web service's view of the catalogue. A store that fails raises `ConnectionError`."""

    engine: Engine
    settings: CatalogueSettings
    stage_names: list[str]
    draw_pass: Callable[[RadarPass, TrackMeasured | None], "Figure"]
    draw_frame: Callable[[FrameMeasured], "Figure"]
    """The drawing functions belong to the radar and optical services, and are handed in."""

    @contextmanager
    def _reading(self, *object_ids: str) -> Iterator[CatalogueReader]:
        try:
            with self.engine.connect() as connection:
                yield CatalogueReader(connection, list(map(object_id_of, object_ids)))
        except DBAPIError:
            raise ConnectionError("The store does not answer.") from None

    def totals(self) -> Row:
        """The catalogue's counts, each stage's backlog, and the times of the latest data."""
        from skyledger.astro.earth_orientation import earth_orientation

        with self._reading() as reader:
            warnings = table_warnings(reader.connection)
            sources = browsing.latest_data_times(reader.connection, "source")
            sources["earth-orientation"] = round(earth_orientation().observed_until * DAY_S)
            count, worst = likeliest(reader.connection, ALERTED, 1, after=datetime.now(UTC))
            return asdict(reader.totals()) | {
                "conjunctions": count,
                "collision_probability": max(
                    (one.probability or 0.0 for one in worst), default=0.0
                ),
                "backlogs": {
                    name: backlog_size(reader.connection, name) for name in self.stage_names
                },
                "sensors": browsing.latest_data_times(reader.connection, "sensor"),
                "sources": sources,
                "warnings": warnings,
            }

    def objects(
        self, text: str, status: str | None, offset: int, limit: int
    ) -> tuple[int, list[Row]]:
        """How many objects match a search, and the rows of one page of them."""
        with self._reading() as reader:
            total, ids = browsing.search_objects(reader.connection, text, status, offset, limit)
            found = (
                rows.object_rows(replace(reader, object_ids=ids), None, self.settings)
                if ids
                else ()
            )
            return total, sorted(found, key=lambda row: ids.index(row["object_id"]))

    def details(self, object_id: str) -> Row | None:
        """All that an object's page shows, or None if there is no such object."""
        with self._reading(object_id) as reader:
            if (explanation := explain_object(reader.connection, reader.object_ids[0])) is None:
                return None
            entry, element_sets = (
                explanation.entry,
                reader.element_sets(latest=_MAX_ELEMENT_SETS_SHOWN),
            )
            alerts = read_alerts(reader.connection, _MAX_ALERTS_READ, object_id=entry.object_id)[
                ::-1
            ]
            reentry_alerts = (
                one for one in alerts if one["kind"] == "reentry" and one["action"] != "retraction"
            )
            return {
                "entry": rows.object_row(
                    entry,
                    [event.track.track_id for event in explanation.tracks],
                ),
                "successors": entry.successors,
                "element_sets": [
                    one.element_set.model_dump(include={"epoch", "inclination_deg", "eccentricity"})
                    | {
                        "height_km": round(sum(apsis_heights_m(one.element_set)) / 2e3, 3),
                        "outlier": one.outlier,
                        "source": one.source,
                    }
                    for one in element_sets
                ][::-1],
                "manoeuvres": list(rows.manoeuvre_rows(reader)),
                "predictions": [
                    ReentryAlert.model_validate(one["event"]).prediction.model_dump(
                        exclude={"ground_track"}
                    )
                    for one in reentry_alerts
                ],
                "ground_track": [
                    point.model_dump()
                    for point in (entry.reentry.ground_track if entry.reentry else ())
                ],
                "steps": [
                    step.model_dump(include={"object_id", "action", "track_count", "epoch"})
                    for step in explanation.steps
                ],
                "tracks": list(_provenance(explanation)),
            }

    def tracks(self, object_id: str | None, offset: int, limit: int) -> list[Row]:
        with self._reading(*filter(None, [object_id])) as reader:
            return list(rows.track_rows(reader, slice(offset, offset + limit)))

    def alerts(
        self, limit: int, *, after: int | None = None, before: int | None = None
    ) -> list[Row]:
        with self._reading() as reader:
            return read_alerts(reader.connection, limit, after=after, before=before)

    def listing(self, kind: str, offset: int, limit: int) -> list[Row]:
        """One page of "reentries", "rejects" or "passes". Any other kind gives frames."""
        with self._reading() as reader:
            if kind == "reentries":
                return list(islice(rows.reentry_rows(reader), offset, offset + limit))
            if kind == "rejects":
                return [
                    one.model_dump()
                    for one in islice(reader.rejects(newest_first=True), offset, offset + limit)
                ]
            if kind == "passes":
                passes = browsing.latest_passes(reader.connection, offset, limit)
                object_ids = reader.objects_by_track([one.track_key for one in passes])
                return [
                    {
                        "key": one.track_key,
                        "sensor": one.key,
                        "epoch": one.frames[0].epoch,
                        "object_id": object_ids.get(one.track_key),
                    }
                    for one in passes
                ]
            return [
                {
                    "key": one.frame.checksum,
                    "sensor": one.key,
                    "epoch": one.frame.start,
                    "source": one.frame.source,
                }
                | {
                    "detections": len(one.detections),
                    "object_ids": sorted(
                        set(
                            reader.objects_by_track(
                                [detection.group for detection in one.detections]
                            ).values()
                        )
                    ),
                }
                for one in browsing.latest_frames(reader.connection, offset, limit)
            ]

    def picture(self, kind: str, key: str) -> bytes | None:
        """A PNG image of a radar pass or a frame, or None if there is nothing to draw."""
        with self._reading() as reader:
            radar_pass, track = (
                browsing.pass_and_track(reader.connection, key)
                if kind == "passes"
                else (None, None)
            )
            frame = browsing.frame_by_checksum(reader.connection, key) if kind == "frames" else None
        with _drawing_lock:
            try:
                figure = (
                    self.draw_pass(radar_pass, track)
                    if radar_pass
                    else self.draw_frame(frame)
                    if frame
                    else None
                )
            except ValueError:
                return None
            if figure:
                figure.savefig(image := io.BytesIO(), format="png")
        return image.getvalue() if figure else None

    def export(self, kind: str, form: str, object_ids: list[str], at: str | None) -> Iterator[str]:
        """An export's text. It goes through a file, so a slow client holds no transaction open."""
        file = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")  # noqa: SIM115
        try:
            with self._reading(*object_ids) as reader:
                write_export(
                    Request(kind, form, at, object_ids, _OEM_SPAN_DAYS), reader, self.settings, file
                )
        except BaseException:
            file.close()
            raise

        def chunks() -> Iterator[str]:
            with file:
                file.seek(0)
                yield from iter(lambda: file.read(_CHUNK_CHARACTERS), "")

        return chunks()


def _provenance(explanation: Explanation) -> Iterator[Row]:
    """A row for each of the object's tracks: its source, its residuals, and why it belongs."""
    fitted = (
        {one.track_key: one for one in explanation.entry.orbit.residuals}
        if explanation.entry.orbit
        else {}
    )
    for event in explanation.tracks:
        track, residuals = event.track, fitted.get(event.track.key)
        about = {
            "track_id": track.track_id,
            "sensor": track.sensor.name,
            "first_epoch": track.samples[0].epoch,
        }
        residual_rms = {
            "angle_arcsec": residuals and residuals.angle_arcsec,
            "range_m": residuals and residuals.range_m,
        }
        yield about | residual_rms | {"reason": event.attribution.reason, "source": event.source}
