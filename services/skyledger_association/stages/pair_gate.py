"""The pair-gate stage, which keeps a pool of attributables and applies the pair gate to it.

The pool is stored in buckets keyed "day/sensor", so that a flush reads only the days that it
needs. Every worker reads the whole pool, and the new tracklets are shared out among the workers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence, Set

import numpy as np

from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.events import Event, PairsFound, Partner, TrackUncorrelated, topics
from skyledger.events.base import Record
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..attributables import DAYS, attributable_of
from ..pair_gate import TrackletPool
from ..settings import AssociationSettings
from .set_aside import fault_records, flush_pool

_MAX_PARTNERS = 5000
"""A tracklet keeps at most this many partners, those of least loss. At about 80 bytes each, its
event stays under half of Kafka's default limit of 1 MiB."""
_TRACKLETS_PER_FLUSH = 200
"""Chosen to keep one flush to seconds, since each tracklet may be solved against thousands."""


class _Tracklet(Record):
    """One tracklet of the pool."""

    track_key: str
    event_id: str
    revision: int
    standing: bool
    """False once correlation has given the track to a catalogued object."""
    arrival: int
    """Its rank in order of arrival. Only the later tracklet of a pair tests that pair."""
    row: tuple[float, ...]
    """Its attributable, as `Attributable.row` gives it."""


class _Arrivals(Record):
    """How many tracklets have arrived."""

    count: int = 0


class PairGateStage(Stage):
    """Finds the pairs of uncorrelated tracklets that one orbit could explain."""

    name = "pair-gate"
    reads = (topics.TRACKS_UNCORRELATED,)
    writes = (topics.ASSOCIATION_PAIRS,)
    keys_per_flush = _TRACKLETS_PER_FLUSH

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        counter = state.records("arrivals", _Arrivals)
        count, entries = counter.by_key().get("", _Arrivals()).count, []
        for event in events:
            assert isinstance(event, TrackUncorrelated)
            if attributable := attributable_of(TrackGeometry.of(event.track)):
                count, day = count + 1, math.floor(attributable.days)
                tracklet = _Tracklet(
                    track_key=event.key,
                    event_id=event.id,
                    revision=event.revision,
                    standing=event.standing,
                    arrival=count,
                    row=tuple(attributable.row().tolist()),
                )
                bucket = f"{day}/{event.track.sensor.name}"
                entries.append(Entry(bucket, tracklet, event.key, event.revision))
                state.defer([f"{day}/{event.key}"] if event.standing else [])
        state.records("pool", _Tracklet).put(entries)
        counter.put([Entry("", _Arrivals(count=count))])
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Tests each new tracklet against those within the time window that arrived before it."""
        records, window_days = state.records("pool", _Tracklet), self._settings.pair_window_days
        days = {_day_of(key) for key in keys}
        buckets = [
            bucket
            for bucket in records.keys()  # noqa: SIM118
            if any(abs(_day_of(bucket) - day) < window_days + 1 for day in days)
        ]
        pool = {
            f"{_day_of(bucket)}/{one.track_key}": one
            for bucket, tracklets in records.read(buckets).items()
            for one in tracklets
            if one.standing
        }

        def work(tracks: Sequence[str], with_all: Set[str]) -> Iterator[Event]:
            chosen = [pool[key] for key in tracks]
            return self._pairs(chosen, _track_keys(keys), _track_keys(with_all))

        return flush_pool(state, pool, set(keys), work)

    def _pairs(
        self, pool: Sequence[_Tracklet], with_earlier: Set[str], with_all: Set[str]
    ) -> Iterator[Event]:
        """Tests some tracklets against those that arrived earlier, and some against all others."""
        if not pool:
            return
        tracklets = TrackletPool.of([one.row for one in pool], self._settings)
        arrivals, times = np.array([one.arrival for one in pool]), tracklets.rows[:, DAYS]
        regimes = list(self._settings.regimes)
        for index, new in enumerate(pool):
            if new.track_key in with_earlier or new.track_key in with_all:
                others = (
                    arrivals != new.arrival if new.track_key in with_all else arrivals < new.arrival
                )
                others &= abs(times - times[index]) <= self._settings.pair_window_days
                passed = tracklets.partners(index, np.flatnonzero(others), self._settings.pair_gate)
                partners = [
                    Partner(
                        track_key=pool[k].track_key, loss=round(loss, 3), regime=regimes[regime]
                    )
                    for k, loss, regime in sorted(passed, key=lambda one: one[1])[:_MAX_PARTNERS]
                ]
                if partners:
                    yield PairsFound(
                        causes=(new.event_id,),
                        revision=new.revision,
                        track_key=new.track_key,
                        partners=tuple(partners),
                    )

    def clean_up(self, state: State) -> None:
        records = state.records("pool", _Tracklet)
        buckets = {key: (key.partition("/")[2], _day_of(key)) for key in records.keys()}  # noqa: SIM118
        records.drop(sorted(expired(buckets, self._settings.pool_days)))
        faults, days = fault_records(state), {_day_of(key) for key in records.keys()}  # noqa: SIM118
        faults.drop(sorted(key for key in faults.keys() if _day_of(key) not in days))  # noqa: SIM118


def _track_keys(keys: Iterable[str]) -> set[str]:
    """The track keys within backlog keys, which are "day/track key"."""
    return {key.partition("/")[2] for key in keys}


def _day_of(key: str) -> int:
    return int(key.partition("/")[0])
