"""Follows a candidate line to its ends.

A candidate is usually a piece of a streak, and slightly off its axis. So two steps alternate:
fit the axis and the width, and then extend the streak along that axis as far as it has light.
"""

import math
from dataclasses import replace

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled

from ..centroids import axes_at
from ..star_field import StarField
from .model import FAINT_AMPLITUDE_SIGMAS, TINY_WEIGHT, Streak, clipped_values, lengthwise_profile
from .significance import quick_snr

_MAX_ROUNDS = 7
"""The most rounds of fitting and extending. Chosen: each can make a streak four times as long."""
_CONVERGED_LENGTH_FRACTION = 0.03
"""A round that changes the length by less than this fraction is the last. Chosen: such a change
alters the SNR by 1.5 %."""
_MIN_QUICK_SNR = 5
"""A fainter candidate is abandoned. Chosen, and equal to Veuillez and Montel's threshold."""
_MIN_LENGTH_PX = 8
"""A shorter candidate is abandoned. It is the least that `shortest_streak_px` may be."""

_FIT_RADIUS_WIDTHS = 5
"""The fit uses the pixels this near to the axis. Chosen, to include some sky on each side."""
_MIN_FIT_PIXELS = 30
"""Fewer unmasked pixels cannot give an axis and a width. Chosen: it is six for each of the offset,
the slope, the amplitude, the width and the sky level."""
_AXIS_ITERATIONS = 5
"""The Gauss-Newton steps on the axis. Chosen: each moves an end by one width at most."""
_AXIS_RADIUS_WIDTHS = 3.5
"""Those steps leave out the pixels beyond this, where a Gaussian is at 0.2 % of its peak."""
_DAMPING = 1e-6
"""Added to the normal matrix so that it can always be solved. It is far below its real values."""
_BINS_PER_PX = 4
"""The cross-section is binned this finely. Chosen, to resolve the narrowest trial width."""
_TRIAL_WIDTHS_PX = 0.35 * 1.15 ** np.arange(28)
"""The widths that are tried. Chosen: from a cosmic ray's 0.35 pixels to 15, in steps of 15 %."""
_LOG_WIDTH_VARIANCE = 0.25
"""The variance of a log-normal prior that holds a faint streak's width near the PSF's. Chosen:
one sigma is a factor of 1.65."""
_MAX_WIDTH_GROWTH = 1.5
"""One fit may widen a streak by this factor, so that it stays inside the patch. Chosen: the patch
then still reaches 3.3 of the new widths."""

_EXTENSION_LENGTHS = 1.5
"""Each end is sought up to this many lengths further on, plus the next. Chosen: there, an error in
the slope already counts four times as much as at the end."""
_EXTENSION_PX = 30
"""The part of that distance that lets a short candidate pass a masked star. Chosen: the mask of the
smallest halo is 27 pixels across."""
_PROFILE_CLIP_AMPLITUDES = 2.5
"""The profile is clipped at this multiple of the amplitude, so that no star extends it. Chosen:
apart from noise, one pixel of a star then outweighs four of empty sky at most."""
_PROFILE_CLIP_SIGMAS = 3
"""The allowance for noise in that clip. It is the customary 3 sigma."""
_LENGTH_PENALTY_PER_PX = 1e-4
"""Breaks ties, so that a streak does not grow into masked pixels. Any tiny value would do."""


def follow(field: StarField, usable: Flags, streak: Streak) -> Streak | None:
    """Fit and extend a candidate until its length stops changing. Return None if it fades."""
    for round_number in range(_MAX_ROUNDS):
        if (fitted := fit_cross_section(field, usable, streak)) is None:
            return None
        streak = extend(field, usable, fitted)
        if quick_snr(field, usable, streak) < _MIN_QUICK_SNR or streak.length_px < _MIN_LENGTH_PX:
            return None
        if (
            round_number
            and abs(streak.length_px - fitted.length_px)
            < _CONVERGED_LENGTH_FRACTION * fitted.length_px
        ):
            break
    return fit_cross_section(field, usable, _trimmed(field, usable, streak))


def _trimmed(field: StarField, usable: Flags, streak: Streak) -> Streak:
    """Return the brighter part of a faint streak, if that part alone has the greater SNR.

    A candidate that is twice too long has half the amplitude, at which noise sustains its length.
    """
    if streak.amplitude > FAINT_AMPLITUDE_SIGMAS:
        return streak
    part = extend(field, usable, replace(streak, amplitude=2 * streak.amplitude))
    return max(streak, part, key=lambda one: quick_snr(field, usable, one))


