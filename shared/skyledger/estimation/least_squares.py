"""Batch least squares with a prior, on the compiled model.

The parameters are the osculating equinoctial elements, with the mean motion in place of a, then
the radiation and drag ratios. Over days the problem is nearly linear in these, where in
Cartesian coordinates it is not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import cartesian, osculating
from skyledger.astro.time import from_days, to_days
from skyledger.events import OrbitState
from skyledger.propagation.cowell import Trajectory, integrate

from .measurements import DAYS, PARAMETERS, Packed, TrackMeasurements, reduce_tracks

# Intact objects have ratios of 0.005 to 0.1 m²/kg. Density adds a factor of a few to drag's.
TYPICAL_RATIOS, RATIO_SIGMAS = (0.02, 0.02), (0.04, 0.08)
_MOST_ITERATIONS = 15


@compiled
def _state(parameters: Floats) -> Floats:
    orbit = parameters[:6].copy()
    orbit[0] = (EARTH_MU_M3_S2 / parameters[0] ** 2) ** (1 / 3)
    return np.concatenate((cartesian(orbit), parameters[6:]))


@compiled
def to_state(parameters: Floats) -> tuple[Floats, Floats]:
    """(position, velocity, ratios), and its derivative by the parameters."""
    jacobian = np.zeros((PARAMETERS, PARAMETERS))
    for k in range(PARAMETERS):
        step = 1e-6 * (parameters[0] if k == 0 else 1.0)
        up, down = parameters.copy(), parameters.copy()
        up[k], down[k] = up[k] + step, down[k] - step
        above, below = _state(up), _state(down)
        for j in range(PARAMETERS):
            jacobian[j, k] = (above[j] - below[j]) / (2 * step)
    return _state(parameters), jacobian


def to_parameters(state: Floats) -> Floats:
    """From six numbers, or from eight with the ratios. NaN if the orbit is not bound."""
    a, *others = osculating(state[:3], state[3:6])
    motion = math.sqrt(EARTH_MU_M3_S2 / a**3) if a > 0 else math.nan
    return np.array([motion, *others, *(state[6:] if len(state) > 6 else TYPICAL_RATIOS)])


def state_array(orbit: OrbitState) -> Floats:
    return np.array(
        [*orbit.position_m, *orbit.velocity_m_s, orbit.radiation_m2_kg, orbit.drag_m2_kg]
    )


def orbit_state(state: Floats, epoch: float) -> OrbitState:
    x, y, z, vx, vy, vz, radiation, drag = state.tolist()
    return OrbitState(
        epoch=from_days(epoch),
        position_m=(x, y, z),
        velocity_m_s=(vx, vy, vz),
        radiation_m2_kg=radiation,
        drag_m2_kg=drag,
    )


@dataclass(frozen=True)
class Prior:
    epoch: float
    mean: Floats
    root: Floats
    """A square root of the covariance: covariance = root rootᵀ."""

    @classmethod
    def diffuse(cls, parameters: Floats, epoch: float) -> "Prior":
        """It keeps a short arc's fit from running away, and no more."""
        mean = np.concatenate([parameters[:6], TYPICAL_RATIOS])
        return cls(epoch, mean, np.diag([0.2 * mean[0], 0.2, 0.2, 1, 1, 1, *RATIO_SIGMAS]))

    @classmethod
    def diffuse_about(cls, orbit: OrbitState) -> "Prior":
        return cls.diffuse(to_parameters(state_array(orbit)), to_days(orbit.epoch))


