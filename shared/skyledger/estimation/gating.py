"""Gating: tests which tracks of a pool are consistent with an orbit and its covariance.

A track's innovation is its vector of residuals against the predicted orbit, reduced to terms as in
`measurements`. The track is inside the gate if the innovation's χ², its squared Mahalanobis
distance, is under `chi2_limit`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.vectors import cross, dot, norm, vector, weighted_sum
from skyledger.propagation.cowell import MOTION_SIZE, Trajectory, integrate

from .measurements import (
    ANGLE,
    AXIS,
    DAYS,
    FIRST_TERM,
    KIND,
    MAX_TRACK_TERMS,
    PARAMETER_COUNT,
    SITE,
    PackedTracks,
    TrackMeasurements,
    reduce_track,
    residual,
)

_COARSE_GATE_RAD = 2e-3
"""A cheap test of a track's first angle comes before the full one, and allows this much for the
sensor's error. The value was chosen: at 7′ it is far above a telescope's error.
"""
_COARSE_GATE_SIGMAS = 6
"""It also allows this many sigmas of the orbit's position. Chosen wider than the default gate."""
_CURVATURE_FACTOR = 2
"""A chosen margin on the variance that `_innovation_score` adds for the orbit's curvature."""


def chi2_limit(degrees_of_freedom: float, sigmas: float) -> float:
    """Return the χ² that is exceeded as rarely as a normal variable exceeds +`sigmas`.

    This is Wilson and Hilferty's approximation, in which the cube root of χ² is normal.
    """
    variance = 2 / (9 * max(degrees_of_freedom, 1.0))
    return max(degrees_of_freedom, 1.0) * (1 - variance + sigmas * math.sqrt(variance)) ** 3


class GateScore(NamedTuple):
    """How well an orbit predicts one track. Scores sort with the likeliest first."""

    cost: float
    """−2 ln likelihood, up to a constant: `chi2` plus `innovation_log_det`."""
    track: int
    """The track's index in the pool."""
    chi2: float
    innovation_log_det: float
    """ln det of the innovation covariance, in the track's sigmas. It is zero for an exact orbit."""


class TrackPool:
    """Tracks packed for gating, with each one's mean time in `days` and its `index` by key."""

    def __init__(self, tracks: Sequence[TrackMeasurements]) -> None:
        self.tracks, self._packed = tracks, PackedTracks.of(list(tracks))
        self.days = np.array([track.days for track in tracks])
        self.index = {track.key: k for k, track in enumerate(tracks)}

    def matches(
        self, state: Floats, root: Floats, epoch: float, among: Indices, sigmas: float
    ) -> list[GateScore]:
        """Return the scores of the tracks `among` that are inside the gate, likeliest first.

        `state` is the GCRF position, velocity and force ratios at `epoch`, and `root` is a square
        root of their covariance. An orbit that cannot be propagated matches nothing.
        """
        if not len(among):
            return []
        packed = self._packed
        first, last = (
            packed.rows[k, DAYS] for k in (packed.starts[among], packed.starts[among + 1] - 1)
        )
        trajectory = integrate(state, epoch, first.min(), last.max())
        if trajectory is None:
            return []
        scores = _score_tracks(
            among, packed.rows, packed.starts, packed.terms, trajectory, np.array(root, order="C")
        )
        return sorted(
            GateScore(chi2 + innovation_log_det, int(among[k]), chi2, innovation_log_det)
            for k in np.flatnonzero(np.isfinite(scores[:, 0]))
            for chi2, innovation_log_det in [scores[k].tolist()]
            if chi2 < chi2_limit(packed.terms[among[k]], sigmas)
        )


