"""Reading the catalogue. Long results stream."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from skyledger.events import (
    CatalogueObject,
    CatalogueUpdate,
    ElementsScreened,
    Event,
    ManoeuvreAlert,
    Reject,
)

from . import tables

E = TypeVar("E", bound=Event)


@dataclass(frozen=True)
class Totals:
    objects_by_status: dict[str, int]
    element_sets: int
    outliers: int
    manoeuvres: int
    predictions: int


@dataclass(frozen=True)
class CatalogueReader:
    connection: Connection
    norad_ids: Sequence[int] = ()
    """Only these objects, if any are given."""

    def objects(self) -> Iterator[CatalogueObject]:
        columns = tables.objects.c
        query = self._of(tables.objects).order_by(columns.norad_id.nulls_last(), columns.object_id)
        return (update.entry for update in self._events(query, CatalogueUpdate))

    def reentries(self) -> Iterator[CatalogueObject]:
        """The objects that have a prediction, soonest first."""
        columns = tables.objects.c
        query = self._of(tables.objects).where(columns.reentry_epoch.is_not(None))
        query = query.order_by(columns.reentry_epoch, columns.norad_id)
        return (update.entry for update in self._events(query, CatalogueUpdate))

    def element_sets(self) -> Iterator[ElementsScreened]:
        query = self._of(tables.element_sets).order_by(*tables.element_sets.primary_key)
        return self._events(query, ElementsScreened)

    def manoeuvres(self) -> Iterator[ManoeuvreAlert]:
        """Those that were not retracted."""
        columns = tables.manoeuvres.c
        query = self._of(tables.manoeuvres).where(columns.standing)
        return self._events(query.order_by(columns.norad_id, columns.epoch), ManoeuvreAlert)

    def rejects(self) -> Iterator[Reject]:
        columns = tables.rejects.c
        return self._events(select(columns.event).order_by(columns.archived_at_ns), Reject)

    def totals(self) -> Totals:
        def count(table: Table, *conditions: ColumnElement[bool]) -> int:
            query = select(func.count()).select_from(table).where(*conditions)
            return self.connection.scalar(query) or 0

        status = tables.objects.c.status
        by_status = self.connection.execute(select(status, func.count()).group_by(status))
        return Totals(
            objects_by_status={row[0]: row[1] for row in by_status},
            element_sets=count(tables.element_sets),
            outliers=count(tables.element_sets, tables.element_sets.c.outlier),
            manoeuvres=count(tables.manoeuvres, tables.manoeuvres.c.standing),
            predictions=count(tables.objects, tables.objects.c.reentry_epoch.is_not(None)),
        )

    def _of(self, table: Table) -> Select[Any]:
        query = select(table.c.event)
        return query.where(table.c.norad_id.in_(self.norad_ids)) if self.norad_ids else query

    def _events(self, query: Select[Any], model: type[E]) -> Iterator[E]:
        with self.connection.scalars(query, execution_options={"yield_per": 1000}) as rows:
            yield from map(model.model_validate_json, rows)
