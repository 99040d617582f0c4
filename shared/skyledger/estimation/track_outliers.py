"""Wrong points inside a track, and scatter beyond the sensor's, from the track's own smoothness."""

import math

import numpy as np

from skyledger.astro.arrays import Floats

_FEWEST = 6
_QUADRATIC_BELOW_RAD, _CUBIC_BELOW_RAD = 0.02, 0.1  # such arcs stray from these by about 0.1″
_OUTLIER_SIGMAS = 5.0


def sigma_factors(seconds: Floats, offsets: Floats, sigmas: Floats, arc_rad: float) -> Floats:
    """For each point, by what its sigmas should be multiplied: 1 or more, or NaN for an outlier.

    `offsets` and `sigmas` have a column for each axis. A long arc is taken in pieces.
    """
    factors = np.ones(len(seconds))
    pieces = max(math.ceil(arc_rad / _CUBIC_BELOW_RAD), 1)
    degree = 2 if arc_rad < _QUADRATIC_BELOW_RAD else 3
    for piece in np.array_split(np.arange(len(seconds)), pieces):
        if len(piece) >= _FEWEST:
            factors[piece] = _piece(seconds[piece], offsets[piece], sigmas[piece], degree)
    return factors


def _piece(seconds: Floats, offsets: Floats, sigmas: Floats, degree: int) -> Floats:
    powers = np.vander((seconds - seconds.mean()) / np.ptp(seconds), degree + 1)
    kept = np.arange(len(seconds))
    while True:
        total, drops = 0.0, np.zeros(len(kept))  # χ², and what leaving out each point would save
        for values, errors in zip(offsets[kept].T, sigmas[kept].T, strict=True):
            basis = np.linalg.qr(powers[kept] / errors[:, None])[0]
            misses = values / errors - basis @ (basis.T @ (values / errors))
            total += misses @ misses
            drops += misses**2 / np.maximum(1 - np.sum(basis**2, axis=1), 1e-9)
        freedom = 2 * (len(kept) - degree - 1)
        scatter_of_rest = max((total - drops.max()) / max(freedom - 2, 1), 1.0)
        enough = len(kept) >= max(_FEWEST, 0.7 * len(seconds))
        if not enough or drops.max() < _OUTLIER_SIGMAS**2 * scatter_of_rest:
            break
        kept = np.delete(kept, drops.argmax())
    factors = np.full(len(seconds), np.nan)
    factors[kept] = math.sqrt(max(total / freedom, 1.0))
    return factors
