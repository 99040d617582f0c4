"""Finds all of a streak whose brightness is not even, and tells a dashed streak from a train.

`following` takes a streak to be even, so it stops where a flare fades or a dash ends. Here the
whole line is cut into steps of constant level, and its lit pieces are gathered.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from skyledger.astro.arrays import Flags

from ..centroids import axes_at
from ..star_field import StarField
from .following import fit_cross_section
from .light_curve import LightCurve
from .model import FAINT_AMPLITUDE_SIGMAS, MIN_LENGTH_WIDTHS, Streak
from .significance import local_snr

_MAX_ROUNDS = 5
"""The most rounds of gathering pieces and fitting the axis again. Chosen: each reaches over several
more dashes."""
_REACH_LENGTHS, _REACH_WIDTHS = 3, 60
"""Each round looks this many lengths beyond each end, plus this many widths, which is a long
gap. Both were chosen: a line is seldom shared with an unrelated streak so near."""
_LIT_SNR = 5.0
"""A step is lit at this SNR. It is Veuillez and Montel's threshold, and suits one known line."""
_STAR_LEVEL_RATIO = 3
"""A short piece beyond that gap is a pair of stars if it is this much brighter than the seed's own
pieces. Chosen: it is over a magnitude."""
_MIN_GAP_WIDTHS = 4
"""A shorter gap does not part two pieces. Chosen: the light of both ends fills it."""
_SAME_END_WIDTHS = 12
"""An even piece that reaches no further beyond the streak adds nothing. Chosen, to cover a star."""
_EDGE_WIDTHS = 2
"""This much of each end is its slope, and is left out of the tests of evenness."""
_LEVEL_PERCENTILES = 15, 50, 85
"""The levels that are compared. Chosen, to pass over a star or two."""
_EVEN_RATIO = 1.35
"""A piece is even if the highest of those is within this multiple of the lowest. Chosen: it is a
third of a magnitude."""
_LEVEL_END_WIDTHS, _LEVEL_END_SIGMAS = 40, 1.5
"""An uneven piece still has an even end if it is even for this length, at this level or more.
Chosen: light that faded so slowly would go on to make another step that is lit."""
_FLAT_RATIO = 1.2
"""The streaks of a train have a middle level within this multiple of the lowest. The highest is not
tested, since stars may raise it. Chosen: a dash that swells and fades gives about 2."""
_VALLEY_FRACTION = 0.6
"""A line has valleys if the lowest of those is under this much of the middle one. Chosen."""
_ROW_OF_STARS_WIDTHS = 40
"""A shorter line with valleys is taken for a few stars in a row. Chosen: that is four or five."""
_SAME_LENGTH_WIDTHS, _SAME_LENGTH_FRACTION = 3, 0.04
"""Two lengths are equal within this many widths, plus this fraction. Chosen, for their noise."""
_LEVEL_FLOOR_FRACTION = 0.03
"""One object's dashes may differ by this much from a smooth trend. Chosen, for scintillation."""
_TRAIN_CHI2 = 9.0
"""They are of different objects if χ² exceeds its degrees of freedom by this. Chosen: 3 sigma."""
_PIECES_PER_TERM = 3
"""That trend, which allows for vignetting and phase, has one more term for this many pieces."""
_CUT_DASH_FRACTION = 0.7
"""An end dash that is under this much of the shortest inner one was cut by the shutter. Chosen."""


@dataclass(frozen=True)
class Extent:
    """One object's whole streak."""

    streak: Streak
    end_amplitudes: tuple[float | None, float | None]
    """The level near each end, or None where it is not even."""
    dark_px: tuple[float, float] = (0.0, 0.0)
    """How far the object may have gone on beyond each end, in a gap between two dashes."""
    is_row_of_stars: bool = False


