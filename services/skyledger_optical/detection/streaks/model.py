"""The model of a streak: a straight segment of even brightness with a Gaussian cross-section."""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags, Floats

from ..centroids import Patch, axes_at
from ..star_field import StarField

TINY_WEIGHT = 1e-9
"""Keeps a sum of weights above zero where every pixel is masked. It is far below one pixel's."""
MIN_LENGTH_WIDTHS = 8
"""A shorter streak cannot be told from a pair of stars or a galaxy. Chosen: its axis ratio is then
under 2.5, as a star's may be."""
FAINT_AMPLITUDE_SIGMAS = 1.0
"""Noise or an error of the background may pass for a part of a fainter streak. Chosen, far above
such errors."""
_CLIP_AMPLITUDES = 2
"""A pixel is clipped at this multiple of the streak's amplitude, plus the next. Chosen: the streak
itself may then brighten by 0.75 magnitudes before it is clipped."""
_CLIP_SIGMAS = 3.5
"""The allowance for noise in that clip. Chosen: it touches 0.02 % of the noise."""
_PROFILE_RADIUS_WIDTHS = 3
"""The profile sums this far to each side, which holds 99.7 % of a Gaussian's light."""


@dataclass(frozen=True)
class Streak:
    """A candidate line or a fitted streak."""

    centre_px: Floats
    angle_rad: float
    length_px: float
    width_px: float
    """The standard deviation of its cross-section."""
    amplitude: float = 0.0
    """The peak of its cross-section, in sigmas of one pixel's noise. It is 0 until it is fitted."""

    @property
    def ends_px(self) -> Floats:
        return np.asarray(
            self.centre_px + np.outer([-0.5, 0.5], axes_at(self.angle_rad)[0]) * self.length_px
        )

    def patch(
        self, field: StarField, usable: Flags, beyond_px: float, radius_widths: float
    ) -> Patch:
        """Return the pixels up to `beyond_px` past each end, and `radius_widths` to each side."""
        half_size_px = self.length_px / 2 + beyond_px, radius_widths * self.width_px
        return Patch.of(
            field.normalised, usable, self.centre_px, axes_at(self.angle_rad), half_size_px
        )

    def cross_section(self, across_px: Floats) -> Floats:
        """Return its brightness at those distances from its axis, with 1 on the axis."""
        return np.exp(-((across_px / self.width_px) ** 2) / 2)


def clipped_values(streak: Streak, patch: Patch) -> Floats:
    """Return the patch's values, clipped so that no star or cold pixel on it pulls a fit."""
    highest = _CLIP_AMPLITUDES * streak.amplitude + _CLIP_SIGMAS if streak.amplitude else math.inf
    return np.minimum(np.maximum(patch.values, -_CLIP_SIGMAS), highest)


def lengthwise_profile(
    field: StarField, usable: Flags, streak: Streak, beyond_px: float
) -> tuple[Floats, Floats, Floats]:
    """Return three values for each pixel of a streak's length, up to `beyond_px` past its ends.

    They are the offset from the centre, the matched-filter sum across the streak, and the weight of
    that sum. The sum over the weight estimates the amplitude, and the weight is the sum's variance.
    """
    patch = streak.patch(field, usable, beyond_px, _PROFILE_RADIUS_WIDTHS)
    half, shape = math.ceil(streak.length_px / 2 + beyond_px), streak.cross_section(patch.across_px)
    bins, size = np.rint(patch.along_px).astype(int) + half, 2 * half + 1
    sums, weights = (
        np.bincount(bins, shape * values, size).astype(float)
        for values in (clipped_values(streak, patch), shape)
    )
    return np.arange(size, dtype=float) - half, sums, weights
