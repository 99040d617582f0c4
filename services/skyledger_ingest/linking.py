"""Loose points into tracklets, by extrapolation on the sky."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from skyledger.events import Sample

_FASTEST_RAD_S = math.radians(2.0)  # overhead at 200 km
_GATE_SIGMAS = 5.0


def _direction(sample: Sample) -> NDArray[np.float64]:
    pair = (sample.right_ascension_deg, sample.declination_deg)
    if sample.declination_deg is None:
        pair = (sample.azimuth_deg, sample.elevation_deg)
    longitude, latitude = (math.radians(angle or 0.0) for angle in pair)
    cos = math.cos(latitude)
    return np.array([cos * math.cos(longitude), cos * math.sin(longitude), math.sin(latitude)])


def split_at_gaps(samples: Sequence[Sample], gap_s: float, span_s: float) -> list[list[int]]:
    """Points that are said to be of one object, in order of time, cut into passes."""
    groups: list[list[int]] = []
    for index, sample in enumerate(samples):
        if groups:
            since_first, since_last = (
                (sample.epoch - samples[groups[-1][k]].epoch).total_seconds() for k in (0, -1)
            )
            if since_last <= gap_s and since_first <= span_s:
                groups[-1].append(index)
                continue
        groups.append([index])
    return groups


def link(
    samples: Sequence[Sample], sigma_rad: float, gap_s: float, span_s: float
) -> list[list[int]]:
    """Points of any objects, in order of time. Returns the indices of each tracklet.

    Three points that lie on a uniform motion start a tracklet, the straightest first, and it
    takes each later point that continues it. Of the points left, two that can only be each
    other's make a tracklet, and the rest stand alone.
    """
    seconds = np.array([(one.epoch - samples[0].epoch).total_seconds() for one in samples])
    sky = np.array([_direction(one) for one in samples])
    free = np.ones(len(samples), dtype=bool)

    def later(index: int, frames: int) -> list[int]:
        """The free points of the next few instants."""
        first, end = np.searchsorted(seconds, [seconds[index], seconds[index] + gap_s], "right")
        instants = groupby((k for k in range(first, end) if free[k]), seconds.__getitem__)
        return [k for _, (_, group) in zip(range(frames), instants, strict=False) for k in group]

    def best_next(a: int, b: int) -> tuple[float, int]:
        """The miss, as a share of its gate, of the point that best continues from a through b."""
        if not (options := later(b, 8)):
            return math.inf, -1
        ahead = (seconds[options] - seconds[b]) / (seconds[b] - seconds[a])
        expected = sky[b] + ahead[:, None] * (sky[b] - sky[a])
        expected /= np.linalg.norm(expected, axis=1, keepdims=True)
        # A pass bends and speeds up by about the square of the angle that it covers.
        bend = float(np.sum((sky[b] - sky[a]) ** 2)) * ahead * (1 + ahead)
        gates = _GATE_SIGMAS * sigma_rad * np.sqrt(1 + ahead**2 + (1 + ahead) ** 2) + bend
        misses = np.linalg.norm(sky[options] - expected, axis=1)
        passing = np.flatnonzero(misses < gates)
        if not len(passing):
            return math.inf, -1
        soonest = passing[seconds[options][passing] == seconds[options][passing[0]]]
        best = soonest[np.argmin(misses[soonest])]
        return float(misses[best]), options[best]

    def reachable(a: int) -> list[int]:
        speeds = ((b, math.dist(sky[a], sky[b]) / (seconds[b] - seconds[a])) for b in later(a, 4))
        return [b for b, speed in speeds if speed < _FASTEST_RAD_S]

    tracklets = []
    for _, frame in groupby(range(len(samples)), seconds.__getitem__):
        starts = [(*best_next(a, b), a, b) for a in frame if free[a] for b in reachable(a)]
        for _, c, a, b in sorted(starts, key=lambda s: (seconds[s[3]], s[0])):
            if c >= 0 and free[[a, b, c]].all():
                chain = [a, b]
                while c >= 0 and seconds[c] - seconds[a] <= span_s:
                    chain.append(c)
                    c = best_next(chain[-3] if len(chain) > 3 else chain[-2], c)[1]
                free[chain] = False
                tracklets.append(chain)
    left = np.flatnonzero(free).tolist()
    for group in split_at_gaps([samples[k] for k in left], gap_s, math.inf):
        points = [left[k] for k in group]
        paired = len(points) == 2 and points[1] in reachable(points[0])
        tracklets += [points] if paired else [[point] for point in points]
    return sorted(tracklets)
