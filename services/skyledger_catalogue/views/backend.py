"""Answers the pages' queries. The methods are described in the web service's `Views`."""

import io
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import islice
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import Engine

from skyledger.events import CatalogueObject, FrameMeasured, RadarPass, Site, TrackMeasured
from skyledger.runtime.alert_filter import AlertFilter
from skyledger.runtime.selection import Selected, Selection
from skyledger.runtime.shard import backlog_size

from .. import browsing
from ..data_tables import table_warnings
from ..export import rows
from ..export.rows import Row
from ..reader import CatalogueReader
from ..web_backend import reading
from . import lists, overview, sensors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from skyledger.catalogue.catalogue import Catalogue

log = logging.getLogger(__name__)
T = TypeVar("T")
_REUSE_RATIO = 50
"""A summary is reused for this many times as long as it took to make. Chosen, so that each takes
at most 2 % of a core however often it is asked for, and a small catalogue's is always fresh."""
_drawing_lock = Lock()  # matplotlib's fonts are shared


@dataclass(frozen=True)
class CatalogueViews:
    """The modules that load compiled code are imported when a page first needs them."""

    engine: Engine
    stage_names: list[str]
    draw_pass: Callable[[RadarPass, TrackMeasured | None], "Figure"]
    draw_frame: Callable[[FrameMeasured], "Figure"]
    find_passes: Callable[["Catalogue", CatalogueObject, Site, datetime], Sequence[Any]]
    """These three belong to the radar, optical and planning services, and are handed in."""
    _summaries: dict[str, tuple[float, Any]] = field(default_factory=dict)

    def _summary(self, name: str, make: Callable[[CatalogueReader], T]) -> T:
        """Return what takes a scan of the whole catalogue, made afresh only now and then."""
        expires_s, value = self._summaries.get(name, (0.0, None))
        if time.monotonic() >= expires_s:
            with reading(self.engine) as reader:
                started_s = time.thread_time()
                value = make(reader)
                lasts_s = _REUSE_RATIO * (time.thread_time() - started_s)
            self._summaries[name] = time.monotonic() + lasts_s, value
        return value  # type: ignore[no-any-return]

    def warm_up(self) -> None:
        try:
            time, _ = self.present()
            self.warnings()
            self.positions(time)
            self.population()
            for row in self.objects(Selection(limit=1), None).rows:
                self.orbit(row["object_id"], time)
                self.passes(
                    row["object_id"], Site(latitude_deg=0, longitude_deg=0, height_m=0), time
                )
        except Exception:  # the page that meets the same fault will report it
            log.debug("the warm-up failed", exc_info=True)

    def present(self) -> tuple[datetime, bool]:
        with reading(self.engine) as reader:
            return overview.present(reader.connection)

    def counts(self) -> Row:
        return self._summary("counts", lambda reader: overview.counts(reader.connection))

    def attention(self, time: datetime, watched: Sequence[str]) -> list[Row]:
        with reading(self.engine) as reader:
            return list(overview.attention(reader.connection, time, watched))

    def warnings(self) -> list[str]:
        with reading(self.engine) as reader:
            return table_warnings(reader.connection)

    def population(self) -> Row:
        from .population import population

        return self._summary("population", lambda reader: population(reader.connection))

    def positions(self, time: datetime) -> Row:
        from .population import positions

        return self._summary("positions", lambda reader: positions(reader.connection, time))

    def objects(self, selection: Selection, status: str | None) -> Selected:
        with reading(self.engine) as reader:
            return _whole(browsing.search_objects(reader.connection, selection, status))

    def alerts(self, selection: Selection, wanted: AlertFilter) -> Selected:
        with reading(self.engine) as reader:
            return _whole(lists.alerts(reader.connection, selection, wanted))

    def conjunctions(
        self, selection: Selection, object_id: str | None = None, after: datetime | None = None
    ) -> Selected:
        with reading(self.engine) as reader:
            return _whole(lists.conjunctions(reader.connection, selection, object_id, after))

    def tracks(
        self,
        selection: Selection,
        *,
        sensor: str | None = None,
        keys: Sequence[str] | None = None,
        unattributed: bool = False,
    ) -> Selected:
        with reading(self.engine) as reader:
            return _whole(
                lists.tracks(
                    reader.connection,
                    selection,
                    sensor=sensor,
                    keys=keys,
                    unattributed=unattributed,
                )
            )

    @contextmanager
    def _one_object(self, object_id: str) -> Iterator[tuple["Catalogue", CatalogueObject | None]]:
        from skyledger.estimation.settings import TrackingSettings
        from skyledger.runtime.stored_catalogue import StoredCatalogue

        with reading(self.engine, object_id) as reader:
            catalogue = StoredCatalogue(TrackingSettings(), reader.object_ids)
            yield catalogue.refreshed(reader.connection), next(iter(list(reader.objects())), None)

    def orbit(self, object_id: str, time: datetime) -> Row | None:
        from .orbit import orbit_view

        with self._one_object(object_id) as (catalogue, entry):
            return orbit_view(catalogue, entry, time) if entry else None

    def passes(self, object_id: str, site: Site, start: datetime) -> list[Row]:
        with self._one_object(object_id) as (catalogue, entry):
            found = self.find_passes(catalogue, entry, site, start) if entry else ()
            return list(map(asdict, found))

    def reentries(self) -> list[Row]:
        with reading(self.engine) as reader:
            return list(rows.reentry_rows(reader, without="ground_track"))

    def conjunction(self, key: str) -> Row | None:
        from .encounters import encounter

        with reading(self.engine) as reader:
            return encounter(reader.connection, key)

    def break_ups(self) -> list[Row]:
        from .break_ups import break_ups

        with reading(self.engine) as reader:
            return break_ups(reader.connection)

    def cloud(self, object_id: str) -> Row | None:
        from .break_ups import cloud

        with reading(self.engine, object_id) as reader:
            return cloud(reader)

    def sensors(self) -> list[Row]:
        return self._summary("sensors", lambda reader: list(sensors.heard(reader.connection)))

    def biases(self) -> list[Row]:
        return self._summary("biases", lambda reader: list(rows.bias_rows(reader)))

    def residuals(self, sensor: str) -> list[Row]:
        with reading(self.engine) as reader:
            return list(sensors.residuals(reader.connection, sensor))

    def recordings(self, kind: str, sensor: str | None, offset: int, limit: int) -> list[Row]:
        with reading(self.engine) as reader:
            read = sensors.radar_passes if kind == "passes" else sensors.frames
            return read(reader.connection, sensor, offset, limit)

    def picture(self, kind: str, key: str) -> bytes | None:
        with reading(self.engine) as reader:
            radar_pass, track = browsing.pass_and_track(reader.connection, key)
            frame = browsing.frame_by_checksum(reader.connection, key)
        with _drawing_lock:
            try:
                if kind == "passes" and radar_pass:
                    figure = self.draw_pass(radar_pass, track)
                elif kind == "frames" and frame:
                    figure = self.draw_frame(frame)
                else:
                    return None
            except ValueError:
                return None
            figure.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()

    def rejects(self, limit: int) -> list[Row]:
        with reading(self.engine) as reader:
            latest = islice(reader.rejects(newest_first=True), limit)
            return [one.model_dump(include={"stage", "source", "reason"}) for one in latest]

    def backlogs(self) -> dict[str, int]:
        with reading(self.engine) as reader:
            return {name: backlog_size(reader.connection, name) for name in self.stage_names}


def _whole(found: lists.Found) -> Selected:
    return Selected(found[0], list(found[1]))
