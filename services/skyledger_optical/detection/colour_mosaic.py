"""Levels the raw frame of a colour camera, whose pixels have four kinds of filter in a 2 × 2 block.

Such a Bayer mosaic is noticed from the pixels themselves, since not every program writes the card
BAYERPAT. Left alone, its pattern would pass for noise many times the true one.
"""

from itertools import product

import numpy as np
import sep
from numpy.typing import NDArray
from scipy import ndimage

_SITES = [np.s_[y::2, x::2] for y, x in product(range(2), repeat=2)]
_MIN_SIDE_PX = 64
"""A smaller frame is left alone. Chosen: each site then has a thousand pixels."""
_SAMPLED_SIDE = 100
"""About this many rows and columns of each site are sampled. Chosen, to give its level to 1 % of
the noise."""
_MIN_CONTRAST_SIGMAS = 0.3
"""It is a mosaic if the sites' levels, or their noises, differ by this much of the least noise.
Chosen: a weaker pattern raises the apparent noise by about 1 %."""
_MESH_PX = 32
"""The side of a background cell within one site. Chosen, to follow vignetting."""
_SOURCE_SIGMAS = 3.0
"""The sites' responses are compared where the smoothed frame exceeds this many sigmas of one pixel.
Chosen: noise alone would need eight of its own sigmas."""
_MIN_SOURCE_PIXELS = 100
"""With fewer such pixels, only the noises are levelled. Chosen: it is some ten faint stars."""
_UNSATURATED_PERCENTILE = 90
"""The brightest of those pixels are left out, as they may be saturated. Chosen."""
_MAX_RESPONSE_RATIO = 4.0
"""No site is scaled by more than this. Chosen: a site that is so blind adds mostly noise."""
_CLIPPED_MEAN_DIFFERENCE = 0.93
"""The mean absolute difference of two unit normal values, without its largest tenth."""
_BINOMIAL = np.array([0.25, 0.5, 0.25])
"""This filter removes any pattern that repeats every two pixels."""


def levelled(pixels: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return a mosaic less each site's own sky, with the sites scaled to respond alike to stars.

    Any other frame is returned as it is.
    """
    if min(pixels.shape) < _MIN_SIDE_PX:
        return pixels
    levels, noises = np.array([_level_and_noise(pixels[site]) for site in _SITES]).T
    if not max(np.ptp(levels), np.ptp(noises)) > _MIN_CONTRAST_SIGMAS * noises.min() > 0:
        return pixels
    valid, result = np.isfinite(pixels), np.empty_like(pixels)
    for site, level in zip(_SITES, levels, strict=True):
        own = np.where(valid[site], pixels[site] - np.float32(level), np.float32(0))
        result[site] = own - sep.Background(own, mask=~valid[site], bw=_MESH_PX, bh=_MESH_PX).back()
    smooth = ndimage.convolve1d(ndimage.convolve1d(result, _BINOMIAL, 0), _BINOMIAL, 1)
    lit, responses = smooth > _SOURCE_SIGMAS * noises.mean(), noises / noises.mean()
    if lit.sum() >= _MIN_SOURCE_PIXELS:
        lit &= smooth <= np.percentile(smooth[lit], _UNSATURATED_PERCENTILE)
        responses = np.array(
            [result[s][lit[s]].sum() / (smooth[s][lit[s]].sum() or 1) for s in _SITES]
        )
    for site, response in zip(_SITES, responses, strict=True):
        result[site] /= np.clip(response, 1 / _MAX_RESPONSE_RATIO, _MAX_RESPONSE_RATIO)
    result[~valid] = np.nan
    return result


def _level_and_noise(site: NDArray[np.float32]) -> tuple[float, float]:
    """The noise is from the differences of neighbours, which a gradient does not affect."""
    rows, columns = (max(side // _SAMPLED_SIDE, 1) for side in site.shape)
    sample, beside = site[::rows, :-1:columns], site[::rows, 1::columns]
    if not (good := np.isfinite(sample + beside)).any():
        return 0.0, 0.0
    differences = np.abs(sample - beside)[good]
    usual = differences[differences <= np.percentile(differences, _UNSATURATED_PERCENTILE)]
    values = sample[good]
    low, high = np.percentile(values, [10, 90])  # a median of whole counts would be too coarse
    return float(np.clip(values, low, high).mean()), float(usual.mean()) / _CLIPPED_MEAN_DIFFERENCE
