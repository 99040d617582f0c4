"""The gate's limit against SciPy's exact χ² distribution."""

import pytest
from scipy import stats

from skyledger.estimation.gating import chi2_limit


@pytest.mark.parametrize("terms", [2, 4, 6, 12])
@pytest.mark.parametrize("sigmas", [3.0, 4.5])
def test_the_limit_is_at_most_a_tenth_above_the_exact_quantile(terms, sigmas):
    exact = stats.chi2.isf(stats.norm.sf(sigmas), terms)
    assert exact <= chi2_limit(terms, sigmas) < 1.1 * exact
