"""Removes the sky background and the detector's pattern, and scales a frame to unit noise.

This is the first step of detection. Every later threshold assumes its result: an image whose
empty sky has a mean of 0 and a standard deviation of 1.
"""

import math

import numpy as np
import sep

from skyledger.astro.arrays import Flags, compiled

from .colour_mosaic import levelled
from .filters import DEFAULT_PSF_SIGMA_PX, Image, box_mean, gaussian_filter
from .row_offsets import remove_row_and_column_offsets

PIXEL_CLIP_SIGMAS = 3.0
"""The most that one pixel may add to a sum along a line, so that an unmasked star raises no line.
It is the customary 3-sigma clip, which touches 0.3 % of the noise."""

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
    pixels = levelled(pixels)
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
    remove_row_and_column_offsets(data, background.globalrms)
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
    radius_px, weights = round(_LOCAL_MEAN_RADIUS_WIDTHS * psf_sigma_px), empty.astype(np.float32)
    sums = box_mean(np.clip(normalised, -PIXEL_CLIP_SIGMAS, PIXEL_CLIP_SIGMAS) * weights, radius_px)
    shares = np.maximum(box_mean(weights, radius_px), _MIN_EMPTY_FRACTION)
    return np.asarray(normalised - sums / shares, np.float32)


def point_filter(normalised: Image, psf_sigma_px: float) -> Image:
    """Apply the matched filter for a point source, scaled so that white noise keeps unit sigma."""
    gain = np.float32(2 * math.sqrt(math.pi) * psf_sigma_px)
    return gaussian_filter(normalised, psf_sigma_px) * gain
