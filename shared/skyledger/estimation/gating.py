"""Gating: tests which tracks of a pool are consistent with an orbit and its covariance.

A track's innovation is its vector of residuals against the predicted orbit, reduced to terms as in
`measurements`. The track is inside the gate if the innovation's χ², its squared Mahalanobis
distance, is under `chi2_limit`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, compiled
from skyledger.astro.vectors import norm, vector, weighted_sum
from skyledger.propagation.cowell import MOTION_SIZE, Trajectory, interpolate

from .least_squares import Solution, qr_triangle
from .measurements import (
    DAYS,
    FIRST_TERM,
    PARAMETER_COUNT,
    PackedTracks,
    TrackMeasurements,
    reduce_tracks,
)
from .parameters import Prior
from .unknowns import Estimate, bias_design, density_design

_COARSE_GATE_RAD = 2e-3
"""A cheap test of a track's first direction comes before the full one, and allows this much besides
the sigmas. The value was chosen: at 7′ it is far above the light time's effect."""
_COARSE_GATE_WIDENING = 1.5
"""It allows this many times the full gate's sigmas, of the orbit's position and of the sensor."""
_SENSOR_SIGMAS = 2.0
"""There the sensor's error counts as this many sigmas of one sample, which leaves room for biases.
"""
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


class UncertainOrbit(NamedTuple):
    """An estimate with its covariance, which is what tracks are tested against."""

    estimate: Estimate
    root: Floats
    """A matrix S whose S Sᵀ is the covariance. Its first eight rows are for the state.

    If it has more, they are for the estimate's corrections of the density and then for its biases.
    """

    @classmethod
    def of(cls, solution: Solution) -> Self:
        others = solution.unknowns.root[PARAMETER_COUNT:] @ solution.root
        return cls(solution.estimate, np.vstack([solution.state()[1], others]))

    @classmethod
    def of_prior(cls, prior: Prior) -> Self:
        return cls(Estimate(prior.epoch, prior.mean), prior.state()[1])


class TrackPool:
    """Tracks packed for gating, with each one's mean time in `days` and its `index` by key."""

    def __init__(self, tracks: Sequence[TrackMeasurements]) -> None:
        self.tracks = tracks
        self.days = np.array([track.days for track in tracks])
        self.index = {track.key: k for k, track in enumerate(tracks)}
        self._spans = np.array([track.geometry.days[[0, -1]] for track in tracks])
        self._sights = np.array([_line_of_sight(track) for track in tracks])

    def matches(self, orbit: UncertainOrbit, among: Indices, sigmas: float) -> list[GateScore]:
        """Return the scores of the tracks `among` that are inside the gate, likeliest first.

        An orbit that cannot be propagated matches nothing.
        """
        if not len(among):
            return []
        estimate, root = orbit
        trajectory = estimate.trajectory(self._spans[among, 0].min(), self._spans[among, 1].max())
        if trajectory is None:
            return []
        state_root = np.ascontiguousarray(qr_triangle(root[:PARAMETER_COUNT].T).T)
        limit = _COARSE_GATE_WIDENING * sigmas
        near, sigmas_rad = _coarse_gate(self._sights, among, trajectory, state_root, limit)
        if not (tracks := [self.tracks[k] for k in among[near]]):
            return []
        packed = PackedTracks.of(tracks)
        reduced = reduce_tracks(packed.rows, packed.starts, packed.terms, trajectory)
        design, innovations = reduced[:, :PARAMETER_COUNT], reduced[:, PARAMETER_COUNT]
        by_biases = bias_design(tracks, list(estimate.biases))
        innovations = innovations - by_biases @ list(estimate.biases.values())
        if len(root) > PARAMETER_COUNT:
            days = np.repeat(self.days[among[near]], packed.terms)
            by_density = density_design(design, days, trajectory, estimate)
            design = np.hstack([design, by_density, by_biases])
        scores = _score_tracks(
            design @ root, innovations, packed.rows, packed.starts, packed.terms, sigmas_rad[near]
        )
        return sorted(
            GateScore(chi2 + log_det, index, chi2, log_det)
            for index, (chi2, log_det) in zip(among[near].tolist(), scores.tolist(), strict=True)
            if chi2 < chi2_limit(self.tracks[index].terms, sigmas)
        )


