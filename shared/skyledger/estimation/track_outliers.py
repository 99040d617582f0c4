"""Finds a track's outlying angles and its excess scatter, by fitting polynomials in time.

It needs no orbit, so it runs before the track is compared with any.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats

MIN_SCREENED_SAMPLES = 6
"""A segment with fewer samples is not screened. Chosen as two more than a cubic's coefficients."""
_QUADRATIC_BELOW_RAD = 0.02
"""A shorter arc θ is fitted by a quadratic. That leaves an error of order θ³ / 32, or 0.05″."""
_CUBIC_BELOW_RAD = 0.1
"""The longest arc that one cubic fits. That leaves an error of order θ⁴ / 128, or 0.16″."""
_OUTLIER_SIGMAS = 5.0
"""A sample this far from the others' curve is an outlier. The value was chosen: with normal errors
of known size on two axes, it rejects about 4 good samples in a million.
"""
_MIN_KEPT_FRACTION = 0.7
"""Rejection stops under this fraction of a segment. Chosen so that a clear majority remains."""
_MIN_RESIDUAL_VARIANCE = 1e-9
"""Prevents division by zero where the curve must pass through a sample. Any tiny value does."""


def sigma_factors(seconds: Floats, offsets: Floats, sigmas: Floats, arc_rad: float) -> Floats:
    """Return the factor on each sample's sigmas: 1 or more, or NaN for an outlier.

    `offsets` and `sigmas` are in radians, with a column for each axis. `arc_rad` is the track's
    length on the sky, and a long track is screened in segments.
    """
    factors = np.ones(len(seconds))
    segments = max(math.ceil(arc_rad / _CUBIC_BELOW_RAD), 1)
    degree = 2 if arc_rad < _QUADRATIC_BELOW_RAD else 3
    for segment in np.array_split(np.arange(len(seconds)), segments):
        if len(segment) >= MIN_SCREENED_SAMPLES:
            factors[segment] = _segment_factors(
                seconds[segment], offsets[segment], sigmas[segment], degree
            )
    return factors


def _segment_factors(seconds: Floats, offsets: Floats, sigmas: Floats, degree: int) -> Floats:
    """Screen one segment, dropping in turn the sample whose removal lowers χ² the most."""
    powers = np.vander((seconds - seconds.mean()) / np.ptp(seconds), degree + 1)
    kept = np.arange(len(seconds))
    while True:
        chi2, chi2_reductions = 0.0, np.zeros(len(kept))
        for values, errors in zip(offsets[kept].T, sigmas[kept].T, strict=True):
            basis = np.linalg.qr(powers[kept] / errors[:, None])[0]
            residuals = values / errors - basis @ (basis.T @ (values / errors))
            chi2 += residuals @ residuals
            chi2_reductions += residuals**2 / np.maximum(
                1 - np.sum(basis**2, axis=1), _MIN_RESIDUAL_VARIANCE
            )
        degrees_of_freedom = 2 * (len(kept) - degree - 1)
        variance_of_rest = max((chi2 - chi2_reductions.max()) / max(degrees_of_freedom - 2, 1), 1.0)
        enough = len(kept) >= max(MIN_SCREENED_SAMPLES, _MIN_KEPT_FRACTION * len(seconds))
        if not enough or chi2_reductions.max() < _OUTLIER_SIGMAS**2 * variance_of_rest:
            break
        kept = np.delete(kept, chi2_reductions.argmax())
    factors = np.full(len(seconds), np.nan)
    factors[kept] = math.sqrt(max(chi2 / degrees_of_freedom, 1.0))
    return factors
