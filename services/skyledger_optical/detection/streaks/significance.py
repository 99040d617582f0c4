"""The signal-to-noise ratio (SNR) of a streak, and how much of it a streak needs.

A real sky is not white noise. So the SNR that decides a detection is measured against parallel
lines beside the streak, and it discounts light that is not even along the streak.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from skyledger.astro.arrays import Flags, Floats, Indices

from ..background import PIXEL_CLIP_SIGMAS
from ..centroids import axes_at
from ..star_field import StarField
from .model import TINY_WEIGHT, Streak, clipped_values

_QUICK_RADIUS_WIDTHS = 2.5
"""The quick SNR sums this far to each side, which keeps over 99.9 % of the matched filter's SNR."""

_SEGMENTS = 8
"""A streak is cut into this many equal segments along its length. Chosen: in the shortest streak,
each is then still one width long."""
_DROPPED_SEGMENTS = 2
"""The brightest segments, which may hold stars, are left out of a second amplitude. Chosen: one
star may straddle two segments."""
_TRIMMED_AMPLITUDE_RATIO = 1.4
"""The amplitude may be this multiple of that second one, which is biased low. Chosen: noise lowers
the second by 13 % at an SNR of 8, and this allows for 29 %."""
_COMPARISON_RADIUS_WIDTHS = 18
"""Parallel lines, half a width apart, are summed this far to each side. Chosen: lines 3.5 widths
apart are nearly independent, so this gives about eight such lines."""
_COMPARISON_GAP_HALF_WIDTHS = 8
"""Nearer lines are not compared. At four widths, a line's sum holds 2 % of the streak's."""
_MIN_COMPARISON_WEIGHT = 0.3
"""A parallel line counts if it has this fraction of the streak's own weight. Chosen: a line with
less lies mostly under masks or off the frame."""
_MIN_COMPARISON_LINES = 12
"""With fewer such lines, of 58, the noise is unknown and the SNR is 0. Chosen: they span 6 widths,
which is under two independent lines."""
_FLANK_START_HALF_WIDTHS = 5
"""The flanks, which give the sky level, start here. Chosen: the streak is at 4 % of its peak."""
_FLANK_END_HALF_WIDTHS = 11
"""The flanks end here. Chosen: each is then 3.5 widths wide, so its level has half the variance of
the streak's amplitude."""
_MIN_FLANK_PIXELS = 10
"""With fewer pixels in either flank the sky level is unknown, and the SNR is 0. Chosen: ten pixels
give it to a third of a sigma."""
_FLANK_ALLOWANCE_SIGMAS = 1.5
"""The brighter flank is lowered by this many standard errors, since noise alone makes one the
brighter. Chosen: noise exceeds it beside one streak in eight."""
_WHOLE_LINE_NOISE_FRACTION = 0.8
"""The scatter of whole parallel lines is discounted by this, as few are independent. Chosen: with
about eight, that scatter is uncertain by a quarter."""
_FULL_COVERAGE_FRACTION = 0.6
"""The SNR is scaled down if less than this fraction of the streak is unmasked. Chosen: a line that
is nearly half under masks may be only the light between stars."""

_SHARPNESS_RADIUS_WIDTHS = 3
"""A parallel streak is fitted with its own sky level this far to each side. Chosen: a Gaussian is
at 1 % there, and the next streak of a train may be near."""
_NEIGHBOUR_SNR = 7.0
"""It needs this SNR in that fit, which is 11 by the plain matched filter. Chosen."""
_NEIGHBOUR_EVENNESS = 0.5
"""Its median segment must have this much of its mean amplitude. Chosen: a star fills only one."""
_MIN_NEIGHBOUR_WIDTHS = 3.5
"""A nearer line cannot be told from the streak's own wing. Chosen: it is 1.5 times the FWHM."""
_PEAK_WINDOW_STEPS = 17
"""It is the best of the trial lines, a quarter of a width apart, within two widths. Chosen."""
_NEIGHBOUR_RADIUS_WIDTHS = 40
"""Neighbours are proposed this far to each side. Chosen, to exceed a cell of the Radon search."""