def extents_of(field: StarField, usable: Flags, seed: Streak) -> list[Extent]:
    """Return the streak that the seed is part of, or each streak of a train along its line."""
    streak = seed
    for _ in range(_MAX_ROUNDS):
        reach_px = _REACH_LENGTHS * streak.length_px + _REACH_WIDTHS * streak.width_px
        curve = LightCurve.of(field, usable, streak, min(reach_px, max(usable.shape)))
        own = slice(*np.searchsorted(curve.offsets_px, np.array([-0.5, 0.5]) * streak.length_px))
        pieces, line = _pieces(field, usable, streak, curve, own), streak
        whole = slice(pieces[0].start, pieces[-1].stop) if pieces else own
        growth_px = max(own.start - whole.start, whole.stop - own.stop)
        if growth_px < _SAME_END_WIDTHS * streak.width_px:
            break
        longer = _part(streak, curve, slice(min(own.start, whole.start), max(own.stop, whole.stop)))
        streak = fit_cross_section(field, usable, longer) or longer
    limit_px, is_parted = _ROW_OF_STARS_WIDTHS * seed.width_px, False
    if len(pieces) == 2 and sum(one.stop - one.start for one in pieces) < limit_px:
        # They may be two pairs of stars, however far apart. Short dashes need a third.
        whole = max(pieces, key=lambda one: one.stop - one.start)
        is_parted = seed.length_px > whole.stop - whole.start + _MIN_GAP_WIDTHS * seed.width_px
    is_short = whole.stop - whole.start < limit_px
    lowest, middle, _ = _levels(curve, whole)
    if is_short and (is_parted or lowest < _VALLEY_FRACTION * middle):
        return [Extent(seed, (None, None), is_row_of_stars=True)]
    if streak is seed and len(pieces) <= 1 and (not pieces or _even_level(curve, whole)):
        return [Extent(seed, (seed.amplitude, seed.amplitude))]
    if is_short:  # the wings of a pair of stars must not make it long enough for a streak
        return [Extent(seed, (None, None))]
    pieces = pieces or [whole]
    if _is_train(curve, pieces):
        members = (_part(line, curve, one) for one in pieces)
        fitted = [fit_cross_section(field, usable, one) or one for one in members]
        return [Extent(one, (one.amplitude, one.amplitude)) for one in fitted]
    levels = _end_level(curve, pieces[0], 0), _end_level(curve, pieces[-1], -1)
    return [Extent(_part(line, curve, whole), levels, _dark_limits_px(pieces))]


def is_stray_dash(extent: Extent, other: Streak) -> bool:
    """Return whether a shorter streak lies on the line of a dashed one.

    One dash gives too poor an axis to find the others, if stars hide those next to it.
    """
    streak = extent.streak
    along, across = axes_at(streak.angle_rad) @ (other.ends_px - streak.centre_px).T
    on_line = np.abs(across) < _EDGE_WIDTHS * streak.width_px
    in_reach = np.abs(along) < _REACH_LENGTHS * streak.length_px
    is_shorter = other.length_px < streak.length_px
    return any(extent.dark_px) and is_shorter and all(on_line & in_reach)


def spanning(streak: Streak, others: Sequence[Streak]) -> Streak:
    """Return a streak lengthened along its axis, so as to take in the others."""
    axis = axes_at(streak.angle_rad)[0]
    along = (np.vstack([one.ends_px for one in (streak, *others)]) - streak.centre_px) @ axis
    centre_px = streak.centre_px + (along.min() + along.max()) / 2 * axis
    return replace(streak, centre_px=centre_px, length_px=float(np.ptp(along)))


def _part(streak: Streak, curve: LightCurve, part: slice) -> Streak:
    middle_px = float(curve.offsets_px[part].mean())
    return replace(
        streak,
        centre_px=streak.centre_px + middle_px * axes_at(streak.angle_rad)[0],
        length_px=float(part.stop - part.start),
        amplitude=max(curve.mean(part)[0], curve.mean(part)[1]),
    )


def _pieces(
    field: StarField, usable: Flags, streak: Streak, curve: LightCurve, own: slice
) -> list[slice]:
    """Return the lit pieces of the line, in order, if any overlaps the part that is `own`."""
    runs: list[slice] = []
    for step in _parted_steps(curve, own):
        level, sigma = curve.mean(step)
        if level < _LIT_SNR * sigma:
            continue
        seen = step.start + np.flatnonzero(curve.weights[step])
        lit = slice(int(seen[0]), int(seen[-1]) + 1)
        is_own = own.start <= (lit.start + lit.stop) / 2 <= own.stop
        if (
            not is_own
            and level < FAINT_AMPLITUDE_SIGMAS
            and local_snr(field, usable, _part(streak, curve, lit)) < _LIT_SNR
        ):
            continue
        if (
            runs
            and np.count_nonzero(curve.weights[runs[-1].stop : lit.start])
            < _MIN_GAP_WIDTHS * streak.width_px
        ):
            lit = slice(runs.pop().start, lit.stop)
        runs.append(lit)

    def overlaps(run: slice) -> bool:
        return bool(run.start < own.stop and own.start < run.stop)

    def is_line(run: slice) -> bool:
        """Outside the seed, a piece must be a streak in its own right, and no star or galaxy."""
        if np.count_nonzero(curve.weights[run]) < MIN_LENGTH_WIDTHS * streak.width_px:
            return False
        if overlaps(run):
            return True
        part = _part(streak, curve, run)
        lowest, middle, _ = _levels(curve, run)
        is_smooth = lowest > _VALLEY_FRACTION**3 * middle and not _is_wide(field, usable, part)
        return is_smooth and local_snr(field, usable, part) > _LIT_SNR

    pieces = list(filter(is_line, runs))
    if not (own_pieces := list(filter(overlaps, pieces))):
        return []
    limit = _STAR_LEVEL_RATIO * max(curve.mean(one)[0] for one in own_pieces)
    return [
        one
        for one in pieces
        if curve.mean(one)[0] < limit or not _is_short_and_alone(one, pieces, streak.width_px)
    ]


