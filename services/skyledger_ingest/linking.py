"""Groups single observations into tracklets, the short tracks of one object in one pass.

Labelled observations are only cut at gaps. Unlabelled ones are linked by extrapolating their motion
on the sky. Observations that share an epoch are called a frame.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from skyledger.events import Sample

_MAX_ANGULAR_RATE_RAD_S = math.radians(2.0)
"""The fastest motion that is linked. It is that of an orbit 220 km overhead, at 7.8 km/s."""
_GATE_SIGMAS = 5.0
"""The radius of the gate about a predicted direction, in standard deviations of the residual.

Gaussian noise in two axes exceeds it with a probability of exp(−25 / 2), or 4 in a million.
"""
_SEED_FRAMES = 4
"""How many later frames are searched for a tracklet's second point.

This chosen value lets an object be missed in three frames, while the pairs to try stay few.
"""
_EXTENSION_FRAMES = 8
"""How many later frames are searched for each further point.

This chosen value lets an object be missed in seven frames. The motion is known by then, so more
candidates cost little.
"""
_BASELINE_POINTS = 3
"""A longer tracklet than this is extrapolated across its last three points, not its last two.

This chosen value doubles the baseline, which halves the noise in the rate.
"""


def _direction(sample: Sample) -> NDArray[np.float64]:
    """Return the unit vector of a sample's angles, in their own frame, equatorial or horizontal."""
    pair = (sample.right_ascension_deg, sample.declination_deg)
    if sample.declination_deg is None:
        pair = (sample.azimuth_deg, sample.elevation_deg)
    longitude, latitude = (math.radians(angle or 0.0) for angle in pair)
    cos_latitude = math.cos(latitude)
    return np.array(
        [cos_latitude * math.cos(longitude), cos_latitude * math.sin(longitude), math.sin(latitude)]
    )


def split_at_gaps(samples: Sequence[Sample], gap_s: float, span_s: float) -> list[list[int]]:
    """Cut one object's samples, given in order of time, into tracklets. Return their indices.

    A new tracklet starts after a gap longer than `gap_s`, or where one would outlast `span_s`.
    """
    groups: list[list[int]] = []
    for index, sample in enumerate(samples):
        if groups:
            since_first, since_last = (
                (sample.epoch - samples[groups[-1][end]].epoch).total_seconds() for end in (0, -1)
            )
            if since_last <= gap_s and since_first <= span_s:
                groups[-1].append(index)
                continue
        groups.append([index])
    return groups


def link(
    samples: Sequence[Sample], sigma_rad: float, gap_s: float, span_s: float
) -> list[list[int]]:
    """Link samples of any objects, given in order of time. Return the indices of each tracklet.

    Three points that fit a uniform motion seed a tracklet. Seeds are taken in order of their second
    point's time, and then the best fit first. A tracklet takes each later point that continues it.
    Of the points left, two with no other near them in time make a tracklet, if their angular rate
    is plausible. The rest stand alone. `sigma_rad` is the standard deviation of one angle.
    """
    seconds = np.array([(sample.epoch - samples[0].epoch).total_seconds() for sample in samples])
    directions = np.array([_direction(sample) for sample in samples])
    unlinked = np.ones(len(samples), dtype=bool)

    def later_points(index: int, frame_count: int) -> list[int]:
        """Return the unlinked points of the next few frames, within `gap_s` of this point."""
        start, end = np.searchsorted(seconds, [seconds[index], seconds[index] + gap_s], "right")
        instants = groupby(
            (point for point in range(start, end) if unlinked[point]), seconds.__getitem__
        )
        return [
            point
            for _, (_, group) in zip(range(frame_count), instants, strict=False)
            for point in group
        ]

    def best_next(first: int, second: int) -> tuple[float, int]:
        """Return the residual in radians and the index of the point that best continues a pair.

        It is the nearest to the prediction, in the earliest frame that has a point in the gate. If
        there is none, the result is (inf, -1).
        """
        if not (candidates := later_points(second, _EXTENSION_FRAMES)):
            return math.inf, -1
        step_ratio = (seconds[candidates] - seconds[second]) / (seconds[second] - seconds[first])
        predicted = directions[second] + step_ratio[:, None] * (
            directions[second] - directions[first]
        )
        predicted /= np.linalg.norm(predicted, axis=1, keepdims=True)
        # A pass departs from uniform motion by about the square of the angle that it covers.
        curvature_rad = (
            float(np.sum((directions[second] - directions[first]) ** 2))
            * step_ratio
            * (1 + step_ratio)
        )
        # The residual combines the noise of three points, with the weights of the extrapolation.
        gates_rad = (
            _GATE_SIGMAS * sigma_rad * np.sqrt(1 + step_ratio**2 + (1 + step_ratio) ** 2)
            + curvature_rad
        )
        residuals_rad = np.linalg.norm(directions[candidates] - predicted, axis=1)
        passing = np.flatnonzero(residuals_rad < gates_rad)
        if not len(passing):
            return math.inf, -1
        earliest = passing[seconds[candidates][passing] == seconds[candidates][passing[0]]]
        best = earliest[np.argmin(residuals_rad[earliest])]
        return float(residuals_rad[best]), candidates[best]

    def reachable(first: int) -> list[int]:
        """Return the later points that an object could reach from this one."""
        rates_rad_s = (
            (
                second,
                math.dist(directions[first], directions[second])
                / (seconds[second] - seconds[first]),
            )
            for second in later_points(first, _SEED_FRAMES)
        )
        return [second for second, rate in rates_rad_s if rate < _MAX_ANGULAR_RATE_RAD_S]

    tracklets = []
    for _, frame in groupby(range(len(samples)), seconds.__getitem__):
        seeds = [
            (*best_next(first, second), first, second)
            for first in frame
            if unlinked[first]
            for second in reachable(first)
        ]
        for _, third, first, second in sorted(seeds, key=lambda seed: (seconds[seed[3]], seed[0])):
            if third >= 0 and unlinked[[first, second, third]].all():
                tracklet = [first, second]
                while third >= 0 and seconds[third] - seconds[first] <= span_s:
                    tracklet.append(third)
                    third = best_next(
                        tracklet[-_BASELINE_POINTS]
                        if len(tracklet) > _BASELINE_POINTS
                        else tracklet[-2],
                        third,
                    )[1]
                unlinked[tracklet] = False
                tracklets.append(tracklet)
    leftover = np.flatnonzero(unlinked).tolist()
    for group in split_at_gaps([samples[point] for point in leftover], gap_s, math.inf):
        points = [leftover[point] for point in group]
        paired = len(points) == 2 and points[1] in reachable(points[0])
        tracklets += [points] if paired else [[point] for point in points]
    return sorted(tracklets)
