"""Searches a stack for objects that are too faint for one frame.

The methods are shift-and-sum, from Veuillez and Montel's section 5.1.3, and max and max-median,
from their section 5.1.4. Each proposes motions, which are then refined and tested in the same way.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyledger.astro.arrays import Floats, Indices, compiled

from ..settings import OpticalSettings
from .filters import Image
from .frames import find_streaks
from .stack import LinearMotion, Stack
from .star_field import StarField

_MAX_OBJECTS = 20
"""The most faint objects that one series may give. Chosen, to bound the time."""
_MAX_CANDIDATES = 300
"""The most peaks of shift-and-sum that are tested. Chosen, for the same reason."""
_CANDIDATE_SNR_FRACTION = 0.8
"""A candidate needs this fraction of the final SNR, since the grid is coarse. Chosen: the grid
loses up to 5 %, and shifting by whole pixels loses up to 8 % more."""
_MIN_MEDIAN_TO_MEAN = 0.55
"""An object's median SNR over the frames must be this fraction of its mean. Chosen: the ratio is
near 1 for a steady object, and near 0 for a flash."""
_MIN_DISPLACEMENT_WIDTHS = 4
"""An object that moves less in the series cannot be told from a faint star. Chosen: its first and
last images then overlap by 2 %."""
_MIN_TRIAL_DISPLACEMENT_WIDTHS = 3
"""The least displacement on the grid. Chosen, below the last so that refining can reach it."""
_GRID_STEP_WIDTHS = 2.2
"""The spacing of the trial displacements. A miss of d lowers a frame's SNR by exp(−d² / 4σ²), so
this grid loses under 2 % on average, and 5 % at worst."""
_PEAK_WINDOW_PX = 5
"""A candidate is the best sum in a square of this side. Chosen: about the size of a star."""
_COUNTS_PER_SIGMA = 16
"""SNRs are summed as 16-bit integers, for speed. At this scale rounding adds 0.02 sigma, and 290
samples with an SNR of 7 sum to 32,480, which fits."""


def find_faint_objects(stack: Stack, settings: OpticalSettings) -> Iterator[LinearMotion]:
    """Yield the motions of faint objects, the best first, and erase each from the stack."""
    nonlinear = settings.method in ("max", "max-median")
    found = 0
    for candidate in (_by_maximum if nonlinear else _by_shift_and_sum)(stack, settings):
        # The candidate fails here if it was raised by an object that has since been erased.
        if stack.snrs_along(candidate).sum() / math.sqrt(len(stack.time_fractions)) < (
            0 if nonlinear else _CANDIDATE_SNR_FRACTION * settings.least_snr
        ):
            continue
        motion = stack.refined(candidate)
        steady = np.median(snrs := stack.snrs_along(motion)) > _MIN_MEDIAN_TO_MEAN * snrs.mean()
        if (
            motion.snr >= settings.least_snr
            and steady
            and np.linalg.norm(motion.displacement_px)
            > _MIN_DISPLACEMENT_WIDTHS * stack.psf_sigma_px
        ):
            yield motion
            stack.erase(motion)
            if (found := found + 1) == _MAX_OBJECTS:
                return


def _by_shift_and_sum(stack: Stack, settings: OpticalSettings) -> Iterator[LinearMotion]:
    """Sum the frames along each displacement of a grid, and yield the peaks, the best first."""
    step_px = _GRID_STEP_WIDTHS * stack.psf_sigma_px
    steps = math.ceil(settings.stack_reach_px / step_px)
    displacements = step_px * (np.indices((2 * steps + 1,) * 2).reshape(2, -1).T - steps)
    lengths_px = np.linalg.norm(displacements, axis=1)
    displacements = displacements[
        (lengths_px > _MIN_TRIAL_DISPLACEMENT_WIDTHS * stack.psf_sigma_px)
        & (lengths_px <= settings.stack_reach_px + step_px)
    ]
    if not len(displacements):
        return
    samples = [stack.sample_times(one) for one in displacements]
    padding = math.ceil(np.abs(displacements).max() * (1 + stack.exposure_fraction) / 2) + 1
    shifts = np.concatenate(
        [
            np.column_stack(
                [
                    np.indices(times.shape)[0].ravel(),
                    np.rint(np.outer(times, one)).astype(np.intp) + padding,
                ]
            )
            for one, (times, _) in zip(displacements, samples, strict=True)
        ]
    )
    starts = np.cumsum([0, *(times.size for times, _ in samples)])
    scales = np.array([1 / noise for _, noise in samples], np.float32)
    padded = np.pad(
        np.rint(_COUNTS_PER_SIGMA * stack.snrs).astype(np.int16),
        ((0, 0), (padding, padding), (padding, padding)),
    )
    best, best_trials = _best_sums(padded, shifts, starts, scales, padding)
    best = best / (_COUNTS_PER_SIGMA * math.sqrt(len(stack.time_fractions)))
    peaks = np.argwhere(
        (best > _CANDIDATE_SNR_FRACTION * settings.least_snr)
        & (best == ndimage.maximum_filter(best, _PEAK_WINDOW_PX))
    )
    for y, x in peaks[np.argsort(-best[tuple(peaks.T)])][:_MAX_CANDIDATES]:
        yield LinearMotion(np.array([x, y], float), displacements[best_trials[y, x]])


@compiled
def _best_sums(
    snrs: NDArray[np.int16], shifts: Indices, starts: Indices, scales: Image, padding: int
) -> tuple[Floats, Indices]:
    """Return each pixel's greatest scaled sum over the trials, and the index of that trial.

    A row of `shifts` is a frame, and an (x, y) offset into it. Trial k has the rows from
    `starts[k]` to `starts[k + 1]`.
    """
    height, width = snrs.shape[1] - 2 * padding, snrs.shape[2] - 2 * padding
    best, best_trials = np.zeros((height, width), np.float32), np.zeros((height, width), np.int32)
    total = np.empty(width, np.int16)
    for y in range(height):
        row_best, row_trials = best[y], best_trials[y]
        for trial in range(len(scales)):
            total[:], scale = 0, scales[trial]
            for k in range(starts[trial], starts[trial + 1]):
                row = snrs[shifts[k, 0], y + shifts[k, 2], shifts[k, 1] :]
                for x in range(width):
                    total[x] += row[x]
            for x in range(width):
                scaled = np.float32(total[x]) * scale
                row_trials[x] = np.int32(trial) if scaled > row_best[x] else row_trials[x]
                row_best[x] = scaled if scaled > row_best[x] else row_best[x]
    return best.astype(np.float64), best_trials.astype(np.intp)


def _by_maximum(stack: Stack, settings: OpticalSettings) -> Iterator[LinearMotion]:
    """Yield a motion for each streak in the image of each pixel's maximum through the series.

    The frames must follow one another with no gap, or the streak is a row of dots. A streak does
    not show which way its object went, so both ways are tried.
    """
    image = stack.normalised.max(axis=0)
    if settings.method == "max-median":
        image -= np.median(stack.normalised, axis=0)
    for streak in find_streaks(
        replace(StarField.of(image), psf_sigma_px=stack.psf_sigma_px), settings
    ):
        start, end = np.array([streak.start_px, streak.end_px])
        motions = (
            LinearMotion(
                (start + end) / 2, sign * (end - start) * (1 - 1 / len(stack.time_fractions))
            )
            for sign in (1, -1)
        )
        yield max(motions, key=lambda motion: stack.snrs_along(motion).sum())
