"""A frame made ready to search: flat, in units of its noise, with its stars known."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sep
from numpy.typing import NDArray
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats, compiled

Image: TypeAlias = NDArray[np.float32]
BRIGHTEST = 3.0  # sigmas that one pixel may count for in a line, so that a missed star makes none
_SOURCE_SNR, _USUAL_SIGMA = 4.5, 1.2
_SHARPEST = 0.55  # of the stars' width. A hot pixel or a particle's hit is narrower.
_TRAILED = 2.2  # the length of a star over its width


@dataclass(frozen=True)
class Trails:
    """How the stars ran, if the telescope did not follow them."""

    angle: float
    spread: float
    length: float


@dataclass(frozen=True)
class Field:
    levels: Image
    valid: Flags
    clear: Flags
    """Valid, and free of stars."""
    glare: Flags
    """The bright stars alone."""
    segments: NDArray[np.int32]
    """The number of the source that each pixel belongs to, or 0."""
    sources: Any
    """sep's table, less the sharp ones."""
    sigma: float
    """Of the stars' PSF."""
    trails: Trails | None

    @classmethod
    def of(cls, pixels: Image) -> "Field":
        levels, valid = flattened(pixels)
        smooth = smoothed(levels, _USUAL_SIGMA)
        sources, segments = _extract(smooth)
        widths = _widths(levels, sources)
        strong = np.flatnonzero((sources["peak"] > 6) & (widths > 0.6))
        strong = strong[np.argsort(-sources["flux"][strong])][:60]
        trails = _trails(sources[strong[:25]])
        if not trails:
            strong = strong[~_is_on_a_ridge(smooth, sources[strong], _USUAL_SIGMA)]
            strong = strong[sources["a"][strong] < 2.5 * sources["b"][strong]]
        sigma = float(np.median(widths[strong])) if len(strong) >= 4 else _USUAL_SIGMA
        starlike = sources["a"] < np.maximum(2.5 * sources["b"], 2.5 * sigma)
        starlike &= ~_is_on_a_ridge(smooth, sources, sigma)
        if trails:
            starlike |= np.abs(turn_between(sources["theta"], trails.angle)) < trails.spread
            starlike &= sources["a"] * math.sqrt(12) < 2.5 * trails.length
        starlike &= sources["b"] < 12 * sigma  # two streaks that cross are round too
        stars = np.append(False, starlike)[segments]
        stars = ndimage.maximum_filter(stars, 2 * round(sigma) + 1)
        large = sources[starlike & (sources["npix"] > 200) & (sources["a"] < 2 * sources["b"])]
        halos = 1.7 * np.sqrt(large["npix"] / math.pi)
        sep.mask_ellipse(stars, large["x"], large["y"], halos, halos, 0.0)
        bright = np.append(False, starlike & (sources["peak"] > 12))[segments]
        clear, glare = valid & ~stars, ndimage.maximum_filter(bright, 2 * round(sigma) + 1)
        blunt = (widths > _SHARPEST * sigma) | (sources["peak"] < 6)
        return cls(
            _levelled(levels, clear & (segments == 0), sigma),
            valid,
            clear,
            glare,
            segments,
            sources[blunt],
            sigma,
            trails,
        )


def turn_between(angle: Floats | float, other: float) -> Floats:
    """Of two lines, within a quarter turn."""
    return np.asarray((angle - other + math.pi / 2) % math.pi - math.pi / 2)


def flattened(pixels: Image) -> tuple[Image, Flags]:
    """Less the background, and each row's and column's own level. What is not valid is zero."""
    valid = np.isfinite(pixels)
    if valid.sum() < 100:
        raise ValueError("it has no valid pixels")
    data = np.where(valid, pixels - np.median(pixels[valid][::7]), np.float32(0))
    size = min(32, *data.shape)
    background = sep.Background(data, mask=~valid, bw=size, bh=size, fw=3, fh=3)
    data -= background.back()
    _despike(data, np.maximum(background.rms(), 1e-30))
    background = sep.Background(data, mask=~valid, bw=size, bh=size, fw=3, fh=3)
    data -= background.back()
    noise = np.maximum(background.rms(), max(0.6 * background.globalrms, 1e-6 * data.std(), 1e-30))
    data[~valid] = 0
    if min(data.shape) >= 200:
        for lines in (data.T, data):
            _level_rows(lines, background.globalrms)
    levels = np.where(valid, data / noise, np.float32(0))
    # Neighbours' noise may be correlated, as after resampling, or not Gaussian, as in 8 bits.
    size = min(48, *data.shape)
    smooth = sep.Background(
        smoothed(levels, _USUAL_SIGMA), mask=~valid, bw=size, bh=size, fw=5, fh=5
    )
    return levels / np.maximum(smooth.rms(), 1.0), valid


def _level_rows(data: Image, noise: float) -> None:
    """Take out each row's own level, and blank a bad row. A streak along the rows is spared."""
    sample = data[:, ::2]
    level = np.median(sample, axis=1)
    level += np.clip(sample - level[:, None], -2 * noise, 2 * noise).mean(axis=1)
    scatter = 1.4826 * float(np.median(np.abs(level)))
    for row in np.flatnonzero(
        (level > 6 * scatter) & (level == ndimage.maximum_filter1d(level, 9))
    ):
        if is_bell(level[max(row - 6, 0) : row + 7], scatter):
            level[max(row - 6, 0) : row + 7] = 0
    data -= level[:, None]
    data[np.abs(level) > 3 * noise] = 0


