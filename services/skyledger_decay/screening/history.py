"""One object's element sets as arrays, which is the form that the compiled detectors read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.time import to_days
from skyledger.events import ElementSet

_RAD_PER_DEG = math.pi / 180  # converts degrees to radians


class History(NamedTuple):
    """SGP4's mean elements as published, with one entry for each element set, oldest first."""

    days: Floats
    """The epochs, in days since 1970."""
    mean_motion_rev_day: Floats
    eccentricity: Floats
    inclination_rad: Floats
    node_rad: Floats
    """The right ascension of the ascending node."""
    mean_longitude_rad: Floats
    """The sum of the node, the argument of perigee and the mean anomaly."""

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> "History":
        rows = [
            (
                to_days(one.epoch),
                one.mean_motion_rev_day,
                one.eccentricity,
                one.inclination_deg * _RAD_PER_DEG,
                one.raan_deg * _RAD_PER_DEG,
                (one.raan_deg + one.argument_of_perigee_deg + one.mean_anomaly_deg) * _RAD_PER_DEG,
            )
            for one in element_sets
        ]
        return cls(*np.array(rows).T.copy())

    @property
    def axes_m(self) -> Floats:
        """The semi-major axes by Kepler's third law without J2, which is enough for differences."""
        motion_rad_s = self.mean_motion_rev_day * (2 * math.pi / DAY_S)
        return np.cbrt(EARTH_MU_M3_S2 / motion_rad_s**2)
