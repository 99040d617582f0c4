"""A Hough transform in two levels, for echoes that are too weak to show in any one spectrum.

An echo stays in one beam for about a segment. So votes are first summed along straight lines over
each segment of each beam, and the strongest beam's sum is kept. Those sums then vote for slightly
curved lines through a whole window. Steeper lines are sought in the same way on coarser cells.

The kernels keep a running maximum with `np.maximum`. Both `max` and a conditional compile to a
masked store, which makes these loops two to three times slower on AMD's processors.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats, Indices, compiled

from ..curves import Curve
from .spectra import SEGMENT_FRAMES, Votes

_MAX_SLOPE = 10.0
"""The steepest fall that each scale searches, in its own cells a frame.

On the finest scale it is 455 Hz/s, which covers the 400 Hz/s that most of BEST-2's echoes stay
under.
"""
_SLOPE_STEP = 0.3
"""The step between slopes. The nearest is then within about half a cell at a segment's ends."""
_SCALES = ((1, 0.45), (3, 3.3), (9, 3.3))
"""For each scale, the fine cells in one of its cells, and the gentlest fall that it searches.

Each starts where the last ends. Together they span −20 to −4,000 Hz/s, which was chosen to hold
BEST-2's echoes, from about −55 to an extreme of −2,900 Hz/s.
"""
_MAX_BEND_PER_SLOPE = 0.4
"""Bounds a line's curvature, in steps of two cells at the outer segments, for each unit of slope.

It is a chosen value: the slope may then change by about 6 % from the window's middle to its outer
segments.
"""
_NOISE_PERCENTILES = (16, 50)
"""For Gaussian noise these are one sigma apart, and an echo hardly moves them."""
_NOISE_SLOPE_STRIDE = 8
"""The percentiles are taken from one slope in this many. It was chosen for speed."""
_NOISE_CELL_STRIDE = 5
"""They are taken from one cell in this many. It was chosen for speed."""
_MIN_NOISE_SIGMA = 0.1
"""Avoids a division by zero in a segment with no samples. It was chosen far below real noise."""
_BRIGHT_LINE_RATIO = 2.2
"""The best line is tried at once, without ranking, above this many times the median score.

It was chosen so that noise seldom reaches it. The line must still pass the detection threshold.
"""
_FRAME_OFFSETS = np.arange(SEGMENT_FRAMES) - (SEGMENT_FRAMES - 1) / 2
"""Each frame's time from the middle of its segment, in frames."""
_SEGMENT_CENTRES = (np.arange(8) - 3.5) * SEGMENT_FRAMES
"""Each segment's time from the middle of its window, in frames."""


class Line(NamedTuple):
    """A candidate echo: a line through a window's spectrogram."""

    cells: Curve
    """The frequency in fine cells, as a polynomial in frames from the window's middle."""
    scale: int
    """The fine cells in one cell of the scale on which it was found."""


def _slopes(min_slope: float) -> Floats:
    return -np.arange(min_slope, _MAX_SLOPE + _SLOPE_STEP, _SLOPE_STEP)


def segment_sums(votes: Votes) -> list[Votes]:
    """Returns the first level's sums for each scale, as [segment, slope, cell].

    Each is the best beam's sum, in sigmas above the median, and is never negative.
    """

    def of_segment(segment_votes: Votes) -> list[Votes]:
        by_scale = []
        for scale, min_slope in _SCALES:
            segment_votes = _coarser(segment_votes) if scale > 1 else segment_votes
            sums = _best_beam(
                segment_votes, np.rint(np.outer(_slopes(min_slope), _FRAME_OFFSETS)).astype(np.intp)
            )
            low, median = np.percentile(
                sums[::_NOISE_SLOPE_STRIDE, ::_NOISE_CELL_STRIDE], _NOISE_PERCENTILES
            ).tolist()
            sums -= median
            sums /= max(median - low, _MIN_NOISE_SIGMA)
            by_scale.append(np.maximum(sums, 0, out=sums))
        return by_scale

    segments = map(of_segment, votes.reshape(-1, SEGMENT_FRAMES, *votes.shape[1:]))
    return [np.array(scale) for scale in zip(*segments, strict=True)]


