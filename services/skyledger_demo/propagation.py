"""Propagates a simulated object through its burns, with drag that follows real space weather."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import osculating
from skyledger.propagation.cowell import Trajectory, integrate, perigee_height_m

from .trajectories import Burn, TrueTrajectory

_RADIATION_M2_KG = 0.02
"""The radiation pressure coefficient times area over mass, chosen as a satellite's might be."""
_DRAG_COEFFICIENT = 2.2
"""The conventional drag coefficient of a satellite in free molecular flow."""
_LOW_PERIGEE_M = 400e3
"""Below this perigee an object may re-enter in the demo's weeks. The height was chosen."""
_LOW_LEG_DAYS = 1.0
"""Such an object's legs start this long, so that they can be shortened as it comes down."""
_MIN_LEG_DAYS = 0.003
"""A leg that meets the ground is halved until it is this short. It is 4 minutes, and was chosen to
time the re-entry far better than any prediction can.
"""
_OVERLAP_HALF_PERIODS = 1.1
"""Each leg runs this far past its ends, so that a revolution can be averaged about any time."""
_MIN_LEG_TO_OVERLAP_RATIO = 4
"""The overlap shrinks with the leg, or the last legs would all meet the ground. It was chosen."""


@dataclass(frozen=True)
class InitialConditions:
    """An object's state at an epoch, and the burns that it makes before or after it."""

    name: str
    state: Floats
    epoch: float
    area_to_mass_m2_kg: float = 0.01
    burns: Sequence[Burn] = ()

    def propagate(self, start: float, end: float) -> TrueTrajectory:
        """Propagate back to `start` and on to `end`, or until the object re-enters."""
        legs = sorted((leg for to in (start, end) for leg in self._legs(to)), key=itemgetter(0))
        reached = legs[-1][1]
        return TrueTrajectory(
            self.name,
            [(first, trajectory) for first, _, trajectory in legs],
            reached if reached < end else None,
        )

    def _legs(self, until: float) -> Iterator[tuple[float, float, Trajectory]]:
        """Yield the legs from the epoch towards `until`, each with its first and last time.

        A leg ends at each burn. Going backwards, the burn is subtracted.
        """
        now, state, direction = self.epoch, self.state, math.copysign(1, until - self.epoch)
        longest_days = _LOW_LEG_DAYS if perigee_height_m(state) < _LOW_PERIGEE_M else math.inf
        margin_days = _OVERLAP_HALF_PERIODS * math.pi * osculating(state[:3], state[3:])[0] ** 1.5
        margin_days /= math.sqrt(EARTH_MU_M3_S2) * DAY_S
        while now != until and longest_days > _MIN_LEG_DAYS:
            stops = [until, now + direction * longest_days, *(burn.days for burn in self.burns)]
            stop = min(
                (day for day in stops if direction * (day - now) > 0),
                key=lambda day: direction * day,
            )
            first, last = sorted((now, stop))
            ratios = _RADIATION_M2_KG, _DRAG_COEFFICIENT * self.area_to_mass_m2_kg
            overlap_days = min(margin_days, longest_days / _MIN_LEG_TO_OVERLAP_RATIO)
            leg = integrate(
                np.append(state, ratios), now, first - overlap_days, last + overlap_days
            )
            if leg is None:
                longest_days /= 2
                continue
            yield first, last, leg
            now, state = stop, leg.at(stop)[0]
            for burn in (one for one in self.burns if one.days == now):
                state = state + direction * burn.state_change(state)
