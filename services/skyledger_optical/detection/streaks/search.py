"""Tests the candidate lines of a frame, best first, and yields those that are streaks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.events import Detection

from ..centroids import axes_at
from ..star_field import StarField
from .artefacts import is_artefact, runs_with_star_trails
from .extent import Extent, extents_of, is_stray_dash, spanning
from .following import extend, follow
from .measurement import measure
from .model import MIN_LENGTH_WIDTHS, Streak
from .significance import local_snr, neighbours_of, quick_snr, threshold_factor

_MAX_CANDIDATES = 5000
"""The most candidates that get the quick test. Chosen, to bound the time for a frame."""
_MAX_FOLLOWED = 250
"""The most candidates that are followed to their ends. Chosen, for the same reason."""
_QUICK_SNR_FRACTION = 0.8
"""A candidate is followed if its quick SNR is this fraction of the threshold. Chosen, below 1
because a candidate may cover only part of its streak."""
_OBVIOUS_AMPLITUDE_SIGMAS = 2
"""A brighter line is masked even if its local SNR is low, or it would be tried again. Chosen: each
32 pixels of such a line have an SNR of about 16 in white noise."""
_MASK_RADIUS_WIDTHS = 2.5
"""A line is masked this far to each side, plus ln(1 + amplitude) widths for a bright one's wings.
Chosen: a Gaussian is at 4 % of its peak there."""
_MASK_STEP_PX = 0.6
"""The spacing of the rotated grid that draws a mask. Under 1/√2, it cannot miss a pixel."""
_SOURCE_PROBES = 9
"""The points along an artefact at which the sources under it are looked up. Chosen odd, so that one
is at the middle, where a bloom's star lies."""


def streaks_from_candidates(
    field: StarField, candidates: Floats, min_snr: float, min_length_px: float, method: str
) -> Iterator[Detection]:
    """Return the streaks among the rows that a function of `lines` proposed.

    One streak or artefact raises many candidates. So each strong line is masked once it has been
    judged, and its other candidates then fail the quick test. Of parallel lines that are close
    together only one may have been proposed, so each streak proposes its neighbours.
    """
    usable, followed = field.star_free.copy(), 0
    best_last = candidates[np.argsort(candidates[:, 0])][-_MAX_CANDIDATES:, 1:].reshape(-1, 2, 2)
    lines = [
        Streak((a + b) / 2, math.atan2(*(b - a)[::-1]), math.dist(a, b), field.psf_sigma_px)
        for a, b in best_last
    ]
    found: list[tuple[Streak, Detection]] = []
    while lines and followed < _MAX_FOLLOWED:
        line = lines.pop()
        if (
            runs_with_star_trails(field, line)
            or quick_snr(field, usable, line) < _QUICK_SNR_FRACTION * min_snr
        ):
            continue
        followed += 1
        if not (seed := follow(field, usable, line)):
            continue
        snr = local_snr(field, usable, seed)
        if snr < min_snr and seed.amplitude <= _OBVIOUS_AMPLITUDE_SIGMAS:
            continue
        judged = [seed]
        if is_artefact(field, seed):
            _mask_sources_under(field, usable, seed)
        elif snr >= min_snr:
            free, extents = usable, extents_of(field, usable, seed)
            if strays := [one for one, _ in found if is_stray_dash(extents[0], one)]:
                found = [pair for pair in found if not is_stray_dash(extents[0], pair[0])]
                free = field.star_free
                extents = extents_of(field, free, spanning(extents[0].streak, strays))
            for extent in extents:
                if one := _accepted(
                    field, free, (seed, snr), extent, min_snr, min_length_px, method
                ):
                    found.append((extent.streak, one))
                    lines += neighbours_of(field, usable, extent.streak)
                    judged.append(extent.streak)
        for streak in judged:
            _mask_streak(usable, streak)
    return (detection for _, detection in found)


def _accepted(
    field: StarField,
    usable: Flags,
    seed_and_snr: tuple[Streak, float],
    extent: Extent,
    min_snr: float,
    min_length_px: float,
    method: str,
) -> Detection | None:
    """Measure an extent if it is long enough, and either it or its seed is strong enough."""
    (seed, seed_snr), streak = seed_and_snr, extent.streak
    snr = seed_snr if streak is seed else local_snr(field, usable, streak)
    strength = max(snr / threshold_factor(field, streak), seed_snr / threshold_factor(field, seed))
    if (
        extent.is_row_of_stars
        or strength < min_snr
        or streak.length_px < max(min_length_px, MIN_LENGTH_WIDTHS * streak.width_px)
        or (streak is not seed and is_artefact(field, streak))
    ):
        return None
    # Unmask the faint stars, since the streak's last knot may have been taken for one.
    unmasked = field.valid & ~field.bright_stars & (usable | ~field.star_free)
    if streak is seed:
        extent = replace(extent, streak=extend(field, unmasked, seed))
    # Dark gaps lower the SNR of a whole streak, which was then found by that of its seed.
    found = measure(field, unmasked, extent, snr if snr >= min_snr else seed_snr, method)
    is_long = math.dist(found.start_px, found.end_px) > MIN_LENGTH_WIDTHS * found.width_px
    return found if is_long else None


def _mask_sources_under(field: StarField, usable: Flags, streak: Streak) -> None:
    """Mask the whole of each source that an artefact lies on, such as a bloomed star."""
    x, y = (
        np.clip(
            np.rint(np.linspace(streak.ends_px[0], streak.ends_px[1], _SOURCE_PROBES)),
            0,
            np.array(usable.shape[::-1]) - 1,
        )
        .astype(int)
        .T
    )
    for number in set(field.segmentation[y, x].tolist()) - {0}:
        usable &= field.segmentation != number


def _mask_streak(usable: Flags, streak: Streak) -> None:
    radius_px = streak.width_px * (_MASK_RADIUS_WIDTHS + math.log1p(streak.amplitude))
    along, across = np.meshgrid(
        *(
            np.arange(-half_px, half_px, _MASK_STEP_PX)
            for half_px in (streak.length_px / 2 + radius_px, radius_px)
        )
    )
    x, y = (
        np.rint(
            streak.centre_px
            + np.column_stack([along.ravel(), across.ravel()]) @ axes_at(streak.angle_rad)
        )
        .astype(int)
        .T
    )
    inside = (x >= 0) & (y >= 0) & (x < usable.shape[1]) & (y < usable.shape[0])
    usable[y[inside], x[inside]] = False