@compiled
def _coarser(votes: Votes) -> Votes:
    """Returns the sums of each three adjacent cells."""
    out = np.empty((votes.shape[0], votes.shape[1], votes.shape[2] // 3), np.float32)
    for frame in range(len(votes)):
        for beam in range(votes.shape[1]):
            row, coarse = votes[frame, beam], out[frame, beam]
            for k in range(len(coarse)):
                coarse[k] = row[3 * k] + row[3 * k + 1] + row[3 * k + 2]
    return out


@compiled
def _best_beam(votes: Votes, shifts: Indices) -> Votes:
    """Returns the greatest sum of any beam along each line of a segment, as [slope, cell]."""
    edge = np.abs(shifts).max()
    width = max(votes.shape[2] - 2 * edge, 0)
    sums = np.zeros((len(shifts), votes.shape[2]), np.float32)
    for beam in range(votes.shape[1]):
        for slope in range(len(shifts)):
            starts, best = shifts[slope] + edge, sums[slope, edge:]
            a, b = votes[0, beam, starts[0] :], votes[1, beam, starts[1] :]
            c, d = votes[2, beam, starts[2] :], votes[3, beam, starts[3] :]
            e, f = votes[4, beam, starts[4] :], votes[5, beam, starts[5] :]
            g, h = votes[6, beam, starts[6] :], votes[7, beam, starts[7] :]
            for k in range(width):
                total = (a[k] + b[k]) + (c[k] + d[k]) + (e[k] + f[k]) + (g[k] + h[k])
                best[k] = np.maximum(best[k], total)
    return sums


@cache
def _curves(min_slope: float) -> tuple[Floats, Indices, Indices]:
    """Returns the shapes of the second level's lines.

    The arrays are each line's linear and quadratic coefficients, its shift in cells in each
    segment, and the index of its slope in each segment.
    """
    end = _SEGMENT_CENTRES[-1]
    shapes = np.array(
        [
            (slope, 2 * bend / end**2)
            for slope in -np.arange(min_slope, _MAX_SLOPE, 1 / end)
            for bend in range(
                round(_MAX_BEND_PER_SLOPE * slope), 1 - round(_MAX_BEND_PER_SLOPE * slope)
            )
        ]
    )
    shifts = shapes @ np.array([_SEGMENT_CENTRES, _SEGMENT_CENTRES**2])
    local = shapes @ np.array([np.ones(8), 2 * _SEGMENT_CENTRES])
    index = np.clip(np.rint((-local - min_slope) / _SLOPE_STEP), 0, len(_slopes(min_slope)) - 1)
    return shapes, np.rint(shifts).astype(np.intp), index.astype(np.intp)


_MARGIN_CELLS = max(int(np.abs(_curves(min_slope)[1]).max()) for _, min_slope in _SCALES)
"""The furthest that any of those lines strays from its middle cell."""


@compiled
def _best_curves(sums: Votes, shifts: Indices, slopes: Indices) -> tuple[Votes, NDArray[np.int32]]:
    """Returns the best score of any line through each cell, and the index of that line's shape.

    `sums` has `_MARGIN_CELLS` of zeros at each end, which the results leave out.
    """
    width = sums.shape[2] - 2 * _MARGIN_CELLS
    best, best_shape = np.zeros(width, np.float32), np.zeros(width, np.int32)
    for curve in range(len(shifts)):
        rows, starts = slopes[curve], shifts[curve] + _MARGIN_CELLS
        a, b = sums[0, rows[0], starts[0] :], sums[1, rows[1], starts[1] :]
        c, d = sums[2, rows[2], starts[2] :], sums[3, rows[3], starts[3] :]
        e, f = sums[4, rows[4], starts[4] :], sums[5, rows[5], starts[5] :]
        g, h = sums[6, rows[6], starts[6] :], sums[7, rows[7], starts[7] :]
        for k in range(width):
            total = a[k] + b[k] + c[k] + d[k] + e[k] + f[k] + g[k] + h[k]
            # The index only grows, so the maximum keeps that of the last curve to beat the best.
            best_shape[k] = max(best_shape[k], np.int32(curve if total > best[k] else 0))
            best[k] = np.maximum(best[k], total)
    return best, best_shape


def _joined(first: Votes, second: Votes) -> Votes:
    """Returns the segment sums of two half-windows as one array, with a margin at each end."""
    segments, slopes, cells = first.shape
    joined = np.empty((2 * segments, slopes, cells + 2 * _MARGIN_CELLS), np.float32)
    joined[:, :, :_MARGIN_CELLS] = joined[:, :, -_MARGIN_CELLS:] = 0
    np.concatenate([first, second], out=joined[:, :, _MARGIN_CELLS:-_MARGIN_CELLS])
    return joined


class Accumulator:
    """The Hough accumulator of one window, made from the segment sums of its two halves."""

    def __init__(self, first: Sequence[Votes], second: Sequence[Votes]) -> None:
        self._sums = [_joined(*pair) for pair in zip(first, second, strict=True)]

    def lines(self, count: int) -> tuple[Line | None, Floats]:
        """Returns the best line if it is bright, and the `count` best on the finest scale.

        The latter are rows of polynomial coefficients.
        """

        def of_scale(level: int) -> tuple[Votes, Floats]:
            scale, min_slope = _SCALES[level]
            shapes, shifts, slopes = _curves(min_slope)
            best, best_shape = _best_curves(self._sums[level], shifts, slopes)
            return best, scale * np.column_stack(
                [np.arange(len(best)) + 0.5 - 0.5 / scale, shapes[best_shape]]
            )

        by_scale = list(map(of_scale, range(len(_SCALES))))
        level = int(np.argmax([best.max() for best, _ in by_scale]))
        top = Line(Curve(by_scale[level][1][by_scale[level][0].argmax()]), _SCALES[level][0])
        is_bright = by_scale[level][0].max() > _BRIGHT_LINE_RATIO * np.median(by_scale[level][0])
        return top if is_bright else None, by_scale[0][1][
            np.sort(np.argsort(-by_scale[0][0])[:count])
        ]

    def erase(self, cells: Curve, half_width: float) -> None:
        """Clears every sum whose line passes within `half_width` fine cells of this curve."""
        for sums, (scale, min_slope) in zip(self._sums, _SCALES, strict=True):
            numbers = np.arange(sums.shape[2]) - _MARGIN_CELLS
            for segment, frame in zip(sums, _SEGMENT_CENTRES, strict=True):
                divergence = (
                    np.abs(_slopes(min_slope) - cells(frame, 1) / scale) * SEGMENT_FRAMES / 2
                )
                reach = divergence[:, None] + half_width / scale + 1
                distances = np.abs(numbers - cells(frame) / scale)
                near = np.flatnonzero(distances < reach.max())
                segment[:, near] *= distances[near] >= reach
