"""Recognises the lines in a frame that no satellite made.

They are cosmic-ray tracks, wisps of cloud, star trails, bad rows and columns, and the diffraction
spikes and blooms of bright stars. A bloom is charge that spills along a column or a row from a
saturated star.
"""

import math

import numpy as np
from scipy import ndimage

from skyledger.astro.arrays import Floats

from ..centroids import axes_at
from ..row_offsets import is_gaussian_profile
from ..sources import angle_between_lines
from ..star_field import StarField
from .light_curve import LightCurve
from .model import Streak
from .significance import quick_snr

_MIN_WIDTH_PX = 0.5
"""A narrower line is a cosmic ray's track. Chosen: a FWHM of little over one pixel."""
_MIN_WIDTH_RATIO = 0.5
"""So is a line narrower than this fraction of the PSF. Chosen: optics make nothing narrower than
the PSF, and a half is 1.4 sigmas of the prior on a fitted width."""
_MAX_REFERENCE_PSF_PX = 1.8
"""That test takes the PSF as no wider than this, in case the stars' width is too high. Chosen: a
line with a FWHM of over 2.1 pixels is then never taken for a cosmic ray."""
_MAX_WIDTH_RATIO = 3
"""A line wider than this multiple of the PSF, plus the next, is a wisp. Chosen: it is 2.2 sigmas of
the prior on a fitted width."""
_MAX_WIDTH_MARGIN_PX = 1
"""The fixed part of that limit. It is one pixel, for stars so sharp that the pixels set the
width."""
_BRIGHT_AMPLITUDE_SIGMAS = 3
"""A brighter streak may be twice as wide, since it may be saturated or out of focus. Chosen: such a
streak stands out in single pixels, by the customary 3 sigma."""

_BORDER_OFFSET_FRACTION = 0.44
"""A line further than this fraction of the frame from the centre is in the outer 6 %, where
overscan and vignetting make edges. Chosen: that is 61 pixels of 1,024, which covers an overscan of
some tens."""
_BORDER_PARALLEL_SINE = 0.1
"""There, a line is rejected if the sine of its angle to the edge is less. Chosen: 5.7°."""

_SPIKE_STAR_RATIO = 30
"""A star can make a spike if its SNR is this multiple of the line's amplitude × width. Chosen: each
pixel of the spike's length then holds at most 2 % of the light of a star with the default PSF."""
_SPIKE_STAR_MIN_SNR = 200
"""It must also have this SNR. Chosen high, because faint stars are so common that one often lies on
the axis of a true streak."""
_SPIKE_MISS_WIDTHS = 2
"""A spike's axis passes its star within this many widths, plus the next two terms. Chosen: 95 % of
a line's light lies so near to its axis."""
_SPIKE_MISS_STAR_FRACTION = 0.5
"""The part of the star's short axis in that distance. Chosen, because the brightest pixel of a
saturated star may lie anywhere on its flat top."""
_SPIKE_MISS_RAD = 0.01
"""The error of the line's angle in that distance. Chosen: it is one pixel sideways in a length of
100."""
_SPIKE_GAP_STAR_AXES = 6
"""A spike starts within this many of the star's long axes, since the halo is masked. Chosen: a star
that is extracted out to three axes has its halo masked out to five."""
_SPIKE_FADE_RATIO = 1.5
"""A spike's half that is nearer the star is brighter by this factor, plus the next. Chosen: a
streak is even, and a spike that fades as the square of the distance gives far more."""
_SPIKE_FADE_SIGMAS = 2
"""The allowance for noise, in standard errors of the whole line's amplitude. It is one standard
error of the difference between the two halves."""
_PARTNER_FRACTION, _PARTNER_MIN_SNR = 0.5, 4.0
"""The vanes of a telescope make spikes in a cross. The other arm needs this much of the line's SNR,
and this SNR. Both were chosen: noise gives the second about once in 2,000 times."""
_ROUNDNESS_RADIUS_PX = 30
"""The length of the cuts that measure a peak, to each side. Chosen, to span a saturated star."""
_FLARE_AXIS_RATIO = 3
"""A peak that is this many times as long as it is wide is no star, but a flare. Chosen."""
_BLOOM_PARALLEL_SINE = 0.02
"""A line from such a star that is this near a row or column is a bloom. Chosen: 1.1°."""

