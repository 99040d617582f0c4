"""The catalogue as the store holds it. A stage keeps one in memory, and refreshes what changed."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

from sqlalchemy import Column, ColumnElement, Connection, Select, false, func, or_, select

from skyledger.astro.time import epoch_days, from_days, to_days
from skyledger.catalogue.catalogue import WINDOW_DAYS, Catalogue, IndexedTable, OrbitSummary
from skyledger.catalogue.element_table import ElementRow, ElementTable
from skyledger.catalogue.tabulated import Span
from skyledger.estimation.element_set_tails import NOTHING_LEARNT
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
    CatalogueObject,
    CatalogueUpdate,
    Ephemeris,
    EphemerisReceived,
)
from skyledger.events.element_rows import to_microseconds
from skyledger.propagation.sgp4_model import MAX_PROPAGATION_DAYS, SGP4_FIELDS

from .bulk import in_chunks
from .catalogue_tables import (
    NEWEST_EPHEMERIS_FIRST,
    before_first_change,
    catalogue_clock,
    element_sets,
    ephemerides,
    fitted_orbits,
    labels_of,
    manoeuvres,
    objects,
)
from .stored_tables import use_stored_tables

Clock = dict[int, int]
"""The latest change of each of the catalogue's shards."""
_SETS, _ORBITS = element_sets.c, fitted_orbits.c
_ROW_COLUMNS = (
    *_SETS["norad_id", "international_designator", "epoch_us"],
    *_SETS[*SGP4_FIELDS, "mean_motion_dot_rev_day2"],
    _SETS.manoeuvre.is_not(None),
    *map(func.coalesce, _SETS["drift_scale", "across_scale", "scale_count"], NOTHING_LEARNT),
)
"""The columns that give the fields of an `ElementRow`."""


def read_clock(connection: Connection) -> Clock:
    return {shard: change for shard, change in connection.execute(select(catalogue_clock))}  # noqa: C416


def changed_between(change: Column[Any], earlier: Clock, later: Clock) -> ColumnElement[bool]:
    """Return the condition that a row was written between two readings of the clock."""
    return or_(
        false(),
        *(
            change.between(earlier.get(shard, before_first_change(shard)) + 1, last)
            for shard, last in later.items()
            if last != earlier.get(shard)
        ),
    )


def catalogue_numbers(object_ids: Iterable[str]) -> list[int]:
    """Return the catalogue numbers among these ids, in order."""
    return sorted(int(one) for one in object_ids if one.isascii() and one.isdigit())


