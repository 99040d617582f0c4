"""The catalogue and archive stages."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import delete, select

from skyledger.events import (
    CatalogueObject,
    CatalogueUpdate,
    Event,
    FittedOrbit,
    Reject,
    TrackMeasured,
    WeatherUpdated,
    topics,
)
from skyledger.events.base import Record, content_id
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from .biases import note_biases
from .entries import build_entries
from .settings import CatalogueSettings
from .status import status_at
from .storing import note_heard, store
from .tables import objects, rejects
from .tracked import Tracked, inherited, tracked_objects


class _Fit(Record):
    inputs: str
    """A hash of the tracks that the orbit was fitted to."""
    orbit: FittedOrbit | None


class CatalogueStage(Stage):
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
    _FITS_AT_A_TIME = 24

    def __init__(self, settings: CatalogueSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        store(state.connection, events)
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        stored = state.connection.scalars(
            select(objects.c.event).where(objects.c.object_id.in_(keys))
        )
        before = {update.key: update for update in map(CatalogueUpdate.model_validate_json, stored)}
        numbers = [int(key) for key in keys if key.isascii() and key.isdigit()]
        entries = {
            entry.object_id: (entry, causes)
            for entry, causes in build_entries(state.connection, numbers)
        }
        tracked = tracked_objects(state.connection, keys, self._settings.fit_span_days)
        orbits = self._orbits(tracked, {key: entry for key, (entry, _) in entries.items()}, state)
        outputs: list[Event] = []
        for key, one in tracked.items():
            entry, causes = entries.pop(key, (None, ()))
            if key not in orbits:
                state.defer([key])
            elif merged := one.entry(entry, orbits[key]):
                entries[key] = merged, (*causes, *(event.id for event in one.recent))
                outputs += inherited(state.connection, merged)
        updates = []
        for key, (entry, causes) in entries.items():
            entry = entry.model_copy(update={"status": status_at(entry, None, self._settings)})
            if (old := before.get(key)) is None or old.entry != entry:
                revision = old.revision + 1 if old else 1
                updates.append(CatalogueUpdate(causes=causes, revision=revision, entry=entry))
        store(state.connection, updates)
        note_heard(state.connection, updates)
        return outputs + updates

    def _orbits(
        self, tracked: dict[str, Tracked], entries: dict[str, CatalogueObject], state: State
    ) -> dict[str, FittedOrbit | None]:
        """Refitted where the tracks have changed. Those left out must wait for the next call."""
        if not tracked:
            return {}
        from .maintenance import maintain  # the numerical code, which `export` need not load

        fits = state.records("fits", _Fit)
        old = fits.by_key(tracked)
        inputs = {
            key: content_id("".join(sorted(event.track.model_dump_json() for event in one.recent)))
            for key, one in tracked.items()
        }
        orbits = {key: one.orbit for key, one in old.items() if one.inputs == inputs[key]}
        due = [key for key in tracked if key not in orbits][: self._FITS_AT_A_TIME]

        def refit(key: str) -> FittedOrbit | None:
            elements = entries[key].element_set if key in entries else None
            return maintain(tracked[key].recent, elements, self._settings)

        with ThreadPoolExecutor(self._settings.fit_threads) as threads:
            orbits.update(zip(due, threads.map(refit, due), strict=True))
        for key in due:
            if orbit := orbits[key]:
                note_biases(orbit, tracked[key].recent)
        fits.put(Entry(key, _Fit(inputs=inputs[key], orbit=orbits[key])) for key in due)
        return orbits


class ArchiveStage(Stage):
    name = "archive"
    reads = (
        topics.REJECTS,
        topics.TRACKS_MEASURED,
        topics.TRACKS_UNCORRELATED,
        topics.RADAR_PASSES,
        topics.OPTICAL_STREAKS,
        topics.WEATHER_UPDATED,
    )
    idempotent = True

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        rows = [
            {"id": event.id, "archived_at_ns": time_ns, "event": event.wire}
            for time_ns, event in enumerate(events, time.time_ns())
            if isinstance(event, Reject)
        ]
        insert_new(state.connection, rejects, rows)
        # A track that was read from a reject has it as its cause, and puts an end to it.
        mended = {
            cause for event in events if isinstance(event, TrackMeasured) for cause in event.causes
        }
        if mended:
            state.connection.execute(delete(rejects).where(rejects.c.id.in_(mended)))
        store(
            state.connection,
            (event for event in events if not isinstance(event, Reject | WeatherUpdated)),
        )
        note_heard(state.connection, events)
        return ()