_ALIGNED_DRIFT_WIDTHS = 2
"""A line stays in one row or column if its ends differ by less than this across it. Chosen: the
axis of a ragged band of bad rows is fitted no better than the band is wide."""
_PROFILE_RADIUS_WIDTHS = 5
"""The cross-section of a line along a row is taken this far to each side. Chosen: it includes some
sky on each side."""
_ALIGNED_MIN_WIDTH_RATIO = 0.75
"""Such a line must be wider than this fraction of the PSF. Chosen: it is two steps of the trial
widths below the PSF."""
_ALIGNED_MAX_WIDTH_RATIO = 1.5
"""It must also be narrower than this multiple. Chosen: it is about three such steps above the
PSF."""
_RAGGED_SIGMAS, _RAGGED_FRACTION = 3, 0.25
"""It is a row of corrupt values if the median step from pixel to pixel is over this many sigmas,
plus this fraction of its amplitude. Chosen: noise gives one sigma, and random values 0.6."""
_BLOOM_LENGTH_FRACTION = 1 / 6
"""A bloom spills both ways, so its star is within this fraction of its length from its middle.
Chosen, as the middle third."""
_BLOOM_PEAK_RATIO = 3
"""That star's peak is this many times the line's, and the line passes through its core. Chosen: a
streak is even, so two thirds of that light is not the line's own."""
_BLOOM_MIN_PEAK_SIGMAS = 50
"""A fainter star is far from saturation. Chosen: even an 8-bit frame has this range."""


def runs_with_star_trails(field: StarField, streak: Streak) -> bool:
    """Return whether the stars are trailed, and in this line's direction."""
    trails = field.trails
    return bool(
        trails
        and abs(angle_between_lines(streak.angle_rad, trails.angle_rad)) < trails.tolerance_rad
    )


def is_artefact(field: StarField, streak: Streak) -> bool:
    """Return whether a fitted line has one of the causes that this module lists."""
    # It is too narrow or too wide to be the image of a point, or it is a star's trail.
    min_width_px = max(
        _MIN_WIDTH_PX, _MIN_WIDTH_RATIO * min(field.psf_sigma_px, _MAX_REFERENCE_PSF_PX)
    )
    max_width_px = (_MAX_WIDTH_RATIO * field.psf_sigma_px + _MAX_WIDTH_MARGIN_PX) * (
        1 + (streak.amplitude > _BRIGHT_AMPLITUDE_SIGMAS)
    )
    if not min_width_px < streak.width_px < max_width_px or runs_with_star_trails(field, streak):
        return True

    # It runs along the frame's border, or it stays in one row or column and is no image of a point.
    axes, sources = axes_at(streak.angle_rad), field.sources
    size_px, sideways = np.array(field.valid.shape[::-1]), int(np.abs(axes[0]).argmin())
    offset_fraction = abs(streak.centre_px[sideways] / size_px[sideways] - 0.5)
    at_border = offset_fraction > _BORDER_OFFSET_FRACTION
    if abs(axes[0, sideways]) < _BORDER_PARALLEL_SINE * at_border:
        return True
    drift_px = abs(axes[0, sideways]) * streak.length_px
    if drift_px < _ALIGNED_DRIFT_WIDTHS * streak.width_px and not _has_psf_cross_section(
        field, streak
    ):
        return True

    # It points at a bright star, and either fades away from it or follows a row or column.
    along, across = axes @ (
        np.array([sources["xpeak"], sources["ypeak"]]) - streak.centre_px[:, None]
    )
    bright = sources["peak"] > max(
        _SPIKE_STAR_RATIO * streak.amplitude * streak.width_px, _SPIKE_STAR_MIN_SNR
    )
    on_axis = np.abs(across) < (
        _SPIKE_MISS_WIDTHS * streak.width_px
        + _SPIKE_MISS_STAR_FRACTION * sources["b"]
        + _SPIKE_MISS_RAD * np.abs(along)
    )
    is_near = np.abs(along) < streak.length_px / 2 + _SPIKE_GAP_STAR_AXES * sources["a"]
    for k in np.flatnonzero(bright & on_axis & is_near):
        star_px = np.array([sources["xpeak"][k], sources["ypeak"][k]])
        if not _is_round(field, streak, star_px):
            continue  # it is the streak's own flare
        if _has_partner(field, streak, star_px):
            return True
        curve = LightCurve.of(field, field.star_free, streak)
        seen = curve.weights > 0
        distances_px, values = np.abs(curve.offsets_px - along[k])[seen], curve.values[seen]
        inner = distances_px <= np.median(distances_px)
        near, far = (np.median(values[half]) if half.any() else 0.0 for half in (inner, ~inner))
        if near > _SPIKE_FADE_RATIO * far + _SPIKE_FADE_SIGMAS / math.sqrt(curve.weights.sum()):
            return True
        if np.abs(axes[0]).min() < _BLOOM_PARALLEL_SINE and not _has_psf_cross_section(
            field, streak
        ):
            return True
    return False


