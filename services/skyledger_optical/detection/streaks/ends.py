"""Estimates where a streak's light ends, allowing for a star there and for uneven brightness.

The end is the mean of its posterior distribution along the axis, and its variance is that
distribution's. The linearised error would be too small for a faint streak, whose likelihood has
several peaks.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from skyledger.astro.arrays import Flags, Floats

from ..centroids import Patch, axes_at
from ..star_field import StarField
from .light_curve import LightCurve
from .model import TINY_WEIGHT, Streak

_SEARCH_SCALE = 12
"""An end is sought within this / (amplitude² × width) pixels. Chosen: so long a piece of the
streak has an SNR of √(12 √π), or 4.6."""
_SEARCH_MIN_WIDTHS = 9
"""The least radius of that search. Chosen, to cover a star that has lengthened the streak."""
_SEARCH_MAX_PX = 50
"""Its greatest radius, for a faint streak. Chosen: for the default width, it applies below an
amplitude of 0.45 sigmas."""
_SEARCHES_PER_LENGTH = 3
"""The streak is at least this many radii long, so that the two searches do not meet. Chosen: two
would let them touch."""
_MARGIN_WIDTHS = 4
"""Pixels count this far past the search, and to each side. A slope is complete to 3e-5 there."""
_GRID_STEPS = 80
"""The trial positions on each side of an end. The grid's error is added to the variance. Chosen: a
step is a seventh of a pixel for a bright streak."""
_MODEL_ERROR_FRACTION = 0.08
"""A real PSF departs from a Gaussian by about this much of its light. Chosen, so that a bright
star's pixels do not outweigh the streak's."""
_STAR_RESIDUAL_SIGMAS = 3.7
"""A star is fitted if a pixel stands out by this. Chosen: noise does so near one end in thirty."""
_STAR_OFFSETS_WIDTHS = np.linspace(-2, 2, 11)
"""The trial positions of that star on each axis, about that pixel. Chosen."""
_STAR_LOG_PRIOR = -8.0
"""The log of the prior odds of a star at one of those, with any one brightness. Chosen: it is about
a star in each thousand square pixels."""
_UNEVEN_TERMS = 3
"""Near the end, an uneven streak's amplitude is a polynomial with this many terms."""
_SHARP_END_SIGMAS = 5.0
"""An uneven streak has faded out unless its amplitude at the end has this SNR. Chosen."""


class End(NamedTuple):
    """One end, as a distance from the streak's centre."""

    offset_px: float
    sigma_px: float
    has_faded: bool
    """Whether the light died away before it, so that the object may have gone further."""


def find_end(
    field: StarField, usable: Flags, streak: Streak, side: int, amplitude: float | None
) -> End:
    """Return the end on side −1 or 1. `amplitude` is the level there, if that is even."""
    width_px, guess_px = streak.width_px, streak.length_px / 2
    radius_px = _search_radius_px(field, usable, streak, side, amplitude or streak.amplitude)
    axes = side * axes_at(streak.angle_rad)
    half_size_px = radius_px + _MARGIN_WIDTHS * width_px, _MARGIN_WIDTHS * width_px
    patch = Patch.of(
        field.normalised, usable, streak.centre_px + guess_px * axes[0], axes, half_size_px
    )
    trials_px = np.linspace(-radius_px, radius_px, 2 * _GRID_STEPS + 1)
    if len(patch.values) <= _UNEVEN_TERMS:
        return End(guess_px, radius_px, False)
    sigmas = np.hypot(1, _MODEL_ERROR_FRACTION * np.maximum(patch.values, 0))
    edges = ndtr((trials_px[:, None] - patch.along_px) / width_px)
    edges *= streak.cross_section(patch.across_px) / sigmas
    residuals, bases = patch.values / sigmas - (amplitude or 0) * edges, np.zeros((*edges.shape, 0))
    if amplitude is None:
        # The polynomial is in the distance from the trial end, so its last term is the level there.
        distances = (patch.along_px - trials_px[:, None]) / radius_px
        design = edges[..., None] * distances[..., None] ** np.arange(_UNEVEN_TERMS)[::-1]
        bases, triangles = np.linalg.qr(design)
        terms = np.einsum("enk,en->ek", bases, residuals)
        residuals -= np.einsum("enk,ek->en", bases, terms)
        end_snrs = terms[:, -1] * np.sign(triangles[:, -1, -1])
    log_likelihoods = -np.sum(residuals**2, axis=1) / 2
    if len(
        stars := _star_shapes(field, streak, patch, residuals[log_likelihoods.argmax()]) / sigmas
    ):
        norms = np.sum(stars**2, axis=1) - np.sum((stars @ bases) ** 2, axis=2)
        gains = np.maximum(residuals @ stars.T, 0) ** 2 / np.maximum(norms, TINY_WEIGHT) / 2
        log_likelihoods += np.logaddexp(0, logsumexp(gains, axis=1) + _STAR_LOG_PRIOR)
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max())
    end_px = float(np.average(trials_px, weights=likelihoods))
    variance = np.average((trials_px - end_px) ** 2, weights=likelihoods)
    has_faded = amplitude is None and np.average(end_snrs, weights=likelihoods) < _SHARP_END_SIGMAS
    return End(
        guess_px + end_px,
        math.sqrt(variance + (radius_px / _GRID_STEPS) ** 2 / 12),
        bool(has_faded),
    )


def _search_radius_px(
    field: StarField, usable: Flags, streak: Streak, side: int, amplitude: float
) -> float:
    """The search also spans any masked star just beyond the end, since the end may lie under it."""
    radius_px = min(
        max(_SEARCH_SCALE / (amplitude**2 * streak.width_px), _SEARCH_MIN_WIDTHS * streak.width_px),
        _SEARCH_MAX_PX,
        streak.length_px / _SEARCHES_PER_LENGTH,
    )
    centre_px = (
        streak.ends_px[(side + 1) // 2] + side * _SEARCH_MAX_PX / 2 * axes_at(streak.angle_rad)[0]
    )
    beyond = Streak(centre_px, streak.angle_rad, _SEARCH_MAX_PX, streak.width_px)
    free, valid = (
        LightCurve.of(field, one, beyond).weights[::side] for one in (usable, field.valid)
    )
    hidden = np.flatnonzero(free < valid / 2)
    if len(hidden) and hidden[0] < radius_px:
        run = np.split(hidden, np.flatnonzero(np.diff(hidden) > 1) + 1)[0]
        return max(radius_px, run[-1] + _MARGIN_WIDTHS * streak.width_px)
    return radius_px


def _star_shapes(field: StarField, streak: Streak, patch: Patch, residuals: Floats) -> Floats:
    """Return trial images of a star near the worst residual, or none if that may be noise.

    Where the stars are trailed, each is a line in their direction.
    """
    if residuals[worst := int(residuals.argmax())] < _STAR_RESIDUAL_SIGMAS:
        return np.empty((0, len(residuals)))
    along, across = (
        (one - one[worst]) / streak.width_px for one in (patch.along_px, patch.across_px)
    )
    if field.trails:
        angle_rad = field.trails.angle_rad - streak.angle_rad
        sideways = across * math.cos(angle_rad) - along * math.sin(angle_rad)
        return np.asarray(np.exp(-((sideways - _STAR_OFFSETS_WIDTHS[:, None]) ** 2) / 2))
    lengthwise, crosswise = (
        np.exp(-((one - _STAR_OFFSETS_WIDTHS[:, None]) ** 2) / 2) for one in (along, across)
    )
    return np.asarray(lengthwise[:, None] * crosswise).reshape(-1, len(residuals))
