"""How many GEO pairs the pair gate optimises in a second on one core, beside SciPy and lamberthub.

The pairs are those of the `survey` case whose admissible regions overlap, so none is a quick
refusal. The peer takes a sample of the same pairs. It minimises the same four rate residuals, for
each count of revolutions and both branches, from the same start. It does less work than we do,
since it leaves out the covariance of the computed rates.
"""

import math
import time

import numpy as np
from lamberthub import izzo2015
from scipy.optimize import least_squares

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.events import TrackMeasured
from skyledger.formats.sensors import read_sensors
from skyledger_association.admissible_regions import (
    CIRCULAR_RANGE_M,
    MAX_AXIS_M,
    MIN_AXIS_M,
    regions_overlap,
)
from skyledger_association.attributables import attributable_of
from skyledger_association.pair_gate import TrackletPool
from skyledger_association.settings import REGIMES, AssociationSettings
from skyledger_ingest import read_file

from .measure import reference_data

SETTINGS = AssociationSettings(regimes={"GEO": REGIMES["GEO"]})
PEER_PAIRS = 300  # about how many the peer solves, which takes it some seconds


def peer_loss(first, second, start_m, limits):
    seconds = (second.days - first.days) * DAY_S

    def residuals(scales, revolutions, low_path):
        ranges = scales * start_m
        ends = [
            one.site_m + r * one.direction for one, r in zip((first, second), ranges, strict=True)
        ]
        velocities = izzo2015(EARTH_MU_M3_S2, *ends, seconds, revolutions, True, low_path)
        return np.concatenate(
            [
                (one.axes @ (v - one.site_velocity_m_s) / r - one.rates_rad_s)
                / one.rate_sigmas_rad_s
                for one, v, r in zip((first, second), velocities, ranges, strict=True)
            ]
        )

    scaled_time, best = seconds / math.tau * math.sqrt(EARTH_MU_M3_S2), math.inf
    for revolutions in range(
        int(scaled_time / limits[MAX_AXIS_M] ** 1.5),
        int(scaled_time / limits[MIN_AXIS_M] ** 1.5) + 1,
    ):
        for low_path in (True, False)[: 1 + bool(revolutions)]:
            try:
                found = least_squares(
                    residuals, np.ones(2), method="lm", args=(revolutions, low_path)
                )
                best = min(best, 2 * found.cost)
            except (ValueError, RuntimeError, ZeroDivisionError):
                continue  # there is no such transfer
    return best


def main():
    case = reference_data() / "association/survey"
    events = read_file(case / "tracklets.tdm", None, read_sensors(case / "sensors.toml"))
    found = (
        attributable_of(TrackGeometry.of(e.track)) for e in events if isinstance(e, TrackMeasured)
    )
    attributables = sorted(found, key=lambda one: one.days)
    pool = TrackletPool.of([one.row().tolist() for one in attributables], SETTINGS)
    earlier = {
        new: np.array(
            [
                old
                for old in range(new)
                if 0 < attributables[new].days - attributables[old].days < SETTINGS.pair_window_days
                and regions_overlap(pool.regions[old, 0], pool.regions[new, 0])
            ],
            dtype=np.intp,
        )
        for new in range(len(attributables))
    }
    pairs = [(old, new) for new, olds in earlier.items() for old in olds]
    sample = pairs[:: len(pairs) // PEER_PAIRS]

    def ours():
        for new, olds in earlier.items():
            pool.partners(new, olds, SETTINGS.pair_gate)
        return len(pairs)

    def peer():
        for ends in sample:
            start_m = pool.regions[list(ends), 0, CIRCULAR_RANGE_M]
            peer_loss(attributables[ends[0]], attributables[ends[1]], start_m, pool.limits[0])
        return len(sample)

    rates = []
    for job in (peer, ours):
        job()  # so that compiling is not timed
        started = time.perf_counter()
        count = job()
        rates.append(count / (time.perf_counter() - started))
        print(f"{job.__name__}: {count:,} pairs, {rates[-1]:,.0f} a second")
    print(f"{rates[1] / rates[0]:,.0f} x the peer")


if __name__ == "__main__":
    main()
