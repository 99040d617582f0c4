"""Batch least squares with a prior, on the numerical propagator.

`unknowns` says what is estimated, and `measurements` gives the terms that are fitted.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.propagation.cowell import Trajectory

from .measurements import DAYS, PARAMETER_COUNT, PackedTracks, TrackMeasurements, reduce_tracks
from .parameters import Prior
from .sensor_biases import BiasKey
from .unknowns import Estimate, Unknowns, bias_design, density_design

_CONVERGENCE_SIGMAS = 0.2
"""The default step at which a fit stops. Such a step would lower χ² by only 0.04."""
_LINEAR_STEP = 1e-5
_LINEAR_STEP_SIGMAS = 2.0
"""A step is the last, and is taken in the linear model, if it changes no element by more than the
first of these and is no longer than the second. Chosen: that is 70 m in low orbit, whose square
over the range is millimetres. A weak orbit's step is far longer, however few its sigmas."""
_CONVERGENCE_PER_CHI2 = 0.2
"""The square of that limit grows by this fraction for each unit of χ². Chosen so that a poor fit,
which the gate will reject anyway, stops early.
"""
_MAX_ITERATIONS = 12
"""Chosen to bound the work on a false hypothesis. Shortened steps count too."""
_STEP_REDUCTION = 3
"""A step that does not lower χ² is tried again this many times shorter. A chosen factor."""
_MAX_REDUCTIONS = 3
"""The fit ends when this many shorter steps in a row have failed too."""
_VALLEY_STEP_FRACTION = 0.03
"""A weak orbit lies in a curved valley of χ², and a straight step leaves its floor. So a step that
raises χ² is followed by one back to the floor, in which the orbit's shape and plane may change by
only about this fraction of what they just did. The value was chosen."""
_FAR_CHI2 = 100.0
"""An orbit is far from its tracks if a step would lower χ² by this. It is a step of ten sigmas."""
_REGULARISATION = 1e-9
"""Keeps a matrix invertible when one track alone fixes a parameter. Any tiny value would do."""


@cache
def _upper_triangle(size: int) -> Floats:
    return np.triu(np.ones((size, size)))


def qr_triangle(matrix: Floats) -> Floats:
    """Return R of the matrix's QR factors. For a small matrix, numpy's own takes far longer."""
    factors = lapack.dgeqrf(matrix)[0][: matrix.shape[1]]
    triangle: Floats = factors * _upper_triangle(matrix.shape[1])[: len(factors)]
    return np.ascontiguousarray(triangle)


