"""The pair gate for tracks that each have a first orbit: a comparison of their mean elements.

A day after a pass, its orbit is out by hundreds of kilometres along the track. That error curves
with the orbit, so a linear gate on the measurements fails. In equinoctial elements it is a straight
line. So one orbit is carried to the other's time, at the secular rates of J2 and with an allowance
for drag, and the two are compared as elements. A Lambert problem would serve worse, since a station
sees a low object near the same point of each revolution, where two positions fix no plane.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.estimation.least_squares import Solution
from skyledger.estimation.unknowns import Estimate
from skyledger.propagation.atmosphere import mean_log_density
from skyledger.propagation.density import MAX_DRAG_PERIGEE_M, daily_conditions

# A first orbit is one row of numbers. Each field starts at one of these.
_DAYS = 0
_ELEMENTS = 1  # six mean elements, as in `estimation.parameters`
_DRAG_SIGMA = 7  # the sigma of the mean motion's rate, in rad/s²
_COVARIANCE = 8  # 6 × 6 numbers
ROW_SIZE = _COVARIANCE + 36

_SHORT_PERIOD_SIGMA = 1e-3
"""Only the mean motion is freed of its short-period terms. In the other elements they are about J2
in low orbit, and count as this error."""
_MOTION_SIGMA = 6e-5
"""The relative error of the mean motion, for the terms of the tesseral harmonics, the Sun and the
Moon. It is 300 m of semi-major axis in low orbit."""
_DRIFT_RAD_DAY = 3e-4
"""The Sun and Moon turn an orbit by up to about this much in a day, as at geostationary height."""
_DRAG_RATIO_M2_KG = 0.1
"""The sigma of an unknown object's drag ratio. It was chosen to allow for light debris."""
_MIN_DRAG_HEIGHT_M = 250e3
"""Drag is taken at no lower a height, since one short track may put the perigee far too low."""
_SCALE_HEIGHT_M = 60e3
"""A typical scale height, which says over how much of an eccentric orbit the drag acts."""
_COARSE_SIGMAS = 6.0
"""Orbits whose inclinations or mean motions differ by more are not compared. It only saves time."""
_DIFFERENCE_STEP = 1e-7
"""The step of the finite differences, near the square root of a double's precision."""


def element_row(orbit: Solution) -> Floats:
    """The first orbit as mean elements with their covariance."""
    estimate, state = orbit.estimate, orbit.estimate.state_and_jacobian[0]
    elements, root = estimate.parameters[:6].copy(), orbit.prior.sigmas[:6, None] * orbit.root[:6]
    axis_m = (EARTH_MU_M3_S2 / elements[0] ** 2) ** (1 / 3)
    eccentricity, tangent2 = math.hypot(*elements[1:3]), elements[3] ** 2 + elements[4] ** 2
    # The energy is constant, so the mean a follows from J2's potential here less its mean.
    radius_m, sin2_inclination = math.hypot(*state[:3]), 4 * tangent2 / (1 + tangent2) ** 2
    here = (1 - 3 * (state[2] / radius_m) ** 2) * (axis_m / radius_m) ** 3
    mean = (1 - 1.5 * sin2_inclination) / abs(1 - eccentricity**2) ** 1.5
    oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
    elements[0] *= 1 + 1.5 * oblateness * (here - mean)

    covariance, plane_scale = root @ root.T, (1 + tangent2) / 2
    second_order = (
        covariance[1, 1] + covariance[2, 2] + np.trace(covariance[3:5, 3:5]) / plane_scale**2
    )
    floor = math.hypot(_SHORT_PERIOD_SIGMA * oblateness / J2, second_order)
    motion_floor = elements[0] * math.hypot(_MOTION_SIGMA, second_order)
    covariance += np.diag([motion_floor, floor, floor, *[plane_scale * floor] * 2, floor]) ** 2
    drag = _drag_sigma(estimate.epoch, elements[0], axis_m, eccentricity)
    return np.concatenate([[estimate.epoch], elements, [drag], covariance.ravel()])


def _drag_sigma(days: float, motion: float, axis_m: float, eccentricity: float) -> float:
    """The rate of the mean motion, 1.5 n ρ B v, for the share of the orbit that is near perigee."""
    height_m = max(axis_m * (1 - eccentricity) - EARTH_RADIUS_M, _MIN_DRAG_HEIGHT_M)
    if height_m >= MAX_DRAG_PERIGEE_M:
        return 0.0
    (conditions,) = daily_conditions(math.floor(days), math.floor(days))
    share = 1 / math.sqrt(1 + math.tau * axis_m * eccentricity / _SCALE_HEIGHT_M)
    share *= (1 + eccentricity) ** 1.5 / math.sqrt(abs(1 - eccentricity))  # the speed at perigee
    density = math.exp(mean_log_density(conditions, height_m))
    return float(1.5 * motion**2 * axis_m * density * _DRAG_RATIO_M2_KG * share)


