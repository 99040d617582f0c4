"""The dynamic point spread function (PSF), from Veuillez and Montel's appendix C.

It is the image of a point that moves uniformly during an exposure: a Gaussian of standard deviation
`sigma_px`, convolved with a segment of `length_px`. It sums to 1.
"""

import math
from typing import TypeAlias

import numpy as np
from scipy.special import erf

from skyledger.astro.arrays import Floats

Numbers: TypeAlias = Floats | float

_MIN_LENGTH_PX = 1e-3
"""A shorter streak is taken to be this long, since the closed forms divide by the length. For a PSF
of one pixel, that changes the peak by under 1e-7 of itself."""
_DRAW_RADIUS_WIDTHS = 6
"""A streak is drawn to this many times `sigma_px`, where a Gaussian is at 2e-8 of its peak."""


def dynamic_psf(
    along_px: Numbers, across_px: Numbers, length_px: Numbers, sigma_px: float
) -> Floats:
    """Return the fraction of the light in a pixel at those offsets from the streak's centre.

    This is eq. 47, corrected. As printed it has the length in place of half of it, and sums to 2.
    """
    length_px, scale = np.maximum(length_px, _MIN_LENGTH_PX), math.sqrt(2) * sigma_px
    lengthwise = (
        erf((length_px / 2 - along_px) / scale) + erf((length_px / 2 + along_px) / scale)
    ) / (2 * length_px)
    return np.asarray(
        lengthwise * np.exp(-((across_px / scale) ** 2)) / (math.sqrt(math.pi) * scale)
    )


def peak(length_px: Numbers, sigma_px: float) -> Floats:
    """Return the fraction of the light in the brightest pixel."""
    return dynamic_psf(0.0, 0.0, length_px, sigma_px)


def norm(length_px: Numbers, sigma_px: float) -> Floats:
    """Return the root of the sum of the squares of the dynamic PSF (eq. 52)."""
    length_px = np.maximum(length_px, _MIN_LENGTH_PX)
    delta, root_pi = length_px / (2 * sigma_px), math.sqrt(math.pi)
    return np.asarray(
        np.sqrt((np.expm1(-(delta**2)) / root_pi + delta * erf(delta)) / root_pi) / length_px
    )


def gradient_norms(length_px: Numbers, sigma_px: float) -> tuple[Floats, Floats]:
    """Return that norm for the dynamic PSF's derivatives, along the streak and across it."""
    length_px = np.maximum(length_px, _MIN_LENGTH_PX)
    along_norm = np.sqrt(-np.expm1(-((length_px / (2 * sigma_px)) ** 2)) / (2 * math.pi)) / (
        sigma_px * length_px
    )
    return np.asarray(along_norm), norm(length_px, sigma_px) / (math.sqrt(2) * sigma_px)


def draw(image: Floats, start_px: Floats, end_px: Floats, flux: float, sigma_px: float) -> None:
    """Add a streak of total `flux` between two points (x, y), which may lie outside the image."""
    length_px = math.dist(start_px, end_px)
    unit = (end_px - start_px) / length_px if length_px else np.array([1.0, 0.0])
    low = np.maximum(
        np.floor(np.minimum(start_px, end_px) - _DRAW_RADIUS_WIDTHS * sigma_px), 0
    ).astype(int)
    high = np.minimum(
        np.ceil(np.maximum(start_px, end_px) + _DRAW_RADIUS_WIDTHS * sigma_px), image.shape[::-1]
    ).astype(int)
    if (high <= low).any():
        return
    centre_px = (start_px + end_px) / 2
    x, y = (
        np.arange(low[0], high[0]) - centre_px[0],
        np.arange(low[1], high[1])[:, None] - centre_px[1],
    )
    across_px = y * unit[0] - x * unit[1]
    near = np.abs(across_px) < _DRAW_RADIUS_WIDTHS * sigma_px
    values = dynamic_psf((x * unit[0] + y * unit[1])[near], across_px[near], length_px, sigma_px)
    image[low[1] : high[1], low[0] : high[0]][near] += flux * values
