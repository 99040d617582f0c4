"""Decides when observations expire from a pool, the recent ones that a stage keeps at hand.

Age is measured by the time in the data and not by the wall clock, so that replaying old data gives
the answers that it gave when it was new.
"""

import time
from collections import defaultdict
from collections.abc import Mapping

from skyledger.astro.constants import DAY_S

_BEFORE_ANY_DATA_DAYS = -1e9
"""The clock of a sensor with no valid observation. Any time before 1957 would do."""
_FUTURE_TOLERANCE_DAYS = 1
"""How far ahead of the wall clock an observation may be and still advance its sensor's clock. A day
covers any mistake of time zone.
"""


def expired(observations: Mapping[str, tuple[str, float]], pool_days: float) -> set[str]:
    """Return the keys that are more than `pool_days` older than their sensor's latest observation.

    `observations` maps each key to its sensor's name and its time in days since 1970. A time in the
    future does not count as the latest, so one mistyped year cannot empty a pool.
    """
    tomorrow, clocks = (
        time.time() / DAY_S + _FUTURE_TOLERANCE_DAYS,
        defaultdict[str, float](lambda: _BEFORE_ANY_DATA_DAYS),
    )
    for sensor, days in observations.values():
        if days < tomorrow:
            clocks[sensor] = max(clocks[sensor], days)
    return {
        key for key, (sensor, days) in observations.items() if days < clocks[sensor] - pool_days
    }
