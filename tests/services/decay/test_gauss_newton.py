"""The robust Gauss-Newton solver against SciPy's `least_squares`."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from skyledger_decay.reentry.gauss_newton import minimise

DAYS = np.linspace(0, 30, 60)


@pytest.mark.parametrize("start", [(9.0, 0.04), (1.0, -0.1)], ids=["near", "far"])
def test_an_exponential_with_outliers_is_fitted_as_by_scipy(start):
    observed = 10 * np.exp(0.05 * DAYS) + np.random.default_rng(0).normal(size=len(DAYS))
    observed[[3, 40, 59]] += 50

    def residuals(x):
        return x[0] * np.exp(x[1] * DAYS) - observed

    def jacobian(x, _residuals):
        return np.exp(x[1] * DAYS)[:, None] * np.column_stack([np.ones(len(DAYS)), x[0] * DAYS])

    expected = least_squares(residuals, start, loss="soft_l1", x_scale="jac")
    sigmas = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))
    found = minimise(residuals, jacobian, np.array(start))
    assert np.abs((found.parameters - expected.x) / sigmas).max() < 0.1
    assert np.sqrt(np.diag(found.covariance)) == pytest.approx(sigmas, rel=0.15)
