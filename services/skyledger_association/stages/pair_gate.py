"""pair-gate: each uncorrelated tracklet against those of its time window that came before it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.events import Event, PairsFound, Partner, TrackUncorrelated, topics
from skyledger.events.base import Record
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..attributables import DAYS, attributable_of
from ..pair_gate import Tracklets
from ..settings import AssociationSettings

_MOST_PARTNERS = 5000  # keeps the event under Kafka's 1 MB


class _Tracklet(Record):
    track_key: str
    event_id: str
    revision: int
    standing: bool
    arrival: int
    row: tuple[float, ...]


class _Arrivals(Record):
    count: int = 0


class PairGateStage(Stage):
    """The pool is filed by "day/sensor". All workers read it, and share out the new keys."""

    name = "pair-gate"
    reads = (topics.TRACKS_UNCORRELATED,)
    writes = (topics.ASSOCIATION_PAIRS,)
    keys_per_flush = 200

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
                shelf = f"{day}/{event.track.sensor.name}"
                entries.append(Entry(shelf, tracklet, event.key, event.revision))
                state.defer([f"{day}/{event.key}"] if event.standing else [])
        state.records("pool", _Tracklet).put(entries)
        counter.put([Entry("", _Arrivals(count=count))])
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        records, window = state.records("pool", _Tracklet), self._settings.pair_window_days
        days, wanted = {_day(key) for key in keys}, {key.partition("/")[2] for key in keys}
        shelves = [s for s in records.keys() if any(abs(_day(s) - d) < window + 1 for d in days)]  # noqa: SIM118
        pool = [one for shelf in records.read(shelves).values() for one in shelf if one.standing]
        if not pool:
            return
        tracklets = Tracklets.of([one.row for one in pool], self._settings)
        arrivals, times = np.array([one.arrival for one in pool]), tracklets.rows[:, DAYS]
        regimes = list(self._settings.regimes)
        for index, new in enumerate(pool):
            if new.track_key in wanted:
                others = (arrivals < new.arrival) & (abs(times - times[index]) <= window)
                passed = tracklets.partners(index, np.flatnonzero(others), self._settings.pair_gate)
                partners = [
                    Partner(
                        track_key=pool[k].track_key, loss=round(loss, 3), regime=regimes[regime]
                    )
                    for k, loss, regime in sorted(passed, key=lambda one: one[1])[:_MOST_PARTNERS]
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
        shelves = {key: (key.partition("/")[2], _day(key)) for key in records.keys()}  # noqa: SIM118
        records.drop(sorted(expired(shelves, self._settings.pool_days)))


def _day(key: str) -> int:
    return int(key.partition("/")[0])
