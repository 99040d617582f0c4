"""Helpers for tests and benchmarks that add streaks to frames."""

import numpy as np

from skyledger.formats.frames.fits import open_fits
from skyledger.imaging import psf


def real_pixels(path):
    """Return the pixels of a FITS file's first tile."""
    with open_fits(path) as tiles:
        return tiles[0].pixels()


def add_streak(pixels, ends, snr, sigma_px=1.2):
    """Return a copy with a streak whose SNR under the ideal matched filter is `snr`.

    The noise is taken from differences between pixels, which the stars and the sky barely affect.
    """
    noise = 1.4826 * np.nanmedian(np.abs(pixels[3:, 3:] - pixels[:-3, :-3])) / 2**0.5
    added = np.array(pixels, np.float32)
    psf.draw(
        added, *ends, snr * noise / psf.norm(np.linalg.norm(ends[1] - ends[0]), sigma_px), sigma_px
    )
    return added


def end_error_px(detection, ends):
    """Return the larger error of a detection's two ends, taken in the better order."""
    measured = np.array([detection.start_px, detection.end_px])
    return min(np.linalg.norm(order - ends, axis=1).max() for order in (measured, measured[::-1]))
