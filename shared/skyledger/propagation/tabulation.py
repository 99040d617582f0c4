"""An ephemeris as arrays, which gives states and covariances at any time within its span."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import kepler_state
from skyledger.astro.rtn import to_rtn
from skyledger.astro.time import to_days
from skyledger.events import Ephemeris

from .cowell import Trajectory, perigee_height_m

_NODES = 4
"""The states in one Hermite interpolation. This gives degree 7, as our own OEMs declare."""
_STEP_RAD = 0.2
"""A trajectory is tabulated at this step, as the angle that a circular orbit covers at its perigee.
Chosen: `test_ephemerides.py` finds an error of centimetres at more than that."""


@dataclass(frozen=True, eq=False)
class Tabulation:
    """GCRF states at times in days since 1970, and perhaps their covariances as `rtn.to_rtn`."""

    days: Floats
    states: Floats
    covariances: Floats | None

    @classmethod
    def of(cls, ephemeris: Ephemeris) -> Self:
        covariances = np.array(ephemeris.covariances) if ephemeris.covariances else None
        days = np.array([to_days(one) for one in ephemeris.epochs])
        return cls(days, np.array(ephemeris.states), covariances)

    @classmethod
    def along(cls, trajectory: Trajectory, covariance: Floats, span: Sequence[float]) -> Self:
        """Tabulate an integrated orbit, whose eight parameters have this covariance."""
        first, last = span
        radius_m = EARTH_RADIUS_M + max(perigee_height_m(trajectory.at(first)[0]), 0.0)
        step_days = _STEP_RAD * math.sqrt(radius_m**3 / EARTH_MU_M3_S2) / DAY_S
        days = np.linspace(first, last, max(math.ceil((last - first) / step_days) + 1, _NODES))
        states, transitions = trajectory.at_each(days)
        covariances = to_rtn(states, transitions @ covariance @ transitions.mT)
        return cls(days, np.ascontiguousarray(states), covariances)

    def states_at(self, days: Floats) -> Floats:
        """Interpolate the states. Beyond an end they follow Kepler's laws, which suits minutes."""
        return _interpolate(self.days, self.states, np.ascontiguousarray(days, float))

    def covariances_at(self, days: Floats) -> Floats | None:
        """Interpolate linearly on the RTN axes, which keeps a covariance positive definite."""
        if self.covariances is None:
            return None
        return np.column_stack([np.interp(days, self.days, one) for one in self.covariances.T])


@compiled
def _interpolate(table_days: Floats, states: Floats, days: Floats) -> Floats:
    """Hermite's interpolation, by Newton's divided differences with each node taken twice."""
    found, count = np.empty((len(days), 6)), min(_NODES, len(table_days))
    seconds, differences = np.empty(2 * count), np.empty(2 * count)
    for k, day in enumerate(days):
        if not table_days[0] <= day <= table_days[-1]:
            end = 0 if day < table_days[0] else len(table_days) - 1
            found[k] = kepler_state(states[end], (day - table_days[end]) * DAY_S)
            continue
        first = min(max(np.searchsorted(table_days, day) - count // 2, 0), len(table_days) - count)
        for axis in range(3):
            for j in range(2 * count):
                seconds[j] = (table_days[first + j // 2] - day) * DAY_S
                differences[j] = states[first + j // 2, axis]
            for order in range(1, 2 * count):
                for j in range(2 * count - 1, order - 1, -1):
                    if order == 1 and j % 2:
                        differences[j] = states[first + j // 2, axis + 3]
                    else:
                        change = differences[j] - differences[j - 1]
                        differences[j] = change / (seconds[j] - seconds[j - order])
            value, rate = 0.0, 0.0
            for j in range(2 * count - 1, -1, -1):
                value, rate = differences[j] - seconds[j] * value, value - seconds[j] * rate
            found[k, axis], found[k, axis + 3] = value, rate
    return found
