"""The catalogue service's tables, as the web service asks for them."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import islice
from threading import Lock
from typing import TYPE_CHECKING

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from skyledger.astro.apsides import apsis_heights_m
from skyledger.events import FrameMeasured, RadarPass, ReentryAlert, TrackMeasured
from skyledger.runtime.shard import backlog_size

from . import browsing
from .alerts import read_alerts
from .explaining import Explanation, explain_object
from .export import rows
from .export.request import Request, write_export
from .export.rows import Row
from .reader import CatalogueReader, object_id_of
from .settings import CatalogueSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SETS_SHOWN = 2000
_drawing = Lock()  # matplotlib's fonts are shared


@dataclass(frozen=True)
class CatalogueBackend:
    engine: Engine
    settings: CatalogueSettings
    stage_names: list[str]
    draw_pass: Callable[[RadarPass, TrackMeasured | None], "Figure"]
    draw_frame: Callable[[FrameMeasured], "Figure"]
    """These two belong to the radar and optical services, so the command hands them in."""

    @contextmanager
    def _reading(self, *object_ids: str) -> Iterator[CatalogueReader]:
        try:
            with self.engine.connect() as connection:
                yield CatalogueReader(connection, list(map(object_id_of, object_ids)))
        except DBAPIError:
            raise ConnectionError("The store does not answer.") from None

    def totals(self) -> Row:
        from skyledger.astro.frames import orientation_known_until

        with self._reading() as reader:
            sources = browsing.last_heard(reader.connection, "source")
            return asdict(reader.totals()) | {
                "backlogs": {
                    name: backlog_size(reader.connection, name) for name in self.stage_names
                },
                "sensors": browsing.last_heard(reader.connection, "sensor"),
                "sources": sources | {"earth-orientation": orientation_known_until() * 86_400},
            }

    def objects(
        self, text: str, status: str | None, offset: int, limit: int
    ) -> tuple[int, list[Row]]:
        with self._reading() as reader:
            total, ids = browsing.search_objects(reader.connection, text, status, offset, limit)
            found = (
                rows.object_rows(replace(reader, object_ids=ids), None, self.settings)
                if ids
                else ()
            )
            return total, sorted(found, key=lambda row: ids.index(row["object_id"]))

    def details(self, object_id: str) -> Row | None:
        with self._reading(object_id) as reader:
            if (found := explain_object(reader.connection, reader.object_ids[0])) is None:
                return None
            entry, sets = found.entry, reader.element_sets(latest=_SETS_SHOWN)
            alerts = read_alerts(reader.connection, 500, object_id=entry.object_id)[::-1]
            standing = (
                one for one in alerts if one["kind"] == "reentry" and one["action"] != "retraction"
            )
            return {
                "entry": rows.object_row(
                    entry,
                    [word.track.track_id for word in found.tracks],
                    None,
                    self.settings,
                ),
                "successors": entry.successors,
                "element_sets": [
                    one.element_set.model_dump(include={"epoch", "inclination_deg", "eccentricity"})
                    | {
                        "height_km": round(sum(apsis_heights_m(one.element_set)) / 2e3, 3),
                        "outlier": one.outlier,
                        "source": one.source,
                    }
                    for one in sets
                ][::-1],
                "manoeuvres": list(rows.manoeuvre_rows(reader)),
                "predictions": [
                    ReentryAlert.model_validate(one["event"]).prediction.model_dump(
                        exclude={"ground_track"}
                    )
                    for one in standing
                ],
                "ground_track": [
                    point.model_dump()
                    for point in (entry.reentry.ground_track if entry.reentry else ())
                ],
                "steps": [
                    step.model_dump(include={"object_id", "action", "track_count", "epoch"})
                    for step in found.steps
                ],
                "tracks": list(_provenance(found)),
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
                owners = reader.owners([one.track_key for one in passes])
                return [
                    {
                        "key": one.track_key,
                        "sensor": one.key,
                        "epoch": one.frames[0].epoch,
                        "object_id": owners.get(one.track_key),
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
                        set(reader.owners([d.group for d in one.detections]).values())
                    ),
                }
                for one in browsing.latest_frames(reader.connection, offset, limit)
            ]

    def picture(self, kind: str, key: str) -> bytes | None:
        with self._reading() as reader:
            echo, track = (
                browsing.pass_and_track(reader.connection, key)
                if kind == "passes"
                else (None, None)
            )
            frame = browsing.frame_by_checksum(reader.connection, key) if kind == "frames" else None
        with _drawing:
            try:
                figure = (
                    self.draw_pass(echo, track)
                    if echo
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
        """Through a file, so that a slow client holds no transaction open."""
        file = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")  # noqa: SIM115
        try:
            with self._reading(*object_ids) as reader:
                write_export(Request(kind, form, at, object_ids, 1.0), reader, self.settings, file)
        except BaseException:
            file.close()
            raise

        def chunks() -> Iterator[str]:
            with file:
                file.seek(0)
                yield from iter(lambda: file.read(2**16), "")

        return chunks()


def _provenance(found: Explanation) -> Iterator[Row]:
    fitted = (
        {one.track_key: one for one in found.entry.orbit.residuals} if found.entry.orbit else {}
    )
    for word in found.tracks:
        track, own = word.track, fitted.get(word.track.key)
        about = {
            "track_id": track.track_id,
            "sensor": track.sensor.name,
            "first_epoch": track.samples[0].epoch,
        }
        misses = {"angle_arcsec": own and own.angle_arcsec, "range_m": own and own.range_m}
        yield about | misses | {"reason": word.attribution.reason, "source": word.source}