# The columns of `_line_of_sight` are the time, the site, the direction and its sigma in radians.
_SITE, _DIRECTION, _SIGMA = 1, 4, 7


def _line_of_sight(track: TrackMeasurements) -> Floats:
    """Return the track's first direction. It is NaN if the track has no angles."""
    geometry = track.geometry
    k = int(geometry.has_angles.argmax())
    return np.concatenate(
        [
            track.rows[:1, DAYS],
            geometry.sites_m[k],
            geometry.directions[k],
            (geometry.angle_sigmas_rad[k], geometry.time_sigmas_s[k]),
        ]
    )


@compiled
def _coarse_gate(
    sights: Floats, among: Indices, trajectory: Trajectory, root: Floats, sigmas: float
) -> tuple[Flags, Floats]:
    """Return which tracks pass, and the angle that the orbit's sigma spans for each."""
    near, sigmas_rad = np.empty(len(among), np.bool_), np.empty(len(among))
    motion = np.empty((2, MOTION_SIZE))
    for k in range(len(among)):
        sight = sights[among[k]]
        interpolate(motion, trajectory, sight[0])
        position, sigma_m = vector(motion[0], 0), propagated_sigma_m(motion, root)
        relative = weighted_sum(1.0, position, -1.0, vector(sight, _SITE))
        range_m = norm(relative)
        miss_m = norm(weighted_sum(1.0, relative, -range_m, vector(sight, _DIRECTION)))
        sensor_m = range_m * sight[_SIGMA] + norm(vector(motion[1], 0)) * sight[_SIGMA + 1]
        allowed_m = range_m * _COARSE_GATE_RAD + sigmas * (sigma_m + _SENSOR_SIGMAS * sensor_m)
        # The residuals are sines, which the opposite direction would pass too.
        near[k] = not miss_m > min(allowed_m, math.sqrt(2) * range_m)
        sigmas_rad[k] = sigma_m / min(norm(position), range_m)
    return near, sigmas_rad


@compiled
def _score_tracks(
    predicted_roots: Floats,
    innovations: Floats,
    rows: Floats,
    starts: Indices,
    terms: Indices,
    sigmas_rad: Floats,
) -> Floats:
    """Return χ² and ln det for each of the packed tracks."""
    scores, end = np.empty((len(terms), 2)), 0
    for k in range(len(terms)):
        start, end = end, end + terms[k]
        scores[k, 0], scores[k, 1] = _innovation_score(
            predicted_roots[start:end],
            innovations[start:end],
            rows[starts[k] : starts[k + 1]],
            sigmas_rad[k],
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
    predicted_root: Floats, innovation: Floats, rows: Floats, position_sigma_rad: float
) -> tuple[float, float]:
    """Return the innovation's χ² and ln det of its covariance I + H P Hᵀ, by Cholesky factors.

    A long along-track error curves with the orbit, which a linear covariance misses. So each term
    gains a variance: that of all the terms of its order (mean, slope or curvature), times the
    square of `_CURVATURE_FACTOR` times the angle that the error spans at the sensor, or at the
    Earth's centre if that is nearer.
    """
    count, columns = predicted_root.shape
    orders, variance_by_order = np.zeros(count, np.intp), np.zeros(3)
    for row in rows:
        for term in range(int(row[FIRST_TERM]), count):
            orders[term] = min(term - int(row[FIRST_TERM]), 2)
    for term in range(count):
        for j in range(columns):
            variance_by_order[orders[term]] += predicted_root[term, j] ** 2
    lower, whitened, chi2, log_det = np.empty((count, count)), np.empty(count), 0.0, 0.0
    for i in range(count):
        whitened[i] = innovation[i]
        for j in range(i + 1):
            total = (
                1 + (_CURVATURE_FACTOR * position_sigma_rad) ** 2 * variance_by_order[orders[i]]
                if i == j
                else 0.0
            )
            for p in range(columns):
                total += predicted_root[i, p] * predicted_root[j, p]
            for p in range(j):
                total -= lower[i, p] * lower[j, p]
            lower[i, j] = math.sqrt(max(total, 1.0)) if i == j else total / lower[j, j]
            whitened[i] -= lower[i, j] * whitened[j] if j < i else 0.0
        whitened[i] /= lower[i, i]
        chi2, log_det = chi2 + whitened[i] ** 2, log_det + 2 * math.log(lower[i, i])
    return chi2, log_det
