"""The clock by which a stage's pool of observations expires."""

import time
from collections import defaultdict
from collections.abc import Mapping

from skyledger.astro.constants import DAY_S


def expired(seen: Mapping[str, tuple[str, float]], pool_days: float) -> set[str]:
    """The keys, each with a sensor and a day, that their own sensor has left `pool_days` behind.

    A date in the future moves no clock, so one wrong year cannot empty a pool.
    """
    tomorrow, clocks = time.time() / DAY_S + 1, defaultdict[str, float](lambda: -1e9)
    for sensor, days in seen.values():
        if days < tomorrow:
            clocks[sensor] = max(clocks[sensor], days)
    return {key for key, (sensor, days) in seen.items() if days < clocks[sensor] - pool_days}
