"""The Sun and Moon from the Earth's centre. ERFA supplies the theories."""

import math
from functools import lru_cache

import erfa
import numpy as np

from .arrays import Floats, Vector, compiled
from .constants import ASTRONOMICAL_UNIT_M, DAY_S
from .time import JULIAN_DATE_OF_1970, TT_AHEAD_DAYS

SUN, MOON = 0, 1


@lru_cache(maxsize=20_000)
def bodies_in_gcrf(day: int) -> Floats:
    """At midnight UTC: [body, position (m) or velocity (m/day), axis]."""
    earth, *_ = erfa.ufunc.epv00(JULIAN_DATE_OF_1970, day + TT_AHEAD_DAYS)  # silent past 2100
    moon = erfa.moon98(JULIAN_DATE_OF_1970, day + TT_AHEAD_DAYS)
    motions: Floats = np.array([[-earth["p"], -earth["v"]], [moon["p"], moon["v"]]])
    return motions * ASTRONOMICAL_UNIT_M


@lru_cache(maxsize=20_000)
def bodies_at_midnight(day: int) -> Floats:
    """The same on the mean equator and equinox of date."""
    of_date: Floats = bodies_in_gcrf(day) @ erfa.pmat06(JULIAN_DATE_OF_1970, day).T
    return of_date


def earth_velocity_m_s(days: float) -> Floats:
    """About the Sun, which is within 15 m/s of the barycentre's frame: 0.01″ of aberration."""
    day = math.floor(days)
    before, after = (bodies_in_gcrf(day + k)[SUN, 1] for k in (0, 1))
    velocity: Floats = -(before + (days - day) * (after - before)) / DAY_S
    return velocity


@compiled
def body_position(bodies: Floats, body: int, row: int, fraction: float) -> Vector:
    """Cubic Hermite interpolation between the midnights `row` and `row + 1` of a table."""
    rest = 1 - fraction
    start, end = bodies[row, body], bodies[row + 1, body]
    p0, v0 = rest * rest * (1 + 2 * fraction), rest * rest * fraction
    p1, v1 = 1 - p0, -fraction * fraction * rest
    return (
        p0 * start[0, 0] + v0 * start[1, 0] + p1 * end[0, 0] + v1 * end[1, 0],
        p0 * start[0, 1] + v0 * start[1, 1] + p1 * end[0, 1] + v1 * end[1, 1],
        p0 * start[0, 2] + v0 * start[1, 2] + p1 * end[0, 2] + v1 * end[1, 2],
    )
