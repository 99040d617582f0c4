"""The screening of a track's angles, on a straight track with noise of a known size."""

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.estimation.track_outliers import sigma_factors

SECONDS = np.arange(100.0)
RATE_RAD_S = 15 * ARCSEC_RAD  # a geostationary object against the stars


def screen(errors_arcsec):
    """Screen a track whose sensor states a sigma of 1″."""
    offsets = np.outer(SECONDS, [RATE_RAD_S, 0.0]) + errors_arcsec * ARCSEC_RAD
    sigmas = np.full_like(offsets, ARCSEC_RAD)
    return sigma_factors(SECONDS, offsets, sigmas, RATE_RAD_S * SECONDS[-1])


def noise_arcsec(sigma):
    return np.random.default_rng(0).normal(0, sigma, (len(SECONDS), 2))


def test_one_wrong_sample_is_the_only_outlier():
    errors_arcsec = noise_arcsec(1.0)
    errors_arcsec[40, 1] += 10
    assert np.flatnonzero(np.isnan(screen(errors_arcsec))).tolist() == [40]


def test_excess_scatter_inflates_the_sigmas_and_rejects_nothing():
    assert screen(noise_arcsec(3.0)) == pytest.approx(3.0, rel=0.1)
