"""Thirty days of decay by our mean-element propagator and by Orekit's DSST, with the same forces.

Ours is timed twice: building its density tables, as for the first object of a day, and finding them
at hand, as for every other. The bar applies to the first. Compiling and warm-up are not timed.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.sun_moon import bodies_at_midnight, bodies_in_gcrf
from skyledger.astro.time import from_days, to_days
from skyledger.propagation.atmosphere import cached_density_table
from skyledger.propagation.mean_propagator import AreaToMass, propagate_decay
from tests.support import orekit

START, DAYS = to_days(datetime(2019, 3, 10, 6, tzinfo=UTC)), 30
ORBIT = np.array([EARTH_RADIUS_M + 360e3, -0.0012, 0.0027, 0.396, 0.333, 5.0])
RATIOS = AreaToMass(0.01, 0.01)
LEAST_SPEED_UP = 10


def fastest(job: Callable[[], Floats]) -> tuple[float, float]:
    """The seconds of the best of three runs, and the fall in km."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        reached = job()
        seconds.append(time.perf_counter() - started)
    return min(seconds), float(ORBIT[0] - reached[0]) / 1e3


def main() -> None:
    orekit.start()
    from tests.support import orekit_models as models

    outlook = replace(models.STEADY, observed_until=from_days(START - 1).date())

    def with_tables_at_hand() -> Floats:
        return propagate_decay(
            ORBIT, START, START + DAYS, RATIOS, outlook, models.DRAG_COEFFICIENT
        )[0]

    def afresh() -> Floats:
        for table in (cached_density_table, bodies_at_midnight, bodies_in_gcrf):
            table.cache_clear()
        return with_tables_at_hand()

    runs = {
        "Orekit's DSST": fastest(lambda: models.by_dsst(ORBIT, START, START + DAYS, RATIOS)),
        "ours, first object": fastest(afresh),
        "ours, tables shared": fastest(with_tables_at_hand),
    }
    reference_s = runs["Orekit's DSST"][0]
    for name, (seconds, fall_km) in runs.items():
        print(f"{name:20} {seconds:8.4f} s {reference_s / seconds:7.1f} times  {fall_km:.2f} km")
    if reference_s < LEAST_SPEED_UP * runs["ours, first object"][0]:
        sys.exit(f"less than {LEAST_SPEED_UP} times faster than DSST")


if __name__ == "__main__":
    main()
