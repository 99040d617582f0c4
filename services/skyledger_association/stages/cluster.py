"""cluster: objects from the uncorrelated tracks and their pairs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.arc_extension import CONFIRMATION_TRACKS, LONGEST_GAP_DAYS, Hypothesis
from skyledger.estimation.gating import TrackPool
from skyledger.estimation.least_squares import Prior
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

from ..confirmation import Link, confirm
from ..lineage import Step, trace
from ..markov import recluster
from ..settings import AssociationSettings


class _Listed(Record):
    """The little of a track that every settlement reads."""

    event_id: str
    sensor: str
    days: float
    standing: bool


class _Object(Record):
    revision: int
    members: frozenset[str]
    orbit: OrbitState
    last_day: float


class _Component(Record):
    clusters: list[list[str]]


class _Counters(Record):
    objects: int = 0
    settlements: int = 0


class ClusterStage(Stage):
    name = "cluster"
    reads = (topics.TRACKS_UNCORRELATED, topics.ASSOCIATION_PAIRS)
    writes = (topics.ASSOCIATION_OBJECTS, topics.TRACKS_ATTRIBUTED)
    sharded = False  # so that no track is claimed twice
    keys_per_flush = 30_000

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings, self._measured = settings, MeasurementCache()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        tracks = [event for event in events if isinstance(event, TrackUncorrelated)]
        pairs = [event for event in events if isinstance(event, PairsFound)]
        state.records("tracks", TrackUncorrelated).put(
            Entry(e.key, e, "", e.revision) for e in tracks
        )
        state.records("listed", _Listed).put(
            Entry(e.key, _listed(e), "", e.revision) for e in tracks
        )
        state.records("pairs", PairsFound).put(Entry(e.key, e, "", e.revision) for e in pairs)
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Only what the new tracks can reach is reconsidered."""
        listed = state.records("listed", _Listed).by_key()
        if not (news := {key for key in keys if key in listed}):
            return ()
        near = _within_reach(listed, news)
        objects = state.records("objects", _Object).by_key()
        involved = {name: one for name, one in objects.items() if one.members & near}
        near.update(*(one.members for one in involved.values()))
        ids = {key: listed[key].event_id for key in near if listed[key].standing}
        pool = TrackPool(self._measured.get(state.records("tracks", TrackUncorrelated), ids))

        links = _links(state.records("pairs", PairsFound).by_key(ids).values(), pool)
        # A small object may be a wrong one, and so are its tracks' other pairs worth a new try.
        doubted = news.union(*(o.members for o in involved.values() if o.members & news))
        seeds = {pool.index[key] for key in doubted & ids.keys()}
        incumbents = [
            (Prior.diffuse_about(one.orbit), members)
            for _, one in sorted(involved.items())
            if (members := [pool.index[key] for key in sorted(one.members & ids.keys())])
        ]
        found = confirm(
            pool,
            [link for link in links if link.first in seeds or link.second in seeds],
            self._cluster(links, pool, state),
            incumbents,
            self._settings,
        )
        return list(self._record(involved, found, pool, state))

    def _cluster(self, links: Sequence[Link], pool: TrackPool, state: State) -> dict[int, int]:
        records = state.records("components", _Component)
        known = {name: one.clusters for name, one in records.by_key().items()}
        edges = ((pool.tracks[link.first].key, pool.tracks[link.second].key) for link in links)
        components = recluster(edges, self._settings.inflation, known)
        records.drop(sorted(known.keys() - components.keys()))
        records.put(
            Entry(n, _Component(clusters=c)) for n, c in components.items() if n not in known
        )
        clusters = (cluster for component in components.values() for cluster in component)
        return {pool.index[key]: k for k, cluster in enumerate(clusters) for key in cluster}

    def _record(
        self,
        before: Mapping[str, _Object],
        found: Sequence[Hypothesis],
        pool: TrackPool,
        state: State,
    ) -> Iterator[Event]:
        counters, objects = state.records("counters", _Counters), state.records("objects", _Object)
        old_counts = counters.by_key().get("", _Counters())
        last_number, settlement = old_counts.objects, old_counts.settlements + 1

        def new_id() -> str:
            nonlocal last_number
            last_number += 1
            return f"SL-{last_number:06d}"

        groups = [frozenset(pool.tracks[k].key for k in one.members) for one in found]
        for step in trace({name: one.members for name, one in before.items()}, groups, new_id):
            old, new = before.get(step.object_id), None
            if step.group is not None:
                new = _Object(
                    revision=old.revision + 1 if old else 1,
                    members=groups[step.group],
                    orbit=found[step.group].solution.orbit,
                    last_day=pool.days[list(found[step.group].members)].max(),
                )
                objects.put([Entry(step.object_id, new)])
            else:
                objects.drop([step.object_id])
            yield from self._announce(step, old, new, settlement, state)
        counters.put([Entry("", _Counters(objects=last_number, settlements=settlement))])

    def _announce(
        self, step: Step, old: _Object | None, new: _Object | None, settlement: int, state: State
    ) -> Iterator[Event]:
        subject = new or old
        assert subject
        had, has = (one.members if one else frozenset[str]() for one in (old, new))
        moved = state.records("tracks", TrackUncorrelated).by_key(had ^ has)
        yield ObjectAssociated(
            causes=tuple(event.id for event in moved.values())[:1000],
            object_id=step.object_id,
            revision=old.revision + 1 if old else 1,
            decided_by=self.name,
            action=step.action,
            others=step.others,
            track_count=len(has),
            epoch=from_days(subject.last_day),
        )
        for key, event in moved.items():
            reason = f"one orbit fits it and {len(has) - 1} more"
            reason = reason if len(has) > 1 else "its ranges and angles give a first orbit"
            if key not in has:
                reason = "it belongs no longer" if event.standing else event.reason
            yield TrackAttributed(
                causes=(event.id,),
                revision=settlement,
                decided_by=self.name,
                standing=key in has,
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
        """Expired tracks stay with their objects in the catalogue, and are not reconsidered."""
        objects, listed = (
            state.records("objects", _Object),
            state.records("listed", _Listed).by_key(),
        )
        old = expired(
            {key: (one.sensor, one.days) for key, one in listed.items()}, self._settings.pool_days
        )
        for name, one in objects.by_key().items() if old else ():
            if one.members <= old:
                objects.drop([name])
            elif one.members & old:  # it keeps enough to hold its own
                old -= set(
                    sorted(one.members, key=lambda key: listed[key].days)[-CONFIRMATION_TRACKS:]
                )
                objects.put([Entry(name, one.model_copy(update={"members": one.members - old}))])
        for collection in ("listed", "tracks", "pairs"):
            state.records(collection, Record).drop(sorted(old))
        self._measured.keep_only(one.event_id for key, one in listed.items() if key not in old)


def _listed(event: TrackUncorrelated) -> _Listed:
    track = event.track
    days = to_days(track.samples[0].epoch)
    return _Listed(event_id=event.id, sensor=track.sensor.name, days=days, standing=event.standing)


def _within_reach(listed: Mapping[str, _Listed], news: set[str]) -> set[str]:
    marks = np.array(sorted(listed[key].days for key in news))
    days = np.array([one.days for one in listed.values()])
    near = np.searchsorted(marks, days + LONGEST_GAP_DAYS) > np.searchsorted(
        marks, days - LONGEST_GAP_DAYS
    )
    return {key for key, is_near in zip(listed, near, strict=True) if is_near}


def _links(events: Iterable[PairsFound], pool: TrackPool) -> list[Link]:
    by_ends = {}
    for event in events:
        for partner in event.partners:
            if partner.track_key in pool.index:
                first, second = sorted((pool.index[event.track_key], pool.index[partner.track_key]))
                by_ends[first, second] = Link(first, second, partner.loss, partner.regime)
    return sorted(by_ends.values())
