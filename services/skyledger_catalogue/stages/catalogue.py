"""The catalogue stage, which keeps one entry for each object.

`process` only stores the events. `flush` then rebuilds each changed object's entry from all that
is stored, so the order in which events arrive does not matter.
"""

from collections.abc import Iterable, Sequence

from sqlalchemy import select

from skyledger.events import CatalogueObject, CatalogueUpdate, ElementsScreened, Event, topics
from skyledger.runtime.catalogue_tables import next_change, objects
from skyledger.runtime.stage import Stage, State

from ..entries import build_entries
from ..settings import CatalogueSettings
from ..status import status_at
from ..storing import record_latest_data, record_orbit_changes, store
from ..track_history import inherited_attributions, track_histories


class CatalogueStage(Stage):
    """Keeps each object's catalogue entry, and fits its orbit to its tracks."""

    name = "catalogue"
    reads = (
        topics.ELEMENTS_SCREENED,
        topics.MANOEUVRE_ALERTS,
        topics.REENTRY_ALERTS,
        topics.REENTRIES_WITHHELD,
        topics.TRACKS_ATTRIBUTED,
        topics.ASSOCIATION_OBJECTS,
    )
    writes = (topics.CATALOGUE_UPDATES, topics.TRACKS_ATTRIBUTED)
    idempotent = True

    def __init__(self, settings: CatalogueSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        has_elements = any(isinstance(event, ElementsScreened) for event in events)
        change = next_change(state.connection, state.shard) if has_elements else None
        store(state.connection, events, change)
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Rebuilds these objects' entries, and publishes those that changed."""
        stored = state.connection.scalars(
            select(objects.c.event).where(objects.c.object_id.in_(keys))
        )
        before = {update.key: update for update in map(CatalogueUpdate.model_validate_json, stored)}
        norad_ids = [int(key) for key in keys if key.isascii() and key.isdigit()]
        entries = {
            entry.object_id: (entry, causes)
            for entry, causes in build_entries(state.connection, norad_ids)
        }
        histories = track_histories(state.connection, keys, self._settings.fit_span_days)
        orbits = {}
        if histories:
            from .fits import (
                fit_orbits,  # late, so that a run without tracks loads no compiled code
            )

            orbits = fit_orbits(histories, self._settings, state)
        outputs: list[Event] = []
        for key, history in histories.items():
            entry, causes = entries.pop(key, (None, ()))
            if key not in orbits:
                state.defer([key])
            elif merged := history.entry(entry, orbits[key]):
                entries[key] = merged, (*causes, *(event.id for event in history.recent))
                outputs += inherited_attributions(state.connection, merged)
        updates, refitted = [], []
        for key, (entry, causes) in entries.items():
            entry = entry.model_copy(update={"status": status_at(entry, None, self._settings)})
            if (old := before.get(key)) is None or old.entry != entry:
                revision = old.revision + 1 if old else 1
                updates.append(CatalogueUpdate(causes=causes, revision=revision, entry=entry))
                if _orbit_of(entry) != _orbit_of(old.entry if old else None):
                    refitted.append(entry)
        record_orbit_changes(state.connection, refitted, state.shard)
        store(state.connection, updates)
        record_latest_data(state.connection, updates)
        return outputs + updates


def _orbit_of(entry: CatalogueObject | None) -> object:
    """An entry's fitted orbit, with the manoeuvre that limits its use."""
    return entry and entry.orbit and (entry.orbit, entry.last_manoeuvre_epoch)
