"""The evidence of tracks, against SciPy's density of the same linear model written out in full."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from skyledger.estimation.evidence import (
    log_evidences_alone,
    log_evidences_of_sum,
    summed_information,
)

TRACKS, COMPONENTS = 3, 4
RANDOM = np.random.default_rng(1)
ROOTS, BASES = np.triu(RANDOM.normal(size=(TRACKS, 7, 7))), RANDOM.normal(size=(TRACKS, 6, 7))
SIGMAS = RANDOM.uniform(0.1, 3, (TRACKS, COMPONENTS, 13))
SIGMAS[:, :, :7] = SIGMAS[0, :, :7]  # the tracks share the parameters, and each has its own noise


def log_density(tracks, component, noise_of=None):
    """The density of the measurements, less the constant that `evidence` leaves out."""
    roots, sigmas = ROOTS[tracks, :6, :6], SIGMAS[tracks, component]
    design = np.vstack(roots @ BASES[tracks]) * sigmas[0, :7]
    noise_sigmas = sigmas if noise_of is None else SIGMAS[tracks, noise_of]
    noise = block_diag(*(roots * noise_sigmas[:, None, 7:]))
    covariance = design @ design.T + noise @ noise.T + np.eye(len(design))
    density = multivariate_normal(cov=covariance).logpdf(ROOTS[tracks, :6, 6].ravel())
    return density + len(design) / 2 * np.log(2 * np.pi) - (ROOTS[tracks, 6, 6] ** 2).sum() / 2


def test_one_track_agrees_with_scipy():
    expected = [[log_density([k], c) for c in range(COMPONENTS)] for k in range(TRACKS)]
    found = log_evidences_alone(ROOTS, BASES, SIGMAS, np.zeros(TRACKS))
    assert found == pytest.approx(np.array(expected), abs=1e-9)


def test_several_tracks_of_one_object_agree_with_scipy():
    one, other = (summed_information(ROOTS[k], BASES[k], SIGMAS[k]) for k in ([0, 1], [2]))
    log_shares = np.log([0.3, 0.7, 0.9, 0.1])
    terms = log_shares + [log_density([0, 1, 2], c) for c in range(COMPONENTS)]
    borrowed = log_shares[2:] + [log_density([0, 1, 2], c, terms[:2].argmax()) for c in (2, 3)]
    expected = logsumexp(terms[:2]), logsumexp([terms[2:], borrowed], b=[[0.9], [0.1]])
    found = log_evidences_of_sum(one, other, SIGMAS[0], log_shares, 2)
    assert found == pytest.approx(expected, abs=1e-9)
