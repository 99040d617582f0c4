"""Removes the offset that a detector gives each row and column, and keeps a streak along one."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats

from .filters import DEFAULT_PSF_SIGMA_PX

MAD_TO_SIGMA = 1.4826
"""A Gaussian's standard deviation over its median absolute deviation."""
_MEDIAN_STRIDE = 4
"""A row's median is only a first guess, so it takes one pixel in this many. Chosen, for speed."""
_MIN_SIDE_FOR_ROW_OFFSETS_PX = 200
"""A smaller frame keeps its row and column offsets, as its rows are too short. Chosen: at this size
an offset rests on 200 pixels, and has 7 % of one pixel's noise."""
_ROW_CLIP_SIGMAS = 2
"""Pixels are clipped to this in a row's mean, so that stars do not raise it. Chosen: it leaves 95 %
of the noise as it is."""
_ROW_BINS = 32
"""A row is cut into this many bins to look for a streak along it. Chosen: in a frame of 1,024
pixels, a bin is then about as long as the shortest streak."""
_MAX_LIT_FRACTION = 0.7
"""Such a streak may fill this much of the row. Chosen: the rest must still give the offset."""
_LIT_SNR = 5.0
"""It must stand out from the rest of its row by this. Chosen: noise does so in about one row of ten
thousand."""
_BRIGHT_ROW_SIGMAS = 6
"""A row this far above the scatter of the row offsets may hold a streak. Chosen: Gaussian noise
puts one row in a thousand million there."""
_BRIGHT_ROW_WINDOW_PX = 9
"""Such a row must be the brightest of this many. Chosen, to span a streak's cross-section."""
_STREAK_HALF_ROWS = 6
"""The rows on each side that belong to such a streak. It is five default PSF widths."""
_BAD_ROW_SIGMAS = 3
"""A row whose offset exceeds this many times the pixel noise is blanked. Chosen: its typical pixel
is then beyond `PIXEL_CLIP_SIGMAS`."""

_PROFILE_CENTRES_PX = np.arange(-2, 2.1, 0.1)
"""The centres at which a Gaussian is tried, from the profile's peak. Chosen: noise may move the
peak by a pixel or two, and the nearest trial is within 0.05 pixels."""
_PROFILE_WIDTHS_PX = np.geomspace(0.4, 4, 25)
"""The widths that are tried. Chosen, from a single row to a badly blurred star in steps of 10 %."""
_MIN_PROFILE_WIDTH_INDEX = 6
"""The narrowest of those widths that optics may make, which is 0.71 pixels. Chosen: that is a FWHM
of 1.7 pixels, a little under the two of critical sampling."""
_PROFILE_MISFIT_FRACTION = 0.12
"""How far a real PSF may depart from a Gaussian, as a fraction of its peak. Chosen: a square defect
of three or more pixels departs by over 0.17."""
_PROFILE_MISFIT_SIGMAS = 3.5
"""The allowance for noise in that misfit. Chosen: one of 13 samples exceeds it 0.6 % of times."""
_TINY = 1e-12
"""Keeps a divisor above zero. It is far below any real value."""


def remove_row_and_column_offsets(data: NDArray[np.float32], noise: float) -> None:
    """Level a frame in place. It has no background, and `noise` is that of one pixel."""
    if min(data.shape) >= _MIN_SIDE_FOR_ROW_OFFSETS_PX:
        for rows in (data.T, data):
            _remove_row_offsets(rows, noise)


def _remove_row_offsets(data: NDArray[np.float32], noise: float) -> None:
    """Subtract each row's offset in place, and blank bad rows. A streak along a row is kept."""
    offsets, bin_px = np.median(data[:, ::_MEDIAN_STRIDE], axis=1), data.shape[1] // _ROW_BINS
    changes = data[:, : bin_px * _ROW_BINS] - offsets[:, None]
    np.clip(changes, -_ROW_CLIP_SIGMAS * noise, _ROW_CLIP_SIGMAS * noise, out=changes)
    levels = changes.reshape(len(data), _ROW_BINS, bin_px).mean(axis=2)
    offsets += np.average(levels, axis=1, weights=_unlit_bins(levels, noise / math.sqrt(bin_px)))
    scatter = MAD_TO_SIGMA * float(np.median(np.abs(offsets)))
    for row in np.flatnonzero(
        (offsets > _BRIGHT_ROW_SIGMAS * scatter)
        & (offsets == ndimage.maximum_filter1d(offsets, _BRIGHT_ROW_WINDOW_PX))
    ):
        nearby = slice(max(row - _STREAK_HALF_ROWS, 0), row + _STREAK_HALF_ROWS + 1)
        if is_gaussian_profile(offsets[nearby], scatter):
            offsets[nearby] = 0
    data -= offsets[:, None]
    data[np.abs(offsets) > _BAD_ROW_SIGMAS * noise] = 0


def _unlit_bins(levels: NDArray[np.float32], noise: float) -> Flags:
    """Return which bins of each row are clear of any streak that runs along a part of it.

    A row's offset is the same all along it. So a run of bins that stands out from the others is
    light, and must not count towards the offset.
    """
    smoothed = ndimage.gaussian_filter1d(levels, DEFAULT_PSF_SIGMA_PX, axis=0)
    totals = np.pad(np.cumsum(smoothed - smoothed.mean(axis=1, keepdims=True), 1), ((0, 0), (1, 0)))
    starts, ends = np.triu_indices(_ROW_BINS + 1, 1)
    starts, ends = (one[ends - starts <= _MAX_LIT_FRACTION * _ROW_BINS] for one in (starts, ends))
    variances = (ends - starts) * (1 - (ends - starts) / _ROW_BINS) / (2 * math.sqrt(math.pi))
    snrs = (
        (totals[:, ends] - totals[:, starts])
        / np.sqrt(variances / DEFAULT_PSF_SIGMA_PX)
        / (noise + _TINY)
    )
    best, unlit = snrs.max(axis=1), np.ones(levels.shape, bool)
    is_peak = best == ndimage.maximum_filter1d(best, _BRIGHT_ROW_WINDOW_PX)
    for row in np.flatnonzero(is_peak & (best > _LIT_SNR)):
        run, half = snrs[row].argmax(), _BRIGHT_ROW_WINDOW_PX // 2
        unlit[max(row - half, 0) : row + half + 1] = True
        unlit[max(row - half, 0) : row + half + 1, starts[run] : ends[run]] = False
    return unlit


def is_gaussian_profile(profile: Floats | NDArray[np.float32], noise: float) -> bool:
    """Return whether a cross-section, sampled at each pixel, could have come through the optics.

    A defect of the detector is one pixel wide, or has square shoulders, so no Gaussian fits it.
    """
    offsets_px = np.arange(len(profile)) - _PROFILE_CENTRES_PX[:, None, None] - np.argmax(profile)
    shapes = np.exp(-((offsets_px / _PROFILE_WIDTHS_PX[:, None]) ** 2) / 2)
    amplitudes = shapes @ profile / (np.sum(shapes**2, axis=2) + _TINY)
    misfits = np.abs(profile - amplitudes[..., None] * shapes).max(axis=2)
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    return bool(
        best[1] >= _MIN_PROFILE_WIDTH_INDEX
        and misfits[best]
        < _PROFILE_MISFIT_FRACTION * amplitudes[best] + _PROFILE_MISFIT_SIGMAS * noise
    )
