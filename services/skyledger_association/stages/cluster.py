"""The cluster stage, which keeps the uncorrelated tracks and their pairs, and makes objects.

Each flush loads the tracks that are near the new ones in time. It clusters their pairs (`markov`),
confirms objects (`confirmation`), gives them ids (`lineage`), and publishes what changed.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

import numpy as np

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.gating import TrackPool
from skyledger.estimation.settings import CONFIRMATION_TRACKS, MAX_GAP_DAYS
from skyledger.estimation.unknowns import Estimate
from skyledger.events import (
    Attribution,
    Event,
    ObjectAssociated,
    OrbitState,
    PairsFound,
    TrackAttributed,
    TrackUncorrelated,
    topics,
)
from skyledger.events.base import Record
from skyledger.runtime.measurement_cache import MeasurementCache
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_tables import use_stored_tables

from ..confirmation import EarlierObject, GatedPair, confirm
from ..conflicts import FoundObject
from ..lineage import LineageStep, identified, trace_lineage
from ..markov import recluster
from ..settings import AssociationSettings
from .set_aside import fault_records, flush_pool

_TRACKS_PER_FLUSH = 30_000
"""Chosen to take a whole backlog at once, since each flush refits every object near it in time."""
_MAX_CAUSES = 1000
"""An object's event names at most this many tracks as causes, which bounds it to tens of kB."""


class _TrackSummary(Record):
    """What every flush needs to know of a track, so that few whole tracks have to be read."""

    event_id: str
    sensor: str
    days: float
    standing: bool
    """False once correlation has given the track to a catalogued object."""
    norad_id: int | None = None


class _Object(Record):
    """An object that this stage has made."""

    revision: int
    members: frozenset[str]
    """The keys of its tracks."""
    orbit: OrbitState
    last_day: float
    doubt: str | None = None
    """Why it is only a candidate. An object that was once confirmed stays so."""
    norad_id: int | None = None


class _Component(Record):
    """The Markov clusters of one connected component, kept to save computing them again."""

    clusters: list[list[str]]


class _Counters(Record):
    objects: int = 0
    """The number of the last id that was given out."""
    settlements: int = 0
    """The count of flushes, which is the revision of this stage's attributions."""


