"""Finds the orbit that best explains two attributables, by minimising `pair_loss`.

This is optimised boundary-value initial orbit determination (Yanez et al. 2017, section 2). The
two ranges are varied by Levenberg-Marquardt, for each count of revolutions that the regime allows
and for both branches of Lambert's problem.

The constants of the search were chosen, not derived. They trade time against the risk of missing
a minimum. `benchmarks.pair_gate` measures the time, and the tests in
tests/services/association/test_pair_solver.py compare the minimum with SciPy's.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.lambert import lambert
from skyledger.astro.vectors import cross, norm

from .admissible_regions import (
    CIRCULAR_RANGE_M,
    MAX_AXIS_M,
    MAX_RANGE_M,
    MIN_AXIS_M,
    MIN_E,
    MIN_RANGE_M,
)
from .attributables import DAYS, state_at_range
from .pair_loss import (
    AXIS_PENALTY,
    ECCENTRICITY_PENALTY,
    NO_ANGLE,
    PENALTY_WEIGHT,
    RESIDUAL_COUNT,
    Transfer,
    factor_covariance,
    fill_residuals,
    position_at,
    whitened_loss,
)

_MIN_SEPARATION_S = 1.0
"""Tracklets closer in time than this are taken as simultaneous, and refused. Yanez et al. leave
out pairs of one epoch too (section 3.3)."""
_COLLINEAR_SINE = 0.01
"""Two positions fix no orbital plane if the sine of the angle between them is under this. An error
in either position is then magnified over a hundredfold in the plane."""
_SHORT_ARC_S = 1000
"""Over a shorter time, collinear positions are just the ends of a short arc. No Earth orbit makes
half a revolution so fast."""

_ECCENTRIC_STARTS = 2
"""How many starting points are tried in a regime that has no circular orbits."""
_FIRST_START_FRACTION = 0.45
"""The first starts this far along the admissible ranges, from the nearest to the farthest."""
_START_SPACING_FRACTION = 0.35
"""The next starts this much farther out, since an eccentric orbit spends most time near apogee."""
_MAX_START_ATTEMPTS = 4
"""How many ever nearer starting points are tried, if Lambert's problem has no solution."""
_START_SHRINK_FACTOR = 0.96
"""Each attempt scales the ranges by this, which shortens a high orbit's period by about 5 %."""
_MAX_START_VIOLATION = 0.6
"""A branch is dropped if it starts this far outside the regime: the fraction by which the
semi-major axis is out, plus the amount by which the eccentricity is out."""

_COVARIANCE_ROUNDS = 2
"""The covariance depends on the orbit, so it is computed at the start and again at the minimum."""
_MAX_ITERATIONS = 12
"""The most steps of Levenberg-Marquardt with one covariance."""
_DIFFERENCE_STEP = -1e-7
"""The relative change of range for derivatives, near the root of a double's precision. It is
inwards, where a solution of Lambert's problem that exists goes on existing."""
_ABSOLUTE_TOLERANCE = 0.01
"""The search ends when the loss is expected to fall by less than this, plus the next fraction of
itself. At the default gate the two come to 0.1."""
_RELATIVE_TOLERANCE = 0.01
"""The part of the tolerance that is a fraction of the loss."""
_ABANDON_LOSS = 300.0
"""A minimum above this is not refined. It is over thirty times the default gate."""
_ABANDON_MARGIN = 0.3
"""The fraction of the present loss by which a linear forecast of the minimum may be too high."""
_MAX_STEP_FRACTION = 0.3
"""No step changes a range by more than this fraction of itself."""
_MAX_STEP_ATTEMPTS = 5
"""How many ever more damped steps are tried, before the search ends."""
_DAMPING_FACTOR = 8
"""The damping is multiplied by this after a failed step, and divided by it after a good one."""
_HALF_STEP_DAMPING = 100
"""Damping also shortens the step outright, and halves it at this value."""


@compiled
def _levenberg_marquardt(
    transfer: Transfer, range1_m: float, range2_m: float, cholesky: Floats, scratch: Floats
) -> tuple[float, float, float]:
    """The least loss under a fixed covariance, and its two ranges.

    The variables are the relative changes of the ranges. The normal equations of Gauss-Newton are
    [[a, b], [b, c]] step = [g, h], and Levenberg's damping adds to their diagonal.
    """
    residuals, moved1, moved2 = scratch[0], scratch[1], scratch[2]
    loss, damping = whitened_loss(residuals, transfer, range1_m, range2_m, cholesky), 0.0
    for iteration in range(_MAX_ITERATIONS):
        delta = _DIFFERENCE_STEP
        loss1 = whitened_loss(moved1, transfer, range1_m * (1 + delta), range2_m, cholesky)
        if not math.isfinite(
            loss1 + whitened_loss(moved2, transfer, range1_m, range2_m * (1 + delta), cholesky)
        ):
            break
        a = b = c = g = h = 0.0
        for i in range(RESIDUAL_COUNT):
            u, v = (moved1[i] - residuals[i]) / delta, (moved2[i] - residuals[i]) / delta
            a, b, c, g, h = (
                a + u * u,
                b + u * v,
                c + v * v,
                g - u * residuals[i],
                h - v * residuals[i],
            )
        expected_fall = (c * g * g - 2 * b * g * h + a * h * h) / (a * c - b * b)
        if expected_fall < _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * loss or (
            iteration > 1 and loss - expected_fall > _ABANDON_LOSS + _ABANDON_MARGIN * loss
        ):
            break
        for _ in range(_MAX_STEP_ATTEMPTS):
            diagonal = damping * (a * c - b * b) / (a + c)  # in about the smaller eigenvalue
            determinant = (a + diagonal) * (c + diagonal) - b * b
            step1, step2 = (
                ((c + diagonal) * g - b * h) / determinant,
                ((a + diagonal) * h - b * g) / determinant,
            )
            scale = min(1.0, _MAX_STEP_FRACTION / max(abs(step1), abs(step2))) / (
                1 + damping / _HALF_STEP_DAMPING
            )
            trial_loss = whitened_loss(
                residuals,
                transfer,
                range1_m * (1 + scale * step1),
                range2_m * (1 + scale * step2),
                cholesky,
            )
            if trial_loss < loss:
                loss, range1_m, range2_m = (
                    trial_loss,
                    range1_m * (1 + scale * step1),
                    range2_m * (1 + scale * step2),
                )
                damping /= _DAMPING_FACTOR
                break
            damping = max(_DAMPING_FACTOR * damping, 1.0)
        else:
            break
    return loss, range1_m, range2_m