def fit_cross_section(field: StarField, usable: Flags, streak: Streak) -> Streak | None:
    """Fit the axis, amplitude and width at a fixed length. Return None if there is no light."""
    patch = streak.patch(field, usable, 0, _FIT_RADIUS_WIDTHS)
    if len(patch.values) < _MIN_FIT_PIXELS:
        return None

    # The correction to the axis is a sideways offset at the pivot, and a slope.
    pivot_px, values = float(patch.along_px.mean()), clipped_values(streak, patch)
    along = patch.along_px - pivot_px
    *correction, amplitude = _fit_axis(
        along, patch.across_px, values, float(streak.width_px), float(streak.length_px)
    )
    if amplitude <= 0:
        return None
    across = patch.across_px - correction[0] - correction[1] * along

    # The width is the trial width with the greatest posterior probability.
    bins = np.rint((across - across.min()) * _BINS_PER_PX).astype(int)
    counts, sums = np.bincount(bins), np.bincount(bins, values)
    shapes = np.exp(
        -(((np.arange(len(sums)) / _BINS_PER_PX + across.min()) / _TRIAL_WIDTHS_PX[:, None]) ** 2)
        / 2
    )
    shapes -= (shapes @ counts / counts.sum())[:, None]  # This fits a sky level under each.
    norms = shapes**2 @ counts + TINY_WEIGHT
    best = int(
        np.argmax(
            np.maximum(shapes @ sums, 0) ** 2 / norms
            - np.log(_TRIAL_WIDTHS_PX / field.psf_sigma_px) ** 2 / _LOG_WIDTH_VARIANCE
        )
    )
    centre_px = (
        streak.centre_px + (correction[0] - correction[1] * pivot_px) * axes_at(streak.angle_rad)[1]
    )
    width_px = min(float(_TRIAL_WIDTHS_PX[best]), _MAX_WIDTH_GROWTH * streak.width_px)
    return Streak(
        centre_px,
        streak.angle_rad + math.atan(correction[1]),
        streak.length_px,
        width_px,
        float(amplitude),
    )


@compiled
def _fit_axis(
    along_px: Floats, across_px: Floats, values: Floats, width_px: float, length_px: float
) -> tuple[float, float, float]:
    """Return the axis's offset and slope, and the amplitude, by Gauss-Newton steps."""
    offset_px, slope, amplitude = 0.0, 0.0, 0.0
    for _ in range(_AXIS_ITERATIONS):
        light, weight, right, normal = 0.0, TINY_WEIGHT, np.zeros(2), np.zeros(3)
        for k in range(len(values)):
            across = (across_px[k] - offset_px - slope * along_px[k]) / width_px
            if abs(across) > _AXIS_RADIUS_WIDTHS:
                continue
            shape = math.exp(-(across**2) / 2)
            light, weight = light + shape * values[k], weight + shape**2
            by_offset = shape * across / width_px
            by_slope = by_offset * along_px[k]
            right[0] += by_offset * values[k]
            right[1] += by_slope * values[k]
            normal[0] += by_offset**2
            normal[1] += by_offset * by_slope
            normal[2] += by_slope**2
        amplitude = light / weight
        if amplitude <= 0:
            break
        first, last = normal[0] + _DAMPING, normal[2] + _DAMPING
        scale = amplitude * (first * last - normal[1] ** 2)
        offset_step = (last * right[0] - normal[1] * right[1]) / scale
        slope_step = (first * right[1] - normal[1] * right[0]) / scale
        limit = max(1.0, (abs(offset_step) + abs(slope_step) * length_px / 2) / width_px)
        offset_px, slope = offset_px + offset_step / limit, slope + slope_step / limit
    return offset_px, slope, amplitude


def extend(field: StarField, usable: Flags, streak: Streak) -> Streak:
    """Move both ends along the axis, to the whole pixels where they are most likely.

    A pixel of length adds amplitude × (sum − amplitude × weight / 2) to the log-likelihood ratio of
    streak against sky. The streak is the run of pixels with the greatest total.
    """
    offsets_px, sums, weights = lengthwise_profile(
        field, usable, streak, _EXTENSION_LENGTHS * streak.length_px + _EXTENSION_PX
    )
    totals = np.concatenate(
        [
            [0],
            np.cumsum(
                np.minimum(
                    sums,
                    _PROFILE_CLIP_AMPLITUDES * streak.amplitude * weights
                    + _PROFILE_CLIP_SIGMAS * np.sqrt(weights),
                )
                - 0.5 * streak.amplitude * weights
                - _LENGTH_PENALTY_PER_PX
            ),
        ]
    )
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    start = int(np.argmin(totals[: max(end, 1)]))
    first_px, last_px = offsets_px[start] - 0.5, offsets_px[max(end - 1, start)] + 0.5
    return replace(
        streak,
        centre_px=streak.centre_px + (first_px + last_px) / 2 * axes_at(streak.angle_rad)[0],
        length_px=last_px - first_px,
    )