_WIDE_STREAK_RATIO = 1.25
"""A streak wider than this multiple of the PSF needs more SNR in proportion. Chosen: it is more
than one step of the trial widths, which is 15 %."""
_LONG_STREAK_WIDTHS = 200
"""A streak at least this long is spared that. Chosen, because cirrus is seldom straight for so many
times its own width."""
_SHORT_STREAK_WIDTHS = 50
"""A streak shorter than this needs more SNR, by the square root of the ratio. Chosen: the shortest
streak, of 8 widths, then needs 2.5 times the SNR."""


def quick_snr(field: StarField, usable: Flags, streak: Streak) -> float:
    """Return the matched filter's SNR on clipped pixels, as if the noise were white."""
    patch = streak.patch(field, usable, 0, _QUICK_RADIUS_WIDTHS)
    shape = streak.cross_section(patch.across_px)
    return float(
        shape @ np.minimum(patch.values, PIXEL_CLIP_SIGMAS) / math.sqrt(shape @ shape + TINY_WEIGHT)
    )


def local_snr(field: StarField, usable: Flags, streak: Streak) -> float:
    """Return the streak's SNR against the same sum along the parallel lines beside it.

    The level of its brighter flank is subtracted, so an edge scores little. Its brightest segments
    are discounted, so a row of stars scores little. The noise is that of the parallel lines, so a
    patch of nebula scores little. Other streaks among them, as in a train, are taken out first.
    """
    totals, counts, offsets = _binned(field, usable, streak, _COMPARISON_RADIUS_WIDTHS)
    step_px = streak.width_px / 2
    totals = totals - sum(light for _, light in _parallel_streaks(totals, counts, offsets))

    # Apply the matched filter at each offset. The middle one is the streak itself.
    shapes = streak.cross_section((offsets[:, None] - offsets) * step_px)
    sums, weights, on_axis = totals @ shapes, counts @ shapes**2 + TINY_WEIGHT, len(offsets) // 2
    compared = (np.abs(offsets) >= _COMPARISON_GAP_HALF_WIDTHS) & (
        weights.sum(axis=0) > _MIN_COMPARISON_WEIGHT * weights[:, on_axis].sum()
    )
    flanks = [
        (side * offsets >= _FLANK_START_HALF_WIDTHS) & (side * offsets <= _FLANK_END_HALF_WIDTHS)
        for side in (-1, 1)
    ]
    if (
        compared.sum() < _MIN_COMPARISON_LINES
        or min(counts[:, flank].sum() for flank in flanks) < _MIN_FLANK_PIXELS
    ):
        return 0.0

    # The signal is the amplitude above the brighter flank.
    flank_levels = [totals[:, flank].sum() / counts[:, flank].sum() for flank in flanks]
    sky_level = max(
        0.0, max(flank_levels) - _FLANK_ALLOWANCE_SIGMAS / math.sqrt(counts[:, flanks[0]].sum())
    )
    signal = sums[:, on_axis] - sky_level * (counts @ shapes[on_axis])
    weight, fainter = weights[:, on_axis], np.argsort(signal)[:-_DROPPED_SEGMENTS]
    amplitude = min(
        signal.sum() / weight.sum(),
        _TRIMMED_AMPLITUDE_RATIO * signal[fainter].sum() / weight[fainter].sum(),
    )

    # The noise is the scatter of the parallel lines, and never less than white noise.
    segment_snrs, line_snrs = (
        (sums / np.sqrt(weights))[:, compared],
        (sums.sum(axis=0) / np.sqrt(weights.sum(axis=0)))[compared],
    )
    noise = max(
        1.0,
        float(np.median(segment_snrs.std(axis=1))),
        _WHOLE_LINE_NOISE_FRACTION * float(line_snrs.std()),
    )
    # With no pixel masked, the weight would be √π × width × length.
    coverage = min(
        weight.sum()
        / (_FULL_COVERAGE_FRACTION * math.sqrt(math.pi) * streak.width_px * streak.length_px),
        1.0,
    )
    return float(amplitude * math.sqrt(weight.sum()) * coverage / noise)


