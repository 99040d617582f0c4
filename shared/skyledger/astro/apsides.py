"""The size of an orbit from its mean motion. Light to import, for commands that only list."""

import math

from skyledger.events import ElementSet

from .constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M


def semi_major_axis_m(elements: ElementSet) -> float:
    """By Kepler's third law."""
    rate_rad_s = elements.mean_motion_rev_day * 2 * math.pi / DAY_S
    return math.cbrt(EARTH_MU_M3_S2 / rate_rad_s**2)


def apsis_heights_m(elements: ElementSet) -> tuple[float, float]:
    """Perigee and apogee above the equatorial radius, as catalogues list them."""
    axis_m = semi_major_axis_m(elements)
    focus_m = axis_m * elements.eccentricity
    return axis_m - focus_m - EARTH_RADIUS_M, axis_m + focus_m - EARTH_RADIUS_M
