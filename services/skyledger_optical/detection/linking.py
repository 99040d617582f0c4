"""Objects that show in each frame of a series, and move uniformly against its stars."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from skyledger.astro.arrays import Floats, Indices

_MOST_STARS, _MOST_LOOSE = 60, 150
_CHANCE_LINKS = 1e-3  # that one series may raise


def offsets_of(places: Sequence[Floats], tolerance: float) -> Floats:
    """How far each frame's stars lie from the first's. `places` are brightest first."""
    offsets = np.zeros((len(places), 2))
    for k in range(1, len(places)):
        moves = (places[k][:_MOST_STARS, None] - places[k - 1][:_MOST_STARS]).reshape(-1, 2)
        offsets[k] = offsets[k - 1]
        if len(moves):
            votes = KDTree(moves).query_ball_point(moves, tolerance)
            if len(best := max(votes, key=len)) >= max(4, 0.2 * len(moves) ** 0.5):
                offsets[k] += np.median(moves[best], axis=0)
    return offsets


def loose(places: Sequence[Floats], tolerance: float) -> list[Indices]:
    """In each frame, the indices of what the others do not show at the same place.

    A slow object overlaps itself in neighbouring frames, but not half a series away.
    """
    trees, found = [KDTree(one) for one in places], []
    for k, own in enumerate(places):
        repeats = np.isfinite([one.query(own, distance_upper_bound=tolerance)[0] for one in trees])
        distant = np.abs(np.arange(len(places)) - k) >= len(places) // 2
        rare = repeats.sum(axis=0) <= 1 + (len(places) > 5)
        found.append(np.flatnonzero(rare | ~repeats[distant].any(axis=0)))
    return found


def links(
    seconds: Floats, places: Sequence[Floats], tolerance: float, area: float
) -> Iterator[dict[int, int]]:
    """Each object's index in the frames that show it, the fullest first."""
    places = [one[:_MOST_LOOSE] for one in places]
    trees, count, proposals = [KDTree(one) for one in places], len(places), []
    for first, second in combinations(range(count), 2):
        if second - first > 2 or first > count // 2 or seconds[second] == seconds[first]:
            continue
        starts = np.repeat(places[first], len(places[second]), axis=0)
        rates = (np.tile(places[second], (len(places[first]), 1)) - starts) / (
            seconds[second] - seconds[first]
        )
        members, latest = np.full((count, len(starts)), -1), np.full(len(starts), seconds[second])
        for k in (
            first,
            second,
            *range(second + 1, count),
            *range(first + 1, second),
            *range(first),
        ):
            ahead = np.abs(seconds[k] - seconds[first]) / (latest - seconds[first])
            misses, nearest = trees[k].query(
                starts + rates * (seconds[k] - seconds[first]), distance_upper_bound=4 * tolerance
            )
            hit = misses < tolerance * np.clip(ahead, 1, 4)
            members[k, hit] = nearest[hit]
            if k > second:
                rates[hit], latest[hit] = (
                    (places[k][nearest[hit]] - starts[hit]) / (seconds[k] - seconds[first]),
                    seconds[k],
                )
        moving = np.linalg.norm(rates, axis=1) * np.ptp(seconds) > 2 * tolerance
        proposals += members[:, moving & ((members >= 0).sum(axis=0) >= 3)].T.tolist()
    density = np.mean([len(one) for one in places])
    chance, taken = count * density * np.pi * (1.5 * tolerance) ** 2 / area, set[tuple[int, int]]()
    for row in sorted(proposals, key=lambda row: row.count(-1)):
        link = {k: index for k, index in enumerate(row) if index >= 0}
        unlikely = count * density**2 * chance ** (len(link) - 2) < _CHANCE_LINKS
        if unlikely and len(link) > count / 2 and taken.isdisjoint(link.items()):
            taken.update(link.items())
            yield link
