"""Measures an accepted streak: its two ends, their errors, and whether each is in the frame."""

import math

import numpy as np
from scipy.special import ndtr

from skyledger.astro.arrays import Flags, Floats
from skyledger.events import Detection

from .. import centroids
from ..centroids import axes_at
from ..star_field import StarField
from .model import Streak, lengthwise_profile

_PROFILE_MARGIN_PX = 60
"""The profile runs this far past each end. Chosen, to cover the widest search for an end."""
_END_SEARCH_SCALE = 12
"""An end is sought within this / (amplitude² × width) pixels. Chosen: so long a piece of the
streak has an SNR of √(12 √π), or 4.6."""
_END_SEARCH_MIN_WIDTHS = 3
"""The least radius of that search, for a bright streak. Chosen, to cover the end's own slope."""
_END_SEARCH_MAX_PX = 50
"""Its greatest radius, for a faint streak. Chosen: for the default width, it applies below an
amplitude of 0.45 sigmas."""
_END_SEARCHES_PER_LENGTH = 3
"""The streak is at least this many radii long, so that the two searches do not meet. Chosen: two
would let them touch."""
_END_SLOPE_WIDTHS = 4
"""Pixels this far outside the search still count. An end's slope is complete to 3e-5 there."""
_END_GRID_STEPS = 80
"""The trial positions on each side of an end. Chosen: a step is then 0.63 pixels at most. The
grid's error is added to the variance."""
_EDGE_LOOKBACK_PX = 60
"""An edge of the valid pixels this far before an end also cuts the streak. Chosen: it exceeds the
widest search, which may put an end 50 pixels past an edge."""
_EDGE_CLEARANCE_WIDTHS = 3
"""A visible end has valid pixels beyond it for this many widths, plus the next two. Chosen: an
end's slope is complete to 0.1 % there."""
_EDGE_CLEARANCE_SIGMAS = 3
"""The multiple of the end's own standard deviation in that clearance. It is the customary 3
sigma."""
_EDGE_CLEARANCE_PX = 2
"""The fixed part of that clearance. Chosen: it allows one pixel for the steps of the check, and one
for rounding to a pixel."""


def measure(field: StarField, usable: Flags, streak: Streak, snr: float, method: str) -> Detection:
    """Return the detection of a fitted streak.

    Each end is the mean of its posterior distribution along the axis, and its variance is that
    distribution's. The linearised error would be too small for a faint streak, whose likelihood has
    several peaks. An end that runs off the valid pixels is put at their edge, and is not `real`.
    """
    offsets_px, sums, weights = lengthwise_profile(field, usable, streak, _PROFILE_MARGIN_PX)
    axis, ends_px, variances, visible = axes_at(streak.angle_rad)[0], [], [], []
    for side in (-1, 1):
        guess_px, outwards_px = streak.length_px / 2, side * offsets_px
        radius_px = min(
            max(
                _END_SEARCH_SCALE / (streak.amplitude**2 * streak.width_px),
                _END_SEARCH_MIN_WIDTHS * streak.width_px,
            ),
            _END_SEARCH_MAX_PX,
            streak.length_px / _END_SEARCHES_PER_LENGTH,
        )
        near, trials_px = (
            np.abs(outwards_px - guess_px) < radius_px + _END_SLOPE_WIDTHS * streak.width_px,
            guess_px + np.linspace(-radius_px, radius_px, 2 * _END_GRID_STEPS + 1),
        )
        models = streak.amplitude * ndtr((trials_px[:, None] - outwards_px[near]) / streak.width_px)
        log_likelihoods = models @ sums[near] - models**2 @ weights[near] / 2
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max())
        end_px = float(np.average(trials_px, weights=likelihoods))
        variances.append(
            np.average((trials_px - end_px) ** 2, weights=likelihoods)
            + (radius_px / _END_GRID_STEPS) ** 2 / 12
        )
        checked_px = np.arange(
            max(end_px - _EDGE_LOOKBACK_PX, 0),
            end_px
            + _EDGE_CLEARANCE_WIDTHS * streak.width_px
            + _EDGE_CLEARANCE_SIGMAS * math.sqrt(variances[-1])
            + _EDGE_CLEARANCE_PX,
        )
        edge = _first_invalid(field.valid, streak.centre_px + side * np.outer(checked_px, axis))
        visible.append(edge is None)
        ends_px.append(
            streak.centre_px + side * axis * (end_px if edge is None else checked_px[edge] - 0.5)
        )
    centre_px, length_px = np.mean(ends_px, axis=0), math.dist(*ends_px)
    classical = centroids.classical(
        field.normalised, usable, centre_px, streak.angle_rad, length_px, streak.width_px
    )
    # This is Veuillez and Montel's eq. 39, over the pixels that are not masked.
    across_sigma_px = (
        streak.width_px
        * math.sqrt(2 / weights[np.abs(offsets_px) < length_px / 2].sum())
        / streak.amplitude
    )
    return Detection(
        kind="streak",
        method=method,
        tile=0,
        start_px=ends_px[0].round(3).tolist(),
        end_px=ends_px[1].round(3).tolist(),
        real_ends=(visible[0], visible[1]),
        snr=round(snr, 1),
        width_px=round(streak.width_px, 2),
        along_sigma_px=math.sqrt(sum(variances)) / 2,
        across_sigma_px=across_sigma_px,
        classical_px=classical and classical.position_px.round(3).tolist(),
        classical_sigmas_px=classical and classical.sigmas_px.tolist(),
    )


def _first_invalid(valid: Flags, points_px: Floats) -> int | None:
    """Return the index of the first point that is on no valid pixel, or None if all are."""
    x, y = np.rint(points_px).astype(int).T
    inside = (x >= 0) & (y >= 0) & (x < valid.shape[1]) & (y < valid.shape[0])
    inside[inside] = valid[y[inside], x[inside]]
    return None if inside.all() else int(inside.argmin())
