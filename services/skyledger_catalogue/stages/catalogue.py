"""The catalogue stage, which keeps one entry for each object.

`process` only stores the events. `flush` then rebuilds each changed object's entry from all that
is stored, so the order in which events arrive does not matter. An element set is in its table
already, so its event only defers its object.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import select

from skyledger.events import (
    CatalogueObject,
    CatalogueUpdate,
    ElementsScreened,
    EphemerisReceived,
    Event,
    OrbitRefined,
    OrientationUpdated,
    SatcatReceived,
    WeatherUpdated,
    topics,
)
from skyledger.runtime.catalogue_tables import fitted_orbits, objects
from skyledger.runtime.external_screening import store_external
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import PreparingStage, State
from skyledger.runtime.stored_tables import store_orientation
from skyledger.runtime.stored_weather import store_bulletins

from ..entries import build_entries, manoeuvre_totals
from ..ephemerides import entry_from_ephemeris, ephemeris_summaries, store_ephemerides
from ..satcat import described, satcat_records, store_satcat
from ..settings import CatalogueSettings
from ..status import status_at
from ..storing import record_latest_data, record_orbit_changes, store
from ..track_history import TrackHistory, inherited_attributions, track_histories

Entries = dict[str, tuple[CatalogueObject, tuple[str, ...]]]
"""By object id, an entry and the ids of its causes."""
_Change = tuple[CatalogueUpdate, bool]
"""An update, and whether the readers of fitted orbits must hear of it."""


class _Rebuilt(NamedTuple):
    """The part of a flush that needs no fit."""

    changes: list[_Change]
    histories: dict[str, TrackHistory]
    """The tracks of the objects that remain."""


class CatalogueStage(PreparingStage[_Rebuilt]):
    """Keeps each object's catalogue entry, and fits its orbit to its tracks."""

    name = "catalogue"
    reads = (
        topics.ELEMENTS_SCREENED,
        topics.MANOEUVRE_ALERTS,
        topics.REENTRY_ALERTS,
        topics.REENTRIES_WITHHELD,
        topics.TRACKS_ATTRIBUTED,
        topics.ASSOCIATION_OBJECTS,
        topics.ORBITS_REFINED,
        topics.WEATHER_UPDATED,
        topics.ORIENTATION_UPDATED,
        topics.SATCAT_RECEIVED,
        topics.EPHEMERIDES_RECEIVED,
    )
    writes = (topics.CATALOGUE_UPDATES, topics.TRACKS_ATTRIBUTED, topics.MANOEUVRE_ALERTS)
    idempotent = True

    def __init__(self, settings: CatalogueSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        self._store_tables(events, state)
        store_external(events, state)
        satcat = [event.record for event in events if isinstance(event, SatcatReceived)]
        state.defer(store_satcat(state.connection, satcat))
        if segments := [event for event in events if isinstance(event, EphemerisReceived)]:
            state.defer(store_ephemerides(state.connection, segments))
        others = WeatherUpdated | OrientationUpdated | SatcatReceived | EphemerisReceived
        events = [event for event in events if not isinstance(event, others)]
        refined = [event for event in events if isinstance(event, OrbitRefined)]
        state.records("refined", OrbitRefined).put(Entry(e.key, e, "", e.revision) for e in refined)
        unstored = OrbitRefined | ElementsScreened
        store(state.connection, (event for event in events if not isinstance(event, unstored)))
        state.defer(event.key for event in events)
        return ()

    def _store_tables(self, events: Sequence[Event], state: State) -> None:
        """Stores space weather and Earth orientation, and has the orbits checked against them."""
        weather = [event for event in events if isinstance(event, WeatherUpdated)]
        orientation = [event for event in events if isinstance(event, OrientationUpdated)]
        if weather:
            store_bulletins(state, weather)
        store_orientation(state, orientation)
        if weather or orientation:
            query = select(fitted_orbits.c.object_id).where(fitted_orbits.c.track_count > 1)
            state.defer(state.connection.scalars(query))

    def prepare(self, keys: Sequence[str], state: State) -> _Rebuilt:
        """Rebuilds the entries of those objects that have no tracks, and so need no fit."""
        histories = track_histories(state.connection, keys, self._settings.fit_span_days)
        untracked = [key for key in keys if key not in histories]
        return _Rebuilt(self._changes(_entries_without_tracks(untracked, state), state), histories)

    def finish(self, prepared: _Rebuilt, state: State) -> Iterable[Event]:
        """Rebuilds the other entries, and publishes all those that changed."""
        (changes, histories), outputs = prepared, list[Event]()
        if histories:
            entries = _entries_without_tracks(list(histories), state)
            outputs = self._add_tracks(histories, entries, state)
            changes = changes + self._changes(entries, state)
        updates = [update for update, _ in changes]
        refitted = [update.entry for update, is_news in changes if is_news]
        record_orbit_changes(state.connection, refitted, state.shard)
        store(state.connection, updates)
        record_latest_data(state.connection, updates)
        return outputs + updates

    def _changes(self, entries: Entries, state: State) -> list[_Change]:
        """Completes the entries, and returns those that differ from the stored ones."""
        keys, changes = list(entries), []
        stored = state.connection.scalars(
            select(objects.c.event).where(objects.c.object_id.in_(keys))
        )
        before = {update.key: update for update in map(CatalogueUpdate.model_validate_json, stored)}
        satcat = satcat_records(state.connection).read(keys)
        for key, (entry, causes) in entries.items():
            entry = described(entry, satcat[key])
            if (status := status_at(entry, None, self._settings)) != entry.status:
                entry = entry.model_copy(update={"status": status})
            if (old := before.get(key)) is None or old.entry != entry:
                revision = old.revision + 1 if old else 1
                update = CatalogueUpdate(causes=causes, revision=revision, entry=entry)
                changes.append((update, _is_news_to_readers(old.entry if old else None, entry)))
        return changes

    def _add_tracks(
        self, histories: dict[str, TrackHistory], entries: Entries, state: State
    ) -> list[Event]:
        """Adds what tracks say to `entries`, and returns the attributions and alerts that follow.

        An object whose fit must wait for another flush is taken out.
        """
        from .burn_alerts import burn_alerts  # late, so that a run without tracks loads no
        from .fits import calibrate, fit_orbits  # compiled code

        fits, outputs = fit_orbits(histories, self._settings, state), list[Event]()
        totals = manoeuvre_totals(state.connection, list(histories))
        for key, history in histories.items():
            entry, causes = entries.pop(key, (None, ()))
            if key not in fits:
                state.defer([key])
            elif merged := history.entry(entry, fits[key].orbit):
                merged = merged.model_copy(update=totals.get(key))
                entries[key] = merged, (*causes, *(event.id for event in history.recent))
                outputs += inherited_attributions(state.connection, merged)
        tracked = [entries[key][0] for key in fits if key in entries]
        calibrate([one for one in tracked if one.ephemeris], histories, state)
        return [
            *outputs,
            *burn_alerts(tracked, fits, state),
        ]


def _entries_without_tracks(keys: Sequence[str], state: State) -> Entries:
    """What element sets, alerts and ephemerides say of those of the objects that have any."""
    norad_ids = [int(key) for key in keys if key.isascii() and key.isdigit()]
    entries = {
        entry.object_id: (entry, causes)
        for entry, causes in build_entries(state.connection, norad_ids)
    }
    satcat = satcat_records(state.connection).read(keys)
    known = {key: described(entry, satcat[key]) for key, (entry, _) in entries.items()}
    for key, summary in ephemeris_summaries(state.connection, keys, known).items():
        entry, causes = entries.get(key) or (entry_from_ephemeris(key, summary), ())
        entries[key] = entry.model_copy(update={"ephemeris": summary}), causes
    return entries


def _is_news_to_readers(old: CatalogueObject | None, new: CatalogueObject) -> bool:
    """Whether the fitted orbit has changed, or what limits its use. Orekit's step is too small."""
    if not (old and old.orbit and new.orbit):
        return bool(new.orbit or (old and old.orbit))
    refined = (old.orbit.fitted_by, new.orbit.fitted_by) == ("compiled", "orekit")
    limits = [(one.last_manoeuvre_epoch, one.candidate) for one in (old, new)]
    return limits[0] != limits[1] or (old.orbit != new.orbit and not refined)
