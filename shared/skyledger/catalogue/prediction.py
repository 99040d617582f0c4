"""Where a catalogued object is at a given time, and how well that is known."""

import math
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.least_squares import Solution, orbit_state, state_array
from skyledger.events import CatalogueObject, FittedOrbit, OrbitState
from skyledger.propagation.cowell import Trajectory, integrate, perigee_height_m

LONGEST_SPAN_DAYS = 120.0
_STEP_RAD = 0.1
# How much the two forces wander from their fitted values: attitude, and the weather.
_RADIATION_CHANGE, _DRAG_CHANGE = 0.1, 0.3


def forecast_covariance(orbit: FittedOrbit) -> Floats:
    """The fit's covariance, with room for the force ratios to change after it."""
    change = [
        _RADIATION_CHANGE * orbit.state.radiation_m2_kg,
        _DRAG_CHANGE * orbit.state.drag_m2_kg,
    ]
    total: Floats = np.reshape(orbit.covariance, (8, 8)) + np.diag([0.0] * 6 + change) ** 2
    return total


def forecast_root(orbit: FittedOrbit) -> Floats:
    """A square root of it. The units differ widely, so they are scaled out first."""
    covariance = forecast_covariance(orbit)
    sigmas = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    root: Floats = sigmas[:, None] * axes * np.sqrt(np.maximum(values, 0))
    return root


def propagate_orbit(orbit: FittedOrbit, time: datetime) -> FittedOrbit:
    """With its state and covariance at another time. Raises `ValueError`."""
    state, days = state_array(orbit.state), to_days(time)
    motion, transition = _propagate(orbit.state, days).at(days)
    transition = np.vstack([transition, np.eye(8)[6:]])
    covariance = transition @ forecast_covariance(orbit) @ transition.T
    moved = orbit_state(np.concatenate([motion, state[6:]]), days).model_copy(
        update={"epoch": time}
    )
    return orbit.model_copy(
        update={"state": moved, "covariance": tuple(covariance.ravel().tolist())}
    )


def ephemeris(orbit: OrbitState, span_days: float) -> list[tuple[datetime, Floats]]:
    """From its epoch, in steps that suit its perigee. Raises `ValueError`."""
    perigee_m = max(perigee_height_m(state_array(orbit)), 0.0) + EARTH_RADIUS_M
    step = timedelta(minutes=max(int(_STEP_RAD * math.sqrt(perigee_m**3 / EARTH_MU_M3_S2) / 60), 1))
    times = [
        orbit.epoch + k * step
        for k in range(max(math.ceil(timedelta(days=span_days) / step), 7) + 1)
    ]
    trajectory = _propagate(orbit, to_days(times[-1]))
    return [(time, trajectory.at(to_days(time))[0]) for time in times]


def _propagate(orbit: OrbitState, days: float) -> Trajectory:
    epoch = to_days(orbit.epoch)
    if abs(days - epoch) > LONGEST_SPAN_DAYS:
        raise ValueError(f"a fitted orbit is carried {LONGEST_SPAN_DAYS:g} days at most")
    if (trajectory := integrate(state_array(orbit), epoch, days, days)) is None:
        raise ValueError("its orbit meets the ground before then")
    return trajectory


def predict_state(entry: CatalogueObject, days: float) -> tuple[Floats, Floats] | None:
    """Position and velocity in GCRF with their covariance, or None if nothing reaches that time.

    Of the fitted orbit and the element set, the one that gives the smaller error is used. An orbit
    is not carried across a manoeuvre that the element sets show.
    """
    found, burn = [], entry.last_manoeuvre_epoch
    if entry.orbit and not (burn and to_days(entry.orbit.state.epoch) < to_days(burn) <= days):
        with suppress(ValueError):
            state, transition = _propagate(entry.orbit.state, days).at(days)
            found.append((state, transition @ forecast_covariance(entry.orbit) @ transition.T))
    if entry.element_set and (prior := element_set_prior(entry.element_set, days)):
        state, root = Solution.of_prior(prior).state()
        found.append((state[:6], root[:6] @ root[:6].T))
    return min(found, key=lambda one: np.trace(one[1][:3, :3]), default=None)
