"""Polynomials in time through a pass, and the weights that an echo's own power gives them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from skyledger.astro.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """Coefficients from the constant up, with a column for each component if there are several."""

    coefficients: Floats

    def __call__(self, seconds: Floats | float, derivative: int = 0) -> Floats:
        coefficients = polyder(self.coefficients, derivative) if derivative else self.coefficients
        return np.asarray(polyval(seconds, coefficients), float).T

    def shifted(self, offset: Floats) -> "Curve":
        return Curve(np.concatenate([self.coefficients[:1] + offset, self.coefficients[1:]]))

    @classmethod
    def through(cls, seconds: Floats, values: Floats, weights: Floats, sigmas: Floats) -> "Curve":
        """`weights` are inverse variances. `sigmas` are a prior about zero on each coefficient."""
        powers = np.vander(seconds, len(sigmas), increasing=True)
        columns, column_weights = (np.reshape(a, (len(seconds), -1)).T for a in (values, weights))
        solved = [
            np.linalg.solve((powers.T * own) @ powers + np.diag(sigmas**-2.0), powers.T @ (own * y))
            for y, own in zip(columns, np.broadcast_to(column_weights, columns.shape), strict=True)
        ]
        return cls(np.array(solved).T if values.ndim > 1 else solved[0])


def smoothed_snr(powers: Floats) -> Floats:
    """From each frame's power over the noise. A weak echo is averaged for longer."""
    reach = int(np.clip(40 / max(powers.mean() - 1, 1.0), 2, 12))
    window = np.hanning(2 * reach + 3)[1:-1]

    def summed(values: Floats) -> Floats:
        return np.convolve(values, window)[reach:-reach]

    snr: Floats = np.maximum(summed(powers) / summed(np.ones(len(powers))) - 1, 0.05)
    return snr


def information(snr: Floats) -> Floats:
    """Of a phase gradient from one frame, for unit spread of the aperture, with phase unknown."""
    return 2 * snr**2 / (1 + snr)
