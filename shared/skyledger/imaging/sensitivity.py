"""The signal-to-noise ratio (SNR) of each detection method, and the error of each centroid.

The equations are those of Veuillez and Montel's section 5. Throughout, `signal` is an object's
electrons in one frame, divided by the noise of one pixel. `length_px` is its motion in that frame,
and `sigma_px` is the standard deviation of the static PSF.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from skyledger.astro.arrays import Floats

from . import psf
from .psf import Numbers

_WINDOW_WIDTHS = 6
"""The classical centroid's window is this many times `sigma_px` longer and wider than the motion.
Veuillez and Montel's section 5.2 takes three on each side."""
_TABLE_LEVELS_SIGMAS = np.linspace(0, 12, 121)
"""The signals for which the response of the maximum is tabulated. Above the last, the lit frame is
always the brightest, so the response is linear."""
_INTEGRATION_GRID_SIGMAS = np.linspace(-9, 21, 3001)
"""The pixel values that are integrated over. They reach 9 sigma beyond those signals each way."""


def threshold_snr(signal: Numbers, length_px: Numbers, sigma_px: float) -> Floats:
    """Return the SNR of the brightest pixel, which a plain threshold tests (eq. 16)."""
    return signal * psf.peak(length_px, sigma_px)


def matched_snr(signal: Numbers, length_px: Numbers, sigma_px: float, frames: int = 1) -> Floats:
    """Return the matched filter's SNR in one frame (eq. 22), or after shift-and-sum (eq. 26)."""
    return signal * psf.norm(length_px, sigma_px) * math.sqrt(frames)


def radon_snr(signal: Numbers, length_px: Numbers, sigma_px: float, detector_px: float) -> Floats:
    """Return the SNR of a sum along a line across the whole detector (section 5.1.4)."""
    lit_fraction = np.minimum((length_px + 2 * math.sqrt(math.pi) * sigma_px) / detector_px, 1)
    return np.asarray(matched_snr(signal, length_px, sigma_px) * np.sqrt(lit_fraction))


@cache
def _order_statistics(frames: int) -> tuple[Floats, Floats, Floats]:
    """Return signal levels, and the mean rise of a pixel's maximum and median through the frames.

    One frame holds the signal, and all have unit noise. The mean of an order statistic rises by the
    integral of the fall in its cumulative distribution.
    """
    from scipy.stats import binom

    levels, values = _TABLE_LEVELS_SIGMAS, _INTEGRATION_GRID_SIGMAS
    lit_cdf, dark_cdf = ndtr(values - levels[:, None]), ndtr(values)

    def rise(rank: int) -> Floats:
        cdf = lit_cdf * binom.sf(rank - 2, frames - 1, dark_cdf) + (1 - lit_cdf) * binom.sf(
            rank - 1, frames - 1, dark_cdf
        )
        return np.asarray((cdf[0] - cdf).sum(axis=1) * (values[1] - values[0]))

    return levels, rise(frames), (rise((frames + 1) // 2) + rise(frames // 2 + 1)) / 2


def max_response(level: Numbers, frames: int, *, less_median: bool = False) -> Floats:
    """Return the mean rise of a pixel's maximum if one frame holds `level` sigmas (Figure 2).

    With `less_median` it is the rise of the maximum less the median, for the max-median method.
    """
    levels, maximum, median = _order_statistics(frames)
    return np.asarray(
        np.interp(level, levels, maximum - less_median * median) + np.maximum(level - levels[-1], 0)
    )


def max_snr(
    signal: Numbers, length_px: Numbers, sigma_px: float, frames: int, *, less_median: bool = False
) -> Floats:
    """Return the peak SNR by max or max-median, with the noise of one frame (section 5.1.4)."""
    return max_response(threshold_snr(signal, length_px, sigma_px), frames, less_median=less_median)


def best_frame_s(
    fixed_variance: float, variance_per_s: float, speed_px_s: Numbers, sigma_px: float
) -> Floats:
    """Return the exposure per frame that gives shift-and-sum its best SNR in a fixed time (eq. 27).

    A pixel's noise variance is `fixed_variance` plus `variance_per_s` times the exposure (eq. 10).
    """
    return np.asarray(
        np.cbrt(
            fixed_variance / variance_per_s * (2 * math.sqrt(math.pi) * sigma_px / speed_px_s) ** 2
        )
    )


def classical_window(length_px: Numbers, sigma_px: float) -> tuple[Floats, float]:
    """Return the length and the width of the classical centroid's window, in whole pixels."""
    return np.asarray(np.ceil(length_px + _WINDOW_WIDTHS * sigma_px)), math.ceil(
        _WINDOW_WIDTHS * sigma_px
    )


def classical_sigmas(signal: Numbers, length_px: Numbers, sigma_px: float) -> tuple[Floats, Floats]:
    """Return the classical centroid's sigmas along and across, in pixels (eqs. 31 and 32)."""
    along, across = classical_window(length_px, sigma_px)
    area = along * across
    return np.sqrt(area * (along**2 - 1) / 12) / signal, np.sqrt(
        area * (across**2 - 1) / 12
    ) / signal


def optimal_sigmas(signal: Numbers, length_px: Numbers, sigma_px: float) -> tuple[Floats, Floats]:
    """Return the optimal centroid's sigmas along and across, in pixels (eqs. 38 and 39)."""
    along, across = psf.gradient_norms(length_px, sigma_px)
    return 1 / (signal * along), 1 / (signal * across)
