"""Where a catalogued object is at a given time, and how well that is known."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.estimation.gating import UncertainOrbit
from skyledger.estimation.parameters import orbit_state
from skyledger.estimation.sensor_biases import bias_values
from skyledger.estimation.unknowns import Estimate
from skyledger.events import ElementSet, FittedOrbit, OrbitState
from skyledger.propagation.cowell import Trajectory, perigee_height_m, propagate, state_array
from skyledger.propagation.density import Corrections
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger.propagation.tabulation import Tabulation

MAX_PROPAGATION_DAYS = 120.0
"""A fitted orbit is not propagated further than this from its epoch. Chosen to bound the time and
memory of one request. It is twice the longest ephemeris that `export` writes.
"""
_EPHEMERIS_STEP_RAD = 0.1
"""An ephemeris's step, as the angle that a circular orbit covers at the radius of perigee. The
value was chosen, and `test_orbit_exports.py` checks that Orekit interpolates the result to a metre.
"""
_MIN_EPHEMERIS_STEPS = 7
"""Seven steps give eight states, one more than the interpolation degree that our OEMs state."""
_RADIATION_CHANGE = 0.1
"""The relative sigma of a change in radiation pressure after the fit, as the attitude changes. It
is a round figure that was chosen, and not measured.
"""
_PRIOR_WIDENING = 5.0
"""A fit takes an element set as a prior with the assumed errors, which are about this many times
its true ones, as measured against precise orbits."""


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
        propagated = propagate(self.source.state, days.min(), days.max())
        return propagated.at_each(days)[0] if propagated else None


def forecast_covariance(orbit: FittedOrbit) -> Floats:
    """Return the fit's 8 × 8 covariance, with variance added for a later change of radiation.

    The order is position, velocity, radiation ratio and drag ratio, in GCRF and SI units. The drag
    ratio's variance already includes the error of the density after the arc.
    """
    covariance = np.reshape(orbit.covariance, (8, 8))
    covariance[6, 6] += (_RADIATION_CHANGE * orbit.state.radiation_m2_kg) ** 2
    return covariance


def forecast_covariance_root(orbit: FittedOrbit) -> Floats:
    """Return a square root S of `forecast_covariance`, such that S Sᵀ is that covariance.

    Its terms differ by many orders of magnitude, so the correlation matrix is what is factorised.
    """
    covariance = forecast_covariance(orbit)
    sigmas = np.sqrt(np.diag(covariance))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    root: Floats = sigmas[:, None] * eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    return root


def uncertain_orbit(orbit: FittedOrbit) -> UncertainOrbit:
    """Return a fitted orbit in the form in which tracks are gated against it."""
    estimate = replace(Estimate.of(orbit.state), biases=bias_values(orbit.biases))
    return UncertainOrbit(estimate, forecast_covariance_root(orbit))


def propagate_orbit(orbit: FittedOrbit, time: datetime) -> FittedOrbit:
    """Return the orbit with its state and covariance propagated to `time`.

    Raises `ValueError` if that is too far from its epoch, or if the orbit meets the ground first.
    """
    state, days = state_array(orbit.state), to_days(time)
    motion, transition = _propagate(orbit.state, days).at(days)
    transition = np.vstack([transition, np.eye(8)[6:]])
    covariance = transition @ forecast_covariance(orbit) @ transition.T
    corrections = Corrections.of(orbit.state.density)
    propagated = orbit_state(np.concatenate([motion, state[6:]]), days, corrections).model_copy(
        update={"epoch": time}
    )
    return orbit.model_copy(
        update={"state": propagated, "covariance": tuple(covariance.ravel().tolist())}
    )


def ephemeris(orbit: OrbitState, span_days: float) -> list[tuple[datetime, Floats]]:
    """Return times and GCRF states from the orbit's epoch on, a whole number of minutes apart.

    Raises `ValueError` as `propagate_orbit` does.
    """
    perigee_radius_m = max(perigee_height_m(state_array(orbit)), 0.0) + EARTH_RADIUS_M
    step = timedelta(
        minutes=max(
            int(_EPHEMERIS_STEP_RAD * math.sqrt(perigee_radius_m**3 / EARTH_MU_M3_S2) / 60), 1
        )
    )
    times = [
        orbit.epoch + k * step
        for k in range(max(math.ceil(timedelta(days=span_days) / step), _MIN_EPHEMERIS_STEPS) + 1)
    ]
    trajectory = _propagate(orbit, to_days(times[-1]))
    return [(time, trajectory.at(to_days(time))[0]) for time in times]


def _propagate(orbit: OrbitState, days: float) -> Trajectory:
    epoch = to_days(orbit.epoch)
    if abs(days - epoch) > MAX_PROPAGATION_DAYS:
        raise ValueError(f"a fitted orbit is carried {MAX_PROPAGATION_DAYS:g} days at most")
    if (trajectory := propagate(orbit, days, days)) is None:
        raise ValueError("its orbit meets the ground before then")
    return trajectory


def crosses_manoeuvre(orbit: FittedOrbit, manoeuvre_days: Sequence[float], days: float) -> bool:
    """Return whether an element set shows a manoeuvre between the orbit's arc and this time."""
    first, last = to_days(orbit.first_epoch), to_days(orbit.state.epoch)
    return any(last < burn <= days or days < burn <= first for burn in manoeuvre_days)