class StoredCatalogue(Catalogue):
    """Reads the catalogue's tables as it is asked, and keeps their arrays between transactions.

    `object_ids` limits it to those objects. Fitted orbits of numbered objects are left out if they
    rest on fewer than `min_tracks`. Call `refreshed` at the start of each transaction.
    """

    def __init__(
        self,
        settings: TrackingSettings,
        object_ids: Collection[str] | None = None,
        min_tracks: int = 1,
    ) -> None:
        super().__init__(settings=settings)
        self._object_ids, self.min_tracks = object_ids, min_tracks
        self._clock: Clock = {}

    @classmethod
    def of_any_age(cls, object_ids: Collection[str] | None) -> Self:
        """Return a catalogue that gives an element set for as long as SGP4 gives it a state."""
        return cls(TrackingSettings(element_set_reach_days=MAX_PROPAGATION_DAYS), object_ids)

    def refreshed(self, connection: Connection) -> Self:
        """Read through this connection from now on, and reload the objects that have changed."""
        self._connection, clock = connection, read_clock(connection)
        use_stored_tables(connection)
        if self._windows:
            query = select(_SETS.norad_id).where(changed_between(_SETS.change, self._clock, clock))
            if changed := self._own(map(str, connection.scalars(query.distinct()))):
                for number, window in self._windows.items():
                    table = window.table.replacing(changed, self._element_table(number, changed))
                    self._windows[number] = IndexedTable(
                        table, self.settings.element_set_reach_days
                    )
        if "orbits" in self.__dict__:
            changed = self.orbit_ids(changed_between(_ORBITS.change, self._clock, clock))
            if changed:
                self._update_orbits(changed)
        self._clock = clock
        return self

    def _own(self, object_ids: Iterable[str]) -> set[str]:
        return set(object_ids) if self._object_ids is None else {*object_ids} & {*self._object_ids}

    def orbit_ids(self, condition: ColumnElement[bool]) -> set[str]:
        """Return the objects that meet a condition, and have had an orbit that this would hold."""
        wanted = (_ORBITS.most_tracks >= self.min_tracks) | _ORBITS.object_id.startswith("SL-")
        query = select(_ORBITS.object_id).where(condition, wanted)
        return self._own(self._connection.scalars(query))

    def _fetch_window(self, window: int) -> ElementTable:
        return self._element_table(window, self._object_ids)

    def _element_table(self, window: int, object_ids: Iterable[str] | None) -> ElementTable:
        """Read the element sets of a window, and each object's nearest on both sides of it."""
        start, end = (to_microseconds(from_days(k * WINDOW_DAYS)) for k in (window, window + 1))
        numbered = select(_SETS.norad_id).distinct()
        chunks: Iterable[Select[Any]] = [numbered]
        if object_ids is not None:
            chunks = (
                numbered.where(_SETS.norad_id.in_(chunk))
                for chunk in in_chunks(catalogue_numbers(object_ids))
            )

        return ElementTable.of(row for chunk in chunks for row in self._rows(chunk, start, end))

    def _rows(self, numbers: Select[Any], start_us: int, end_us: int) -> Iterator[ElementRow]:
        wanted, other = numbers.subquery(), element_sets.alias().c
        usable = select(other.epoch_us).where(other.norad_id == wanted.c.norad_id, ~other.outlier)
        before = usable.where(other.epoch_us <= start_us).order_by(other.epoch_us.desc()).limit(1)
        after = usable.where(other.epoch_us >= end_us).order_by(other.epoch_us).limit(1)
        spans = select(
            wanted.c.norad_id,
            func.coalesce(before.scalar_subquery(), start_us).label("first"),
            func.coalesce(after.scalar_subquery(), end_us).label("last"),
        )
        span = spans.cte().prefix_with("MATERIALIZED").c
        inside = (_SETS.norad_id == span.norad_id) & _SETS.epoch_us.between(span.first, span.last)
        query = select(*_ROW_COLUMNS).where(inside, ~_SETS.outlier)
        for number, designator, epoch_us, *values in self._connection.execute(query):
            yield ElementRow(str(number), designator, (epoch_days(epoch_us), *values))

    def ephemerides(self, entry: CatalogueObject, span: Span) -> Sequence[Ephemeris]:
        columns, (first, last) = ephemerides.c, map(_column_time, span)
        query = select(columns.event).where(
            columns.label.in_(labels_of(entry)),
            columns.first_epoch <= last,
            columns.last_epoch >= first,
        )
        texts = self._connection.scalars(query.order_by(*NEWEST_EPHEMERIS_FIRST))
        return [EphemerisReceived.model_validate_json(text).ephemeris for text in texts]

    def entries(self, object_ids: Iterable[str]) -> Mapping[str, CatalogueObject]:
        return {entry.object_id: entry for entry in self._read_entries(object_ids)}

    def _read_entries(self, object_ids: Iterable[str]) -> Iterator[CatalogueObject]:
        for chunk in in_chunks(sorted(object_ids)):
            query = select(objects.c.event).where(objects.c.object_id.in_(chunk))
            for text in self._connection.scalars(query):
                yield CatalogueUpdate.model_validate_json(text).entry

    def manoeuvre_days(self, entry: CatalogueObject) -> Sequence[float]:
        if entry.manoeuvre_count < 2:
            return super().manoeuvre_days(entry)
        columns = manoeuvres.c
        query = select(columns.epoch).where(columns.object_id == entry.object_id, columns.standing)
        return [column_days(epoch) for epoch in self._connection.scalars(query)]

    @cached_property
    def orbits(self) -> dict[str, OrbitSummary]:
        return self._summaries(self.orbit_ids(_ORBITS.track_count > 0))

    def _update_orbits(self, object_ids: set[str]) -> None:
        summaries = self._summaries(object_ids)
        for name in object_ids - summaries.keys():
            self.orbits.pop(name, None)
        self.orbits.update(summaries)
        if "_orbit_table" in self.__dict__:
            new = ElementTable.of(one.row for one in summaries.values())
            table = self._orbit_table.table.replacing(object_ids, new)
            self._orbit_table = IndexedTable(table, self.settings.pool_days)

    def _summaries(self, object_ids: Iterable[str]) -> dict[str, OrbitSummary]:
        return {
            entry.object_id: one
            for entry in self._read_entries(object_ids)
            if (one := OrbitSummary.of(entry))
            and (one.provisional or one.track_count >= self.min_tracks)
        }


def _column_time(days: float) -> datetime:
    return from_days(days).replace(tzinfo=None)


def column_days(time: datetime) -> float:
    """Return a time from a table, which has no time zone, in days since 1970."""
    return to_days(time.replace(tzinfo=UTC))