def _binned(
    field: StarField, usable: Flags, streak: Streak, radius_widths: int
) -> tuple[Floats, Floats, Indices]:
    """Return the pixels' sums and counts by [segment, half width across], and those half widths."""
    patch, step_px = streak.patch(field, usable, 0, radius_widths), streak.width_px / 2
    offsets = np.arange(-2 * radius_widths, 2 * radius_widths + 1)
    segments = np.clip(
        ((patch.along_px / streak.length_px + 0.5) * _SEGMENTS).astype(int), 0, _SEGMENTS - 1
    )
    cells = segments * len(offsets) + np.rint(patch.across_px / step_px).astype(int) - offsets[0]
    totals, counts = (
        np.bincount(cells, values, _SEGMENTS * len(offsets)).reshape(_SEGMENTS, -1).astype(float)
        for values in (clipped_values(streak, patch), None)
    )
    return totals, counts, offsets


def _parallel_streaks(
    totals: Floats, counts: Floats, offsets: Indices
) -> Iterator[tuple[float, Floats]]:
    """Yield the offset in widths of each other sharp, even and strong line, with its binned light.

    Sharpness is the matched filter with a sky level fitted under it, so a broad glow has none.
    """
    distances = (np.arange(offsets[0], offsets[-1] + 0.5, 0.5)[:, None] - offsets) / 2
    shapes, window = np.exp(-(distances**2) / 2), np.abs(distances) <= _SHARPNESS_RADIUS_WIDTHS
    shapes *= window
    pixels, lit = counts @ window.T + TINY_WEIGHT, counts @ shapes.T
    signals = totals @ shapes.T - (totals @ window.T) * lit / pixels
    weights = np.maximum(counts @ (shapes**2).T - lit**2 / pixels, TINY_WEIGHT)
    snrs, centres = (
        signals.sum(axis=0) / np.sqrt(weights.sum(axis=0)),
        distances[:, len(offsets) // 2],
    )
    peaks = (snrs == ndimage.maximum_filter1d(snrs, _PEAK_WINDOW_STEPS)) & (snrs > _NEIGHBOUR_SNR)
    for k in np.flatnonzero(peaks & (np.abs(centres) >= _MIN_NEIGHBOUR_WIDTHS)):
        amplitudes = np.maximum(signals[:, k] / (weights[:, k] + 1), 0)
        if np.median(amplitudes) > _NEIGHBOUR_EVENNESS * amplitudes.mean():
            yield float(centres[k]), amplitudes[:, None] * counts * shapes[k]


def neighbours_of(field: StarField, usable: Flags, streak: Streak) -> list[Streak]:
    """Return a candidate line for each streak that runs close beside this one."""
    across = axes_at(streak.angle_rad)[1] * streak.width_px
    binned = _binned(field, usable, streak, _NEIGHBOUR_RADIUS_WIDTHS)
    return [
        replace(streak, centre_px=streak.centre_px + offset * across, amplitude=0.0)
        for offset, _ in _parallel_streaks(*binned)
    ]


def threshold_factor(field: StarField, streak: Streak) -> float:
    """Return the factor, at least 1, by which this streak's SNR threshold is raised.

    A wide streak may be a wisp of cloud or nebula, and a short one may be a few close stars.
    """
    length_widths = streak.length_px / streak.width_px
    width_factor = (
        streak.width_px / field.psf_sigma_px / _WIDE_STREAK_RATIO
        if length_widths < _LONG_STREAK_WIDTHS
        else 1.0
    )
    return float(max(width_factor, 1.0) * max(_SHORT_STREAK_WIDTHS / length_widths, 1.0) ** 0.5)