class ClusterStage(Stage):
    """Groups uncorrelated tracks into new objects, and confirms each by fitting an orbit."""

    name = "cluster"
    reads = (topics.TRACKS_UNCORRELATED, topics.ASSOCIATION_PAIRS)
    writes = (topics.ASSOCIATION_OBJECTS, topics.TRACKS_ATTRIBUTED)
    sharded = False  # so that no track goes to two objects
    keys_per_flush = _TRACKS_PER_FLUSH

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings, self._measurements = settings, MeasurementCache()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        tracks = [event for event in events if isinstance(event, TrackUncorrelated)]
        pairs = [event for event in events if isinstance(event, PairsFound)]
        state.records("tracks", TrackUncorrelated).put(
            Entry(event.key, event, "", event.revision) for event in tracks
        )
        state.records("listed", _TrackSummary).put(
            Entry(event.key, _summary_of(event), "", event.revision) for event in tracks
        )
        state.records("pairs", PairsFound).put(
            Entry(event.key, event, "", event.revision) for event in pairs
        )
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Reconsiders the tracks that are near the new ones in time, and their objects."""
        summaries = state.records("listed", _TrackSummary).by_key()
        if not (new_keys := {key for key in keys if key in summaries}):
            return ()
        use_stored_tables(state.connection)
        near = _near_in_time(summaries, new_keys)
        objects = state.records("objects", _Object).by_key()
        involved = {name: one for name, one in objects.items() if one.members & near}
        near.update(*(one.members for one in involved.values()))

        def work(tracks: Sequence[str], also_new: Set[str]) -> Iterator[Event]:
            own = {key: summaries[key] for key in tracks}
            return self._associate(own, new_keys.union(also_new), involved, state)

        standing = sorted(key for key in near if summaries[key].standing)
        return flush_pool(state, standing, new_keys, work)

    def _associate(
        self,
        summaries: Mapping[str, _TrackSummary],
        new_keys: set[str],
        involved: Mapping[str, _Object],
        state: State,
    ) -> Iterator[Event]:
        """Makes objects of the tracks whose keys are in `summaries`, in place of `involved`."""
        event_ids = {key: one.event_id for key, one in summaries.items()}
        pool = TrackPool(
            self._measurements.get(state.records("tracks", TrackUncorrelated), event_ids)
        )

        gated_pairs = _gated_pairs(
            state.records("pairs", PairsFound).by_key(event_ids).values(), pool
        )
        # An object with a new track or pair may be wrong, so all its tracks' pairs are tried again.
        retried = new_keys.union(
            *(one.members for one in involved.values() if one.members & new_keys)
        )
        seeds = {pool.index[key] for key in retried & event_ids.keys()}
        existing = [
            EarlierObject(
                Estimate.of(one.orbit), members, not one.doubt and len(members) == len(one.members)
            )
            for _, one in sorted(involved.items())
            if (members := frozenset(pool.index[key] for key in one.members & event_ids.keys()))
        ]
        clusters = self._cluster(gated_pairs, pool, state)
        found = confirm(pool, gated_pairs, clusters, existing, seeds, self._settings)
        objects = [_object_of(one, pool, summaries) for one in found]
        return self._store_and_publish(involved, objects, state)

    def _cluster(
        self, gated_pairs: Sequence[GatedPair], pool: TrackPool, state: State
    ) -> dict[int, int]:
        """The number of each paired track's Markov cluster, by the track's index in the pool."""
        records = state.records("components", _Component)
        known = {name: one.clusters for name, one in records.by_key().items()}
        edges = (
            (pool.tracks[pair.first].key, pool.tracks[pair.second].key) for pair in gated_pairs
        )
        components = recluster(edges, self._settings.inflation, known)
        records.drop(sorted(known.keys() - components.keys()))
        records.put(
            Entry(digest, _Component(clusters=clusters))
            for digest, clusters in components.items()
            if digest not in known
        )
        clusters = (cluster for component in components.values() for cluster in component)
        return {pool.index[key]: k for k, cluster in enumerate(clusters) for key in cluster}

    def _store_and_publish(
        self,
        before: Mapping[str, _Object],
        found: Sequence[_Object],
        state: State,
    ) -> Iterator[Event]:
        """Gives the objects their ids, stores them, and yields their changes."""
        counters, objects = state.records("counters", _Counters), state.records("objects", _Object)
        old_counts = counters.by_key().get("", _Counters())
        last_number, flush_number = old_counts.objects, old_counts.settlements + 1

        def new_id() -> str:
            nonlocal last_number
            last_number += 1
            return f"SL-{last_number:06d}"

        members = {name: one.members for name, one in before.items()}
        for step in trace_lineage(members, [one.members for one in found], new_id):
            old, new = before.get(step.object_id), None
            if step.group is None:
                objects.drop([step.object_id])
            else:
                new = found[step.group]
                doubt = new.doubt if old is None or old.doubt else None
                same = old and old.members == new.members and old.norad_id == new.norad_id
                if old and same and bool(old.doubt) == bool(doubt):
                    continue
                revision = old.revision + 1 if old else 1
                new = new.model_copy(update={"revision": revision, "doubt": doubt})
                objects.put([Entry(step.object_id, new)])
                if doubt:
                    step = step._replace(action="updated", others=())
                elif old and old.doubt:
                    step = step._replace(action="found")
            yield from self._events_of(step, old, new, flush_number, state)
        counters.put([Entry("", _Counters(objects=last_number, settlements=flush_number))])

    def _events_of(
        self,
        step: LineageStep,
        old: _Object | None,
        new: _Object | None,
        flush_number: int,
        state: State,
    ) -> Iterator[Event]:
        """The object's own event, and an attribution for each track that it gained or lost."""
        subject = new or old
        assert subject
        old_tracks, new_tracks = (one.members if one else frozenset[str]() for one in (old, new))
        moved = state.records("tracks", TrackUncorrelated).by_key(old_tracks ^ new_tracks)
        step = identified(step, [event.object_id for event in moved.values()])
        yield ObjectAssociated(
            causes=tuple(event.id for event in moved.values())[:_MAX_CAUSES],
            object_id=step.object_id,
            revision=old.revision + 1 if old else 1,
            decided_by=self.name,
            action=step.action,
            others=step.others,
            track_count=len(new_tracks),
            epoch=from_days(subject.last_day),
            doubt=subject.doubt,
            norad_id=subject.norad_id,
            orbit=new and new.orbit,
        )
        for key, event in moved.items():
            reason = f"one orbit fits it and {len(new_tracks) - 1} more"
            reason = reason if len(new_tracks) > 1 else "its ranges and angles give a first orbit"
            if key not in new_tracks:
                reason = "it belongs no longer" if event.standing else event.reason
            yield TrackAttributed(
                causes=(event.id,),
                revision=flush_number,
                decided_by=self.name,
                standing=key in new_tracks,
                attribution=Attribution(
                    object_id=step.object_id,
                    method="association",
                    reason=reason,
                    orbit=subject.orbit,
                    orbit_tracks=len(subject.members),
                ),
                track=event.track,
                source=event.source,
            )

    def clean_up(self, state: State) -> None:
        """Drops expired tracks from the pool. In the catalogue they stay with their objects."""
        objects, summaries = (
            state.records("objects", _Object),
            state.records("listed", _TrackSummary).by_key(),
        )
        old = expired(
            {key: (one.sensor, one.days) for key, one in summaries.items()},
            self._settings.pool_days,
        )
        for name, one in objects.by_key().items() if old else ():
            if one.members <= old:
                objects.drop([name])
            elif one.members & old:  # it keeps enough tracks to stay confirmed
                old -= set(
                    sorted(one.members, key=lambda key: summaries[key].days)[-CONFIRMATION_TRACKS:]
                )
                objects.put([Entry(name, one.model_copy(update={"members": one.members - old}))])
        for collection in ("listed", "tracks", "pairs"):
            state.records(collection, Record).drop(sorted(old))
        fault_records(state).drop(sorted(old))
        self._measurements.keep_only(
            one.event_id for key, one in summaries.items() if key not in old
        )