@dataclass(frozen=True)
class Solution:
    """A fit, linearised about its estimate. Its vectors are in the offsets of `unknowns`."""

    unknowns: Unknowns
    tracks: tuple[TrackMeasurements, ...]
    offsets: Floats
    design: Floats
    """The design matrix: the derivative of each computed term with respect to `offsets`."""
    residuals: Floats
    """Observed minus computed for the terms of each track in turn, in their own sigmas."""

    @property
    def prior(self) -> Prior:
        return self.unknowns.prior

    @cached_property
    def estimate(self) -> Estimate:
        return self.unknowns.estimate(self.offsets)

    @cached_property
    def _prior_terms(self) -> tuple[Floats, Floats]:
        return self.unknowns.prior_residuals(self.offsets)

    @property
    def prior_chi2(self) -> float:
        return float(self._prior_terms[0] @ self._prior_terms[0])

    @cached_property
    def chi2(self) -> float:
        """The cost that the fit minimises: the squared residuals plus the prior's share."""
        return float(self.residuals @ self.residuals) + self.prior_chi2

    def _system(self) -> Floats:
        """Return the tracks' equations and the prior's, with the residuals as a last column."""
        residuals, slopes = self._prior_terms
        terms, count = self.design.shape
        system = np.zeros((terms + count, count + 1))
        system[:terms, :count], system[:terms, count] = self.design, self.residuals
        system[terms:].flat[:: count + 2], system[terms:, count] = slopes, -residuals
        return system

    @cached_property
    def _triangle(self) -> Floats:
        """R of the system, by QR since the prior may be a million times wider than the fit."""
        return qr_triangle(self._system())[: len(self.offsets)]

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance of `offsets`."""
        return np.ascontiguousarray(lapack.dtrtri(self._triangle[:, :-1])[0])

    @cached_property
    def step(self) -> Floats:
        """The Gauss-Newton step from here."""
        step: Floats = self.root @ self._triangle[:, -1]
        return step

    @cached_property
    def step_sigmas(self) -> float:
        """The length of that step. Its square is the fall of χ² that the linear model expects."""
        return math.hypot(*self._triangle[:, -1].tolist())

    def orbit_step(self, limit: float = math.inf) -> Floats:
        """Return the step with the biases held, and a prior of this sigma on ex, ey, hx and hy."""
        count = self.unknowns.first_bias
        system = np.delete(self._triangle[:count], np.s_[count:-1], axis=1)
        damping = np.eye(count + 1)[1:5] * self.prior.sigmas[1:5, None] / limit
        triangle, step = (
            qr_triangle(np.vstack([system, damping]))[:count],
            np.zeros(len(self.offsets)),
        )
        step[:count] = np.linalg.solve(triangle[:, :-1], triangle[:, -1])
        return step

    @property
    def is_far(self) -> bool:
        """Whether χ² is large, and the orbit alone can remove most of it.

        The biases are held until it is not. Otherwise they would take up the errors of the linear
        model, and their long-tailed prior would be slow to draw them back.
        """
        gain = float(np.sum(self._triangle[: self.unknowns.first_bias, -1] ** 2))
        return gain > max(self.chi2 / 2, _FAR_CHI2)

    def after_short_step(self) -> "Solution | None":
        """Return the solution one step on, or None if that is too far for the linear model."""
        if self.step_sigmas > _LINEAR_STEP_SIGMAS:
            return None
        step = self.step
        changes = np.abs(self.prior.sigmas[:6] * step[:6])
        changes[0] *= DAY_S * max(abs(one.days - self.prior.epoch) for one in self.tracks)
        if changes.max() > _LINEAR_STEP:
            return None
        moved = replace(
            self, offsets=self.offsets + step, residuals=self.residuals - self.design @ step
        )
        moved.__dict__["root"] = self.root  # so short a step leaves the cached covariance as it is
        return moved

    @property
    def degrees_of_freedom(self) -> float:
        """The number of terms, minus the unknowns that they and not the prior determine."""
        return len(self.residuals) - float(np.sum((self.design @ self.root) ** 2))

    def state(self) -> tuple[Floats, Floats]:
        """Return the state at the prior's epoch, and a matrix S whose S Sᵀ is its covariance."""
        state, jacobian = self.estimate.state_and_jacobian
        return state, (jacobian * self.prior.sigmas) @ self.root[:PARAMETER_COUNT]

    def state_at(self, trajectory: Trajectory, days: float) -> tuple[Floats, Floats]:
        """Return the result of `state` at another time, given the estimate's trajectory."""
        (state, root), (motion, transition) = self.state(), trajectory.at(days)
        own = slice(PARAMETER_COUNT, self.unknowns.first_bias)
        by_density = density_design(transition, np.full(6, days), trajectory, self.estimate)
        moved = transition @ root + by_density @ self.unknowns.root[own] @ self.root
        return np.append(motion, state[6:]), np.vstack([moved, root[6:]])

    def biases(self) -> Iterator[tuple[BiasKey, float, float, float]]:
        """Yield each bias with its estimate, its sigma, and its sigma before the fit."""
        first = self.unknowns.first_bias
        for k, (key, prior_sigma) in enumerate(self.unknowns.bias_sigmas.items(), first):
            sigma = prior_sigma * math.hypot(*self.root[k].tolist())
            yield key, self.estimate.biases[key], sigma, prior_sigma

    def bias_equations(self) -> Floats:
        """Return what the tracks alone say of the biases' offsets, with all else eliminated.

        Each row, times those offsets, should equal its own last number, with an error of 1.
        """
        first, count = self.unknowns.first_bias, len(self.offsets)
        system = self._system()[: len(self.residuals) + first]
        equations = qr_triangle(system)[first:count, first:]
        equations[:, -1] += equations[:, :-1] @ self.offsets[first:]
        return equations

    def leave_one_out_chi2(self) -> list[float]:
        """Return each track's χ² against the orbit of all the others, without fitting again."""
        system = self._system()
        basis, residuals = np.linalg.qr(system[:, :-1])[0], system[:, -1]
        residuals -= basis @ (basis.T @ residuals)  # remove the step that the fit did not take
        scores, end = [], 0
        for track in self.tracks:
            own = slice(end, end := end + track.terms)
            covariance = (1 + _REGULARISATION) * np.eye(track.terms) - basis[own] @ basis[own].T
            scores.append(float(residuals[own] @ np.linalg.solve(covariance, residuals[own])))
        return scores


