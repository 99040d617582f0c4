"""The loss of two attributables: how badly the orbit through two assumed ranges explains them.

This is eq. 6 of Yanez et al. (2017). The two ranges give two positions, and Lambert's problem
gives the Keplerian orbit between them. That orbit predicts two angular rates at each end. The loss
is the squared Mahalanobis distance between those four computed rates and the observed ones, plus
penalties for leaving the regime. `pair_solver` minimises it.

The functions fill arrays that the caller owns, so that the solver's loops allocate nothing.
"""

import math
from typing import NamedTuple

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.astro.lambert import lambert
from skyledger.astro.vectors import dot, vector, weighted_sum

from .admissible_regions import (
    KEPLER_ERROR,
    MAX_AXIS_M,
    MAX_E,
    MIN_AXIS_M,
    MIN_E,
    inverse_axis_and_eccentricity,
)
from .attributables import (
    ANGLE_SIGMAS,
    AXES,
    DAYS,
    DIRECTION,
    RATE_SIGMAS,
    RATES,
    SITE,
    SITE_VELOCITY,
)

# The residuals are the four rates, and then two penalties.
AXIS_PENALTY = 4  # the index of the penalty on the semi-major axis
ECCENTRICITY_PENALTY = 5  # the index of the penalty on the eccentricity
RESIDUAL_COUNT = 6  # how many there are in all

PENALTY_WEIGHT = 1e3
"""Chosen so that an orbit a thousandth outside the regime adds 1 to the loss. The default gate
then refuses an orbit that is more than 0.3 % outside."""
_ANGLE_COUNT = 4
"""Each of the two attributables has two angles."""
NO_ANGLE = -1
"""The value of `perturbed` that leaves all four angles as they were observed."""


class Transfer(NamedTuple):
    """One Lambert problem: two attributables in order of time, and which solution is meant."""

    first: Floats
    second: Floats
    limits: Floats
    pole: Vector
    """The motion is anticlockwise about this vector."""
    revolutions: int
    right_branch: bool
    """With one or more whole revolutions there are two solutions, and this picks one."""


@compiled
def position_at(attributable: Floats, range_m: float, axis: int, offset_rad: float) -> Vector:
    """The position at this range, with the direction moved by `offset_rad` along one axis."""
    direction = weighted_sum(
        1.0, vector(attributable, DIRECTION), offset_rad, vector(attributable, AXES + 3 * axis)
    )
    return weighted_sum(1.0, vector(attributable, SITE), range_m, direction)


@compiled
def fill_residuals(
    out: Floats, transfer: Transfer, range1_m: float, range2_m: float, perturbed: int
) -> bool:
    """Fills `out` with the computed less the observed rates in rad/s, and then the penalties.

    Returns False if the transfer has no solution. If `perturbed` is 0 to 3, that one of the four
    angles is first moved by its standard deviation.
    """
    first, second, limits = transfer.first, transfer.second, transfer.limits
    start = position_at(
        first, range1_m, perturbed % 2, first[ANGLE_SIGMAS + perturbed % 2] * (0 <= perturbed < 2)
    )
    end = position_at(
        second, range2_m, perturbed % 2, second[ANGLE_SIGMAS + perturbed % 2] * (perturbed >= 2)
    )
    seconds = (second[DAYS] - first[DAYS]) * DAY_S
    velocity1, velocity2 = lambert(
        start, end, seconds, transfer.revolutions, transfer.right_branch, transfer.pole
    )
    rate1 = weighted_sum(1 / range1_m, velocity1, -1 / range1_m, vector(first, SITE_VELOCITY))
    rate2 = weighted_sum(1 / range2_m, velocity2, -1 / range2_m, vector(second, SITE_VELOCITY))
    for axis in range(2):
        out[axis] = dot(rate1, vector(first, AXES + 3 * axis)) - first[RATES + axis]
        out[2 + axis] = dot(rate2, vector(second, AXES + 3 * axis)) - second[RATES + axis]
    inverse_axis, eccentricity = inverse_axis_and_eccentricity(start, velocity1)
    out[AXIS_PENALTY] = PENALTY_WEIGHT * max(
        1 - inverse_axis * limits[MAX_AXIS_M], inverse_axis * limits[MIN_AXIS_M] - 1, 0.0
    )
    # An eccentricity that puts the perigee underground is penalised too.
    out[ECCENTRICITY_PENALTY] = PENALTY_WEIGHT * max(
        limits[MIN_E] - eccentricity,
        eccentricity - min(limits[MAX_E], 1 - EARTH_RADIUS_M * inverse_axis),
        0.0,
    )
    return math.isfinite(out[0] + out[2])


@compiled
def factor_covariance(
    cholesky: Floats, transfer: Transfer, range1_m: float, range2_m: float, scratch: Floats
) -> bool:
    """Fills `cholesky` with the lower Cholesky factor of the four rate residuals' covariance.

    The covariance has three parts: the errors of the observed rates, the errors that the computed
    rates inherit from the four angles, and the error of assuming Keplerian motion. Returns False
    if the transfer has no solution.
    """
    # Row k of `scratch` has angle k perturbed, and the last row has none.
    for k in range(_ANGLE_COUNT + 1):
        if not fill_residuals(
            scratch[k], transfer, range1_m, range2_m, k if k < _ANGLE_COUNT else NO_ANGLE
        ):
            return False
    kepler_error = transfer.limits[KEPLER_ERROR] * (transfer.second[DAYS] - transfer.first[DAYS])
    for i in range(4):
        attributable = transfer.first if i < 2 else transfer.second
        for j in range(i + 1):
            total = 0.0
            for k in range(4):
                total += (scratch[k, i] - scratch[4, i]) * (scratch[k, j] - scratch[4, j])
            if i == j:
                total += (
                    attributable[RATE_SIGMAS + i % 2] ** 2
                    + (kepler_error * attributable[RATES]) ** 2
                )
            for k in range(j):
                total -= cholesky[i, k] * cholesky[j, k]
            cholesky[i, j] = math.sqrt(total) if i == j else total / cholesky[j, j]
    return True


@compiled
def whitened_loss(
    out: Floats, transfer: Transfer, range1_m: float, range2_m: float, cholesky: Floats
) -> float:
    """The loss, or infinity with no solution. Fills `out` with the residuals in sigmas."""
    if not fill_residuals(out, transfer, range1_m, range2_m, NO_ANGLE):
        return math.inf
    for i in range(4):
        for k in range(i):
            out[i] -= cholesky[i, k] * out[k]
        out[i] /= cholesky[i, i]
    loss = 0.0
    for i in range(RESIDUAL_COUNT):
        loss += out[i] * out[i]
    return loss
