"""An object's element sets as columns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.time import to_days
from skyledger.events import ElementSet

_RAD = math.pi / 180


class History(NamedTuple):
    days: Floats
    mean_motion_rev_day: Floats
    eccentricity: Floats
    inclination_rad: Floats
    node_rad: Floats
    mean_longitude_rad: Floats

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> "History":
        rows = [
            (
                to_days(one.epoch),
                one.mean_motion_rev_day,
                one.eccentricity,
                one.inclination_deg * _RAD,
                one.raan_deg * _RAD,
                (one.raan_deg + one.argument_of_perigee_deg + one.mean_anomaly_deg) * _RAD,
            )
            for one in element_sets
        ]
        return cls(*np.array(rows).T.copy())

    @property
    def axes_m(self) -> Floats:
        """By Kepler's third law alone, which serves for differences."""
        motion_rad_s = self.mean_motion_rev_day * (2 * math.pi / DAY_S)
        return np.cbrt(EARTH_MU_M3_S2 / motion_rad_s**2)
