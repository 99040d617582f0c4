"""Simulates an object's element sets, with the noise and the outliers of a real feed."""

import math
from collections.abc import Iterator

import numpy as np

from skyledger.astro.apsides import apsis_heights_m
from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import osculating
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import from_days
from skyledger.events import ElementSet
from skyledger.propagation.mean_elements import average_orbit, element_set_for
from skyledger.propagation.sgp4_model import satellite_of

from .population import END, START, SimulatedObject
from .trajectories import TrueTrajectory

_ELEMENT_SIGMAS = np.array([1.5, 5e-6, 5e-6, 5e-6, 5e-6, 5e-5])
"""The standard deviations of the equinoctial elements (a in m, ex, ey, hx, hy, λ in rad). They were
chosen, and in low orbit come to some tens of metres across the track and 350 m along it.
"""
_POINTS_PER_REVOLUTION = 48
"""The points over which the orbit is averaged. It was chosen to be many beside the few harmonics of
the short-period terms.
"""
_MAX_BSTAR_HEIGHT_M = 400e3
"""Only an orbit whose apogee is below this gets a B*. It was chosen so that the fall between two
element sets stands well above their noise.
"""
_FIRST_EPOCH_DAYS = 0.3
"""The first element set comes this long into the trajectory, which leaves room to average it."""
_EPOCH_STEP_DAYS = 0.5
"""The mean time between element sets, as in a feed that gives two a day."""
_EPOCH_JITTER_DAYS = 0.15
"""Each epoch is moved at random by up to this. Under half a step keeps them in order."""
_OUTLIER_CANDIDATES = slice(6, -10, 11)
"""The element sets that may be made outliers. They were chosen to have good sets on both sides."""
_OUTLIER_ERROR_M = (1e3, 3e3)
"""The range of an outlier's error in semi-major axis, chosen to be far above the noise."""
_TRIAL_BSTAR = 1e-6
"""A B* small enough that SGP4's decay over a day is proportional to it."""


def element_sets_of(
    simulated: SimulatedObject, random: np.random.Generator, end: float = END
) -> Iterator[tuple[ElementSet, bool]]:
    """Yield the object's element sets in order of epoch, each with whether it is an outlier."""
    assert simulated.norad_id
    epochs = np.arange(START + _FIRST_EPOCH_DAYS, end, _EPOCH_STEP_DAYS)
    epochs += random.uniform(-_EPOCH_JITTER_DAYS, _EPOCH_JITTER_DAYS, epochs.size)
    outlier_days = set(
        random.choice(epochs[_OUTLIER_CANDIDATES], simulated.outliers, replace=False)
    )
    previous = None
    for day in epochs.tolist():
        orbit = _mean_orbit(simulated.trajectory, day)
        noisy = orbit + _ELEMENT_SIGMAS * random.standard_normal(6)
        if day in outlier_days:
            noisy[0] += random.choice([-1, 1]) * random.uniform(*_OUTLIER_ERROR_M)
        elements = element_set_for(noisy, from_days(day), simulated.norad_id)
        if previous and apsis_heights_m(elements)[1] < _MAX_BSTAR_HEIGHT_M:
            elements = _with_drag(elements, previous)
        previous = elements
        yield elements.model_copy(update={"name": simulated.name}), day in outlier_days


def _mean_orbit(trajectory: TrueTrajectory, day: float) -> Floats:
    """Return the equinoctial elements in TEME, averaged over the revolution around `day`."""
    leg, to_teme = trajectory.leg_at(day), teme_to_gcrf(day)
    axis_m = osculating(*leg.at(day)[0].reshape(2, 3))[0]
    phases = math.tau * ((np.arange(_POINTS_PER_REVOLUTION) + 0.5) / _POINTS_PER_REVOLUTION - 0.5)
    for _ in range(2):  # The second pass has the mean semi-major axis, and so the true period.
        days = day + phases * math.sqrt(axis_m**3 / EARTH_MU_M3_S2) / DAY_S
        states = np.array([leg.at(one)[0].reshape(2, 3) for one in days]) @ to_teme
        weights = np.full(_POINTS_PER_REVOLUTION, 1 / _POINTS_PER_REVOLUTION)
        orbit = average_orbit(states[:, 0].copy(), states[:, 1].copy(), phases, weights)
        axis_m = orbit[0]
    return orbit


def _with_drag(elements: ElementSet, previous: ElementSet) -> ElementSet:
    """Return the element set with the B* at which SGP4 decays as it has since `previous`."""
    gap_days = (elements.epoch - previous.epoch).total_seconds() / DAY_S
    relative_rate_per_day = (
        elements.mean_motion_rev_day / previous.mean_motion_rev_day - 1
    ) / gap_days
    trial = satellite_of(elements.model_copy(update={"bstar": _TRIAL_BSTAR}))
    trial.sgp4_tsince(0.0)
    first_motion = trial.nm
    trial.sgp4_tsince(1440.0)
    update = {
        "bstar": _TRIAL_BSTAR * relative_rate_per_day / (trial.nm / first_motion - 1),
        "mean_motion_dot_rev_day2": relative_rate_per_day * elements.mean_motion_rev_day / 2,
    }
    return elements.model_copy(update=update)
