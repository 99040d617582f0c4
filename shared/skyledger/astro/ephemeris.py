"""The Sun and Moon from the Earth's centre, for averaged forces. ERFA supplies the theories."""

import warnings
from functools import lru_cache

import erfa
import numpy as np

from .arrays import Floats, Vector, compiled
from .constants import ASTRONOMICAL_UNIT_M
from .time import JULIAN_DATE_OF_1970

SUN, MOON = 0, 1


@lru_cache(maxsize=20_000)
def bodies_at_midnight(day: int) -> Floats:
    """[body, position (m) or velocity (m/day), axis], on the mean equator and equinox of date.

    UTC stands in for TT, which moves the Moon by 0.01°.
    """
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):  # past 2100
        earth, _ = erfa.epv00(JULIAN_DATE_OF_1970, day)
    moon = erfa.moon98(JULIAN_DATE_OF_1970, day)
    states = np.array([[-earth["p"], -earth["v"]], [moon["p"], moon["v"]]])
    of_date: Floats = states @ erfa.pmat06(JULIAN_DATE_OF_1970, day).T * ASTRONOMICAL_UNIT_M
    return of_date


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
