"""The error of a direction that comes from a site whose height is in doubt."""

import math

from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M

_ITERATIONS = 8
"""Each shrinks the error of the range at least twofold. Chosen, for under one per cent."""
_MIN_RANGE_M, _MAX_RANGE_M = 300e3, 36_000e3
"""These were chosen as the heights of the lowest lasting orbits, and of the geostationary one."""


def parallax_rad(height_sigma_m: float, rate_rad_s: float | None) -> float:
    """Return the error of direction that this error of a site's height may cause.

    The range is taken as that of a circular orbit which crosses the zenith at this angular rate. If
    the rate is not known, it is the shortest.
    """
    if rate_rad_s is None:
        return height_sigma_m / _MIN_RANGE_M
    range_m = _MAX_RANGE_M
    for _ in range(_ITERATIONS if rate_rad_s else 0):
        speed_m_s = math.sqrt(EARTH_MU_M3_S2 / (EARTH_RADIUS_M + range_m))
        range_m = min(max(speed_m_s / rate_rad_s, _MIN_RANGE_M), _MAX_RANGE_M)
    return height_sigma_m / range_m