def is_bell(profile: Floats | Image, noise: float) -> bool:
    """Whether light made it. A fault of the detector is one pixel wide, or has square shoulders."""
    places = np.arange(len(profile)) - np.arange(-2, 2.1, 0.1)[:, None, None] - np.argmax(profile)
    shapes = np.exp(-((places / np.geomspace(0.4, 4, 25)[:, None]) ** 2) / 2)
    heights = shapes @ profile / (np.sum(shapes**2, axis=2) + 1e-12)
    misfits = np.abs(profile - heights[..., None] * shapes).max(axis=2)
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    return bool(best[1] >= 6 and misfits[best] < 0.12 * heights[best] + 3.5 * noise)


@compiled
def _despike(data: Image, noise: Image) -> None:
    """A pixel far above its four neighbours takes their median. No image of the sky is so sharp."""
    for y in range(1, data.shape[0] - 1):
        for x in range(1, data.shape[1] - 1):
            if data[y, x] > 2 * noise[y, x]:
                a, b, c, d = data[y - 1, x], data[y + 1, x], data[y, x - 1], data[y, x + 1]
                median = (a + b + c + d - max(a, b, c, d) - min(a, b, c, d)) / 2
                if data[y, x] > 2.5 * noise[y, x] + 3.5 * max(median, 0):
                    data[y, x] = median


def _levelled(levels: Image, clear: Flags, sigma: float) -> Image:
    """Less the local mean of the pixels that lines will sum, which a long line would pile up."""
    size, weights = 2 * round(16 * sigma) + 1, clear.astype(np.float32)
    sums = ndimage.uniform_filter(np.clip(levels, -BRIGHTEST, BRIGHTEST) * weights, size)
    return np.asarray(levels - sums / np.maximum(ndimage.uniform_filter(weights, size), 0.05))


def smoothed(levels: Image, sigma: float) -> Image:
    """Filtered for a point, so that white noise keeps unit sigma."""
    return np.asarray(
        ndimage.gaussian_filter(levels, sigma, truncate=3)
        * np.float32(2 * math.sqrt(math.pi) * sigma)
    )


def _is_on_a_ridge(smooth: Image, sources: Any, sigma: float) -> Flags:
    """A streak near the threshold breaks into knots, which have light on two opposite sides."""
    ways = (
        np.exp(1j * np.linspace(0, math.tau, 48, endpoint=False))[:, None]
        * np.array([4, 6.5, 9, 11.5])
        * sigma
    )
    places = (sources["xpeak"] + 1j * sources["ypeak"])[:, None, None] + ways
    peaks = smooth[sources["ypeak"], sources["xpeak"]]
    values = ndimage.map_coordinates(smooth, [places.imag, places.real], order=0)
    sides = np.median(values, axis=2).reshape(-1, 2, 24)
    ridge = (sides.mean(axis=1) > 0.45 * peaks[:, None]) & (sides.max(axis=1) < 2 * peaks[:, None])
    return np.asarray((ridge & (sides.min(axis=1) > 0.25 * peaks[:, None])).any(axis=1))


def _extract(smooth: Image) -> tuple[Any, Any]:
    low, middle = np.percentile(smooth[::3, ::3], [16, 50])
    threshold = _SOURCE_SNR * max(middle - low, 1.0)
    while np.count_nonzero(smooth > threshold) > min(2_500_000, smooth.size / 4):
        threshold *= 1.5
    sep.set_extract_pixstack(int(np.count_nonzero(smooth > threshold)) + 10_000)
    sources, segments = sep.extract(
        smooth,
        threshold,
        minarea=1,
        filter_kernel=None,
        deblend_cont=1.0,
        clean=False,
        segmentation_map=True,
    )
    sources["peak"] /= threshold / _SOURCE_SNR
    return sources, segments


def _widths(levels: Image, sources: Any) -> Floats:
    """The sigma of each across its narrow way, from how its peak falls when it is smoothed."""
    offsets = np.arange(-4.0, 5)
    x = sources["xpeak"][:, None] - offsets * np.sin(sources["theta"])[:, None]
    y = sources["ypeak"][:, None] + offsets * np.cos(sources["theta"])[:, None]
    cuts = ndimage.map_coordinates(levels, [y, x], order=0, mode="nearest")
    narrow = cuts.sum(axis=1) / np.maximum(cuts.max(axis=1, initial=0), 1e-6) / math.sqrt(math.tau)
    return np.asarray(np.where(narrow < 2.6, narrow, np.maximum(narrow, 0.8 * sources["b"])))


def _trails(brightest: Any) -> Trails | None:
    long = brightest[brightest["a"] > _TRAILED * brightest["b"]]
    if len(long) < max(4, len(brightest) / 2):
        return None
    mean = np.exp(2j * long["theta"]).mean()
    if abs(mean) < 0.7:
        return None
    angle = float(np.angle(mean) / 2)
    across = np.sort(long["y"] * math.cos(angle) - long["x"] * math.sin(angle))
    if np.count_nonzero(np.diff(across) > 8) < 3:  # they are pieces of one streak, or of a few
        return None
    spread = 4 * float(np.percentile(np.abs(turn_between(long["theta"], angle)), 70)) + 0.05
    return Trails(angle, spread, float(np.percentile(long["a"], 80)) * math.sqrt(12))