class PredictedState(NamedTuple):
    """A GCRF position and velocity at some time, with their 6 × 6 covariance."""

    state: Floats
    covariance: Floats
    age_days: float
    """How far that time is from the epoch of the element set or the orbit that gave it."""


def prefers_orbit(by_orbit: PredictedState, by_element_set: PredictedState) -> bool:
    """Return whether a fitted orbit is better than an element set.

    The one with the smaller position variance is better. But an orbit of few tracks keeps much of
    its wide prior, though it knows all that the element set does. So one that is nearer in time
    need only be better than that prior.
    """
    own, other = (np.trace(one.covariance[:3, :3]) for one in (by_orbit, by_element_set))
    is_nearer = by_orbit.age_days < by_element_set.age_days
    return bool(own <= other * (_PRIOR_WIDENING**2 if is_nearer else 1))


def predict_state(
    orbit: FittedOrbit | None,
    by_element_sets: Sequence[PredictedState],
    manoeuvre_days: Sequence[float],
    days: float,
) -> tuple[Floats, Floats] | None:
    """Return the GCRF position and velocity with their 6 × 6 covariance, or None.

    `prefers_orbit` chooses between the fitted orbit and the first of `by_element_sets`. A fitted
    orbit is not propagated across a manoeuvre. A second element set is the one that holds if a
    manoeuvre came on the other side of this time, and the covariance then reaches to it. None means
    that nothing can be propagated to that time.
    """
    best = None
    if by_element_sets:
        best, *others = by_element_sets
        gaps = [one.state - best.state for one in others]
        best = best._replace(covariance=sum((np.outer(one, one) for one in gaps), best.covariance))
    if orbit and not crosses_manoeuvre(orbit, manoeuvre_days, days):
        with suppress(ValueError):
            state, transition = _propagate(orbit.state, days).at(days)
            covariance = transition @ forecast_covariance(orbit) @ transition.T
            own = PredictedState(state, covariance, abs(days - to_days(orbit.state.epoch)))
            best = own if best is None or prefers_orbit(own, best) else best
    return None if best is None else (best.state, best.covariance)


def tabulated_orbit(orbit: FittedOrbit, first: float, last: float) -> Tabulation | None:
    """Return an orbit's states over a span, or None if it meets the ground."""
    trajectory = propagate(orbit.state, first, last)
    return trajectory and Tabulation.along(trajectory, forecast_covariance(orbit), (first, last))


def time_sigma_s(state: Floats, covariance: Floats) -> float:
    """Return the sigma of a position, as the time that the object takes to move so far."""
    return math.sqrt(np.trace(covariance[:3, :3])) / float(np.linalg.norm(state[3:]))
