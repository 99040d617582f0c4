"""The SNR of each detection method, and the scatter of each centroid (the paper's section 5).

`signal` is an object's electrons in one frame over that frame's noise in a pixel, and `length` is
its motion in that frame.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from skyledger.astro.arrays import Floats

from . import psf
from .psf import Numbers


def threshold_snr(signal: Numbers, length: Numbers, sigma: float) -> Floats:
    """Eq. 16."""
    return signal * psf.peak(length, sigma)


def matched_snr(signal: Numbers, length: Numbers, sigma: float, frames: int = 1) -> Floats:
    """Eq. 22, or with several frames shifted and summed, eq. 26."""
    return signal * psf.norm(length, sigma) * math.sqrt(frames)


def radon_snr(signal: Numbers, length: Numbers, sigma: float, width: float) -> Floats:
    """Summed along a line across the whole detector (section 5.1.4)."""
    share = np.minimum((length + 2 * math.sqrt(math.pi) * sigma) / width, 1)
    return np.asarray(matched_snr(signal, length, sigma) * np.sqrt(share))


@cache
def _order_statistics(frames: int) -> tuple[Floats, Floats, Floats]:
    """Input levels, and the mean rise of the maximum and of the median when one frame has each."""
    from scipy.stats import binom

    levels, values = np.linspace(0, 12, 121), np.linspace(-9, 21, 3001)
    lit, dark = ndtr(values - levels[:, None]), ndtr(values)

    def rise(rank: int) -> Floats:
        below = lit * binom.sf(rank - 2, frames - 1, dark) + (1 - lit) * binom.sf(
            rank - 1, frames - 1, dark
        )
        return np.asarray((below[0] - below).sum(axis=1) * (values[1] - values[0]))

    return levels, rise(frames), (rise((frames + 1) // 2) + rise(frames // 2 + 1)) / 2


def max_response(level: Numbers, frames: int, *, less_median: bool = False) -> Floats:
    """The mean rise of a pixel's maximum, if one frame holds `level` sigmas (Figure 2)."""
    levels, top, median = _order_statistics(frames)
    return np.asarray(
        np.interp(level, levels, top - less_median * median) + np.maximum(level - levels[-1], 0)
    )


def max_snr(
    signal: Numbers, length: Numbers, sigma: float, frames: int, *, less_median: bool = False
) -> Floats:
    """Of the brightest pixel, with the noise of one frame, as the paper takes it."""
    return max_response(threshold_snr(signal, length, sigma), frames, less_median=less_median)


def best_frame_s(
    fixed_variance: float, variance_per_s: float, speed: Numbers, sigma: float
) -> Floats:
    """Eq. 27. `speed` is in pixels a second."""
    return np.asarray(
        np.cbrt(fixed_variance / variance_per_s * (2 * math.sqrt(math.pi) * sigma / speed) ** 2)
    )


def classical_window(length: Numbers, sigma: float) -> tuple[Floats, float]:
    return np.asarray(np.ceil(length + 6 * sigma)), math.ceil(6 * sigma)


def classical_sigmas(signal: Numbers, length: Numbers, sigma: float) -> tuple[Floats, Floats]:
    """Along and across (eqs. 31 and 32)."""
    along, across = classical_window(length, sigma)
    area = along * across
    return np.sqrt(area * (along**2 - 1) / 12) / signal, np.sqrt(
        area * (across**2 - 1) / 12
    ) / signal


def optimal_sigmas(signal: Numbers, length: Numbers, sigma: float) -> tuple[Floats, Floats]:
    """Eqs. 38 and 39."""
    along, across = psf.gradient_norms(length, sigma)
    return 1 / (signal * along), 1 / (signal * across)