def _has_partner(field: StarField, streak: Streak, star_px: Floats) -> bool:
    """Return whether a line that is about as strong crosses the star at right angles."""
    length_px = 2 * max(math.dist(end_px, star_px) for end_px in streak.ends_px)
    angles_rad = streak.angle_rad + np.arange(4) * math.pi / 4
    own, first, other, second = (
        quick_snr(field, field.star_free, Streak(star_px, one, length_px, streak.width_px))
        for one in angles_rad
    )
    halo = (first + second) / 2  # the lines between the arms hold only the star's halo
    return other - halo > max(_PARTNER_FRACTION * (own - halo), _PARTNER_MIN_SNR)


def _is_round(field: StarField, streak: Streak, peak_px: Floats) -> bool:
    """Return whether the light about a peak reaches no further along the line than a star's."""
    offsets_px = np.arange(-_ROUNDNESS_RADIUS_PX, _ROUNDNESS_RADIUS_PX + 1)
    points_px = peak_px[:, None, None] + axes_at(streak.angle_rad).T[:, :, None] * offsets_px
    cuts = ndimage.map_coordinates(field.normalised, points_px[::-1], order=1)
    along, across = np.count_nonzero(cuts > cuts[0, _ROUNDNESS_RADIUS_PX] / 2, axis=1)
    is_aligned = np.abs(axes_at(streak.angle_rad)[0]).min() < _BLOOM_PARALLEL_SINE
    return bool(is_aligned or along < _FLARE_AXIS_RATIO * across)


def _has_psf_cross_section(field: StarField, streak: Streak) -> bool:
    """Return whether a line along a row or column has the stars' profile, and is no bloom."""
    patch = streak.patch(field, field.star_free, 0, _PROFILE_RADIUS_WIDTHS)
    rows = np.rint(patch.across_px - patch.across_px.min()).astype(int)
    profile = np.bincount(rows, patch.values) / np.maximum(np.bincount(rows), 1)
    as_wide_as_stars = (
        _ALIGNED_MIN_WIDTH_RATIO < streak.width_px / field.psf_sigma_px < _ALIGNED_MAX_WIDTH_RATIO
    )
    return (
        as_wide_as_stars
        and not _is_bloom(field, streak)
        and not _is_ragged(field, streak)
        and is_gaussian_profile(profile, streak.length_px**-0.5)
    )


def _is_ragged(field: StarField, streak: Streak) -> bool:
    """Return whether the pixels along a line differ more sharply than optics allow."""
    points_px = np.linspace(streak.ends_px[0], streak.ends_px[1], round(streak.length_px) + 1).T
    steps = np.diff(ndimage.map_coordinates(field.normalised, points_px[::-1], order=0))
    return bool(np.median(np.abs(steps)) > _RAGGED_SIGMAS + _RAGGED_FRACTION * streak.amplitude)


def _is_bloom(field: StarField, streak: Streak) -> bool:
    """Return whether a star that may be saturated sits squarely on the middle of a line."""
    offsets_px = np.arange(-1, 1, 1 / streak.length_px) * _BLOOM_LENGTH_FRACTION * streak.length_px
    points_px = streak.centre_px[:, None] + np.outer(axes_at(streak.angle_rad)[0], offsets_px)
    peak = ndimage.map_coordinates(field.normalised, points_px[::-1], order=1).max()
    return bool(peak > max(_BLOOM_PEAK_RATIO * streak.amplitude, _BLOOM_MIN_PEAK_SIGMAS))
