"""Which catalogued objects may be near a direction at a time, and their motion about then."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from sgp4.api import SatrecArray

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.estimation.element_set_errors import ElementSetErrors
from skyledger.estimation.least_squares import state_array
from skyledger.events import ElementSet, FittedOrbit
from skyledger.propagation.cowell import integrate
from skyledger.propagation.sgp4_model import satellite_of, state_in_gcrf

from .prediction import forecast_covariance

_ELEMENT_SET_DAYS, _ORBIT_DAYS = 45.0, 10.0  # how far each is carried
_FRESH_DAYS = 2.0
_SIGMAS, _LONGEST_LEAD_S = 5.0, 60.0


@dataclass(frozen=True)
class Prediction:
    object_id: str
    source: ElementSet | FittedOrbit
    sigma_s: float
    """Of its lead along the orbit."""

    def states(self, days: Floats) -> Floats | None:
        """In GCRF."""
        if isinstance(self.source, ElementSet):
            found = [
                state for day in days if (state := state_in_gcrf(self.source, day)) is not None
            ]
            return np.array(found) if len(found) == len(days) else None
        orbit = self.source.state
        propagated = integrate(state_array(orbit), to_days(orbit.epoch), days.min(), days.max())
        return np.array([propagated.at(day)[0] for day in days]) if propagated else None


class SkyIndex:
    def __init__(
        self,
        element_sets: Mapping[str, ElementSet],
        orbits: Mapping[str, FittedOrbit] | None = None,
    ) -> None:
        self._names, self._sets = list(element_sets), list(element_sets.values())
        self._epochs = np.array([to_days(one.epoch) for one in self._sets])
        self._satellites = SatrecArray([satellite_of(one) for one in self._sets])
        self._orbits = orbits or {}

    def positions(self, days: Floats) -> Floats:
        """[element set, time, axis] in GCRF, with NaN where SGP4 fails."""
        _, positions_km, _ = self._satellites.sgp4(np.full(len(days), JULIAN_DATE_OF_1970), days)
        positions: Floats = positions_km @ teme_to_gcrf(days.mean()).T * 1e3
        return positions

    def near(
        self, site_m: Floats, direction: Floats, days: float, radius_rad: float, span_s: float = 0.0
    ) -> Iterator[Prediction]:
        """Those that may come within the radius inside `span_s` of that time. Vectors are GCRF."""

        def inside(states: Floats, lead_s: float) -> Floats:
            apart = states[..., :3] - site_m
            distances = np.linalg.norm(apart, axis=-1)
            slack_m = np.linalg.norm(states[..., 3:], axis=-1) * (span_s + lead_s)
            misses_m = np.linalg.norm(apart - distances[..., None] * direction, axis=-1)
            flags: Floats = misses_m < radius_rad * distances + slack_m
            return flags

        far: set[str] = set()
        if self._sets:
            _, *motion = self._satellites.sgp4(np.array([JULIAN_DATE_OF_1970]), np.array([days]))
            states = np.hstack([part[:, 0] @ teme_to_gcrf(days).T for part in motion]) * 1e3
            ages = np.abs(self._epochs - days)
            if self._orbits:  # a fresh element set spares its object's orbit the integration
                away = np.logical_not(inside(states, 5 * _LONGEST_LEAD_S)) & (ages < _FRESH_DAYS)
                far = {self._names[k] for k in np.flatnonzero(away & np.isfinite(states[:, 0]))}
            for k in np.flatnonzero(inside(states, _LONGEST_LEAD_S) * (ages < _ELEMENT_SET_DAYS)):
                turns = ElementSetErrors.of_one(self._sets[k]).along_rad(ages[k]) / math.tau
                sigma_s = turns / self._sets[k].mean_motion_rev_day * DAY_S
                if inside(states[k], min(_SIGMAS * sigma_s, _LONGEST_LEAD_S)):
                    yield Prediction(self._names[k], self._sets[k], sigma_s)
        for name, orbit in self._orbits.items():
            epoch = to_days(orbit.state.epoch)
            if (
                name not in far
                and abs(days - epoch) < _ORBIT_DAYS
                and (propagated := integrate(state_array(orbit.state), epoch, days, days))
            ):
                state, transition = propagated.at(days)
                spread = transition[:3] @ forecast_covariance(orbit) @ transition[:3].T
                sigma_s = math.sqrt(np.trace(spread)) / float(np.linalg.norm(state[3:]))
                if sigma_s < _LONGEST_LEAD_S and inside(
                    state, min(_SIGMAS * sigma_s, _LONGEST_LEAD_S)
                ):
                    yield Prediction(name, orbit, sigma_s)