@dataclass(frozen=True)
class Solution:
    prior: Prior
    tracks: tuple[TrackMeasurements, ...]
    offsets: Floats
    """From the prior's mean, in its sigmas. So are `design` and `covariance`."""
    design: Floats
    residuals: Floats
    """The terms of every track in turn, in their own sigmas."""
    covariance: Floats

    @classmethod
    def of_prior(cls, prior: Prior) -> "Solution":
        return cls(
            prior,
            (),
            np.zeros(PARAMETERS),
            np.empty((0, PARAMETERS)),
            np.empty(0),
            np.eye(PARAMETERS),
        )

    @property
    def parameters(self) -> Floats:
        return self.prior.mean + self.prior.root @ self.offsets

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals + self.offsets @ self.offsets)

    @property
    def degrees_of_freedom(self) -> float:
        """The terms, less the parameters that they and not the prior determine."""
        return len(self.residuals) - PARAMETERS + float(np.trace(self.covariance))

    @property
    def orbit(self) -> OrbitState:
        return orbit_state(to_state(self.parameters)[0], self.prior.epoch)

    def state(self) -> tuple[Floats, Floats]:
        """The state at the prior's epoch, and a square root of its covariance."""
        state, jacobian = to_state(self.parameters)
        values, axes = np.linalg.eigh(self.covariance)
        return state, jacobian @ self.prior.root @ (axes * np.sqrt(np.maximum(values, 0)))

    def left_out_chi2(self) -> list[float]:
        """For each track, its χ² against the orbit of all the others."""
        basis = np.linalg.qr(np.vstack([self.design, np.eye(PARAMETERS)]))[0]
        misses = np.concatenate([self.residuals, -self.offsets])
        misses -= basis @ (basis.T @ misses)  # the step that the fit stopped short of
        scores, line = [], 0
        for track in self.tracks:
            own = slice(line, line := line + track.terms)
            free = (1 + 1e-9) * np.eye(track.terms) - basis[own] @ basis[own].T
            scores.append(float(misses[own] @ np.linalg.solve(free, misses[own])))
        return scores


def fit(
    prior: Prior,
    tracks: Sequence[TrackMeasurements],
    start: Floats | None = None,
    within_sigmas: float = 0.1,
) -> Solution | None:
    """Gauss-Newton from the parameters `start`, shortening a step that fails. None on failure.

    It stops when the next step would be about `within_sigmas` long.
    """
    packed = Packed.of(list(tracks))
    offsets = (
        np.zeros(PARAMETERS) if start is None else np.linalg.solve(prior.root, start - prior.mean)
    )
    best, step = None, np.zeros(PARAMETERS)
    for _ in range(_MOST_ITERATIONS):
        lines = _linearise(prior, offsets + step, packed)
        if lines is not None:
            design, residuals = lines
            # By QR, since the prior may be a million times wider than the result.
            q, r = np.linalg.qr(np.vstack([design, np.eye(PARAMETERS)]))
            inverse = np.linalg.inv(r)
            trial = Solution(
                prior, tuple(tracks), offsets + step, design, residuals, inverse @ inverse.T
            )
            if best is None or trial.chi2 < best.chi2:
                gain = q.T @ np.concatenate([residuals, -trial.offsets])
                best, offsets, step = trial, trial.offsets, inverse @ gain
                if gain @ gain < within_sigmas**2 * (1 + 0.2 * best.chi2):
                    break
                continue
        if best is None:
            break
        step = step / 3
    return best


def trajectory_of(
    parameters: Floats, epoch: float, days: Floats
) -> tuple[Trajectory, Floats] | None:
    """The motion over `days`, and the derivative of its first state by the parameters."""
    if not (parameters[0] > 0 and math.hypot(parameters[1], parameters[2]) < 0.98):
        return None
    state, jacobian = to_state(parameters)
    trajectory = integrate(state, epoch, days.min(), days.max())
    return None if trajectory is None else (trajectory, jacobian)


def _linearise(prior: Prior, offsets: Floats, packed: Packed) -> tuple[Floats, Floats] | None:
    found = trajectory_of(prior.mean + prior.root @ offsets, prior.epoch, packed.rows[:, DAYS])
    if found is None:
        return None
    lines = reduce_tracks(packed.rows, packed.starts, packed.terms, found[0])
    return lines[:, :PARAMETERS] @ found[1] @ prior.root, lines[:, PARAMETERS]
