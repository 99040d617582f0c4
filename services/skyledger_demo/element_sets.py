"""The element sets of a simulated object, with the scatter and the faults of a real feed."""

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

_SCATTER = np.array([1.5, 5e-6, 5e-6, 5e-6, 5e-6, 5e-5])  # of (a, ex, ey, hx, hy, λ)
_POINTS = 48
_DRAG_BELOW_M = 400e3


def element_sets_of(
    member: SimulatedObject, random: np.random.Generator
) -> Iterator[tuple[ElementSet, bool]]:
    """Two a day, each with whether it is one of the wrong ones."""
    assert member.norad_id
    epochs = np.arange(START + 0.3, END, 0.5)
    epochs += random.uniform(-0.15, 0.15, epochs.size)
    wrong = set(random.choice(epochs[6:-10:11], member.wrong_sets, replace=False))
    before = None
    for day in epochs.tolist():
        orbit = _mean_orbit(member.trajectory, day)
        seen = orbit + _SCATTER * random.standard_normal(6)
        if day in wrong:
            seen[0] += random.choice([-1, 1]) * random.uniform(1e3, 3e3)
        elements = element_set_for(seen, from_days(day), member.norad_id)
        if before and apsis_heights_m(elements)[1] < _DRAG_BELOW_M:
            elements = _with_drag(elements, before)
        before = elements
        yield elements.model_copy(update={"name": member.name}), day in wrong


def _mean_orbit(trajectory: TrueTrajectory, day: float) -> Floats:
    """The true motion in TEME, averaged over the revolution about that time."""
    leg, to_teme = trajectory.leg_at(day), teme_to_gcrf(day)
    axis_m = osculating(*leg.at(day)[0].reshape(2, 3))[0]
    phases = math.tau * ((np.arange(_POINTS) + 0.5) / _POINTS - 0.5)
    for _ in range(2):  # the second pass has the mean axis, and so the true period
        days = day + phases * math.sqrt(axis_m**3 / EARTH_MU_M3_S2) / DAY_S
        states = np.array([leg.at(one)[0].reshape(2, 3) for one in days]) @ to_teme
        weights = np.full(_POINTS, 1 / _POINTS)
        orbit = average_orbit(states[:, 0].copy(), states[:, 1].copy(), phases, weights)
        axis_m = orbit[0]
    return orbit


def _with_drag(elements: ElementSet, before: ElementSet) -> ElementSet:
    """With the B* that makes SGP4 fall as fast as it has since the set before."""
    gap_days = (elements.epoch - before.epoch).total_seconds() / DAY_S
    rise = (elements.mean_motion_rev_day / before.mean_motion_rev_day - 1) / gap_days
    trial = satellite_of(elements.model_copy(update={"bstar": 1e-6}))
    trial.sgp4_tsince(0.0)
    first_motion = trial.nm
    trial.sgp4_tsince(1440.0)
    update = {
        "bstar": 1e-6 * rise / (trial.nm / first_motion - 1),
        "mean_motion_dot_rev_day2": rise * elements.mean_motion_rev_day / 2,
    }
    return elements.model_copy(update=update)
