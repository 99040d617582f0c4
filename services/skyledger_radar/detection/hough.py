"""A Hough transform in two levels, for echoes that are too weak to show in any one spectrum.

An echo stays in one beam for about a segment. So lines are first summed over each segment of each
beam, and the strongest beam is kept. Those sums then vote for slightly curved lines through a
window of two stretches. Steeper lines are sought in the same way on coarser cells.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats, Indices, compiled

from ..curves import Curve
from .spectra import SEGMENT_FRAMES, Votes

_STEEPEST, _SLOPE_STEP = 10.0, 0.3  # cells a frame, downwards
# Fine cells in a cell, and the gentlest slope. By default they span −20 to −4000 Hz/s.
_SCALES = ((1, 0.45), (3, 3.3), (9, 3.3))
_OUTSTANDING = 2.2  # times the median score, which the best line of noise seldom reaches
_IN_SEGMENT = np.arange(SEGMENT_FRAMES) - (SEGMENT_FRAMES - 1) / 2
_SEGMENT_CENTRES = (np.arange(8) - 3.5) * SEGMENT_FRAMES  # in frames from a window's middle


class Line(NamedTuple):
    cells: Curve
    """Fine cells, by frames from the window's middle."""
    scale: int


def _slopes(gentlest: float) -> Floats:
    return -np.arange(gentlest, _STEEPEST + _SLOPE_STEP, _SLOPE_STEP)


def segment_sums(votes: Votes) -> list[Votes]:
    """For each scale, [segment, slope, cell]: how far the best beam is above the usual."""

    def of_segment(own: Votes) -> list[Votes]:
        found = []
        for scale, gentlest in _SCALES:
            own = _coarser(own) if scale > 1 else own
            sums = _best_beam(
                own, np.rint(np.outer(_slopes(gentlest), _IN_SEGMENT)).astype(np.intp)
            )
            low, usual = np.percentile(sums[::8, ::5], [16, 50]).tolist()
            found.append(np.maximum((sums - usual) / max(usual - low, 0.1), 0))
        return found

    segments = map(of_segment, votes.reshape(-1, SEGMENT_FRAMES, *votes.shape[1:]))
    return [np.array(scale) for scale in zip(*segments, strict=True)]


@compiled
def _coarser(votes: Votes) -> Votes:
    out = np.empty((votes.shape[0], votes.shape[1], votes.shape[2] // 3), np.float32)
    for frame in range(len(votes)):
        for beam in range(votes.shape[1]):
            row, coarse = votes[frame, beam], out[frame, beam]
            for k in range(len(coarse)):
                coarse[k] = row[3 * k] + row[3 * k + 1] + row[3 * k + 2]
    return out


@compiled
def _best_beam(votes: Votes, shifts: Indices) -> Votes:
    edge = np.abs(shifts).max()
    width = max(votes.shape[2] - 2 * edge, 0)
    sums = np.zeros((len(shifts), votes.shape[2]), np.float32)
    for beam in range(votes.shape[1]):
        for slope in range(len(shifts)):
            at, best = shifts[slope] + edge, sums[slope, edge:]
            a, b = votes[0, beam, at[0] :], votes[1, beam, at[1] :]
            c, d = votes[2, beam, at[2] :], votes[3, beam, at[3] :]
            e, f = votes[4, beam, at[4] :], votes[5, beam, at[5] :]
            g, h = votes[6, beam, at[6] :], votes[7, beam, at[7] :]
            for k in range(width):
                total = (a[k] + b[k]) + (c[k] + d[k]) + (e[k] + f[k]) + (g[k] + h[k])
                best[k] = total if total > best[k] else best[k]
    return sums


@cache
def _curves(gentlest: float) -> tuple[Floats, Indices, Indices]:
    """Each one's slope and bend, and in each segment its shift in cells and its slope's index."""
    end = _SEGMENT_CENTRES[-1]
    shapes = np.array(
        [
            (slope, 2 * bend / end**2)
            for slope in -np.arange(gentlest, _STEEPEST, 1 / end)
            for bend in range(round(0.4 * slope), 1 - round(0.4 * slope))
        ]
    )
    shifts = shapes @ np.array([_SEGMENT_CENTRES, _SEGMENT_CENTRES**2])
    local = shapes @ np.array([np.ones(8), 2 * _SEGMENT_CENTRES])
    index = np.clip(np.rint((-local - gentlest) / _SLOPE_STEP), 0, len(_slopes(gentlest)) - 1)
    return shapes, np.rint(shifts).astype(np.intp), index.astype(np.intp)


@compiled
def _best_curves(sums: Votes, shifts: Indices, slopes: Indices) -> tuple[Votes, NDArray[np.int32]]:
    width = sums.shape[2]
    best, which = np.zeros(width, np.float32), np.zeros(width, np.int32)
    total = np.empty(width, np.float32)
    for curve in range(len(shifts)):
        total[:] = 0
        for segment in range(len(sums)):
            shift = shifts[curve, segment]
            row, out = (
                sums[segment, slopes[curve, segment], max(shift, 0) :],
                total[max(-shift, 0) :],
            )
            for k in range(width - abs(shift)):
                out[k] += row[k]
        for k in range(width):
            which[k] = np.int32(curve) if total[k] > best[k] else which[k]
            best[k] = total[k] if total[k] > best[k] else best[k]
    return best, which


class Accumulator:
    def __init__(self, first: Sequence[Votes], second: Sequence[Votes]) -> None:
        self._sums = [np.concatenate(pair) for pair in zip(first, second, strict=True)]

    def lines(self, count: int) -> tuple[Line | None, Floats]:
        """The best if it stands out, and the coefficients of the best on the finest cells."""

        def of_scale(level: int) -> tuple[Votes, Floats]:
            scale, gentlest = _SCALES[level]
            shapes, shifts, slopes = _curves(gentlest)
            best, which = _best_curves(self._sums[level], shifts, slopes)
            return best, scale * np.column_stack(
                [np.arange(len(best)) + 0.5 - 0.5 / scale, shapes[which]]
            )

        found = list(map(of_scale, range(len(_SCALES))))
        level = int(np.argmax([best.max() for best, _ in found]))
        top = Line(Curve(found[level][1][found[level][0].argmax()]), _SCALES[level][0])
        stands_out = found[level][0].max() > _OUTSTANDING * np.median(found[level][0])
        return top if stands_out else None, found[0][1][np.sort(np.argsort(-found[0][0])[:count])]

    def erase(self, cells: Curve, half_width: float) -> None:
        """Every sum that passes within `half_width` fine cells of this curve."""
        for sums, (scale, gentlest) in zip(self._sums, _SCALES, strict=True):
            for segment, frame in zip(sums, _SEGMENT_CENTRES, strict=True):
                apart = np.abs(_slopes(gentlest) - cells(frame, 1) / scale) * SEGMENT_FRAMES / 2
                distances = np.abs(np.arange(sums.shape[2]) - cells(frame) / scale)
                segment[distances < apart[:, None] + half_width / scale + 1] = 0
