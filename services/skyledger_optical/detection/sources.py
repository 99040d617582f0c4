"""Extracts the sources of a normalised frame with sep, and measures their shapes.

`star_field` uses the shapes to decide which sources are stars. In sep's table, `a` and `b` are a
source's standard deviations along its long and short axes in pixels, and `theta` is the angle of
the long axis. Here `peak` is the signal-to-noise ratio (SNR) after the point filter.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sep
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats

from .filters import Image

SEGMENT_LENGTH_PER_SIGMA = math.sqrt(12)
"""The length of a uniform segment over its standard deviation."""

_SOURCE_SNR = 4.5
"""The threshold of extraction. Chosen: noise passes it in about three pixels of a million."""
_NOISE_STRIDE = 3
"""The noise is sampled from one row and column in this many, for speed. Chosen: smoothed neighbours
are not independent, so little is lost."""
_MAX_SOURCE_PIXELS = 2_500_000
"""The threshold rises until no more pixels than this pass, which bounds sep's memory. Chosen: it is
15 % of a frame of 4096² pixels."""
_FRAME_TO_SOURCE_AREA = 4
"""It also rises until the frame is this many times the area of its sources. Chosen: sources that
cover half a frame merge into one, and a quarter is well short of that."""
_THRESHOLD_GROWTH = 1.5
"""The factor of each such rise. Chosen: six rises make a factor of 11, and the last overshoots by a
half at most."""
_SPARE_STACK_PIXELS = 10_000
"""Room in sep's pixel stack beyond the pixels that pass. It is a margin, and changes no result."""

_CUT_RADIUS_PX = 4.0
"""Half the length of the cut that measures a source's width. Chosen: over three usual widths."""
_MAX_CUT_WIDTH_PX = 2.6
"""A wider source overfills the cut, so sep's moment is used too. Chosen: the cut then misses 8 %
of a Gaussian's light."""
_MOMENT_TO_WIDTH = 0.8
"""Scales sep's moment down, since it was measured on the smoothed image. Chosen: smoothing widens
such a source by a tenth at most, so this errs on the narrow side."""
_MIN_CUT_PEAK_SIGMAS = 1e-6
"""Keeps the peak of an empty cut above zero. It is far below any real value."""

_RIDGE_DIRECTIONS = 48
"""The directions in which a ridge is sought. Chosen: at the outermost radius, a ridge is then
within 0.75 widths of one of them."""
_RIDGE_RADII_WIDTHS = np.array([4, 6.5, 9, 11.5])
"""Where each direction is sampled. Chosen, to lie outside a star's own image."""
_RIDGE_MIN_MEAN = 0.45
"""A ridge's two sides average more than this fraction of the source's peak. Chosen: noise may raise
a knot to twice its streak's level, while a star's own light is under 2 % there."""
_RIDGE_MIN_SIDE = 0.25
"""Its fainter side exceeds this fraction, so that one neighbouring star is no ridge. Chosen."""
_RIDGE_MAX_SIDE = 2
"""Its brighter side is under this multiple of the peak. Chosen: a streak is of even brightness, so
a much brighter side is another object."""

_TRAILED_AXIS_RATIO = 2.2
"""A star is trailed if its length exceeds its width by this factor. Chosen: that takes a trail of
6.8 widths."""
_MIN_TRAILED_STARS = 4
"""At least this many bright sources, and half of them, must be trailed. Chosen: two or three
parallel lines may well be satellites in one orbital plane."""
_MIN_TRAIL_ALIGNMENT = 0.7
"""The least mean resultant length of their doubled angles. Chosen: a scatter of about 24°."""
_TRAIL_SEPARATION_PX = 8
"""Trails further apart sideways than this are on different lines. Chosen: it leaves each line over
three default PSF widths on each side."""
_MIN_TRAIL_GAPS = 3
"""The trails must have this many such gaps, or they are pieces of a few streaks. Chosen: the fewest
trails, four, must then lie on four lines."""
_TRAIL_ANGLE_PERCENTILE = 70
"""This percentile of the angles' deviations is their scatter. For a Gaussian it is 1.04 sigma."""
_TRAIL_ANGLE_GATE = 4
"""A line runs with the trails if it is within this many times that scatter. Chosen: a Gaussian
scatter leaves 3 trails in 100,000 outside it."""
_TRAIL_ANGLE_MARGIN_RAD = 0.05
"""Added to that gate, for frames whose trails agree closely. Chosen: it is one pixel sideways in a
length of 20."""
_TRAIL_LENGTH_PERCENTILE = 80
"""The percentile taken as the trails' length. Chosen, high because faint trails look short."""


@dataclass(frozen=True)
class StarTrails:
    """The direction and length of the stars' images, where the telescope did not follow them."""

    angle_rad: float
    tolerance_rad: float
    """A line within this angle of the trails is taken for a star."""
    length_px: float


def angle_between_lines(angle_rad: Floats | float, other_rad: float) -> Floats:
    """Return the signed angle from the other line to the first, between −π/2 and π/2."""
    return np.asarray((angle_rad - other_rad + math.pi / 2) % math.pi - math.pi / 2)


