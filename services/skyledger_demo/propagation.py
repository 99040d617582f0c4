"""Flights through burns, and through the air of real space weather."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import osculating
from skyledger.astro.space_weather import Outlook
from skyledger.propagation.atmosphere import mean_log_density
from skyledger.propagation.cowell import Trajectory, integrate, perigee_height_m
from skyledger.propagation.forces import exponential_atmosphere_at

from .trajectories import Burn, TrueTrajectory

_RADIATION_M2_KG, _DRAG_COEFFICIENT = 0.02, 2.2
_THIN_AIR_M = 600e3  # above it, the weather is not followed
_LAST_LEG_DAYS = 0.003


@dataclass(frozen=True)
class InitialConditions:
    name: str
    state: Floats
    epoch: float
    area_to_mass_m2_kg: float = 0.01
    burns: Sequence[Burn] = ()

    def propagate(self, start: float, end: float, weather: Outlook) -> TrueTrajectory:
        """From its epoch both ways. It may come down before `end`."""
        legs = sorted(
            (leg for to in (start, end) for leg in self._legs(to, weather)), key=itemgetter(0)
        )
        reached = legs[-1][1]
        return TrueTrajectory(
            self.name,
            [(first, trajectory) for first, _, trajectory in legs],
            reached if reached < end else None,
        )

    def _legs(self, until: float, weather: Outlook) -> Iterator[tuple[float, float, Trajectory]]:
        now, state, way = self.epoch, self.state, math.copysign(1, until - self.epoch)
        longest_days = 0.25 if perigee_height_m(state) < _THIN_AIR_M else math.inf
        margin_days = 1.1 * math.pi * osculating(state[:3], state[3:])[0] ** 1.5
        margin_days /= math.sqrt(EARTH_MU_M3_S2) * DAY_S
        while now != until and longest_days > _LAST_LEG_DAYS:
            stops = [until, now + way * longest_days, *(burn.days for burn in self.burns)]
            then = min((day for day in stops if way * (day - now) > 0), key=lambda day: way * day)
            first, last = sorted((now, then))
            ratios = _RADIATION_M2_KG, self._drag_m2_kg(state, first, weather)
            spare = min(margin_days, longest_days / 4)
            leg = integrate(np.append(state, ratios), now, first - spare, last + spare)
            if leg is None:
                longest_days /= 2
                continue
            yield first, last, leg
            now, state = then, leg.at(then)[0]
            for burn in (one for one in self.burns if one.days == now):
                state = state + way * burn.change(state)

    def _drag_m2_kg(self, state: Floats, days: float, weather: Outlook) -> float:
        """Scaled so that the integrator's exponential air drags as that day's would."""
        air, usual = (
            exponential_atmosphere_at(perigee_height_m(state)),
            _DRAG_COEFFICIENT * self.area_to_mass_m2_kg,
        )
        if air.height_m > _THIN_AIR_M:
            return usual
        (conditions,) = weather.conditions(math.floor(days), math.floor(days))
        return usual * math.exp(mean_log_density(conditions, air.height_m)) / air.density_kg_m3
