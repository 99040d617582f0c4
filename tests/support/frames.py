import numpy as np

from skyledger.formats.frames.fits import open_fits
from skyledger.imaging import psf


def real_pixels(path):
    with open_fits(path) as tiles:
        return tiles[0].pixels()


def add_streak(pixels, ends, snr, sigma=1.2):
    """The SNR is that of the ideal matched filter, on the frame's pixel noise."""
    noise = 1.4826 * np.nanmedian(np.abs(pixels[3:, 3:] - pixels[:-3, :-3])) / 2**0.5
    added = np.array(pixels, np.float32)
    psf.draw(added, *ends, snr * noise / psf.norm(np.linalg.norm(ends[1] - ends[0]), sigma), sigma)
    return added


def apart(found, ends):
    """The larger miss of the two ends, whichever way round."""
    ours = np.array([found.start_px, found.end_px])
    return min(np.linalg.norm(way - ends, axis=1).max() for way in (ours, ours[::-1]))
