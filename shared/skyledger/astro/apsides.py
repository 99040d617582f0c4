"""The size of an element set's orbit, from its mean motion.

This module does not import numba, so commands that only list objects start quickly.
"""

import math

from skyledger.events import ElementSet

from .constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M


def semi_major_axis_m(elements: ElementSet) -> float:
    """Return the semi-major axis that Kepler's third law gives for the mean motion."""
    rate_rad_s = elements.mean_motion_rev_day * 2 * math.pi / DAY_S
    return math.cbrt(EARTH_MU_M3_S2 / rate_rad_s**2)


def apsis_heights_m(elements: ElementSet) -> tuple[float, float]:
    """Return the heights of perigee and apogee above the equatorial radius, as catalogues do."""
    axis_m = semi_major_axis_m(elements)
    focal_distance_m = axis_m * elements.eccentricity
    return axis_m - focal_distance_m - EARTH_RADIUS_M, axis_m + focal_distance_m - EARTH_RADIUS_M
