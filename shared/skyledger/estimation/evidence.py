"""The evidence of tracks under a normal prior: their likelihood, averaged over that prior.

The model is the linear one of `element_set_tails`. A track enters as its *square-root information*:
an upper triangular 7 × 7 matrix [R z; 0 e], such that its χ² at the offsets x is |R x − z|² + e²
(Bierman, "Factorization Methods for Discrete Sequential Estimation", chapter 5).

Every logarithm here leaves out the same constant, which depends only on the track's own sigmas.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .element_set_tails import OFFSET_COUNT, PARAMETER_COUNT

_RANK_TOLERANCE = 1e-13
"""A pivot this small beside its diagonal term is rounding error, which is about 1e-15 of it."""
_NEGLIGIBLE_SIGMAS = 12.0
"""A component is skipped if the offset along the track is this many of its sigmas: e⁻⁷² is nil."""
_BORROWED_NOISE_SHARE = 0.1
"""See `log_evidences_of_sum`. It was chosen as about the prior share of any one level of noise."""


@compiled
def factorise(matrix: Floats) -> None:
    """Replace the upper triangle of a symmetric matrix by its Cholesky factor U, where UᵀU is it.

    A direction about which the matrix holds no information gets a row of zeros.
    """
    size = len(matrix)
    for i in range(size):
        pivot = matrix[i, i]
        for k in range(i):
            pivot -= matrix[k, i] ** 2
        root = math.sqrt(pivot) if pivot > _RANK_TOLERANCE * matrix[i, i] else 0.0
        matrix[i, i] = root
        for j in range(i + 1, size):
            total = matrix[i, j]
            for k in range(i):
                total -= matrix[k, i] * matrix[k, j]
            matrix[i, j] = total / root if root else 0.0


@compiled
def _fill_information(
    out: Floats, root: Floats, design: Floats, sigmas: Floats, noise: Floats, whitened: Floats
) -> None:
    """Fill `out` with a track's information on the parameters, in units of their sigmas.

    `design` is R times the basis. The last row and column of `out` are those of the measurement,
    and its corner is χ² at zero plus ln det of the noise. The last two arguments are workspace.
    """
    for i in range(OFFSET_COUNT):
        for j in range(i, OFFSET_COUNT):
            total = 1.0 if i == j else 0.0
            for k in range(j, OFFSET_COUNT):
                total += root[i, k] * root[j, k] * sigmas[PARAMETER_COUNT + k] ** 2
            noise[i, j] = total
    factorise(noise)
    determinant = 1.0
    for i in range(OFFSET_COUNT):
        determinant *= noise[i, i]
        for j in range(PARAMETER_COUNT + 1):
            total = design[i, j] * sigmas[j] if j < PARAMETER_COUNT else root[i, OFFSET_COUNT]
            for k in range(i):
                total -= noise[k, i] * whitened[k, j]
            whitened[i, j] = total / noise[i, i]
    for i in range(PARAMETER_COUNT + 1):
        for j in range(i, PARAMETER_COUNT + 1):
            total = 0.0
            for k in range(OFFSET_COUNT):
                total += whitened[k, i] * whitened[k, j]
            out[i, j] = total
    out[-1, -1] += root[OFFSET_COUNT, OFFSET_COUNT] ** 2 + 2 * math.log(determinant)


@compiled
def _design(root: Floats, basis: Floats) -> Floats:
    design = np.zeros((OFFSET_COUNT, PARAMETER_COUNT))
    for i in range(OFFSET_COUNT):
        for k in range(i, OFFSET_COUNT):
            for j in range(PARAMETER_COUNT):
                design[i, j] += root[i, k] * basis[k, j]
    return design


@compiled
def _log_evidence(information: Floats) -> float:
    """Add the unit prior to the information, which is overwritten, and integrate the parameters."""
    for i in range(PARAMETER_COUNT):
        information[i, i] += 1
    corner, determinant = information[-1, -1], 1.0
    factorise(information)
    for i in range(PARAMETER_COUNT):
        corner -= information[i, PARAMETER_COUNT] ** 2
        determinant *= information[i, i]
    return -corner / 2 - math.log(determinant) if determinant > 0 else -math.inf


@compiled
def summed_information(roots: Floats, bases: Floats, sigmas: Floats) -> Floats:
    """Return the information of several tracks of one object, by [component, 8, 8]."""
    size = PARAMETER_COUNT + 1
    total, own = np.zeros((sigmas.shape[1], size, size)), np.empty((size, size))
    noise, whitened = np.empty((OFFSET_COUNT, OFFSET_COUNT)), np.empty((OFFSET_COUNT, size))
    for k in range(len(roots)):
        design = _design(roots[k], bases[k])
        for c in range(sigmas.shape[1]):
            _fill_information(own, roots[k], design, sigmas[k, c], noise, whitened)
            for i in range(size):
                for j in range(i, size):
                    total[c, i, j] += own[i, j]
    return total


@compiled
def log_evidences_of_sum(
    one: Floats, other: Floats, sigmas: Floats, log_shares: Floats, split: int
) -> tuple[float, float]:
    """Return the log evidence of the sum of two informations, under each of two mixtures.

    The first mixture has the components before `split`, and the second has the rest. `sigmas` are
    those of each component's parameters.

    Over many tracks, the mixture whose noise happens to suit them would win, whatever its prior on
    the parameters. So the second also tries the noise of the first's best component.
    """
    size, first, second = PARAMETER_COUNT + 1, -math.inf, -math.inf
    total, ratios, best, best_term = np.empty((size, size)), np.ones(size), 0, -math.inf
    for c in range(len(log_shares)):
        for i in range(size):
            for j in range(i, size):
                total[i, j] = one[c, i, j] + other[c, i, j]
        term = _log_evidence(total) + log_shares[c]
        if c < split:
            first = np.logaddexp(first, term)
            if term > best_term:
                best, best_term = c, term
            continue
        for i in range(PARAMETER_COUNT):
            ratios[i] = sigmas[c, i] / sigmas[best, i]
        for i in range(size):
            for j in range(i, size):
                total[i, j] = (one[best, i, j] + other[best, i, j]) * ratios[i] * ratios[j]
        borrowed = _log_evidence(total) + log_shares[c] + math.log(_BORROWED_NOISE_SHARE)
        second = np.logaddexp(second, term + math.log(1 - _BORROWED_NOISE_SHARE))
        second = np.logaddexp(second, borrowed)
    return first, second


@compiled
def log_evidences_alone(roots: Floats, bases: Floats, sigmas: Floats, along_m: Floats) -> Floats:
    """Return the log evidence of each track alone under each component, by [track, component].

    `along_m` is the least offset along the track that each one needs, which rules out most.
    """
    size = PARAMETER_COUNT + 1
    out, information = np.full(sigmas.shape[:2], -np.inf), np.empty((size, size))
    noise, whitened = np.empty((OFFSET_COUNT, OFFSET_COUNT)), np.empty((OFFSET_COUNT, size))
    for k in range(len(roots)):
        design = _design(roots[k], bases[k])
        for c in range(sigmas.shape[1]):
            variance = sigmas[k, c, PARAMETER_COUNT] ** 2
            for j in range(PARAMETER_COUNT):
                variance += (bases[k, 0, j] * sigmas[k, c, j]) ** 2
            if along_m[k] ** 2 < _NEGLIGIBLE_SIGMAS**2 * variance:
                _fill_information(information, roots[k], design, sigmas[k, c], noise, whitened)
                out[k, c] = _log_evidence(information)
    return out
