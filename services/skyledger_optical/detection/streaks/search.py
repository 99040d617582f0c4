"""Tests the candidate lines of a frame, best first, and yields those that are streaks."""

import math
from collections.abc import Iterator

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.events import Detection

from ..centroids import axes_at
from ..star_field import StarField
from .artefacts import is_artefact, runs_with_star_trails
from .following import extend, follow
from .measurement import measure
from .model import Streak
from .significance import local_snr, quick_snr, threshold_factor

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
_MIN_LENGTH_WIDTHS = 8
"""A shorter streak cannot be told from a pair of stars or a galaxy. Chosen: its axis ratio is then
under 2.5, as a star's may be."""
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
    """Yield the streaks among the rows that a function of `lines` proposed.

    One streak or artefact raises many candidates. So each strong line is masked once it has been
    judged, and its other candidates then fail the quick test.
    """
    usable, followed = field.star_free.copy(), 0
    for _, *coordinates in candidates[np.argsort(-candidates[:, 0])][:_MAX_CANDIDATES]:
        start, end = np.reshape(coordinates, (2, 2))
        angle_rad = math.atan2(*(end - start)[::-1])
        line = Streak((start + end) / 2, angle_rad, math.dist(start, end), field.psf_sigma_px)
        if (
            runs_with_star_trails(field, line)
            or quick_snr(field, usable, line) < _QUICK_SNR_FRACTION * min_snr
        ):
            continue
        if (followed := followed + 1) > _MAX_FOLLOWED:
            return
        if streak := follow(field, usable, line):
            snr = local_snr(field, usable, streak)
            strong = snr >= min_snr or streak.amplitude > _OBVIOUS_AMPLITUDE_SIGMAS
            if strong and is_artefact(field, streak):
                _mask_sources_under(field, usable, streak)
            elif snr >= min_snr * threshold_factor(field, streak) and streak.length_px >= max(
                min_length_px, _MIN_LENGTH_WIDTHS * streak.width_px
            ):
                # Unmask the faint stars, since the streak's last knot may have been taken for one.
                unmasked = field.valid & ~field.bright_stars & (usable | ~field.star_free)
                yield measure(field, unmasked, extend(field, unmasked, streak), snr, method)
            if strong:
                _mask_streak(usable, streak)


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