def _advanced(elements: Floats, seconds: Floats) -> Floats:
    """Mean elements after some time, at J2's secular rates."""
    motion, ex, ey, hx, hy, longitude = np.moveaxis(elements, -1, 0)
    eta2, tangent2 = np.abs(1 - ex**2 - ey**2), hx**2 + hy**2
    cos_i = (1 - tangent2) / (1 + tangent2)
    semi_latus_m = np.cbrt(EARTH_MU_M3_S2 / motion**2) * eta2
    angle = 0.75 * J2 * (EARTH_RADIUS_M / semi_latus_m) ** 2 * motion * seconds
    node = -2 * angle * cos_i
    perigee = node + angle * (5 * cos_i**2 - 1)
    anomaly = motion * seconds + angle * np.sqrt(eta2) * (3 * cos_i**2 - 1)
    e, h = (ex + 1j * ey) * np.exp(1j * perigee), (hx + 1j * hy) * np.exp(1j * node)
    parts = np.broadcast_arrays(
        motion, e.real, e.imag, h.real, h.imag, longitude + perigee + anomaly
    )
    return np.stack(parts, axis=-1)


class Comparison(NamedTuple):
    """One first orbit against several others. Each array has a row for each of those."""

    innovations: Floats
    """The other's elements less the predicted ones, with the likeliest count of revolutions."""
    weights: Floats
    """The inverse of their covariance."""
    gains: Floats
    """The Kalman gain, which turns an innovation into a change of the one orbit's elements."""
    longitude_sigmas_rad: Floats

    def chi2(self, revolutions: int = 0) -> Floats:
        """χ² in six degrees of freedom, with this many more revolutions between the two."""
        innovations = self.innovations + math.tau * revolutions * np.eye(6)[5]
        chi2: Floats = np.einsum("ki,kij,kj->k", innovations, self.weights, innovations)
        return chi2


def compare(row: Floats, others: Floats) -> Comparison:
    """Carries the first orbit in `row` to the time of each of the others."""
    elements, covariance = row[_ELEMENTS:_DRAG_SIGMA], row[_COVARIANCE:].reshape(6, 6)
    seconds = (others[:, _DAYS] - row[_DAYS]) * DAY_S
    steps = _DIFFERENCE_STEP * np.array([elements[0], 1, 1, 1, 1, 1])
    moved = _advanced(elements + np.vstack([np.zeros(6), np.diag(steps)]), seconds[:, None])
    transitions = ((moved[:, 1:] - moved[:, :1]) / steps[:, None]).transpose(0, 2, 1)
    innovations = others[:, _ELEMENTS:_DRAG_SIGMA] - moved[:, 0]

    drag = np.zeros((len(others), 6))
    drag[:, 0] = np.minimum(row[_DRAG_SIGMA], others[:, _DRAG_SIGMA]) * seconds
    drag[:, 5] = drag[:, 0] * seconds / 2
    cross = covariance @ transitions.transpose(0, 2, 1)
    totals = transitions @ cross + others[:, _COVARIANCE:].reshape(-1, 6, 6)
    totals += drag[:, :, None] * drag[:, None]
    totals[:, 1:, 1:] += (_DRIFT_RAD_DAY * seconds[:, None, None] / DAY_S) ** 2 * np.eye(5)
    weights = np.linalg.inv(totals)
    slopes = np.einsum("ki,ki->k", weights[:, 5], innovations) / weights[:, 5, 5]
    innovations[:, 5] -= math.tau * np.round(slopes / math.tau)
    return Comparison(innovations, weights, cross @ weights, weights[:, 5, 5] ** -0.5)


def may_match(row: Floats, others: Floats) -> Flags:
    """Flags the others whose inclination and mean motion are near enough to be compared."""

    def figures(rows: Floats) -> tuple[Floats, Floats]:
        motions, planes = rows[..., _ELEMENTS], rows[..., _ELEMENTS + 3 : _ELEMENTS + 5]
        variances = rows[..., _COVARIANCE::7]  # the diagonal
        return (
            np.stack([motions, np.hypot(planes[..., 0], planes[..., 1])], axis=-1),
            np.stack([variances[..., 0], variances[..., 3] + variances[..., 4]], axis=-1),
        )

    (own, own_variances), (theirs, variances) = figures(row), figures(others)
    variances[:, 0] += (row[_DRAG_SIGMA] * (others[:, _DAYS] - row[_DAYS]) * DAY_S) ** 2
    near: Flags = (own - theirs) ** 2 < _COARSE_SIGMAS**2 * (own_variances + variances)
    return near[:, 0] & near[:, 1]


def equivalent_loss(chi2: Floats) -> Floats:
    """The χ² in two degrees of freedom that is as rare as this is in six, for the common gate."""
    loss: Floats = chi2 - 2 * np.log1p(chi2 / 2 + chi2**2 / 8)
    return loss


def joint_guesses(first: Solution, second: Solution, count: int, max_chi2: float) -> list[Estimate]:
    """Orbits through two tracks, at the first's epoch, one for each likely count of revolutions."""
    comparison = compare(element_row(first), element_row(second)[None])
    ranked = sorted((comparison.chi2(k)[0], k) for k in range(-count, count + 1))
    guesses = []
    for _, revolutions in (one for one in ranked[:count] if one[0] < max_chi2):
        innovation = comparison.innovations[0] + math.tau * revolutions * np.eye(6)[5]
        change = np.append(comparison.gains[0] @ innovation, [0.0, 0.0])
        guesses.append(Estimate(first.estimate.epoch, first.estimate.parameters + change))
    return guesses