def _summary_of(event: TrackUncorrelated) -> _TrackSummary:
    track = event.track
    days = to_days(track.samples[0].epoch)
    return _TrackSummary(
        event_id=event.id,
        sensor=track.sensor.name,
        days=days,
        standing=event.standing,
        norad_id=event.norad_id,
    )


def _object_of(
    found: FoundObject, pool: TrackPool, summaries: Mapping[str, _TrackSummary]
) -> _Object:
    """The record of a new object, with the number of most of its labels.

    One labelled track among unlabelled ones is not enough for that.
    """
    members, estimate = found.hypothesis.members, found.hypothesis.solution.estimate
    keys = frozenset(pool.tracks[k].key for k in members)
    numbers = Counter(filter(None, (summaries[key].norad_id for key in keys)))
    number, count = numbers.most_common(1)[0] if numbers else (None, 0)
    return _Object(
        revision=1,
        members=keys,
        orbit=estimate.orbit,
        last_day=pool.days[list(members)].max(),
        doubt=found.doubt,
        norad_id=number if count > max(numbers.total() / 2, min(len(keys) - 1, 1)) else None,
    )


def _near_in_time(summaries: Mapping[str, _TrackSummary], new_keys: set[str]) -> set[str]:
    """The keys of the tracks that an orbit through some new track could be extended to."""
    new_days = np.array(sorted(summaries[key].days for key in new_keys))
    days = np.array([one.days for one in summaries.values()])
    near = np.searchsorted(new_days, days + MAX_GAP_DAYS) > np.searchsorted(
        new_days, days - MAX_GAP_DAYS
    )
    return {key for key, is_near in zip(summaries, near, strict=True) if is_near}


def _gated_pairs(events: Iterable[PairsFound], pool: TrackPool) -> list[GatedPair]:
    """Each pair whose tracks are both in the pool, once."""
    by_ends = {}
    for event in events:
        for partner in event.partners:
            if partner.track_key in pool.index:
                first, second = sorted((pool.index[event.track_key], pool.index[partner.track_key]))
                by_ends[first, second] = GatedPair(first, second, partner.loss, partner.regime)
    return sorted(by_ends.values())