@compiled
def _minimise(
    transfer: Transfer, range1_m: float, range2_m: float, cholesky: Floats, scratch: Floats
) -> tuple[float, float, float]:
    """The least loss of one transfer from one starting point, and its two ranges."""
    for _ in range(_MAX_START_ATTEMPTS):  # a smaller orbit fits more revolutions into the time
        if fill_residuals(scratch[0], transfer, range1_m, range2_m, NO_ANGLE):
            break
        range1_m, range2_m = _START_SHRINK_FACTOR * range1_m, _START_SHRINK_FACTOR * range2_m
    else:
        return math.inf, range1_m, range2_m
    if (
        scratch[0, AXIS_PENALTY] + scratch[0, ECCENTRICITY_PENALTY]
        > _MAX_START_VIOLATION * PENALTY_WEIGHT
    ):
        return math.inf, range1_m, range2_m
    loss = math.inf
    for _ in range(_COVARIANCE_ROUNDS):
        if not factor_covariance(cholesky, transfer, range1_m, range2_m, scratch):
            break
        loss, range1_m, range2_m = _levenberg_marquardt(
            transfer, range1_m, range2_m, cholesky, scratch
        )
        if loss > _ABANDON_LOSS:
            break
    return loss, range1_m, range2_m


@compiled
def _are_collinear(start: Vector, end: Vector) -> bool:
    return norm(cross(start, end)) < _COLLINEAR_SINE * norm(start) * norm(end)


@compiled
def solve_pair(
    out: Floats, first: Floats, second: Floats, region1: Floats, region2: Floats, limits: Floats
) -> float:
    """The least loss of two attributables in order of time, or infinity if no orbit joins them.

    Fills `out` with the position and velocity at the first, in GCRF. The loss is NaN if the two
    are a whole number of half revolutions apart. Their positions then fix no plane, and the pair
    can be neither accepted nor refused.
    """
    seconds = (second[DAYS] - first[DAYS]) * DAY_S
    if seconds < _MIN_SEPARATION_S:
        return math.inf
    start, velocity = state_at_range(first, region1[CIRCULAR_RANGE_M])
    pole = cross(start, velocity)
    cholesky, scratch = np.empty((4, 4)), np.empty((5, RESIDUAL_COUNT))
    # By Kepler's third law, this over a^1.5 is the count of revolutions (eqs. 11 and 12).
    scaled_time = seconds / (2 * math.pi) * math.sqrt(EARTH_MU_M3_S2)
    least_loss, collinear = (
        math.inf,
        _are_collinear(start, state_at_range(second, region2[CIRCULAR_RANGE_M])[0]),
    )
    for revolutions in range(
        int(scaled_time / limits[MAX_AXIS_M] ** 1.5),
        int(scaled_time / limits[MIN_AXIS_M] ** 1.5) + 1,
    ):
        for branch in range(2 if revolutions else 1):
            transfer = Transfer(first, second, limits, pole, revolutions, branch == 1)
            for attempt in range(1 if limits[MIN_E] == 0 else _ECCENTRIC_STARTS):
                range1_m, range2_m = region1[CIRCULAR_RANGE_M], region2[CIRCULAR_RANGE_M]
                if limits[MIN_E] > 0:
                    fraction = _FIRST_START_FRACTION + _START_SPACING_FRACTION * attempt
                    range1_m = region1[MIN_RANGE_M] + fraction * (
                        region1[MAX_RANGE_M] - region1[MIN_RANGE_M]
                    )
                    range2_m = region2[MIN_RANGE_M] + fraction * (
                        region2[MAX_RANGE_M] - region2[MIN_RANGE_M]
                    )
                loss, range1_m, range2_m = _minimise(
                    transfer, range1_m, range2_m, cholesky, scratch
                )
                if loss < least_loss:
                    start, end = (
                        position_at(first, range1_m, 0, 0.0),
                        position_at(second, range2_m, 0, 0.0),
                    )
                    least_loss, collinear = loss, _are_collinear(start, end)
                    out[0], out[1], out[2] = start
                    out[3], out[4], out[5] = lambert(
                        start, end, seconds, revolutions, branch == 1, pole
                    )[0]
    return math.nan if collinear and seconds > _SHORT_ARC_S else least_loss
