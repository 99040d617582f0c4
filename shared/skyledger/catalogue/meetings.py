"""Where two fitted orbits meet, as those before and after a burn do."""

from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.time import to_days
from skyledger.estimation.gating import chi2_limit
from skyledger.events import FittedOrbit
from skyledger.propagation.cowell import propagate

from .prediction import forecast_covariance_root

OVERLAP_DAYS = 1.0
"""How far inside either arc the burn may lie. Chosen, since a night's tracks can fit both."""
_OVERLAP_CHI2 = 6.0
"""A meeting there must be better by this χ², or 20 to 1, than one between the arcs. After a burn
across the plane, the two orbits meet again at every revolution."""
_MAX_MEETING_SIGMA_M = 1500.0
"""The greatest mean sigma of the position at a meeting. It was chosen, since with more, satellites
of one geostationary slot would seem to meet."""
_DRIFT_FACTOR = 10
"""A burn opens a gap at up to three times its own speed, or more on an eccentric orbit. Orbits that
have drifted apart faster than this many times the greatest burn are not searched."""


class Meeting(NamedTuple):
    """The impulse that turns one orbit into another."""

    days: float
    state: Floats
    """The position and velocity just before it, in GCRF."""
    delta_v_m_s: Floats
    difference_chi2: float
    """χ² in six degrees of freedom of the two states there, which is small if they are one
    orbit."""

    @property
    def size_m_s(self) -> float:
        return float(np.linalg.norm(self.delta_v_m_s))


def closest_times(gaps: Floats, covariances: Floats, days: Floats) -> tuple[Floats, Floats]:
    """Return the least χ² of a gap near each of these times, and the seconds from there to it.

    `gaps` are differences of position and velocity, and `covariances` are those of the positions.
    Between two times, the gap is taken to change in a straight line.
    """
    weights = np.linalg.inv(covariances)

    def product(left: Floats, right: Floats) -> Floats:
        products: Floats = np.einsum("ki,kij,kj->k", left, weights, right)
        return products

    half_s, speeds = np.gradient(days) * DAY_S / 2, gaps[:, 3:]
    slips_s = np.clip(-product(gaps[:, :3], speeds) / product(speeds, speeds), -half_s, half_s)
    misses = gaps[:, :3] + slips_s[:, None] * speeds
    return product(misses, misses), slips_s


def meeting_of(
    before: FittedOrbit, after: FittedOrbit, greatest_m_s: float, gate_sigmas: float
) -> Meeting | None:
    """Return the burn between two arcs, where their positions agree best, or None."""
    start, end = sorted((to_days(before.state.epoch), to_days(after.first_epoch)))
    start, end = start - OVERLAP_DAYS, end + OVERLAP_DAYS
    ones, others = (propagate(orbit.state, start, end) for orbit in (before, after))
    if ones is None or others is None:
        return None
    reach_m = _DRIFT_FACTOR * greatest_m_s * (end - start) * DAY_S
    if np.linalg.norm((others.at(end)[0] - ones.at(end)[0])[:3]) > reach_m:
        return None
    days = ones.epoch + ones.seconds / DAY_S  # the integrator's steps, which follow the perigee
    days = days[(days >= start) & (days <= end)]
    (states, transitions), (other_states, other_transitions) = (
        ones.at_each(days),
        others.at_each(days),
    )
    roots = (
        transitions @ forecast_covariance_root(before),
        other_transitions @ forecast_covariance_root(after),
    )
    root, gaps = np.concatenate(roots, axis=2), other_states - states
    covariances = root[:, :3] @ root[:, :3].transpose(0, 2, 1)
    chi2, slips_s = closest_times(gaps, covariances, days)
    inside_an_arc = (days < start + OVERLAP_DAYS) | (days > end - OVERLAP_DAYS)
    best = int(np.argmin(chi2 + _OVERLAP_CHI2 * inside_an_arc))
    whitened = np.linalg.lstsq(root[best], gaps[best])[0]
    meeting = Meeting(
        float(days[best] + slips_s[best] / DAY_S),
        states[best],
        gaps[best, 3:],
        float(whitened @ whitened),
    )
    if (
        chi2[best] < chi2_limit(2, gate_sigmas)
        and meeting.size_m_s < greatest_m_s
        and np.linalg.det(covariances[best]) < _MAX_MEETING_SIGMA_M**6
    ):
        return meeting
    return None