def extract_sources(filtered: Image) -> tuple[Any, Any]:
    """Return sep's table and segmentation map for an image that has had the point filter."""
    # The 16th percentile is one sigma below the median, where no source disturbs it.
    low, median = np.percentile(filtered[::_NOISE_STRIDE, ::_NOISE_STRIDE], [16, 50])
    threshold = _SOURCE_SNR * max(median - low, 1.0)
    while np.count_nonzero(filtered > threshold) > min(
        _MAX_SOURCE_PIXELS, filtered.size / _FRAME_TO_SOURCE_AREA
    ):
        threshold *= _THRESHOLD_GROWTH
    sep.set_extract_pixstack(int(np.count_nonzero(filtered > threshold)) + _SPARE_STACK_PIXELS)
    sources, segmentation = sep.extract(
        filtered,
        threshold,
        minarea=1,
        filter_kernel=None,
        deblend_cont=1.0,  # No deblending, so that a streak stays one source.
        deblend_nthresh=1,  # Its trials would still be run, and take most of the time.
        clean=False,
        segmentation_map=True,
    )
    sources["peak"] /= threshold / _SOURCE_SNR
    return sources, segmentation


def source_widths_px(normalised: Image, sources: Any) -> Floats:
    """Return each source's Gaussian sigma along its short axis.

    A cut through the peak of a Gaussian sums to √(2π) sigma times that peak.
    """
    offsets = np.arange(-_CUT_RADIUS_PX, _CUT_RADIUS_PX + 1)
    x = sources["xpeak"][:, None] - offsets * np.sin(sources["theta"])[:, None]
    y = sources["ypeak"][:, None] + offsets * np.cos(sources["theta"])[:, None]
    cuts = ndimage.map_coordinates(normalised, [y, x], order=0, mode="nearest")
    widths = (
        cuts.sum(axis=1)
        / np.maximum(cuts.max(axis=1, initial=0), _MIN_CUT_PEAK_SIGMAS)
        / math.sqrt(math.tau)
    )
    return np.asarray(
        np.where(
            widths < _MAX_CUT_WIDTH_PX, widths, np.maximum(widths, _MOMENT_TO_WIDTH * sources["b"])
        )
    )


def is_on_a_ridge(filtered: Image, sources: Any, psf_sigma_px: float) -> Flags:
    """Return which sources have light on two opposite sides.

    A streak near the threshold breaks into knots, which would otherwise be masked as stars.
    """
    # Positions are complex numbers, x + iy.
    offsets = (
        np.exp(1j * np.linspace(0, math.tau, _RIDGE_DIRECTIONS, endpoint=False))[:, None]
        * _RIDGE_RADII_WIDTHS
        * psf_sigma_px
    )
    positions = (sources["xpeak"] + 1j * sources["ypeak"])[:, None, None] + offsets
    peaks = filtered[sources["ypeak"], sources["xpeak"]]
    values = np.sort(ndimage.map_coordinates(filtered, [positions.imag, positions.real], order=0))
    medians = (values[..., 1] + values[..., 2]) / 2  # of the four radii
    sides = medians.reshape(-1, 2, _RIDGE_DIRECTIONS // 2)
    ridge = (sides.mean(axis=1) > _RIDGE_MIN_MEAN * peaks[:, None]) & (
        sides.max(axis=1) < _RIDGE_MAX_SIDE * peaks[:, None]
    )
    return np.asarray((ridge & (sides.min(axis=1) > _RIDGE_MIN_SIDE * peaks[:, None])).any(axis=1))


def find_star_trails(brightest: Any) -> StarTrails | None:
    """Return the trails if most of the brightest sources are long and parallel, or else None."""
    trailed = brightest[brightest["a"] > _TRAILED_AXIS_RATIO * brightest["b"]]
    if len(trailed) < max(_MIN_TRAILED_STARS, len(brightest) / 2):
        return None
    resultant = np.exp(2j * trailed["theta"]).mean()  # Doubled, since a line has no sense.
    if abs(resultant) < _MIN_TRAIL_ALIGNMENT:
        return None
    angle_rad = float(np.angle(resultant) / 2)
    across_px = np.sort(trailed["y"] * math.cos(angle_rad) - trailed["x"] * math.sin(angle_rad))
    if np.count_nonzero(np.diff(across_px) > _TRAIL_SEPARATION_PX) < _MIN_TRAIL_GAPS:
        return None
    deviations_rad = np.abs(angle_between_lines(trailed["theta"], angle_rad))
    tolerance_rad = (
        _TRAIL_ANGLE_GATE * float(np.percentile(deviations_rad, _TRAIL_ANGLE_PERCENTILE))
        + _TRAIL_ANGLE_MARGIN_RAD
    )
    return StarTrails(
        angle_rad,
        tolerance_rad,
        float(np.percentile(trailed["a"], _TRAIL_LENGTH_PERCENTILE)) * SEGMENT_LENGTH_PER_SIGMA,
    )
