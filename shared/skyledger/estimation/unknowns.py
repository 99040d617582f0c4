"""All that a fit estimates: the orbit's parameters, corrections of the density, and sensor biases.

The last two are nuisance parameters. Where the tracks cannot show them, they keep their priors, and
so only widen the orbit's covariance.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from skyledger.astro.arrays import Floats
from skyledger.astro.time import to_days
from skyledger.events import OrbitState
from skyledger.propagation.cowell import Trajectory, integrate, perigee_height_m, state_array
from skyledger.propagation.density import MAX_DRAG_PERIGEE_M, NO_CORRECTIONS, Corrections

from .measurements import PARAMETER_COUNT, TrackMeasurements
from .parameters import Prior, orbit_state, to_parameters, to_state
from .sensor_biases import BiasKey

_MAX_ECCENTRICITY = 0.98
"""A trial orbit beyond this is refused. Its apogee would be over 1.6 times as far as the Moon."""
_MIN_CORRECTED_DAYS = 0.02
"""A shorter arc is one pass, and needs no corrections of the density. It is half an hour."""
_MAX_LOG_FACTOR = 3.0
"""A trial that changes the density by more than e³ is refused. No storm changes it twentyfold."""
_SAME_EPOCH_DAYS = 2e-11
"""A stored epoch is rounded to the microsecond, so one within two of them is the same."""
_DRAG = PARAMETER_COUNT - 1  # the index of the drag ratio


@dataclass(frozen=True)
class Estimate:
    """A value for each of the unknowns. Biases that it does not name are zero."""

    epoch: float
    parameters: Floats
    corrections: Corrections = NO_CORRECTIONS
    biases: Mapping[BiasKey, float] = field(default_factory=dict)

    @classmethod
    def of(cls, orbit: OrbitState) -> Self:
        parameters = to_parameters(state_array(orbit))
        return cls(to_days(orbit.epoch), parameters, Corrections.of(orbit.density))

    @cached_property
    def state_and_jacobian(self) -> tuple[Floats, Floats]:
        return to_state(self.parameters)

    @property
    def orbit(self) -> OrbitState:
        return orbit_state(self.state_and_jacobian[0], self.epoch, self.corrections)

    def trajectory(self, start: float, end: float) -> Trajectory | None:
        """Return the trajectory over a span, or None if there is no such orbit."""
        motion, ex, ey = self.parameters[:3]
        if not (motion > 0 and math.hypot(ex, ey) < _MAX_ECCENTRICITY):
            return None
        if max(map(abs, self.corrections.log_factors.tolist()), default=0.0) > _MAX_LOG_FACTOR:
            return None
        return integrate(self.state_and_jacobian[0], self.epoch, start, end, self.corrections)

    def at(self, epoch: float) -> "Estimate | None":
        """Return the same orbit with its parameters at another epoch, or None on failure."""
        if abs(epoch - self.epoch) < _SAME_EPOCH_DAYS:
            return replace(self, epoch=epoch)
        if (trajectory := self.trajectory(epoch, epoch)) is None:
            return None
        parameters = to_parameters(np.append(trajectory.at(epoch)[0], self.parameters[6:]))
        moved = Estimate(epoch, parameters, self.corrections, self.biases)
        return moved if np.isfinite(parameters).all() else None


@dataclass(frozen=True)
class Unknowns:
    """The unknowns of one fit, as a vector of offsets from their prior means.

    The offsets are whitened, so that their prior covariance is I. The orbit's parameters come
    first, then the corrections, and then the biases.
    """

    prior: Prior
    intervals: Corrections
    """The intervals that have a correction. Their factors are those of the first guess."""
    bias_sigmas: Mapping[BiasKey, float]

    @classmethod
    def of(cls, prior: Prior, tracks: Sequence[TrackMeasurements], guess: Estimate) -> Self:
        start = min(one.geometry.days[0] for one in tracks)
        end = max(one.geometry.days[-1] for one in tracks)
        intervals = NO_CORRECTIONS
        if (
            end - start > _MIN_CORRECTED_DAYS
            and perigee_height_m(guess.state_and_jacobian[0]) < MAX_DRAG_PERIGEE_M
        ):
            intervals = guess.corrections.over(start, end)
        sigmas = {key: sigma for one in tracks for key, sigma in zip(*one.biases[:2], strict=True)}
        return cls(prior, intervals, sigmas)

    @cached_property
    def first_bias(self) -> int:
        return PARAMETER_COUNT + len(self.intervals.log_factors)

    @cached_property
    def root(self) -> Floats:
        """The lower triangular matrix that turns offsets into the unknowns' own units."""
        count = len(self.intervals.log_factors)
        root = np.diag([*self.prior.sigmas, *[0.0] * count, *self.bias_sigmas.values()])
        if count:
            own = slice(PARAMETER_COUNT, self.first_bias)
            root[own, own] = self.intervals.prior_root()
        return root

    @cached_property
    def _long_tailed(self) -> Floats:
        flags = np.ones(len(self.root))
        flags[:6] = flags[PARAMETER_COUNT : self.first_bias] = 0.0
        return flags

    def prior_residuals(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the residual of each offset against its prior, and its derivative by the offset.

        The force ratios and the biases have long tails: it is the inverse hyperbolic sine of their
        offset that is normal. So ten sigmas are as likely as three would otherwise be.
        """
        tailed = self._long_tailed * offsets
        return offsets - tailed + np.arcsinh(tailed), 1 / np.hypot(1, tailed)

    def estimate(self, offsets: Floats) -> Estimate:
        values = self.root @ offsets
        return Estimate(
            self.prior.epoch,
            self.prior.mean + values[:PARAMETER_COUNT],
            Corrections(self.intervals.first, values[PARAMETER_COUNT : self.first_bias]),
            dict(zip(self.bias_sigmas, values[self.first_bias :].tolist(), strict=True)),
        )

    def offsets(self, guess: Estimate) -> Floats:
        """Return the offsets of the first guess, which must be at the prior's epoch."""
        differences = guess.parameters - self.prior.mean
        differences[5] = math.remainder(differences[5], math.tau)
        biases = [guess.biases.get(key, 0.0) for key in self.bias_sigmas]
        values = np.concatenate([differences, self.intervals.log_factors, biases])
        offsets: Floats = lapack.dtrtrs(self.root, values, lower=True)[0]
        return offsets


def bias_design(tracks: Sequence[TrackMeasurements], keys: Sequence[BiasKey]) -> Floats:
    """Return what one unit of each of these biases adds to the terms of each track in turn."""
    columns = {key: k for k, key in enumerate(keys)}
    design, end = np.zeros((sum(one.terms for one in tracks), len(keys))), 0
    for track in tracks:
        terms = slice(end, end := end + track.terms)
        for k, key in enumerate(track.biases.keys):
            if key in columns:
                design[terms, columns[key]] = track.biases.partials[:, k]
    return design


def density_design(
    partials: Floats, days: Floats, trajectory: Trajectory, estimate: Estimate
) -> Floats:
    """Return the derivative of each term with respect to each correction of the density.

    `partials` are the terms' derivatives by the initial state, and `days` are their times. The drag
    between the epoch and a time acts on all later times as one change of the initial state would.
    So differences of that change give the drag of each interval, with no further integration.
    """
    if not len(estimate.corrections.log_factors):
        return np.empty((len(partials), 0))
    ends = estimate.corrections.ends
    inside = np.clip(ends, min(days.min(), estimate.epoch), max(days.max(), estimate.epoch))
    transitions = trajectory.at_each(inside)[1]
    changes = np.linalg.solve(transitions[:, :, :6], transitions[:, :, _DRAG:])[:, :, 0]
    to_ends = partials[:, :6] @ changes.T
    up_to_ends = np.where(days[:, None] < ends, partials[:, _DRAG:], to_ends)
    up_to_ends -= to_ends * (ends <= estimate.epoch)
    up_to_ends[:, 1:] -= up_to_ends[:, :-1].copy()
    design: Floats = estimate.parameters[_DRAG] * up_to_ends
    return design
