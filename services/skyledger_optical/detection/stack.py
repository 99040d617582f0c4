"""A series of frames aligned on its stars, and the sums along a uniform motion through it.

`stacking` searches such a stack for faint objects.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage

from skyledger.astro.arrays import Floats

from . import centroids
from .background import point_filter
from .filters import Image, dilated
from .star_field import StarField

_FRAME_CLIP_SNR = 7.0
"""The most that one frame may add to a sum. Chosen: a brighter source is found by linking."""
_STAR_MEDIAN_SNR = 2.5
"""A pixel is in a star if its median SNR through the series exceeds this, plus the next. Chosen:
0.6 % of single pixels of noise pass it. A fainter star is removed with the mean of the frames."""
_STAR_MEDIAN_ALLOWANCE = 2
"""Over √frames, it allows for the noise of that median. Chosen: 1.6 of its standard errors."""
_STAR_MARGIN_WIDTHS = 1.5
"""The stars' mask is grown by this. Chosen: it is about one sigma of a star's image after the point
filter."""
_NOISE_STRIDE = 3
"""The noise is sampled from one row and column in this many, for speed. Chosen: smoothed neighbours
are not independent, so little is lost."""
_MIN_NOISE = 0.5
"""A floor on that noise, which should be near 1, for a stack that is mostly masked. Chosen: the
estimate falls to it when three quarters of the pixels are masked."""
_SEARCH_STEPS_WIDTHS = (0.8, 0.8, 0.4, 0.2, 0.1, 0.05)
"""The steps of the pattern search. Chosen: they halve, and together reach 2.35 widths."""
_SMEAR_STEP_WIDTHS = 2.0
"""A smeared object is sampled this often along its smear. Chosen: Gaussians so far apart add up to
an even line, to 1.5 %."""
_MAX_SAMPLES = 290
"""The most samples in one sum. So many at the clip just fit the 16-bit sums of `stacking`."""
_CUTOUT_MARGIN_WIDTHS = 6
"""A centroid's cutout extends this far beyond the smear. It covers the five that are fitted."""
_ERASE_RADIUS_WIDTHS = 4
"""An object is erased to this radius, plus its motion in a frame. After the point filter, it is at
2 % of its peak there."""


@dataclass(frozen=True)
class LinearMotion:
    """A uniform motion against the stars, in the first frame's pixels."""

    centre_px: Floats
    """The position at the middle of the series."""
    displacement_px: Floats
    """The motion from the first frame to the last."""
    snr: float = 0.0
    """The SNR of the sum along it, once that is known."""

    def at(self, time_fractions: Floats) -> Floats:
        """Return the positions at those times, which run from −½ to ½ through the series."""
        return np.asarray(self.centre_px + np.outer(time_fractions, self.displacement_px))


