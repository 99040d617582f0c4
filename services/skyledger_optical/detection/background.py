"""Removes the sky background and the detector's pattern, and scales a frame to unit noise.

This is the first step of detection. Every later threshold assumes its result: an image whose
empty sky has a mean of 0 and a standard deviation of 1.
"""

import math
from typing import TypeAlias

import numpy as np
import sep
from numpy.typing import NDArray
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats, compiled

Image: TypeAlias = NDArray[np.float32]

PIXEL_CLIP_SIGMAS = 3.0
"""The most that one pixel may add to a sum along a line, so that an unmasked star raises no line.
It is the customary 3-sigma clip, which touches 0.3 % of the noise."""
DEFAULT_PSF_SIGMA_PX = 1.2
"""The PSF width that is assumed until the stars are measured. Chosen: a FWHM of 2.8 pixels."""
FILTER_RADIUS_WIDTHS = 3
"""Where a Gaussian filter is cut off. It keeps 99.7 % of its weight on each axis."""

_MAD_TO_SIGMA = 1.4826
"""A Gaussian's standard deviation over its median absolute deviation."""
_MIN_VALID_PIXELS = 100
"""Fewer cannot give a background. Chosen: 100 pixels give the noise to 7 %."""
_MEDIAN_STRIDE = 7
"""The first median takes one pixel in this many, for speed. It need only be rough. Chosen prime, so
that it visits every column of most frames."""
_BACKGROUND_MESH_PX = 32
"""The side of a background cell. Chosen, to be much wider than a star."""
_BACKGROUND_FILTER_CELLS = 3
"""The side of the median filter over the background cells. It is sep's default."""
_MIN_LOCAL_NOISE_FRACTION = 0.6
"""A floor on the local noise as a fraction of the frame's, for flat or saturated areas. Chosen: a
wrong estimate there then raises an SNR by a factor of 1.7 at most."""
_MIN_NOISE_FRACTION_OF_STD = 1e-6
"""A floor on the noise of a noiseless frame. Chosen, at about ten times float32's precision."""
_MIN_NOISE_COUNTS = 1e-30
"""Keeps the noise of a constant frame above zero. Any tiny float32 would do."""
_NOISE_MESH_PX = 48
"""The side of a cell in which the noise is measured again after smoothing. Chosen, larger than a
background cell because smoothed pixels are not independent."""
_NOISE_FILTER_CELLS = 5
"""The side of the median filter over those cells. Chosen: a line crosses at most 9 of those 25
cells, so a bright streak cannot set their median."""

_MIN_SIDE_FOR_ROW_OFFSETS_PX = 200
"""A smaller frame keeps its row and column offsets, as its rows are too short. Chosen: at this size
an offset rests on 100 pixels, and has a tenth of one pixel's noise."""
_ROW_CLIP_SIGMAS = 2
"""Pixels are clipped to this in a row's mean, so that stars do not raise it. Chosen: it leaves 95 %
of the noise as it is."""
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

_HOT_PIXEL_PRETEST_SIGMAS = 2
"""Fainter pixels skip the test for a hot pixel. Any value up to the next gives the same result."""
_HOT_PIXEL_SIGMAS = 2.5
"""The allowance for noise in the test for a hot pixel. Chosen: noise alone passes it in under 0.7 %
of pixels."""
_HOT_PIXEL_NEIGHBOUR_RATIO = 3.5
"""A hot pixel exceeds its neighbours by this factor. Chosen: a Gaussian does so only if its sigma
is under 0.63 pixels."""

_LOCAL_MEAN_RADIUS_WIDTHS = 16
"""Half the side of the box for the local mean. Chosen, to be much wider than a streak."""
_MIN_EMPTY_FRACTION = 0.05
"""The local mean is damped where less than this fraction of its box is empty sky. Chosen: for the
default PSF that is 76 pixels, whose mean has an error of 0.11 sigma."""


