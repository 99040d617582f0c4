"""Finds the catalogued objects that may be near a direction at a given time.

Most of an orbit's error is along-track, so it is expressed here as the time by which the object may
be early or late. The radar and optical services use this to identify what they detect.
"""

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

_MAX_ELEMENT_SET_AGE_DAYS = 45.0
"""An element set is not used further than this from its epoch. Chosen to equal the default of
`association.element_set_reach_days`.
"""
_MAX_ORBIT_AGE_DAYS = 10.0
"""The same for a fitted orbit. Chosen shorter, because every search integrates it numerically."""
_GATE_SIGMAS = 5.0
"""How many sigmas early or late an object may be. A normal error exceeds this less than once in a
million times. It was chosen so wide because real errors have long tails.
"""
_MAX_TIME_OFFSET_S = 60.0
"""The cap on that allowance. Chosen to limit the candidates: it is 450 km in low orbit."""
_RECENT_ELEMENT_SET_DAYS = 2.0
"""An element set that is younger than this can rule out its object's fitted orbit. The value was
chosen, as an age at which an element set is seldom more than seconds early or late.
"""
_PREFILTER_TIME_OFFSET_S = 5 * _MAX_TIME_OFFSET_S
"""It does so if it misses the field even with this allowance. The factor is a chosen margin."""


@dataclass(frozen=True)
class Prediction:
    """A candidate object, with the element set or fitted orbit that predicts it."""

    object_id: str
    source: ElementSet | FittedOrbit
    sigma_s: float
    """The standard deviation of the time by which the object is early or late."""

    def states(self, days: Floats) -> Floats | None:
        """Return the GCRF position and velocity at each time, or None if propagation fails."""
        if isinstance(self.source, ElementSet):
            found = [
                state for day in days if (state := state_in_gcrf(self.source, day)) is not None
            ]
            return np.array(found) if len(found) == len(days) else None
        orbit = self.source.state
        propagated = integrate(state_array(orbit), to_days(orbit.epoch), days.min(), days.max())
        return np.array([propagated.at(day)[0] for day in days]) if propagated else None


class SkyIndex:
    """Element sets and fitted orbits, keyed by object id, that can be searched by direction."""

    def __init__(
        self,
        element_sets: Mapping[str, ElementSet],
        orbits: Mapping[str, FittedOrbit] | None = None,
    ) -> None:
        self._object_ids, self._element_sets = list(element_sets), list(element_sets.values())
        self._epochs = np.array([to_days(one.epoch) for one in self._element_sets])
        self._satellites = SatrecArray([satellite_of(one) for one in self._element_sets])
        self._orbits = orbits or {}

    def positions(self, days: Floats) -> Floats:
        """Return GCRF positions in metres, by [element set, time, axis]. NaN where SGP4 fails."""
        _, positions_km, _ = self._satellites.sgp4(np.full(len(days), JULIAN_DATE_OF_1970), days)
        positions: Floats = positions_km @ teme_to_gcrf(days.mean()).T * 1e3
        return positions

    def near(
        self, site_m: Floats, direction: Floats, days: float, radius_rad: float, span_s: float = 0.0
    ) -> Iterator[Prediction]:
        """Yield the objects that may come within `radius_rad` of a direction, `days` ± `span_s`.

        `site_m` and the unit vector `direction` are in GCRF. An object that has both an element set
        and a fitted orbit may be yielded once for each.
        """

        def may_be_in_field(states: Floats, time_offset_s: float) -> Floats:
            relative_m = states[..., :3] - site_m
            ranges_m = np.linalg.norm(relative_m, axis=-1)
            margin_m = np.linalg.norm(states[..., 3:], axis=-1) * (span_s + time_offset_s)
            offsets_m = np.linalg.norm(relative_m - ranges_m[..., None] * direction, axis=-1)
            flags: Floats = offsets_m < radius_rad * ranges_m + margin_m
            return flags

        ruled_out: set[str] = set()
        if self._element_sets:
            _, *motion = self._satellites.sgp4(np.array([JULIAN_DATE_OF_1970]), np.array([days]))
            states = np.hstack([part[:, 0] @ teme_to_gcrf(days).T for part in motion]) * 1e3
            ages_days = np.abs(self._epochs - days)
            if self._orbits:  # skip the integration where a recent element set is far away
                far_away = np.logical_not(may_be_in_field(states, _PREFILTER_TIME_OFFSET_S)) & (
                    ages_days < _RECENT_ELEMENT_SET_DAYS
                )
                ruled_out = {
                    self._object_ids[k]
                    for k in np.flatnonzero(far_away & np.isfinite(states[:, 0]))
                }
            for k in np.flatnonzero(
                may_be_in_field(states, _MAX_TIME_OFFSET_S)
                * (ages_days < _MAX_ELEMENT_SET_AGE_DAYS)
            ):
                sigma_rev = (
                    ElementSetErrors.of_one(self._element_sets[k]).along_rad(ages_days[k])
                    / math.tau
                )
                sigma_s = sigma_rev / self._element_sets[k].mean_motion_rev_day * DAY_S
                if may_be_in_field(states[k], min(_GATE_SIGMAS * sigma_s, _MAX_TIME_OFFSET_S)):
                    yield Prediction(self._object_ids[k], self._element_sets[k], sigma_s)
        for object_id, orbit in self._orbits.items():
            epoch = to_days(orbit.state.epoch)
            if (
                object_id not in ruled_out
                and abs(days - epoch) < _MAX_ORBIT_AGE_DAYS
                and (propagated := integrate(state_array(orbit.state), epoch, days, days))
            ):
                state, transition = propagated.at(days)
                position_covariance = transition[:3] @ forecast_covariance(orbit) @ transition[:3].T
                sigma_s = math.sqrt(np.trace(position_covariance)) / float(
                    np.linalg.norm(state[3:])
                )
                if sigma_s < _MAX_TIME_OFFSET_S and may_be_in_field(
                    state, min(_GATE_SIGMAS * sigma_s, _MAX_TIME_OFFSET_S)
                ):
                    yield Prediction(object_id, orbit, sigma_s)
