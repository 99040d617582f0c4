"""Links the sources that move uniformly against the stars through a series of frames.

Each function takes, for each frame, an array of (x, y) with the brightest source first.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from skyledger.astro.arrays import Floats, Indices

MIN_LINKED_FRAMES = 3
"""The fewest frames that show a moving object. Two fix a velocity, and a third tests it."""

_MAX_ALIGNMENT_STARS = 60
"""Frames are aligned on this many of their brightest sources. Chosen: work grows as its square."""
_MIN_ALIGNMENT_VOTES = 4
"""An offset needs this many pairs of stars that agree on it. Chosen: one pair proposes the offset,
and three confirm it."""
_MIN_ALIGNMENT_FRACTION = 0.2
"""It also needs this fraction of the stars. Chosen: chance agreements grow with the number of
stars, but cloud or a drift may hide most of the true ones."""
_SHORT_SERIES_FRAMES = 5
"""In a longer series, a moving source may coincide with a source of one other frame. Chosen: two
frames are then a third of the series at most, while a star shows in nearly all."""

_MAX_SOURCES_PER_FRAME = 150
"""Only this many moving sources of a frame are linked. Chosen: work grows as its square."""
_MAX_SEED_GAP_FRAMES = 2
"""The two frames that start a link are at most this far apart, so one may be missed. Chosen."""
_MAX_GATE_TOLERANCES = 4
"""The gate grows as a link is extrapolated, up to this multiple of the tolerance. Chosen: it covers
an extrapolation to four times the span that gave the velocity."""
_MIN_MOTION_TOLERANCES = 2
"""An object must move this far in the series. Chosen, so that its first and last gates part."""
_TYPICAL_GATE_TOLERANCES = 1.5
"""The gate's radius in the estimate of chance links. Chosen, between its limits of 1 and 4."""
_MAX_FALSE_LINKS = 1e-3
"""The expected number of chance links that one series may give. Chosen: a telescope that takes 100
series a night then makes one in ten nights."""


def frame_offsets_px(
    positions_px: Sequence[Floats], tolerance_px: float, expected_px: Floats | None = None
) -> Floats:
    """Return how far each frame's stars lie from the first frame's.

    Each pair of sources in consecutive frames votes for its displacement. If none has enough votes,
    the frame moves from the one before as the `expected_px` offsets do, or else not at all.
    """
    offsets = np.zeros((len(positions_px), 2))
    for k in range(1, len(positions_px)):
        displacements = (
            positions_px[k][:_MAX_ALIGNMENT_STARS, None]
            - positions_px[k - 1][:_MAX_ALIGNMENT_STARS]
        ).reshape(-1, 2)
        step_px = np.zeros(2) if expected_px is None else expected_px[k] - expected_px[k - 1]
        if len(displacements):
            votes = KDTree(displacements).query_ball_point(displacements, tolerance_px)
            if len(best := max(votes, key=len)) >= max(
                _MIN_ALIGNMENT_VOTES, _MIN_ALIGNMENT_FRACTION * len(displacements) ** 0.5
            ):
                step_px = np.median(displacements[best], axis=0)
        offsets[k] = offsets[k - 1] + step_px
    return offsets


def non_stationary(positions_px: Sequence[Floats], tolerance_px: float) -> list[Indices]:
    """Return, for each frame, the indices of the sources that do not stay in one position.

    A slow object overlaps itself in neighbouring frames, but not half a series away. So a source is
    kept if it is rare at its position, or if no distant frame shows it there.
    """
    trees, indices = [KDTree(one) for one in positions_px], []
    for k, in_frame in enumerate(positions_px):
        repeats = np.isfinite(
            [one.query(in_frame, distance_upper_bound=tolerance_px)[0] for one in trees]
        )
        distant = np.abs(np.arange(len(positions_px)) - k) >= len(positions_px) // 2
        rare = repeats.sum(axis=0) <= 1 + (len(positions_px) > _SHORT_SERIES_FRAMES)
        indices.append(np.flatnonzero(rare | ~repeats[distant].any(axis=0)))
    return indices


def find_links(
    times_s: Floats, positions_px: Sequence[Floats], tolerance_px: float, area_px2: float
) -> Iterator[dict[int, int]]:
    """Yield each moving object as a map from a frame's index to its source's index.

    Every pair of sources in two close frames gives a velocity, which predicts a position in the
    other frames. A link must hold more than half the frames, and be unlikely by chance among so
    many sources in `area_px2`. When two links share a source, the one with more frames keeps it.
    """
    positions_px = [one[:_MAX_SOURCES_PER_FRAME] for one in positions_px]
    trees, frames, candidates = [KDTree(one) for one in positions_px], len(positions_px), []
    for first, second in combinations(range(frames), 2):
        if (
            second - first > _MAX_SEED_GAP_FRAMES
            or first > frames // 2
            or times_s[second] == times_s[first]
        ):
            continue
        starts = np.repeat(positions_px[first], len(positions_px[second]), axis=0)
        velocities = (np.tile(positions_px[second], (len(positions_px[first]), 1)) - starts) / (
            times_s[second] - times_s[first]
        )
        members, latest_s = (
            np.full((frames, len(starts)), -1),
            np.full(len(starts), times_s[second]),
        )
        # Later frames come first, because each match there improves the velocity.
        for k in (
            first,
            second,
            *range(second + 1, frames),
            *range(first + 1, second),
            *range(first),
        ):
            extrapolation = np.abs(times_s[k] - times_s[first]) / (latest_s - times_s[first])
            misses_px, nearest = trees[k].query(
                starts + velocities * (times_s[k] - times_s[first]),
                distance_upper_bound=_MAX_GATE_TOLERANCES * tolerance_px,
            )
            hit = misses_px < tolerance_px * np.clip(extrapolation, 1, _MAX_GATE_TOLERANCES)
            members[k, hit] = nearest[hit]
            if k > second:
                velocities[hit], latest_s[hit] = (
                    (positions_px[k][nearest[hit]] - starts[hit]) / (times_s[k] - times_s[first]),
                    times_s[k],
                )
        moving = (
            np.linalg.norm(velocities, axis=1) * np.ptp(times_s)
            > _MIN_MOTION_TOLERANCES * tolerance_px
        )
        candidates += members[
            :, moving & ((members >= 0).sum(axis=0) >= MIN_LINKED_FRAMES)
        ].T.tolist()

    # There are about frames × per_frame² seeds, and each further member is a coincidence.
    per_frame = np.mean([len(one) for one in positions_px])
    coincidence, taken = (
        frames * per_frame * np.pi * (_TYPICAL_GATE_TOLERANCES * tolerance_px) ** 2 / area_px2,
        set[tuple[int, int]](),
    )
    for row in sorted(candidates, key=lambda row: row.count(-1)):
        link = {k: index for k, index in enumerate(row) if index >= 0}
        significant = frames * per_frame**2 * coincidence ** (len(link) - 2) < _MAX_FALSE_LINKS
        if significant and len(link) > frames / 2 and taken.isdisjoint(link.items()):
            taken.update(link.items())
            yield link