class _Problem:
    """The tracks of one fit, with all that stays the same from one iteration to the next."""

    def __init__(
        self, unknowns: Unknowns, tracks: Sequence[TrackMeasurements], model_errors: Floats | float
    ) -> None:
        self._unknowns, self._tracks, self._model_errors = unknowns, tuple(tracks), model_errors
        self._packed = packed = PackedTracks.of(list(tracks))
        self._span = packed.rows[:, DAYS].min(), packed.rows[:, DAYS].max()
        self._days = np.repeat([one.days for one in tracks], packed.terms)
        sigmas = unknowns.bias_sigmas
        self._by_biases = bias_design(tracks, list(sigmas)) * list(sigmas.values())

    def linearised(self, offsets: Floats) -> Solution | None:
        """Return the solution at these offsets, or None if their orbit cannot be propagated."""
        unknowns, packed, estimate = self._unknowns, self._packed, self._unknowns.estimate(offsets)
        if (trajectory := estimate.trajectory(*self._span)) is None:
            return None
        reduced = reduce_tracks(packed.rows, packed.starts, packed.terms, trajectory)
        partials, first_bias = reduced[:, :PARAMETER_COUNT], unknowns.first_bias
        by_density = density_design(partials, self._days, trajectory, estimate)
        design = np.concatenate([partials @ estimate.state_and_jacobian[1], by_density], axis=1)
        design = design @ unknowns.root[:first_bias, :first_bias]
        design = np.concatenate([design, self._by_biases], axis=1)
        residuals = reduced[:, PARAMETER_COUNT] - self._by_biases @ offsets[first_bias:]
        residuals += self._model_errors
        if not math.isfinite(design.sum() + residuals.sum()):
            return None
        return Solution(unknowns, self._tracks, offsets, design, residuals)


def fit(
    prior: Prior,
    tracks: Sequence[TrackMeasurements],
    start: Estimate | None = None,
    within_sigmas: float = _CONVERGENCE_SIGMAS,
    model_errors: Floats | float = 0.0,
) -> Solution | None:
    """Fit the tracks by Gauss-Newton, from `start` or else from the prior's mean.

    `start` must be at the prior's epoch. The fit stops when the next step is about `within_sigmas`
    long. If it gets no further before that, it returns the best solution so far, whose χ² shows it.
    It returns None only if the first guess cannot be propagated. `model_errors` are added to the
    residuals, and say how those of another model differ.
    """
    start = start or Estimate(prior.epoch, prior.mean)
    unknowns = Unknowns.of(prior, tracks, start)
    problem = _Problem(unknowns, tracks, model_errors)
    if (best := problem.linearised(unknowns.offsets(start))) is None:
        return None
    reductions = 0
    for _ in range(_MAX_ITERATIONS):
        if last := best.after_short_step():
            return last
        if best.step_sigmas**2 < within_sigmas**2 * (1 + _CONVERGENCE_PER_CHI2 * best.chi2):
            break
        step = (best.orbit_step() if best.is_far else best.step) / _STEP_REDUCTION**reductions
        trial = problem.linearised(best.offsets + step)
        if trial and trial.chi2 >= best.chi2:
            limit = _VALLEY_STEP_FRACTION * np.abs(prior.sigmas[1:5] * step[1:5]).max()
            trial = problem.linearised(trial.offsets + trial.orbit_step(limit + _REGULARISATION))
        if trial and trial.chi2 < best.chi2:
            best, reductions = trial, max(reductions - 1, 0)
        elif (reductions := reductions + 1) > _MAX_REDUCTIONS:
            break
    return best
