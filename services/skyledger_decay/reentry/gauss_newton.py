"""Minimises the soft L1 loss of weighted residuals, by Gauss-Newton steps with reweighting.

It does the job of `scipy.optimize.least_squares`, which asks for a new Jacobian at every step. A
Jacobian is most of the cost of a fit to element sets, and here one usually serves the whole fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats

_LINEAR_STEP_COST = 1.0
"""A step that promises to lower the cost, a robust χ², by less than this is the last, and is taken
on trust. Chosen: such a step is about one sigma, over which the residuals are linear."""

_MAX_NONLINEARITY = 0.15
"""The Jacobian is computed again after a step whose change of the residuals it foretold with a
larger relative error than this. Chosen: that error is also about the error of the sigmas."""

_FIRST_DAMPING = 1e-2
"""After a step that raises the cost, this share of the normal matrix's diagonal is added to it."""

_DAMPING_FACTOR = 10
"""Each further failure multiplies that share by this, and a success divides it (Marquardt)."""

_MAX_EVALUATIONS = 30
"""The most trial solutions. Chosen, to bound the time spent on an arc that does not converge."""

_REWEIGHTINGS = 4
"""The passes of reweighted least squares in a step. Chosen: `test_gauss_newton.py` holds the result
to a tenth of a sigma of SciPy's."""


class Solution(NamedTuple):
    """The parameters that fit best, their covariance, and the residuals that they leave."""

    parameters: Floats
    covariance: Floats
    residuals: Floats


def minimise(
    residuals_of: Callable[[Floats], Floats],
    jacobian_of: Callable[[Floats, Floats], Floats],
    start: Floats,
) -> Solution:
    """Return the minimum near `start`. `jacobian_of` takes parameters and the residuals there."""
    parameters, residuals = start, residuals_of(start)
    jacobian, is_current, damping = jacobian_of(parameters, residuals), True, 0.0
    for _ in range(_MAX_EVALUATIONS):
        step, cost = _step(jacobian, residuals, damping), _cost(residuals)
        change = jacobian @ step
        is_small = cost - _cost(residuals + change) < _LINEAR_STEP_COST
        if is_small and not damping:
            parameters, residuals = parameters + step, residuals + change
            break
        if _cost(trial := residuals_of(parameters + step)) < cost:
            miss = trial - residuals - change
            is_current = bool(miss @ miss > _MAX_NONLINEARITY**2 * (change @ change))
            parameters, residuals = parameters + step, trial
            jacobian = jacobian_of(parameters, residuals) if is_current else jacobian
            damping = damping / _DAMPING_FACTOR if damping > _FIRST_DAMPING else 0.0
        elif not is_current:
            jacobian, is_current = jacobian_of(parameters, residuals), True
        elif is_small:
            break
        else:
            damping = max(damping * _DAMPING_FACTOR, _FIRST_DAMPING)
    curvature = (1 + residuals**2) ** -1.5  # half the second derivative of the loss
    information = (jacobian.T * curvature) @ jacobian
    return Solution(parameters, np.asarray(np.linalg.inv(information), float), residuals)


def _cost(residuals: Floats) -> float:
    """Return Σ 2 (√(1 + r²) − 1), which is χ² for small residuals and linear for large ones."""
    return 2 * float(np.hypot(1.0, residuals).sum() - len(residuals))


def _step(jacobian: Floats, residuals: Floats, damping: float) -> Floats:
    """Return the step that would minimise the cost if the residuals were linear in it."""
    step, damped = np.zeros(jacobian.shape[1]), 1 + damping * np.eye(jacobian.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = jacobian.T / np.hypot(1.0, residuals + jacobian @ step)
        step[:] = -np.linalg.solve(weighted @ jacobian * damped, weighted @ residuals)
    return step
