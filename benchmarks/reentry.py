"""Times 30 days of decay by our mean-element propagator and by Orekit's DSST, with the same forces.

    python -m benchmarks.reentry

Ours is timed twice: once building its density tables, as for the first object of a day, and once
with them cached, as for every other. Compiling and warm-up are not timed. For the accuracy of
re-entry predictions, see `benchmarks.reentry_hindcasts`.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.sun_moon import bodies_in_gcrf, bodies_of_date
from skyledger.astro.time import from_days, to_days
from skyledger.propagation.atmosphere import cached_density_table
from skyledger.propagation.mean_propagator import AreaToMass, propagate_decay
from tests.support import orekit

START, DAYS = to_days(datetime(2019, 3, 10, 6, tzinfo=UTC)), 30
ORBIT = np.array([EARTH_RADIUS_M + 360e3, -0.0012, 0.0027, 0.396, 0.333, 5.0])
RATIOS = AreaToMass(0.01, 0.01)

MIN_SPEED_UP = 10
"""The benchmark fails unless ours, building its tables, is this many times faster. It is a goal."""


def fastest(job: Callable[[], Floats]) -> tuple[float, float]:
    """Return the seconds of the best of three runs, and the decay of the semi-major axis in km."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        reached = job()
        seconds.append(time.perf_counter() - started)
    return min(seconds), float(ORBIT[0] - reached[0]) / 1e3


def main() -> None:
    orekit.start()
    from tests.support import orekit_models as models

    indices = replace(models.STEADY, observed_until=from_days(START - 1).date())

    def with_cached_tables() -> Floats:
        return propagate_decay(
            ORBIT, START, START + DAYS, RATIOS, indices, models.DRAG_COEFFICIENT
        )[0]

    def building_tables() -> Floats:
        nonlocal indices
        for table in (cached_density_table, bodies_of_date, bodies_in_gcrf):
            table.cache_clear()
        indices = replace(indices)  # the spans of days are cached by their weather
        return with_cached_tables()

    runs = {
        "Orekit's DSST": fastest(lambda: models.by_dsst(ORBIT, START, START + DAYS, RATIOS)),
        "ours, building tables": fastest(building_tables),
        "ours, tables cached": fastest(with_cached_tables),
    }
    reference_s = runs["Orekit's DSST"][0]
    for name, (seconds, decay_km) in runs.items():
        print(f"{name:22} {seconds:8.4f} s {reference_s / seconds:7.1f} times  {decay_km:.2f} km")
    if reference_s < MIN_SPEED_UP * runs["ours, building tables"][0]:
        sys.exit(f"less than {MIN_SPEED_UP} times faster than DSST")


if __name__ == "__main__":
    main()