@dataclass(frozen=True)
class Stack:
    """The frames of a series, shifted by whole pixels so that their stars coincide."""

    normalised: Image
    """The pixels in units of their noise, indexed [frame, y, x]."""
    snrs: Image
    """The same after the point filter, with the stars removed."""
    time_fractions: Floats
    """Each frame's time, from −½ for the first to ½ for the last."""
    psf_sigma_px: float
    exposure_fraction: float
    """The length of one exposure, on the same scale of time."""

    @classmethod
    def of(
        cls, fields: Sequence[StarField], offsets_px: Floats, times_s: Floats, exposure_s: float
    ) -> "Stack":
        """Align frames whose stars lie at `offsets_px` from those of the first."""
        psf_sigma_px = float(np.median([field.psf_sigma_px for field in fields]))
        shifts = np.rint(-offsets_px[:, ::-1])
        # A source that keeps its place on the detector is a star, a defect, or is already linked.
        is_free = sum(field.segmentation > 0 for field in fields) <= len(fields) / 2
        normalised = np.array(
            [
                ndimage.shift(field.normalised, shift, order=0)
                for field, shift in zip(fields, shifts, strict=True)
            ]
        )
        snrs = np.array([point_filter(one, psf_sigma_px) for one in normalised])
        # What shows in most frames is a star. It twinkles, so it is masked and not just subtracted.
        median = np.partition(snrs, (len(snrs) - 1) // 2, axis=0)[(len(snrs) - 1) // 2]
        stars = dilated(
            median > _STAR_MEDIAN_SNR + _STAR_MEDIAN_ALLOWANCE / len(snrs) ** 0.5,
            round(_STAR_MARGIN_WIDTHS * psf_sigma_px),
        )
        snrs = np.clip(snrs, -_FRAME_CLIP_SNR, _FRAME_CLIP_SNR) * ~stars
        for one, shift in zip(snrs, shifts, strict=True):
            one *= ndimage.shift(is_free, shift, order=0)
        snrs -= snrs.mean(axis=0)
        snrs /= max(float(snrs[:, ::_NOISE_STRIDE, ::_NOISE_STRIDE].std()), _MIN_NOISE)
        span_s = float(np.ptp(times_s))
        time_fractions = (times_s - times_s[0]) / span_s - 0.5
        return cls(normalised, snrs, time_fractions, psf_sigma_px, exposure_s / span_s)

    def sample_times(self, displacement_px: Floats) -> tuple[Floats, float]:
        """Return the times to sample, by [frame, sample], and the noise of one frame's sum.

        An object moves during each exposure. Summing the point filter along that smear makes it the
        matched filter for a short streak.
        """
        smear_widths = math.hypot(*displacement_px) * self.exposure_fraction / self.psf_sigma_px
        count = min(round(smear_widths / _SMEAR_STEP_WIDTHS), _MAX_SAMPLES // len(self.snrs))
        shares = (np.arange(max(count, 1)) + 0.5) / max(count, 1) - 0.5
        correlations = np.exp(-(((shares[:, None] - shares) * smear_widths) ** 2) / 4)
        times = self.time_fractions[:, None] + shares * self.exposure_fraction
        return times, math.sqrt(correlations.sum())

    def snrs_along(self, motion: LinearMotion) -> Floats:
        """Return the SNR in each frame, along the path that the motion gives."""
        times, noise = self.sample_times(motion.displacement_px)
        (x, y), frames = motion.at(times.ravel()).T, np.indices(times.shape)[0].ravel()
        snrs = ndimage.map_coordinates(self.snrs, [frames, y, x], order=1)
        return np.asarray(snrs.reshape(times.shape).sum(axis=1) / noise)

    def refined(self, motion: LinearMotion) -> LinearMotion:
        """Return the nearby motion with the greatest SNR, found by a pattern search."""
        times, noise = self.sample_times(motion.displacement_px)
        moves = np.array(list(product((-1, 0, 1), repeat=4)), float)
        frames = np.indices(times.shape)[0].ravel()
        best = np.concatenate([motion.centre_px, motion.displacement_px])
        for step in _SEARCH_STEPS_WIDTHS:
            # The displacement takes double steps, since each end moves by half of it.
            trials = best + moves * step * self.psf_sigma_px * np.array([1, 1, 2, 2])
            x, y = trials[:, :2].T[..., None] + trials[:, 2:].T[..., None] * times.ravel()
            sums = _interpolate_cubic(self.snrs, frames + 0 * x, y, x).sum(axis=1)
            best = trials[sums.argmax()]
        return LinearMotion(best[:2], best[2:], float(sums.max()) / noise / math.sqrt(len(times)))

    def centred(self, motion: LinearMotion, smear: tuple[float, float]) -> LinearMotion:
        """Correct a motion's centre by the optimal centroid of the shifted and summed frames.

        The point filter's response to a smeared object has a flat top, so its peak is a poor
        centre. `smear` is the angle in radians, and the length in pixels, of one frame's motion.
        """
        radius = math.ceil(smear[1] + _CUTOUT_MARGIN_WIDTHS * self.psf_sigma_px)
        y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
        frames = zip(self.normalised, motion.at(self.time_fractions), strict=True)
        total = np.sum(
            [
                ndimage.map_coordinates(image, [y + position[1], x + position[0]], order=1)
                for image, position in frames
            ],
            axis=0,
        )
        centroid = centroids.optimal(
            total, np.ones(total.shape, bool), np.full(2, radius), *smear, self.psf_sigma_px
        )
        return (
            replace(motion, centre_px=motion.centre_px + centroid.position_px - radius)
            if centroid
            else motion
        )

    def erase(self, motion: LinearMotion) -> None:
        """Zero an object's SNR in each frame, so that it is not found again."""
        radius = math.ceil(
            _ERASE_RADIUS_WIDTHS * self.psf_sigma_px
            + np.linalg.norm(motion.displacement_px) / len(self.time_fractions)
        )
        for frame, (x, y) in zip(
            self.snrs, np.rint(motion.at(self.time_fractions)).astype(int), strict=True
        ):
            frame[
                max(y - radius, 0) : max(y + radius + 1, 0),
                max(x - radius, 0) : max(x + radius + 1, 0),
            ] = 0


def _interpolate_cubic(cube: Image, frames: Floats, y: Floats, x: Floats) -> Floats:
    """Interpolate by Catmull and Rom's spline. A bilinear surface would peak on whole pixels."""
    total, (x0, y0) = np.zeros(x.shape), np.floor([x, y]).astype(int)

    def weight(distance: Floats) -> Floats:
        d = np.abs(distance)
        return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)

    for i, j in product(range(-1, 3), repeat=2):
        inside = (y0 + i >= 0) & (y0 + i < cube.shape[1]) & (x0 + j >= 0) & (x0 + j < cube.shape[2])
        values = cube[frames.astype(int), (y0 + i) * inside, (x0 + j) * inside] * inside
        total += values * weight(y - y0 - i) * weight(x - x0 - j)
    return total