def _is_short_and_alone(piece: slice, pieces: Sequence[slice], width_px: float) -> bool:
    gaps_px = (
        max(piece.start - one.stop, one.start - piece.stop) for one in pieces if one != piece
    )
    is_short = piece.stop - piece.start < _ROW_OF_STARS_WIDTHS * width_px
    return is_short and all(gap_px > _REACH_WIDTHS * width_px for gap_px in gaps_px)


def _parted_steps(curve: LightCurve, own: slice) -> Iterator[slice]:
    """A faint step is cut at the streak's ends, so that what lies beyond is judged by itself."""
    for step in curve.steps:
        is_faint = curve.mean(step)[0] < FAINT_AMPLITUDE_SIGMAS
        cuts = [one for one in (own.start, own.stop) if is_faint and step.start < one < step.stop]
        yield from (slice(*pair) for pair in pairwise([step.start, *cuts, step.stop]))


def _is_wide(field: StarField, usable: Flags, part: Streak) -> bool:
    fitted = fit_cross_section(field, usable, part)
    return fitted is None or fitted.width_px > _EVEN_RATIO * part.width_px


def _levels(curve: LightCurve, part: slice) -> tuple[float, float, float]:
    edge = round(_EDGE_WIDTHS * curve.width_px)
    inner = slice(part.start + edge, part.stop - edge)
    levels = curve.levels[inner][curve.weights[inner] > 0]
    low, middle, high = np.percentile(levels, _LEVEL_PERCENTILES) if len(levels) else (0, 0, 0)
    return float(low), float(middle), float(high)


def _even_level(curve: LightCurve, part: slice) -> float | None:
    lowest, middle, highest = _levels(curve, part)
    return middle if highest < _EVEN_RATIO * lowest else None


def _end_level(curve: LightCurve, piece: slice, end: int) -> float | None:
    """Return the level near the first (0) or the last (−1) end of a piece, if it is even there."""
    size = round(_LEVEL_END_WIDTHS * curve.width_px)
    if (level := _even_level(curve, piece)) or piece.stop - piece.start < 2 * size:
        return level
    part = slice(piece.stop - size, piece.stop) if end else slice(piece.start, piece.start + size)
    level = _even_level(curve, part)
    return level if level and level > _LEVEL_END_SIGMAS else None


def _are_equal(lengths_px: Sequence[int], width_px: float) -> bool:
    allowed_px = _SAME_LENGTH_WIDTHS * width_px + _SAME_LENGTH_FRACTION * max(lengths_px, default=0)
    return not lengths_px or max(lengths_px) - min(lengths_px) <= allowed_px


def _is_train(curve: LightCurve, pieces: Sequence[slice]) -> bool:
    """Objects in one orbit move alike, so their streaks are even and of one length.

    One object's dashes may be so too. But then they are also evenly spaced and equally bright.
    """
    lowest, levels, _ = np.array([_levels(curve, one) for one in pieces]).T
    if len(pieces) < 2 or not (levels < _FLAT_RATIO * lowest).all():
        return False
    margin = round(_MIN_GAP_WIDTHS * curve.width_px)
    clear = [
        one
        for one in pieces
        if curve.weights[max(one.start - margin, 0) : one.start].all()
        and curve.weights[one.stop : one.stop + margin].all()
    ]
    lengths_px = sorted(one.stop - one.start for one in clear or pieces)
    # Of three or more, the longest may have a star at its end.
    if not _are_equal(lengths_px[: max(len(lengths_px) - 1, 2)], curve.width_px):
        return False
    middles_px = np.array([(one.start + one.stop) / 2 for one in pieces])
    if (
        len(clear) == len(pieces)
        and _are_equal(lengths_px, curve.width_px)
        and not _are_equal(np.diff(middles_px).tolist(), curve.width_px)
    ):
        return True
    sigmas = np.hypot(
        [curve.mean(one)[1] for one in pieces], _LEVEL_FLOOR_FRACTION * np.mean(levels)
    )
    degree = min(len(pieces) // _PIECES_PER_TERM, 2)
    trend = np.polynomial.Polynomial.fit(middles_px, levels, degree, w=1 / sigmas)
    chi2 = float(np.sum(((levels - trend(middles_px)) / sigmas) ** 2))
    return chi2 > len(pieces) - degree - 1 + _TRAIN_CHI2


def _dark_limits_px(pieces: Sequence[slice]) -> tuple[float, float]:
    """The exposure may have begun or ended in a gap, unless it has plainly cut the dash there."""
    gap_px = float(max((b.start - a.stop for a, b in pairwise(pieces)), default=0))
    first, *inner, last = [one.stop - one.start for one in pieces] if gap_px else (0, 0)
    cut_px = _CUT_DASH_FRACTION * min(inner, default=0)
    return 0.0 if first < cut_px else gap_px, 0.0 if last < cut_px else gap_px