@compiled
def _score_tracks(
    among: Indices,
    rows: Floats,
    starts: Indices,
    terms: Indices,
    trajectory: Trajectory,
    root: Floats,
) -> Floats:
    """Return χ² and ln det for each track, or infinities if it fails the coarse gate."""
    scores = np.full((len(among), 2), np.inf)
    reduced, partials, motion = (
        np.empty((MAX_TRACK_TERMS, PARAMETER_COUNT + 1)),
        np.empty(PARAMETER_COUNT),
        np.empty((2, MOTION_SIZE)),
    )
    for k in range(len(among)):
        track_rows, count = rows[starts[among[k]] : starts[among[k] + 1]], terms[among[k]]
        first_residual = residual(partials, track_rows[0], trajectory, motion)
        line_of_sight = weighted_sum(1.0, vector(motion[0], 0), -1.0, vector(track_rows[0], SITE))
        position_sigma_m = propagated_sigma_m(motion, root)
        if track_rows[0, KIND] == ANGLE:
            orbit_margin_rad = _COARSE_GATE_SIGMAS * position_sigma_m / norm(line_of_sight)
            if abs(first_residual) > _COARSE_GATE_RAD + orbit_margin_rad:
                continue
            # The residuals are sines, which the opposite direction would pass too.
            across = track_rows[np.argmax(track_rows[:, FIRST_TERM] > 0)]
            if dot(cross(vector(track_rows[0], AXIS), vector(across, AXIS)), line_of_sight) < 0:
                continue
        reduce_track(reduced[:count], track_rows, trajectory)
        scores[k] = _innovation_score(
            reduced[:count], track_rows, root, position_sigma_m / norm(vector(motion[0], 0))
        )
    return scores


@compiled
def propagated_sigma_m(motion: Floats, root: Floats) -> float:
    """Return the square root of the trace of the propagated position's covariance."""
    total = 0.0
    for axis in range(3):
        for j in range(PARAMETER_COUNT):
            part = 0.0
            for i in range(PARAMETER_COUNT):
                part += motion[0, 3 * i + 3 + axis] * root[i, j]
            total += part * part
    return math.sqrt(total)


@compiled
def _innovation_score(
    reduced: Floats, rows: Floats, root: Floats, position_sigma_rad: float
) -> tuple[float, float]:
    """Return the innovation's χ² and ln det of its covariance I + H P Hᵀ, by Cholesky factors.

    A long along-track error curves with the orbit, which a linear covariance misses. So each term
    gains a variance: that of all the terms of its order (mean, slope or curvature), times the
    square of `_CURVATURE_FACTOR` times the angle that the error spans at the Earth's centre.
    """
    count = len(reduced)
    predicted_root, orders, variance_by_order = (
        np.zeros((count, PARAMETER_COUNT)),
        np.zeros(count, np.intp),
        np.zeros(3),
    )
    for row in rows:
        for term in range(int(row[FIRST_TERM]), count):
            orders[term] = min(term - int(row[FIRST_TERM]), 2)
    for term in range(count):
        for j in range(PARAMETER_COUNT):
            for i in range(PARAMETER_COUNT):
                predicted_root[term, j] += reduced[term, i] * root[i, j]
            variance_by_order[orders[term]] += predicted_root[term, j] ** 2
    lower, whitened, chi2, log_det = np.empty((count, count)), np.empty(count), 0.0, 0.0
    for i in range(count):
        whitened[i] = reduced[i, PARAMETER_COUNT]
        for j in range(i + 1):
            total = (
                1 + (_CURVATURE_FACTOR * position_sigma_rad) ** 2 * variance_by_order[orders[i]]
                if i == j
                else 0.0
            )
            for p in range(PARAMETER_COUNT):
                total += predicted_root[i, p] * predicted_root[j, p]
            for p in range(j):
                total -= lower[i, p] * lower[j, p]
            lower[i, j] = math.sqrt(max(total, 1.0)) if i == j else total / lower[j, j]
            whitened[i] -= lower[i, j] * whitened[j] if j < i else 0.0
        whitened[i] /= lower[i, i]
        chi2, log_det = chi2 + whitened[i] ** 2, log_det + 2 * math.log(lower[i, i])
    return chi2, log_det
