"""The catalogue stage, which keeps one entry for each object.

`process` only stores the events. `flush` then rebuilds each changed object's entry from all that
is stored, so the order in which events arrive does not matter.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import select

from skyledger.events import (
    CatalogueObject,
    CatalogueUpdate,
    Event,
    FittedOrbit,
    topics,
)
from skyledger.events.base import Record, content_id
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..biases import record_biases
from ..entries import build_entries
from ..settings import CatalogueSettings
from ..status import status_at
from ..storing import record_latest_data, store
from ..tables import objects
from ..track_history import TrackHistory, inherited_attributions, track_histories

_FITS_PER_FLUSH = 24
"""The most orbits that one flush fits. Chosen to keep its transaction to seconds."""


class _Fit(Record):
    """An object's last orbit fit, kept so that the same tracks are not fitted again."""

    inputs: str
    """A hash of the tracks that the orbit was fitted to."""
    orbit: FittedOrbit | None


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
        store(state.connection, events)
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
        orbits = self._orbits(histories, {key: entry for key, (entry, _) in entries.items()}, state)
        outputs: list[Event] = []
        for key, history in histories.items():
            entry, causes = entries.pop(key, (None, ()))
            if key not in orbits:
                state.defer([key])
            elif merged := history.entry(entry, orbits[key]):
                entries[key] = merged, (*causes, *(event.id for event in history.recent))
                outputs += inherited_attributions(state.connection, merged)
        updates = []
        for key, (entry, causes) in entries.items():
            entry = entry.model_copy(update={"status": status_at(entry, None, self._settings)})
            if (old := before.get(key)) is None or old.entry != entry:
                revision = old.revision + 1 if old else 1
                updates.append(CatalogueUpdate(causes=causes, revision=revision, entry=entry))
        store(state.connection, updates)
        record_latest_data(state.connection, updates)
        return outputs + updates

    def _orbits(
        self, histories: dict[str, TrackHistory], entries: dict[str, CatalogueObject], state: State
    ) -> dict[str, FittedOrbit | None]:
        """Each object's orbit, fitted again if its tracks have changed.

        Objects beyond the limit of one flush are left out, and must wait for the next.
        """
        if not histories:
            return {}
        from ..maintenance import maintain  # late, so that an export loads no compiled code

        fits = state.records("fits", _Fit)
        old = fits.by_key(histories)
        inputs = {
            key: content_id("".join(sorted(event.track.model_dump_json() for event in one.recent)))
            for key, one in histories.items()
        }
        orbits = {key: one.orbit for key, one in old.items() if one.inputs == inputs[key]}
        due = [key for key in histories if key not in orbits][:_FITS_PER_FLUSH]

        def refit(key: str) -> FittedOrbit | None:
            elements = entries[key].element_set if key in entries else None
            return maintain(histories[key].recent, elements, self._settings)

        with ThreadPoolExecutor(self._settings.fit_threads) as threads:
            orbits.update(zip(due, threads.map(refit, due), strict=True))
        for key in due:
            if orbit := orbits[key]:
                record_biases(orbit, histories[key].recent)
        fits.put(Entry(key, _Fit(inputs=inputs[key], orbit=orbits[key])) for key in due)
        return orbits
