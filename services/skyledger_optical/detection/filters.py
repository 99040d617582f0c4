"""Filters over a whole frame, which equal scipy's to rounding.

scipy filters a frame's columns one at a time. Where a side is a power of two, the pixels of a
column compete for one line of the processor's cache, and the filters took a quarter of a search.
These work along the rows only, and are several times as fast.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Flags, compiled

Image: TypeAlias = NDArray[np.float32]

DEFAULT_PSF_SIGMA_PX = 1.2
"""The PSF width that is assumed until the stars are measured. Chosen: a FWHM of 2.8 pixels."""
FILTER_RADIUS_WIDTHS = 3
"""Where a Gaussian filter is cut off. It keeps 99.7 % of its weight on each axis."""


def gaussian_filter(image: Image, sigma_px: float, rows_only: bool = False) -> Image:
    """Smooth an image, with its edges reflected."""
    radius_px = int(FILTER_RADIUS_WIDTHS * sigma_px + 0.5)
    kernel = np.exp(-((np.arange(-radius_px, radius_px + 1) / sigma_px) ** 2) / 2)
    along = (kernel / kernel.sum()).astype(np.float32)
    down = np.ones(1, np.float32) if rows_only else along
    padded = np.pad(image, [(len(down) // 2,) * 2, (radius_px,) * 2], "symmetric")
    return _correlate(np.ascontiguousarray(padded, np.float32), down, along)


def box_mean(image: Image, radius_px: int) -> Image:
    """Return the mean of the square around each pixel, with the edges reflected."""
    padded = np.ascontiguousarray(np.pad(image, radius_px, "symmetric"), np.float32)
    return _box_means(padded, 2 * radius_px + 1)


def dilated(mask: Flags, radius_px: int) -> Flags:
    """Return the pixels whose square holds one that is set."""
    return box_mean(mask.astype(np.float32), radius_px) > 0


@compiled
def _box_means(padded: Image, side: int) -> Image:
    """Keep running sums, so that the cost does not grow with the side."""
    height, width = padded.shape[0] - side + 1, padded.shape[1] - side + 1
    means, columns = np.empty((height, width), np.float32), np.zeros(padded.shape[1])
    for y in range(len(padded)):
        columns += padded[y]
        if y >= side - 1:
            top, total = y - side + 1, columns[: side - 1].sum()
            for x in range(width):
                total += columns[x + side - 1]
                means[top, x] = total * (1 / side**2)
                total -= columns[x]
            columns -= padded[top]
    return means


@compiled
def _correlate(padded: Image, down: Image, along: Image) -> Image:
    height, width = padded.shape[0] - len(down) + 1, padded.shape[1] - len(along) + 1
    filtered, row = np.zeros((height, width), np.float32), np.empty(padded.shape[1], np.float32)
    for y in range(height):
        row[:] = 0
        for k in range(len(down)):
            _add_multiple(row, padded[y + k], down[k])
        for k in range(len(along)):
            _add_multiple(filtered[y], row[k:], along[k])
    return filtered


@compiled
def _add_multiple(total: Image, values: Image, factor: float) -> None:
    for x in range(len(total)):
        total[x] += factor * values[x]
