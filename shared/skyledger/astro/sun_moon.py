"""The geocentric positions of the Sun and Moon, from ERFA's analytical theories.

They are computed at each midnight, and compiled code interpolates between midnights.
"""

import math
from functools import lru_cache

import erfa
import numpy as np

from .arrays import Floats, Vector, compiled
from .constants import ASTRONOMICAL_UNIT_M, DAY_S
from .time import JULIAN_DATE_OF_1970, TT_AHEAD_DAYS

SUN, MOON = 0, 1  # the index of each body in a table
_CACHED_DAYS = 20_000
"""Chosen to hold about 55 years of midnights. It affects only speed and memory."""


@lru_cache(maxsize=_CACHED_DAYS)
def bodies_in_gcrf(day: int) -> Floats:
    """Return the Sun and Moon in GCRF at the UTC midnight that starts `day`.

    The array is indexed by [body, position (m) or velocity (m/day), axis].
    """
    # The ufunc, unlike `erfa.epv00`, gives no warning for dates after 2100.
    earth, *_ = erfa.ufunc.epv00(JULIAN_DATE_OF_1970, day + TT_AHEAD_DAYS)
    moon = erfa.moon98(JULIAN_DATE_OF_1970, day + TT_AHEAD_DAYS)
    motions: Floats = np.array([[-earth["p"], -earth["v"]], [moon["p"], moon["v"]]])
    return motions * ASTRONOMICAL_UNIT_M


@lru_cache(maxsize=_CACHED_DAYS)
def bodies_of_date(day: int) -> Floats:
    """Return `bodies_in_gcrf` on the mean equator and equinox of date, which is close to TEME."""
    of_date: Floats = bodies_in_gcrf(day) @ erfa.pmat06(JULIAN_DATE_OF_1970, day).T
    return of_date


def earth_velocity_m_s(days: float) -> Floats:
    """Return the Earth's velocity about the Sun in GCRF, for annual aberration.

    It is within 15 m/s of the barycentric velocity, which is 0.01″ of aberration.
    """
    day = math.floor(days)
    before, after = (bodies_in_gcrf(day + k)[SUN, 1] for k in (0, 1))
    velocity: Floats = -(before + (days - day) * (after - before)) / DAY_S
    return velocity


@compiled
def body_position(bodies: Floats, body: int, row: int, fraction: float) -> Vector:
    """Return a body's position at a `fraction` of the day after the midnight `row` of a table.

    The interpolation is cubic Hermite, from the positions and velocities at both midnights.
    """
    rest = 1 - fraction
    start, end = bodies[row, body], bodies[row + 1, body]
    p0, v0 = rest * rest * (1 + 2 * fraction), rest * rest * fraction
    p1, v1 = 1 - p0, -fraction * fraction * rest
    return (
        p0 * start[0, 0] + v0 * start[1, 0] + p1 * end[0, 0] + v1 * end[1, 0],
        p0 * start[0, 1] + v0 * start[1, 1] + p1 * end[0, 1] + v1 * end[1, 1],
        p0 * start[0, 2] + v0 * start[1, 2] + p1 * end[0, 2] + v1 * end[1, 2],
    )
