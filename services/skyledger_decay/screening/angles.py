"""The node and the mean longitude of a history, with their secular drift taken out.

Both angles move far between element sets. What is left of them is small and smooth, so the outlier
test can fit polynomials to it, and the step detector can read a drift along the track from it.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2

from .history import History


@compiled
def residual_angles_rad(history: History, inclinations_rad: Floats) -> tuple[Floats, Floats]:
    """Return the node and the mean longitude, less what J2 and the mean motion explain.

    Both are unwrapped, and start from zero at the first element set. The rates are the first-order
    secular ones in radians a day, at `inclinations_rad`, and are integrated by the trapezium rule.
    """
    count = len(history.days)
    node, longitude = np.zeros(count), np.zeros(count)
    last_node_rate = last_longitude_rate = 0.0
    for j in range(count):
        motion = 2 * math.pi * history.mean_motion_rev_day[j]
        semi_latus_rectum_m = (EARTH_MU_M3_S2 * (DAY_S / motion) ** 2) ** (1 / 3) * (
            1 - history.eccentricity[j] ** 2
        )
        j2_rate, cos_i = (
            0.75 * motion * J2 * (EARTH_RADIUS_M / semi_latus_rectum_m) ** 2,
            math.cos(inclinations_rad[j]),
        )
        node_rate = -2 * j2_rate * cos_i
        longitude_rate = motion + node_rate + j2_rate * (5 * cos_i**2 - 1)
        if j:
            half_gap_days = (history.days[j] - history.days[j - 1]) / 2
            advance = history.node_rad[j] - history.node_rad[j - 1]
            node[j] = node[j - 1] + _wrapped(advance - (node_rate + last_node_rate) * half_gap_days)
            advance = history.mean_longitude_rad[j] - history.mean_longitude_rad[j - 1]
            expected = (longitude_rate + last_longitude_rate) * half_gap_days
            longitude[j] = longitude[j - 1] + _wrapped(advance - expected)
        last_node_rate, last_longitude_rate = node_rate, longitude_rate
    return node, longitude


@compiled
def _wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % (2 * math.pi) - math.pi
