"""One object's element sets as arrays, which is the form that the compiled detectors read."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.element_columns import ElementColumns
from skyledger.events import ElementSet

_RAD_PER_DEG = math.pi / 180  # converts degrees to radians

_FIRST_LEAP = date(1972, 7, 1)
_LEAP_DAYS = np.array(
    [
        (day - date(1970, 1, 1)).days
        for year, month, _ in erfa.leap_seconds.get()
        if (day := date(year, month, 1)) >= _FIRST_LEAP
    ]
)
"""The days since 1970 that began with the end of a leap second, from ERFA's table."""


class History(NamedTuple):
    """SGP4's mean elements as published, with one entry for each element set, oldest first."""

    days: Floats
    """The epochs, in days since 1970, less the leap seconds that have followed each. In one second
    a low object moves by 7 km, which would otherwise pass for a burn."""
    mean_motion_rev_day: Floats
    eccentricity: Floats
    inclination_rad: Floats
    node_rad: Floats
    """The right ascension of the ascending node."""
    mean_longitude_rad: Floats
    """The sum of the node, the argument of perigee and the mean anomaly."""

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> "History":
        numbers = ElementColumns.of(element_sets).numbers
        days, motion, eccentricity = numbers[:3].copy()
        inclination, node, perigee, anomaly = numbers[3:7] * _RAD_PER_DEG
        if len(days) and days[0] < _LEAP_DAYS[-1]:
            days -= (len(_LEAP_DAYS) - np.searchsorted(_LEAP_DAYS, days, "right")) / DAY_S
        return cls(days, motion, eccentricity, inclination, node, node + perigee + anomaly)

    @property
    def axes_m(self) -> Floats:
        """The semi-major axes by Kepler's third law without J2, which is enough for differences."""
        motion_rad_s = self.mean_motion_rev_day * (2 * math.pi / DAY_S)
        return np.cbrt(EARTH_MU_M3_S2 / motion_rad_s**2)
