"""How likely each track of a pool is under an orbit and its uncertainty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.vectors import cross, dot, norm, vector, weighted_sum
from skyledger.propagation.cowell import WIDTH, Trajectory, integrate

from .measurements import (
    ANGLE,
    AXIS,
    DAYS,
    FIRST_TERM,
    KIND,
    MOST_TERMS,
    PARAMETERS,
    SITE,
    Packed,
    TrackMeasurements,
    reduce_track,
    residual,
)

_FAR_RAD = 2e-3  # no sensor errs by this much, so a first look may allow it for all


def chi2_limit(freedom: float, sigmas: float) -> float:
    """The χ² that is as unlikely as `sigmas` of a normal variable (Wilson and Hilferty)."""
    spread = 2 / (9 * max(freedom, 1.0))
    return max(freedom, 1.0) * (1 - spread + sigmas * math.sqrt(spread)) ** 3


class GateScore(NamedTuple):
    cost: float
    """−2 ln likelihood: χ² plus `innovation_log_det`."""
    track: int
    chi2: float
    innovation_log_det: float
    """ln det of the prediction's covariance, in the track's sigmas. Zero for a perfect orbit."""


class TrackPool:
    def __init__(self, tracks: Sequence[TrackMeasurements]) -> None:
        self.tracks, self._packed = tracks, Packed.of(list(tracks))
        self.days = np.array([track.days for track in tracks])
        self.index = {track.key: k for k, track in enumerate(tracks)}

    def matches(
        self, state: Floats, root: Floats, epoch: float, among: Indices, sigmas: float
    ) -> list[GateScore]:
        """The tracks inside the gate, likeliest first. `root` is of the state's covariance."""
        if not len(among):
            return []
        packed = self._packed
        first, last = (
            packed.rows[k, DAYS] for k in (packed.starts[among], packed.starts[among + 1] - 1)
        )
        trajectory = integrate(state, epoch, first.min(), last.max())
        if trajectory is None:
            return []
        scores = _score(
            among, packed.rows, packed.starts, packed.terms, trajectory, np.array(root, order="C")
        )
        return sorted(
            GateScore(chi2 + innovation_log_det, int(among[k]), chi2, innovation_log_det)
            for k in np.flatnonzero(np.isfinite(scores[:, 0]))
            for chi2, innovation_log_det in [scores[k].tolist()]
            if chi2 < chi2_limit(packed.terms[among[k]], sigmas)
        )


@compiled
def _score(
    among: Indices,
    rows: Floats,
    starts: Indices,
    terms: Indices,
    trajectory: Trajectory,
    root: Floats,
) -> Floats:
    scores = np.full((len(among), 2), np.inf)
    lines, partials, motion = (
        np.empty((MOST_TERMS, PARAMETERS + 1)),
        np.empty(PARAMETERS),
        np.empty((2, WIDTH)),
    )
    for k in range(len(among)):
        own, count = rows[starts[among[k]] : starts[among[k] + 1]], terms[among[k]]
        miss = residual(partials, own[0], trajectory, motion)
        apart = weighted_sum(1.0, vector(motion[0], 0), -1.0, vector(own[0], SITE))
        spread_m = _position_sigma(motion, root)
        if own[0, KIND] == ANGLE:
            if abs(miss) > _FAR_RAD + 6 * spread_m / norm(apart):
                continue
            # The residuals are sines, which the opposite direction would pass too.
            across = own[np.argmax(own[:, FIRST_TERM] > 0)]
            if dot(cross(vector(own[0], AXIS), vector(across, AXIS)), apart) < 0:
                continue
        reduce_track(lines[:count], own, trajectory)
        scores[k] = _innovation(lines[:count], own, root, spread_m / norm(vector(motion[0], 0)))
    return scores


@compiled
def _position_sigma(motion: Floats, root: Floats) -> float:
    total = 0.0
    for axis in range(3):
        for j in range(PARAMETERS):
            part = 0.0
            for i in range(PARAMETERS):
                part += motion[0, 3 * i + 3 + axis] * root[i, j]
            total += part * part
    return math.sqrt(total)


@compiled
def _innovation(
    lines: Floats, rows: Floats, root: Floats, spread_rad: float
) -> tuple[float, float]:
    """χ² and ln det of the residuals' covariance, by Cholesky.

    An error that is `spread_rad` long bends with the orbit. So each term is allowed that share
    of the error in all the terms of its kind (mean, slope or curvature).
    """
    count = len(lines)
    spread, kinds, by_kind = np.zeros((count, PARAMETERS)), np.zeros(count, np.intp), np.zeros(3)
    for row in rows:
        for line in range(int(row[FIRST_TERM]), count):
            kinds[line] = min(line - int(row[FIRST_TERM]), 2)
    for line in range(count):
        for j in range(PARAMETERS):
            for i in range(PARAMETERS):
                spread[line, j] += lines[line, i] * root[i, j]
            by_kind[kinds[line]] += spread[line, j] ** 2
    lower, whitened, chi2, log_det = np.empty((count, count)), np.empty(count), 0.0, 0.0
    for i in range(count):
        whitened[i] = lines[i, PARAMETERS]
        for j in range(i + 1):
            total = 1 + (2 * spread_rad) ** 2 * by_kind[kinds[i]] if i == j else 0.0
            for p in range(PARAMETERS):
                total += spread[i, p] * spread[j, p]
            for p in range(j):
                total -= lower[i, p] * lower[j, p]
            lower[i, j] = math.sqrt(max(total, 1.0)) if i == j else total / lower[j, j]
            whitened[i] -= lower[i, j] * whitened[j] if j < i else 0.0
        whitened[i] /= lower[i, i]
        chi2, log_det = chi2 + whitened[i] ** 2, log_det + 2 * math.log(lower[i, i])
    return chi2, log_det
