"""Batch least squares with a prior, on the numerical propagator.

`unknowns` says what is estimated, and `measurements` gives the terms that are fitted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skyledger.astro.arrays import Floats

from .measurements import DAYS, PARAMETER_COUNT, PackedTracks, TrackMeasurements, reduce_tracks
from .parameters import Prior
from .sensor_biases import BiasKey
from .unknowns import Estimate, Unknowns, bias_design, density_design

_CONVERGENCE_SIGMAS = 0.3
"""The default step at which a fit stops. That last step is still taken, in the linear model."""
_CONVERGENCE_PER_CHI2 = 0.2
"""The square of that limit grows by this fraction for each unit of χ². Chosen so that a poor fit,
which the gate will reject anyway, stops early.
"""
_MAX_ITERATIONS = 20
"""Chosen to bound the work on a false hypothesis. Shortened steps count too."""
_STEP_REDUCTION = 3
"""A step that does not lower χ² is tried again this many times shorter. A chosen factor."""
_MAX_UPHILL_STEPS = 2
"""Before that, the iteration goes on from the worse point for this many steps. A weak orbit lies in
a curved valley of χ², and a whole step often leaves its floor while gaining ground. A chosen count.
"""
_MAX_REDUCTIONS = 4
"""The fit ends when this many shorter steps in a row have failed. The last is an 81st of a step."""
_REGULARISATION = 1e-9
"""Keeps a matrix invertible when one track alone fixes a parameter. Any tiny value would do."""


def qr_triangle(matrix: Floats) -> Floats:
    """Return R of the matrix's QR factors."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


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
        """Return the tracks' equations and then the prior's, with the residuals as a last column."""
        residuals, slopes = self._prior_terms
        terms, count = self.design.shape
        system = np.zeros((terms + count, count + 1))
        system[:terms, :count], system[:terms, count] = self.design, self.residuals
        system[terms:, :count], system[terms:, count] = np.diag(slopes), -residuals
        return system

    @cached_property
    def _triangle(self) -> Floats:
        """R of the system's QR factors, since the prior may be a million times wider than the fit."""
        return qr_triangle(self._system())[: len(self.offsets)]

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance of `offsets`."""
        return np.asarray(np.linalg.inv(self._triangle[:, :-1]), np.float64)

    @property
    def step(self) -> Floats:
        """The Gauss-Newton step from here."""
        step: Floats = self.root @ self._triangle[:, -1]
        return step

    @property
    def step_sigmas(self) -> float:
        """The length of that step. Its square is the fall of χ² that the linear model expects."""
        return float(np.linalg.norm(self._triangle[:, -1]))

    def after_step(self) -> "Solution":
        """Return the solution one step on, by the linear model."""
        step = self.step
        return replace(
            self, offsets=self.offsets + step, residuals=self.residuals - self.design @ step
        )

    @property
    def degrees_of_freedom(self) -> float:
        """The number of terms, minus the unknowns that they and not the prior determine."""
        return len(self.residuals) - float(np.sum((self.design @ self.root) ** 2))

    def state(self) -> tuple[Floats, Floats]:
        """Return the state at the prior's epoch, and a matrix S whose S Sᵀ is its covariance."""
        state, jacobian = self.estimate.state_and_jacobian
        return state, (jacobian * self.prior.sigmas) @ self.root[:PARAMETER_COUNT]

    def biases(self) -> Iterator[tuple[BiasKey, float, float, float]]:
        """Yield each bias with its estimate, its sigma, and its sigma before the fit."""
        first = self.unknowns.first_bias
        for k, (key, prior_sigma) in enumerate(self.unknowns.bias_sigmas.items(), first):
            sigma = prior_sigma * float(np.linalg.norm(self.root[k]))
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

    def __init__(self, unknowns: Unknowns, tracks: Sequence[TrackMeasurements]) -> None:
        self._unknowns, self._tracks = unknowns, tuple(tracks)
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
        design = np.hstack(
            [
                partials @ estimate.state_and_jacobian[1],
                density_design(partials, self._days, trajectory, estimate),
            ]
        )
        design = np.hstack([design @ unknowns.root[:first_bias, :first_bias], self._by_biases])
        residuals = reduced[:, PARAMETER_COUNT] - self._by_biases @ offsets[first_bias:]
        if not np.isfinite(design.sum() + residuals.sum()):
            return None
        return Solution(unknowns, self._tracks, offsets, design, residuals)


def fit(
    prior: Prior,
    tracks: Sequence[TrackMeasurements],
    start: Estimate | None = None,
    within_sigmas: float = _CONVERGENCE_SIGMAS,
) -> Solution | None:
    """Fit the tracks by Gauss-Newton, from `start` or else from the prior's mean.

    `start` must be at the prior's epoch. The fit stops when the next step is about `within_sigmas`
    long. If it gets no further before that, it returns the best solution so far, whose χ² shows it.
    It returns None only if the first guess cannot be propagated.
    """
    start = start or Estimate(prior.epoch, prior.mean)
    unknowns = Unknowns.of(prior, tracks, start)
    problem = _Problem(unknowns, tracks)
    if (best := problem.linearised(unknowns.offsets(start))) is None:
        return None
    latest: Solution | None = best
    uphill_steps = reductions = 0
    for _ in range(_MAX_ITERATIONS):
        if best.step_sigmas**2 < within_sigmas**2 * (1 + _CONVERGENCE_PER_CHI2 * best.chi2):
            return best.after_step()
        if latest and uphill_steps <= _MAX_UPHILL_STEPS:
            latest = problem.linearised(latest.offsets + latest.step)
            uphill_steps += 1
        elif (reductions := reductions + 1) <= _MAX_REDUCTIONS:
            latest = problem.linearised(best.offsets + best.step / _STEP_REDUCTION**reductions)
            uphill_steps = _MAX_UPHILL_STEPS + 1
        else:
            break
        if latest and latest.chi2 < best.chi2:
            best, uphill_steps, reductions = latest, 0, 0
    return best
