"""Reads the catalogue's tables for the commands, exports and web pages. Long results stream."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import ColumnElement, Connection, Select, Table, distinct, exists, func, select

from skyledger.events import (
    BreakUpAlert,
    CatalogueObject,
    CatalogueUpdate,
    ElementSet,
    ElementsScreened,
    Event,
    FrameMeasured,
    ManoeuvreAlert,
    RadarPass,
    Reject,
    TrackMeasured,
)
from skyledger.events.element_rows import element_set_of, to_microseconds
from skyledger.runtime import catalogue_tables
from skyledger.runtime.stored_element_sets import screened_events

from . import tables
from .browsing import latest_data_times

E = TypeVar("E", bound=Event)
_WITHDRAWN = exists().where(
    catalogue_tables.objects.c.object_id == tables.attributions.c.object_id,
    catalogue_tables.objects.c.status == "withdrawn",
)
# An attribution is in force unless it was retracted or its object was withdrawn.
_IN_FORCE = tables.attributions.c.standing & ~_WITHDRAWN
OBJECT_OF_TRACK = (
    select(func.min(tables.attributions.c.object_id))
    .where(tables.attributions.c.track_key == tables.tracks.c.track_key, _IN_FORCE)
    .scalar_subquery()
)
IS_CANDIDATE = catalogue_tables.objects.c.candidate.is_(True)

_ROWS_PER_FETCH = 1000
"""Chosen to hold a few megabytes of events at a time, while a long result streams."""
_PASSES_PER_FETCH = 20
"""Chosen likewise for radar passes, whose events are far larger."""
_OVERFLOW_DIGITS = 10
"""A number of this many digits may overflow a 32-bit SQL integer, and is no catalogue number."""


@dataclass(frozen=True)
class Totals:
    """How many of each thing the catalogue holds. Withdrawn objects are not counted."""

    objects_by_status: dict[str, int]
    element_sets: int
    outliers: int
    manoeuvres: int
    predictions: int
    frames: int
    tracks: int
    attributed_tracks: int
    new_objects: int
    candidates: int


class StoredTrack(NamedTuple):
    """A track, and the object that it is attributed to, if any."""

    event: TrackMeasured
    object_id: str | None
    reason: str | None
    """Why it has no object."""


@dataclass(frozen=True)
class CatalogueReader:
    """Queries of the catalogue over one connection."""

    connection: Connection
    object_ids: Sequence[str] = ()
    """If any are given, results are limited to these objects. Rejects and totals never are."""

    def objects(self) -> Iterator[CatalogueObject]:
        """The entries that are not withdrawn, by catalogue number and then by id."""
        return (update.entry for update in self.updates())

    def updates(self) -> Iterator[CatalogueUpdate]:
        """The latest update of each of `objects`."""
        columns = catalogue_tables.objects.c
        query = self._select_events(catalogue_tables.objects).where(columns.status != "withdrawn")
        query = query.order_by(columns.norad_id.nulls_last(), columns.object_id)
        return self._events(query, CatalogueUpdate)

    def by_id_or_number(self, names: Sequence[str]) -> "CatalogueReader":
        """A reader of these objects, and of those found from tracks that carry these numbers."""
        columns, numbers = catalogue_tables.objects.c, _numbers(names)
        query = select(columns.object_id, columns.norad_id).where(columns.norad_id.in_(numbers))
        carriers = self.connection.execute(query.order_by(columns.object_id)).all()
        carried = {str(row.norad_id) for row in carriers}
        others = [name for name in names if name not in carried]
        return CatalogueReader(self.connection, [*(row.object_id for row in carriers), *others])

    def launch(self, launch: str) -> Sequence[str]:
        """The ids of the objects whose designators begin with this year and launch number."""
        columns = catalogue_tables.objects.c
        query = select(columns.object_id).where(
            columns.words.contains(f" {launch}", autoescape=True)
        )
        return self.connection.scalars(query).all()

    def break_ups(self) -> Iterator[BreakUpAlert]:
        """The break-up alerts that were not retracted, in order of time."""
        columns = tables.break_ups.c
        query = self._select_events(tables.break_ups).where(columns.standing)
        return self._events(query.order_by(columns.epoch, columns.alert_id), BreakUpAlert)

    def reentries(self) -> Iterator[tuple[CatalogueObject, bool]]:
        """The objects that have a prediction, each with whether it has fallen.

        Those to come are first, soonest first. The fallen follow, latest first. An object has
        fallen if its status says so, or if its window ended before the catalogue's latest data.
        """
        latest_s = latest_data_times(self.connection, "source").get("catalogue", 0)
        now_s = min(latest_s, time.time())  # one mistyped year must not bring them all down
        columns = catalogue_tables.objects.c
        query = self._select_events(catalogue_tables.objects).where(
            columns.reentry_epoch.is_not(None)
        )

        def entries(query: Select[Any], *, fallen: bool) -> Iterator[tuple[CatalogueObject, bool]]:
            for update in self._events(query, CatalogueUpdate):
                entry, end = update.entry, update.entry.reentry and update.entry.reentry.window_end
                is_past = bool(end and end.timestamp() < now_s)
                if fallen == (is_past or entry.status == "re-entered"):
                    yield entry, fallen

        in_orbit = query.where(columns.status != "re-entered")
        yield from entries(in_orbit.order_by(columns.reentry_epoch, columns.norad_id), fallen=False)
        yield from entries(
            query.order_by(columns.reentry_epoch.desc(), columns.norad_id), fallen=True
        )

    def element_sets(self, latest: int | None = None) -> Iterator[ElementsScreened]:
        """The element sets by object and epoch, or only the `latest` so many, newest first."""
        table = catalogue_tables.element_sets
        query = select(table).order_by(*table.primary_key)
        if latest:
            query = select(table).order_by(table.c.epoch_us.desc()).limit(latest)
        if self.object_ids:
            query = query.where(table.c.norad_id.in_(_numbers(self.object_ids)))
        with self.connection.execute(
            query, execution_options={"yield_per": _ROWS_PER_FETCH}
        ) as result:
            for rows in result.partitions():
                yield from screened_events(self.connection, rows)

    def element_set(self, norad_id: int, epoch: datetime) -> ElementSet:
        """The whole of one element set, which must be in the store."""
        table = catalogue_tables.element_sets
        own = table.c.norad_id == norad_id, table.c.epoch_us == to_microseconds(epoch)
        return element_set_of(self.connection.execute(select(table).where(*own)).one())

    def manoeuvres(self) -> Iterator[ManoeuvreAlert]:
        """The manoeuvre alerts that were not retracted, by object and epoch."""
        columns = catalogue_tables.manoeuvres.c
        query = self._select_events(catalogue_tables.manoeuvres).where(columns.standing)
        return self._events(
            query.order_by(columns.norad_id, columns.object_id, columns.epoch), ManoeuvreAlert
        )

    def track_ids(self) -> dict[str, list[str]]:
        """The ids of each object's tracks, in order of time."""
        columns, found = tables.attributions.c, defaultdict[str, dict[str, str]](dict)
        query = select(columns.object_id, columns.track_key, columns.track_id).where(_IN_FORCE)
        if self.object_ids:
            query = query.where(columns.object_id.in_(self.object_ids))
        for object_id, key, track_id in self.connection.execute(
            query.order_by(columns.epoch, columns.track_key)
        ):
            found[object_id][key] = track_id
        return {object_id: list(own.values()) for object_id, own in found.items()}

    def tracks(self, page: slice | None = None) -> Iterator[StoredTrack]:
        """The tracks in order of time, or one page of them."""
        tracks = tables.tracks.c
        query = select(tracks.event, OBJECT_OF_TRACK, tables.uncorrelated.c.reason).outerjoin(
            tables.uncorrelated, tables.uncorrelated.c.track_key == tracks.track_key
        )
        if self.object_ids:
            query = query.where(OBJECT_OF_TRACK.in_(self.object_ids))
        query = query.order_by(tracks.epoch, tracks.track_key)
        query = query.slice(page.start, page.stop) if page else query
        with self.connection.execute(
            query, execution_options={"yield_per": _ROWS_PER_FETCH}
        ) as rows:
            for text, object_id, reason in rows:
                yield StoredTrack(
                    TrackMeasured.model_validate_json(text),
                    object_id,
                    None if object_id else reason,
                )

    def radar_passes(self) -> Iterator[tuple[RadarPass, TrackMeasured | None]]:
        """The radar passes in order of time, each with its track if it has one."""
        passes, tracks = tables.radar_passes.c, tables.tracks.c
        query = select(passes.event, tracks.event).outerjoin(
            tables.tracks, tracks.track_key == passes.track_key
        )
        if self.object_ids:
            attributions = tables.attributions.c
            own = select(attributions.track_key).where(
                _IN_FORCE, attributions.object_id.in_(self.object_ids)
            )
            query = query.where(passes.track_key.in_(own))
        with self.connection.execute(
            query.order_by(passes.epoch), execution_options={"yield_per": _PASSES_PER_FETCH}
        ) as rows:
            for radar_pass, track in rows:
                measured = TrackMeasured.model_validate_json(track) if track else None
                yield RadarPass.model_validate_json(radar_pass), measured

    def objects_by_track(self, among: Sequence[str] | None = None) -> dict[str, str]:
        """The object of each track that has one, by the track's key."""
        attributions = tables.attributions.c
        query = select(attributions.track_key, attributions.object_id).where(_IN_FORCE)
        query = query if among is None else query.where(attributions.track_key.in_(among))
        if self.object_ids:
            query = query.where(attributions.object_id.in_(self.object_ids))
        return {key: object_id for key, object_id in self.connection.execute(query)}  # noqa: C416

    def frames(self) -> Iterator[FrameMeasured]:
        """The telescope frames in order of time, with their detections."""
        columns, own = tables.frames.c, self.objects_by_track() if self.object_ids else None
        query = select(columns.event).order_by(columns.epoch.nulls_last(), columns.checksum)
        for event in self._events(query, FrameMeasured):
            if own is None or any(one.group in own for one in event.detections):
                yield event

    def rejects(self, *, newest_first: bool = False) -> Iterator[Reject]:
        """The refused input, in the order in which it was archived."""
        columns = tables.rejects.c
        return self._events(
            select(columns.event).order_by(columns.archived_at_ns * (-1 if newest_first else 1)),
            Reject,
        )

    def totals(self) -> Totals:
        def count(table: Table, *conditions: ColumnElement[bool]) -> int:
            query = select(func.count()).select_from(table).where(*conditions)
            return self.connection.scalar(query) or 0

        status = catalogue_tables.objects.c.status
        in_use = status != "withdrawn"
        by_status = self.connection.execute(
            select(status, func.count()).where(in_use).group_by(status)
        )
        attributed = select(func.count(distinct(tables.attributions.c.track_key))).where(_IN_FORCE)
        new = in_use & catalogue_tables.objects.c.object_id.startswith("SL-")
        return Totals(
            objects_by_status={row[0]: row[1] for row in by_status},
            element_sets=count(catalogue_tables.element_sets),
            outliers=count(catalogue_tables.element_sets, catalogue_tables.element_sets.c.outlier),
            manoeuvres=count(catalogue_tables.manoeuvres, catalogue_tables.manoeuvres.c.standing),
            predictions=count(
                catalogue_tables.objects, catalogue_tables.objects.c.reentry_epoch.is_not(None)
            ),
            frames=count(tables.frames),
            tracks=count(tables.tracks),
            attributed_tracks=self.connection.scalar(attributed) or 0,
            new_objects=count(catalogue_tables.objects, new),
            candidates=count(catalogue_tables.objects, new, IS_CANDIDATE),
        )

    def _select_events(self, table: Table) -> Select[Any]:
        """A query for the table's events, limited to `object_ids`."""
        query = select(table.c.event)
        return query.where(table.c.object_id.in_(self.object_ids)) if self.object_ids else query

    def _events(self, query: Select[Any], model: type[E]) -> Iterator[E]:
        rows = self.connection.scalars(query, execution_options={"yield_per": _ROWS_PER_FETCH})
        yield from map(model.model_validate_json, rows)


def _numbers(names: Sequence[str]) -> list[int]:
    return [
        int(one) for one in names if one.isascii() and one.isdigit() and len(one) < _OVERFLOW_DIGITS
    ]
