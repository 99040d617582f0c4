"""correlate: each track goes to a catalogued object, or on to association."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
    CatalogueUpdate,
    Event,
    TrackAttributed,
    TrackMeasured,
    TrackUncorrelated,
    topics,
)
from skyledger.events.base import Record
from skyledger.runtime.catalogue_view import CatalogueView
from skyledger.runtime.measurement_cache import MeasurementCache
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..neighbours import Glimpse
from .identities import Identities, Placed
from .neighbourhoods import Neighbourhoods
from .verdicts import Held, Verdict, by_element_sets, by_orbits

_TRACK, _OBJECT = "track ", "object "  # what a deferred key stands for


class CorrelateStage(Stage):
    """Attributes each track to a catalogued object, or passes it on as uncorrelated."""

    name = "correlate"
    reads = (topics.TRACKS_MEASURED, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_ATTRIBUTED, topics.TRACKS_UNCORRELATED, topics.ASSOCIATION_OBJECTS)
    idempotent = True
    sharded = False  # tracks are matched in groups, and objects compete for them
    keys_per_flush = 30_000

    def __init__(self, settings: TrackingSettings) -> None:
        self._settings, self._measured = settings, MeasurementCache()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        tracks = [event for event in events if isinstance(event, TrackMeasured)]
        state.records("tracks", TrackMeasured).put(Entry(e.key, e, "", e.revision) for e in tracks)
        state.defer(_TRACK + event.key for event in tracks)
        if updates := [event for event in events if isinstance(event, CatalogueUpdate)]:
            CatalogueView(state).store(updates)
            state.defer(_OBJECT + event.key for event in updates)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        stored, view = state.records("tracks", TrackMeasured), CatalogueView(state)
        held = state.records("held", Held).by_key()
        changed, arrived = (
            {key.removeprefix(kind) for key in keys if key.startswith(kind)}
            for kind in (_OBJECT, _TRACK)
        )
        new = set()
        for key, event in stored.by_key(arrived).items():
            if key not in held or held[key].event_id != event.id:
                glimpse = Glimpse.of(self._measured.get(stored, {key: event.id})[0])
                old = held.get(key) or Held(event_id=event.id, glimpse=glimpse)
                held[key] = old.model_copy(update={"event_id": event.id, "glimpse": glimpse})
                new.add(key)
        if not held or not (new or changed):
            return ()

        def measured(track_keys: Iterable[str]) -> list[TrackMeasurements]:
            return self._measured.get(stored, {key: held[key].event_id for key in track_keys})

        glimpses = {key: one.glimpse for key, one in held.items()}
        around = Neighbourhoods(state, view, self._settings).update(
            glimpses, new, changed, measured
        )
        orbits = view.orbits()
        verdicts = by_element_sets(held, around, orbits)
        retried = held.keys() if changed & orbits.keys() else new
        verdicts |= by_orbits(
            {key: held[key] for key in retried if not verdicts[key].attribution},
            around,
            orbits,
            measured,
            self._settings,
        )
        tracks = {
            key: Placed(one.glimpse.days, verdicts[key].attribution) for key, one in held.items()
        }
        identities = Identities(state, orbits, tracks, self._settings)
        return [
            *self._publish(held, verdicts, new, state),
            *identities.by_element_set(),
            *identities.across_burns(changed, measured),
        ]

    def _publish(
        self,
        held: Mapping[str, Held],
        verdicts: Mapping[str, Verdict],
        new: set[str],
        state: State,
    ) -> Iterator[Event]:
        news, entries = {}, []
        for key, one in held.items():
            old, verdict = one.verdict, verdicts[key]
            if (
                key in new
                or old is None
                or (old.object_id, old.rivals) != (verdict.object_id, verdict.rivals)
            ):
                news[key] = one.revision + 1
            if key in news or verdict != old:
                update = {"verdict": verdict, "revision": news.get(key, one.revision)}
                entries.append(Entry(key, one.model_copy(update=update)))
        state.records("held", Held).put(entries)
        for key, event in state.records("tracks", TrackMeasured).by_key(news).items():
            yield from self._announce(event, news[key], held[key].verdict, verdicts[key])

    def _announce(
        self, event: TrackMeasured, revision: int, old: Verdict | None, new: Verdict
    ) -> Iterator[Event]:
        causes, track, source, reason = (event.id,), event.track, event.source, _reason(event, new)
        said = [(new.attribution, True)]
        if old and old.object_id != new.object_id:
            said.append((old.attribution, False))
        for attribution, standing in said:
            if attribution:
                yield TrackAttributed(
                    causes=causes,
                    revision=revision,
                    decided_by=self.name,
                    standing=standing,
                    attribution=attribution
                    if standing
                    else attribution.model_copy(update={"reason": reason}),
                    track=track,
                    source=source,
                )
        if not new.attribution or (old and not old.attribution):
            standing = not new.attribution
            yield TrackUncorrelated(
                causes=causes,
                revision=revision,
                standing=standing,
                reason=reason,
                track=track,
                source=source,
            )

    def clean_up(self, state: State) -> None:
        held = state.records("held", Held).by_key()
        seen = {key: (one.glimpse.sensor, one.glimpse.days) for key, one in held.items()}
        if old := expired(seen, self._settings.pool_days):
            for collection in ("held", "tracks"):
                state.records(collection, Record).drop(sorted(old))
            Neighbourhoods(state, CatalogueView(state), self._settings).forget(old)
        self._measured.keep_only(one.event_id for key, one in held.items() if key not in old)


def _reason(event: TrackMeasured, verdict: Verdict) -> str:
    if verdict.attribution:
        return f"it has since matched object {verdict.object_id}"
    if verdict.rivals:
        return f"it cannot be told between objects {' and '.join(verdict.rivals)}"
    label = event.track.label
    return "no catalogued orbit explains it" + (f", though it is labelled {label}" if label else "")