def normalise(pixels: Image) -> tuple[Image, Flags]:
    """Return the frame less its background and in units of its noise, and its valid pixels.

    Hot pixels and the offset of each row and column are removed too. Pixels that are not finite
    become zero. Raises `ValueError` if almost none is valid.
    """
    valid = np.isfinite(pixels)
    if valid.sum() < _MIN_VALID_PIXELS:
        raise ValueError("it has no valid pixels")
    data = np.where(valid, pixels - np.median(pixels[valid][::_MEDIAN_STRIDE]), np.float32(0))
    mesh_px = min(_BACKGROUND_MESH_PX, *data.shape)
    background = _background(data, valid, mesh_px, _BACKGROUND_FILTER_CELLS)
    data -= background.back()
    _remove_hot_pixels(data, np.maximum(background.rms(), _MIN_NOISE_COUNTS))
    background = _background(data, valid, mesh_px, _BACKGROUND_FILTER_CELLS)
    data -= background.back()
    noise = np.maximum(
        background.rms(),
        max(
            _MIN_LOCAL_NOISE_FRACTION * background.globalrms,
            _MIN_NOISE_FRACTION_OF_STD * data.std(),
            _MIN_NOISE_COUNTS,
        ),
    )
    data[~valid] = 0
    if min(data.shape) >= _MIN_SIDE_FOR_ROW_OFFSETS_PX:
        for rows in (data.T, data):
            _remove_row_offsets(rows, background.globalrms)
    normalised = np.where(valid, data / noise, np.float32(0))
    # Resampling correlates the noise of neighbours, and 8-bit noise is not Gaussian. So the noise
    # is measured again on the scale of a star.
    mesh_px = min(_NOISE_MESH_PX, *data.shape)
    smoothed = _background(
        point_filter(normalised, DEFAULT_PSF_SIGMA_PX), valid, mesh_px, _NOISE_FILTER_CELLS
    )
    return normalised / np.maximum(smoothed.rms(), 1.0), valid


def _background(data: Image, valid: Flags, mesh_px: int, filter_cells: int) -> sep.Background:
    return sep.Background(
        data, mask=~valid, bw=mesh_px, bh=mesh_px, fw=filter_cells, fh=filter_cells
    )


def _remove_row_offsets(data: Image, noise: float) -> None:
    """Subtract each row's offset in place, and blank bad rows. A streak along a row is kept."""
    sample = data[:, ::2]
    offsets = np.median(sample, axis=1)
    offsets += np.clip(
        sample - offsets[:, None], -_ROW_CLIP_SIGMAS * noise, _ROW_CLIP_SIGMAS * noise
    ).mean(axis=1)
    scatter = _MAD_TO_SIGMA * float(np.median(np.abs(offsets)))
    for row in np.flatnonzero(
        (offsets > _BRIGHT_ROW_SIGMAS * scatter)
        & (offsets == ndimage.maximum_filter1d(offsets, _BRIGHT_ROW_WINDOW_PX))
    ):
        nearby = slice(max(row - _STREAK_HALF_ROWS, 0), row + _STREAK_HALF_ROWS + 1)
        if is_gaussian_profile(offsets[nearby], scatter):
            offsets[nearby] = 0
    data -= offsets[:, None]
    data[np.abs(offsets) > _BAD_ROW_SIGMAS * noise] = 0


def is_gaussian_profile(profile: Floats | Image, noise: float) -> bool:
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


@compiled
def _remove_hot_pixels(data: Image, noise: Image) -> None:
    """Replace each pixel that is sharper than any star by the median of its four neighbours."""
    for y in range(1, data.shape[0] - 1):
        for x in range(1, data.shape[1] - 1):
            if data[y, x] > _HOT_PIXEL_PRETEST_SIGMAS * noise[y, x]:
                down, up = data[y - 1, x], data[y + 1, x]
                left, right = data[y, x - 1], data[y, x + 1]
                highest, lowest = max(down, up, left, right), min(down, up, left, right)
                median = (down + up + left + right - highest - lowest) / 2
                limit = _HOT_PIXEL_SIGMAS * noise[y, x] + _HOT_PIXEL_NEIGHBOUR_RATIO * max(
                    median, 0
                )
                if data[y, x] > limit:
                    data[y, x] = median


def subtract_local_mean(normalised: Image, empty: Flags, psf_sigma_px: float) -> Image:
    """Return the image less the local mean of its `empty` pixels.

    A bias too small to see in one pixel would add up to a false detection along a long line.
    """
    box_px = 2 * round(_LOCAL_MEAN_RADIUS_WIDTHS * psf_sigma_px) + 1
    weights = empty.astype(np.float32)
    sums = ndimage.uniform_filter(
        np.clip(normalised, -PIXEL_CLIP_SIGMAS, PIXEL_CLIP_SIGMAS) * weights, box_px
    )
    return np.asarray(
        normalised - sums / np.maximum(ndimage.uniform_filter(weights, box_px), _MIN_EMPTY_FRACTION)
    )


def point_filter(normalised: Image, psf_sigma_px: float) -> Image:
    """Apply the matched filter for a point source, scaled so that white noise keeps unit sigma."""
    return np.asarray(
        ndimage.gaussian_filter(normalised, psf_sigma_px, truncate=FILTER_RADIUS_WIDTHS)
        * np.float32(2 * math.sqrt(math.pi) * psf_sigma_px)
    )
