"""Polynomials in time, and the weights that an echo's SNR gives to their fits."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from skyledger.astro.arrays import Floats

_SMOOTHING_SNR_SUM = 40
"""SNR is smoothed over enough frames on each side to gather this much. The value was chosen.

The relative error of a sum S of a bright echo's power is √(2/S), which is then about 20 %.
"""
_MIN_SMOOTHING_FRAMES = 2
"""The least half-width of the smoothing.

It was chosen so that no frame sets its own weight alone.
"""
_MAX_SMOOTHING_FRAMES = 12
"""The greatest half-width.

It is a chosen value: 1.3 s, well under the time that a pass takes to fade.
"""
_MIN_SNR = 0.05
"""The floor of the smoothed SNR, which fits divide by.

It was chosen far below any detectable echo.
"""


@dataclass(frozen=True)
class Curve:
    """A polynomial. Its coefficients run from the constant up, in a column for each component."""

    coefficients: Floats

    def __call__(self, seconds: Floats | float, derivative: int = 0) -> Floats:
        coefficients = polyder(self.coefficients, derivative) if derivative else self.coefficients
        return np.asarray(polyval(seconds, coefficients), float).T

    def shifted(self, offset: Floats) -> "Curve":
        """Returns the same curve with `offset` added to its constant term."""
        return Curve(np.concatenate([self.coefficients[:1] + offset, self.coefficients[1:]]))

    @classmethod
    def fit(cls, seconds: Floats, values: Floats, weights: Floats, prior_sigmas: Floats) -> "Curve":
        """Fits a polynomial by weighted least squares, with a Gaussian prior about zero.

        `weights` are inverse variances. `prior_sigmas` has one value for each coefficient, and so
        sets the degree.
        """
        design = np.vander(seconds, len(prior_sigmas), increasing=True)
        columns, column_weights = (np.reshape(a, (len(seconds), -1)).T for a in (values, weights))
        solved = [
            np.linalg.solve(
                (design.T * weight) @ design + np.diag(prior_sigmas**-2.0),
                design.T @ (weight * column),
            )
            for column, weight in zip(
                columns, np.broadcast_to(column_weights, columns.shape), strict=True
            )
        ]
        return cls(np.array(solved).T if values.ndim > 1 else solved[0])


def smoothed_snr(powers: Floats) -> Floats:
    """Returns each frame's SNR, from powers in units of the noise, smoothed by a Hann window.

    A weak echo is averaged for longer.
    """
    half_width = int(
        np.clip(
            _SMOOTHING_SNR_SUM / max(powers.mean() - 1, 1.0),
            _MIN_SMOOTHING_FRAMES,
            _MAX_SMOOTHING_FRAMES,
        )
    )
    window = np.hanning(2 * half_width + 3)[1:-1]

    def summed(values: Floats) -> Floats:
        return np.convolve(values, window)[half_width:-half_width]

    snr: Floats = np.maximum(summed(powers) / summed(np.ones(len(powers))) - 1, _MIN_SNR)
    return snr


def phase_information(snr: Floats) -> Floats:
    """Returns one frame's Fisher information on a phase gradient, if the phase itself is unknown.

    It is for samples whose positions, in space or in time, have unit variance.
    """
    return 2 * snr**2 / (1 + snr)
