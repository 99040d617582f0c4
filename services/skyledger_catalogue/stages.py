"""The catalogue and archive stages."""

import time
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Table, select

from skyledger.events import (
    CatalogueUpdate,
    ElementsScreened,
    Event,
    ManoeuvreAlert,
    ReentryAlert,
    ReentryWithheld,
    topics,
)
from skyledger.runtime.bulk import insert_new, upsert
from skyledger.runtime.stage import Stage, State

from .entries import build_entries
from .status import CatalogueSettings
from .tables import element_sets, manoeuvres, objects, reentries, rejects


class CatalogueStage(Stage):
    name = "catalogue"
    reads = (
        topics.ELEMENTS_SCREENED,
        topics.MANOEUVRE_ALERTS,
        topics.REENTRY_ALERTS,
        topics.REENTRIES_WITHHELD,
    )
    writes = (topics.CATALOGUE_UPDATES,)
    idempotent = True

    def __init__(self, settings: CatalogueSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        rows: dict[Table, list[dict[str, Any]]] = {}
        for event in events:
            table, row = _row(event)
            rows.setdefault(table, []).append(row)
        for table, new in rows.items():
            upsert(state.connection, table, new)
        state.defer(event.key for event in events)
        return ()

    def settle(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        stored = state.connection.scalars(
            select(objects.c.event).where(objects.c.object_id.in_(keys))
        )
        before = {update.key: update for update in map(CatalogueUpdate.model_validate_json, stored)}
        updates = []
        for entry, causes in build_entries(state.connection, list(map(int, keys)), self._settings):
            old = before.get(entry.object_id)
            if old is None or old.entry != entry:
                revision = old.revision + 1 if old else 1
                updates.append(CatalogueUpdate(causes=causes, revision=revision, entry=entry))
        upsert(state.connection, objects, [_row(update)[1] for update in updates])
        return updates


def _column_time(time: datetime) -> datetime:
    return time.replace(tzinfo=None)


def _row(event: Event) -> tuple[Table, dict[str, Any]]:
    columns: dict[str, Any]
    match event:
        case ElementsScreened(element_set=elements):
            table, columns = (
                element_sets,
                {
                    "norad_id": elements.norad_id,
                    "epoch": _column_time(elements.epoch),
                    "outlier": event.outlier,
                    "name": elements.name,
                    "international_designator": elements.international_designator,
                    "decay_date": elements.decay_date,
                },
            )
        case ManoeuvreAlert(manoeuvre=manoeuvre):
            table, columns = (
                manoeuvres,
                {
                    "norad_id": manoeuvre.norad_id,
                    "alert_id": event.alert_id,
                    "epoch": _column_time(manoeuvre.epoch),
                    "standing": event.action != "retraction",
                },
            )
        case ReentryAlert() | ReentryWithheld():
            table, columns = reentries, {"norad_id": int(event.key)}
        case CatalogueUpdate(entry=entry):
            table, columns = (
                objects,
                {
                    "object_id": entry.object_id,
                    "norad_id": entry.norad_id,
                    "status": entry.status,
                    "reentry_epoch": entry.reentry and _column_time(entry.reentry.reentry_epoch),
                },
            )
        case _:
            raise TypeError(f"the catalogue has no table for {event.type} events")
    return table, columns | {"revision": event.revision, "event": event.wire}


class ArchiveStage(Stage):
    name = "archive"
    reads = (topics.REJECTS,)
    idempotent = True

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        rows = [
            {"id": event.id, "archived_at_ns": time_ns, "event": event.wire}
            for time_ns, event in enumerate(events, time.time_ns())
        ]
        insert_new(state.connection, rejects, rows)
        return ()
