"""The dynamic PSF: a Gaussian drawn along a segment, with unit sum (the paper's appendix C)."""

import math
from typing import TypeAlias

import numpy as np
from scipy.special import erf

from skyledger.astro.arrays import Floats

Numbers: TypeAlias = Floats | float
_SHORTEST = 1e-3  # below it the closed forms lose their digits, and the streak is a point


def dynamic_psf(along: Numbers, across: Numbers, length: Numbers, sigma: float) -> Floats:
    """Eq. 47, with the half length that its print lacks."""
    length, scale = np.maximum(length, _SHORTEST), math.sqrt(2) * sigma
    lengthwise = (erf((length / 2 - along) / scale) + erf((length / 2 + along) / scale)) / (
        2 * length
    )
    return np.asarray(lengthwise * np.exp(-((across / scale) ** 2)) / (math.sqrt(math.pi) * scale))


def peak(length: Numbers, sigma: float) -> Floats:
    return dynamic_psf(0.0, 0.0, length, sigma)


def norm(length: Numbers, sigma: float) -> Floats:
    """The root of the sum of its squares (eq. 52)."""
    length = np.maximum(length, _SHORTEST)
    delta, root_pi = length / (2 * sigma), math.sqrt(math.pi)
    return np.asarray(
        np.sqrt((np.expm1(-(delta**2)) / root_pi + delta * erf(delta)) / root_pi) / length
    )


def gradient_norms(length: Numbers, sigma: float) -> tuple[Floats, Floats]:
    """The same of its derivatives, along and across."""
    length = np.maximum(length, _SHORTEST)
    along = np.sqrt(-np.expm1(-((length / (2 * sigma)) ** 2)) / (2 * math.pi)) / (sigma * length)
    return np.asarray(along), norm(length, sigma) / (math.sqrt(2) * sigma)


def draw(image: Floats, start: Floats, end: Floats, flux: float, sigma: float) -> None:
    """Add a streak between two points (x, y), which may lie outside the image."""
    length = math.dist(start, end)
    unit = (end - start) / length if length else np.array([1.0, 0.0])
    low = np.maximum(np.floor(np.minimum(start, end) - 6 * sigma), 0).astype(int)
    high = np.minimum(np.ceil(np.maximum(start, end) + 6 * sigma), image.shape[::-1]).astype(int)
    if (high <= low).any():
        return
    middle = (start + end) / 2
    x, y = np.arange(low[0], high[0]) - middle[0], np.arange(low[1], high[1])[:, None] - middle[1]
    across = y * unit[0] - x * unit[1]
    near = np.abs(across) < 6 * sigma
    values = dynamic_psf((x * unit[0] + y * unit[1])[near], across[near], length, sigma)
    image[low[1] : high[1], low[0] : high[0]][near] += flux * values
