"""What the stages' pools of tracks share: their clock, and tracks kept ready for computing."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping

from skyledger.astro.constants import DAY_S
from skyledger.astro.measurements import Measured
from skyledger.events import TrackMeasured, TrackUncorrelated
from skyledger.runtime.records import Records


def expired(seen: Mapping[str, tuple[str, float]], pool_days: float) -> set[str]:
    """The keys, each with a sensor and a day, that their own sensor has left `pool_days` behind.

    A date in the future moves no clock, so one wrong year cannot empty a pool.
    """
    tomorrow, clocks = time.time() / DAY_S + 1, defaultdict[str, float](lambda: -1e9)
    for sensor, days in seen.values():
        if days < tomorrow:
            clocks[sensor] = max(clocks[sensor], days)
    return {key for key, (sensor, days) in seen.items() if days < clocks[sensor] - pool_days}


class MeasuredCache:
    """A track takes a millisecond to prepare. It is filed by event id, so it cannot go stale."""

    def __init__(self) -> None:
        self._by_event: dict[str, Measured] = {}

    def get(
        self, stored: Records[TrackMeasured] | Records[TrackUncorrelated], ids: Mapping[str, str]
    ) -> list[Measured]:
        """`ids` gives the id of the stored event for each track key. In order of key."""
        missing = [key for key, event_id in ids.items() if event_id not in self._by_event]
        for key, event in stored.by_key(missing).items():
            self._by_event[ids[key]] = Measured.of(event.track)
        return [self._by_event[ids[key]] for key in sorted(ids)]

    def keep_only(self, event_ids: Iterable[str]) -> None:
        self._by_event = {one: self._by_event[one] for one in event_ids if one in self._by_event}
