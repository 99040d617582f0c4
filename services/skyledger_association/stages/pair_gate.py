"""The pair-gate stage, which keeps a pool of attributables and applies the pair gate to it.

The pool is stored in buckets keyed "day/sensor", so that a flush reads only the days that it
needs. Every worker reads the whole pool, and the new tracklets are shared out among the workers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence, Set
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.settings import MAX_GAP_DAYS
from skyledger.events import Event, PairsFound, Partner, TrackUncorrelated, topics
from skyledger.events.base import Record
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry, Records
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_tables import use_stored_tables

from ..attributables import DAYS, attributable_of
from ..element_pairs import element_row
from ..first_orbits import first_orbit, is_ranged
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
    orbit: tuple[float, ...] = ()
    """Its first orbit, if it has one, as `element_row` gives it."""
    ranged: bool = False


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
        use_stored_tables(state.connection)
        for event in events:
            assert isinstance(event, TrackUncorrelated)
            measured = TrackMeasurements.of(event.track)
            if attributable := attributable_of(measured.geometry):
                count, day = count + 1, math.floor(attributable.days)
                orbit = event.standing and first_orbit(event.track, self._settings.regimes.values())
                tracklet = _Tracklet(
                    track_key=event.key,
                    event_id=event.id,
                    revision=event.revision,
                    standing=event.standing,
                    arrival=count,
                    row=tuple(attributable.row().tolist()),
                    orbit=tuple(element_row(orbit).tolist()) if orbit else (),
                    ranged=bool(orbit) and is_ranged(measured),
                )
                bucket = f"{day}/{event.track.sensor.name}"
                entries.append(Entry(bucket, tracklet, event.key, event.revision))
                state.defer([f"{day}/{event.key}"] if event.standing else [])
        state.records("pool", _Tracklet).put(entries)
        counter.put([Entry("", _Arrivals(count=count))])
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Tests each new tracklet against those within the time window that arrived before it."""
        window_days, buckets = self._settings.pair_window_days, state.records("pool", _Tracklet)
        pool = _standing_near(keys, -1.0, window_days, buckets)
        if any(pool[key].ranged for key in keys if key in pool):
            pool |= _standing_near(keys, window_days, MAX_GAP_DAYS, buckets)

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
        rows, orbits, ranged = zip(*((one.row, one.orbit, one.ranged) for one in pool), strict=True)
        tracklets = TrackletPool.of(rows, self._settings, orbits, ranged)
        arrivals, times = np.array([one.arrival for one in pool]), tracklets.rows[:, DAYS]
        longest_days = max(self._settings.pair_window_days, MAX_GAP_DAYS)

        def pairs_of(index: int) -> PairsFound | None:
            new = pool[index]
            others = (
                arrivals != new.arrival if new.track_key in with_all else arrivals < new.arrival
            )
            others &= abs(times - times[index]) <= longest_days
            passed = tracklets.partners(index, np.flatnonzero(others), self._settings.pair_gate)
            partners = tuple(
                Partner(track_key=pool[k].track_key, loss=round(loss, 3), regime=regime)
                for k, loss, regime in sorted(passed, key=lambda one: one[1])[:_MAX_PARTNERS]
            )
            if not partners:
                return None
            return PairsFound(
                causes=(new.event_id,),
                revision=new.revision,
                track_key=new.track_key,
                partners=partners,
            )

        due = [
            k
            for k, one in enumerate(pool)
            if one.track_key in with_earlier or one.track_key in with_all
        ]
        with ThreadPoolExecutor(self._settings.pair_threads) as threads:
            yield from filter(None, list(threads.map(pairs_of, due)))

    def clean_up(self, state: State) -> None:
        records = state.records("pool", _Tracklet)
        buckets = {key: (key.partition("/")[2], _day_of(key)) for key in records.keys()}  # noqa: SIM118
        records.drop(sorted(expired(buckets, self._settings.pool_days)))
        faults, days = fault_records(state), {_day_of(key) for key in records.keys()}  # noqa: SIM118
        faults.drop(sorted(key for key in faults.keys() if _day_of(key) not in days))  # noqa: SIM118


def _standing_near(
    keys: Sequence[str], least_days: float, most_days: float, records: Records[_Tracklet]
) -> dict[str, _Tracklet]:
    """The uncorrelated tracklets of the days that may be within some span of these keys' days."""
    days = {_day_of(key) for key in keys}
    buckets = [
        bucket
        for bucket in records.keys()  # noqa: SIM118
        if least_days + 1 <= min(abs(_day_of(bucket) - day) for day in days) < most_days + 1
    ]
    return {
        f"{_day_of(bucket)}/{one.track_key}": one
        for bucket, tracklets in records.read(buckets).items()
        for one in tracklets
        if one.standing
    }


def _track_keys(keys: Iterable[str]) -> set[str]:
    """The track keys within backlog keys, which are "day/track key"."""
    return {key.partition("/")[2] for key in keys}


def _day_of(key: str) -> int:
    return int(key.partition("/")[0])
