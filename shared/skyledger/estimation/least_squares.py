"""Batch least squares with a prior, on the numerical propagator.

The eight parameters are the osculating equinoctial elements in GCRF, with the mean motion in rad/s
in place of a, and then the radiation and drag ratios. Over days the problem is nearly linear in
these, where in Cartesian coordinates it is not. A state is likewise eight numbers: position,
velocity and the two ratios.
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

from .measurements import DAYS, PARAMETER_COUNT, PackedTracks, TrackMeasurements, reduce_tracks

_ORBIT_SIZE = 6  # position and velocity, which the force ratios follow
TYPICAL_RATIOS_M2_KG = (0.02, 0.02)
"""The prior's radiation and drag ratios in m²/kg. Chosen inside an intact object's 0.005 to 0.1."""
RATIO_SIGMAS_M2_KG = (0.04, 0.08)
"""Their sigmas, chosen to span that range. Drag's is doubled for the density's own error."""
_DIFFUSE_MOTION_SIGMA = 0.2
"""A diffuse prior's relative sigma of the mean motion. Chosen far wider than any useful fit."""
_DIFFUSE_ELEMENT_SIGMAS = (0.2, 0.2, 1, 1, 1)
"""Its sigmas of ex, ey, hx, hy and λ, chosen in the same way."""
_CONVERGENCE_SIGMAS = 0.1
"""The default step at which a fit stops. Such a step would lower χ² by only 0.01."""
_CONVERGENCE_PER_CHI2 = 0.2
"""The square of that limit grows by this fraction for each unit of χ². Chosen so that a poor fit,
which the gate will reject anyway, stops early.
"""
_MAX_ITERATIONS = 15
"""Chosen to bound the work on a false hypothesis. Shortened steps count too."""
_STEP_REDUCTION = 3
"""A step that does not lower χ² is tried again this many times shorter. A chosen factor."""
_MAX_ECCENTRICITY = 0.98
"""A trial orbit beyond this is refused. Its apogee would be over 1.6 times as far as the Moon."""
_DIFFERENCE_STEP = 1e-6
"""The step of central differences, near the cube root of the machine's precision, 6e-6."""
_REGULARISATION = 1e-9
"""Keeps a matrix invertible when one track alone fixes a parameter. Any tiny value would do."""


@compiled
def _state(parameters: Floats) -> Floats:
    orbit = parameters[:6].copy()
    orbit[0] = (EARTH_MU_M3_S2 / parameters[0] ** 2) ** (1 / 3)
    return np.concatenate((cartesian(orbit), parameters[6:]))


@compiled
def to_state(parameters: Floats) -> tuple[Floats, Floats]:
    """Return the state that the parameters describe, and its Jacobian with respect to them."""
    jacobian = np.zeros((PARAMETER_COUNT, PARAMETER_COUNT))
    for k in range(PARAMETER_COUNT):
        step = _DIFFERENCE_STEP * (parameters[0] if k == 0 else 1.0)
        up, down = parameters.copy(), parameters.copy()
        up[k], down[k] = up[k] + step, down[k] - step
        above, below = _state(up), _state(down)
        for j in range(PARAMETER_COUNT):
            jacobian[j, k] = (above[j] - below[j]) / (2 * step)
    return _state(parameters), jacobian


def to_parameters(state: Floats) -> Floats:
    """Return the parameters of a state, with NaN among them if the orbit is not bound.

    A position and velocity alone are given `TYPICAL_RATIOS_M2_KG`.
    """
    a, *others = osculating(state[:3], state[3:6])
    mean_motion = math.sqrt(EARTH_MU_M3_S2 / a**3) if a > 0 else math.nan
    return np.array(
        [mean_motion, *others, *(state[6:] if len(state) > _ORBIT_SIZE else TYPICAL_RATIOS_M2_KG)]
    )


def state_array(orbit: OrbitState) -> Floats:
    """Return a stored orbit's position, velocity and force ratios as one array."""
    return np.array(
        [*orbit.position_m, *orbit.velocity_m_s, orbit.radiation_m2_kg, orbit.drag_m2_kg]
    )


def orbit_state(state: Floats, epoch: float) -> OrbitState:
    """Return the record that stores such an array."""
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
    """A normal distribution of the parameters at `epoch`, before any track is fitted."""

    epoch: float
    mean: Floats
    root: Floats
    """A square root of the covariance: covariance = root rootᵀ."""

    @classmethod
    def diffuse(cls, parameters: Floats, epoch: float) -> "Prior":
        """Return a prior so wide that it only keeps the fit of a short arc from diverging."""
        mean = np.concatenate([parameters[:6], TYPICAL_RATIOS_M2_KG])
        return cls(
            epoch,
            mean,
            np.diag(
                [_DIFFUSE_MOTION_SIGMA * mean[0], *_DIFFUSE_ELEMENT_SIGMAS, *RATIO_SIGMAS_M2_KG]
            ),
        )

    @classmethod
    def diffuse_about(cls, orbit: OrbitState) -> "Prior":
        """Return a diffuse prior that is centred on a stored orbit, at its epoch."""
        return cls.diffuse(to_parameters(state_array(orbit)), to_days(orbit.epoch))


@dataclass(frozen=True)
class Solution:
    """The result of a fit, in whitened coordinates: those in which the prior's covariance is I."""

    prior: Prior
    tracks: tuple[TrackMeasurements, ...]
    offsets: Floats
    """The estimate minus the prior's mean, whitened."""
    design: Floats
    """The design matrix: the derivative of each computed term with respect to `offsets`."""
    residuals: Floats
    """Observed minus computed for the terms of each track in turn, in their own sigmas."""
    covariance: Floats
    """The covariance of `offsets`."""

    @classmethod
    def of_prior(cls, prior: Prior) -> "Solution":
        """Return the solution with no tracks, which is the prior itself."""
        return cls(
            prior,
            (),
            np.zeros(PARAMETER_COUNT),
            np.empty((0, PARAMETER_COUNT)),
            np.empty(0),
            np.eye(PARAMETER_COUNT),
        )

    @property
    def parameters(self) -> Floats:
        return self.prior.mean + self.prior.root @ self.offsets

    @property
    def chi2(self) -> float:
        """The cost that the fit minimises: the squared residuals plus the prior's share."""
        return float(self.residuals @ self.residuals + self.offsets @ self.offsets)

    @property
    def degrees_of_freedom(self) -> float:
        """The number of terms, minus the parameters that they and not the prior determine."""
        return len(self.residuals) - PARAMETER_COUNT + float(np.trace(self.covariance))

    @property
    def orbit(self) -> OrbitState:
        return orbit_state(to_state(self.parameters)[0], self.prior.epoch)

    def state(self) -> tuple[Floats, Floats]:
        """Return the state at the prior's epoch, and a square root of its covariance."""
        state, jacobian = to_state(self.parameters)
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance)
        return state, jacobian @ self.prior.root @ (
            eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        )

    def leave_one_out_chi2(self) -> list[float]:
        """Return each track's χ² against the orbit of all the others, without fitting again."""
        basis = np.linalg.qr(np.vstack([self.design, np.eye(PARAMETER_COUNT)]))[0]
        residuals = np.concatenate([self.residuals, -self.offsets])
        residuals -= basis @ (basis.T @ residuals)  # remove the step that the fit did not take
        scores, end = [], 0
        for track in self.tracks:
            terms = slice(end, end := end + track.terms)
            residual_covariance = (1 + _REGULARISATION) * np.eye(track.terms) - basis[
                terms
            ] @ basis[terms].T
            scores.append(
                float(residuals[terms] @ np.linalg.solve(residual_covariance, residuals[terms]))
            )
        return scores


def fit(
    prior: Prior,
    tracks: Sequence[TrackMeasurements],
    start: Floats | None = None,
    within_sigmas: float = _CONVERGENCE_SIGMAS,
) -> Solution | None:
    """Fit the tracks by Gauss-Newton, from the parameters `start` or else from the prior's mean.

    It stops when the next step would be about `within_sigmas` long. If the iterations run out
    first, it returns the best solution so far. It returns None only if the first guess cannot be
    propagated.
    """
    packed = PackedTracks.of(list(tracks))
    offsets = (
        np.zeros(PARAMETER_COUNT)
        if start is None
        else np.linalg.solve(prior.root, start - prior.mean)
    )
    best, step = None, np.zeros(PARAMETER_COUNT)
    for _ in range(_MAX_ITERATIONS):
        linearised = _linearise(prior, offsets + step, packed)
        if linearised is not None:
            design, residuals = linearised
            # By QR, since the prior may be a million times wider than the result.
            q, r = np.linalg.qr(np.vstack([design, np.eye(PARAMETER_COUNT)]))
            inverse = np.linalg.inv(r)
            trial = Solution(
                prior, tuple(tracks), offsets + step, design, residuals, inverse @ inverse.T
            )
            if best is None or trial.chi2 < best.chi2:
                whitened_step = q.T @ np.concatenate([residuals, -trial.offsets])
                best, offsets, step = trial, trial.offsets, inverse @ whitened_step
                if whitened_step @ whitened_step < within_sigmas**2 * (
                    1 + _CONVERGENCE_PER_CHI2 * best.chi2
                ):
                    break
                continue
        if best is None:
            break
        step = step / _STEP_REDUCTION
    return best


def trajectory_of(
    parameters: Floats, epoch: float, days: Floats
) -> tuple[Trajectory, Floats] | None:
    """Return the trajectory over `days` and the Jacobian of `to_state`, or None on failure."""
    if not (parameters[0] > 0 and math.hypot(parameters[1], parameters[2]) < _MAX_ECCENTRICITY):
        return None
    state, jacobian = to_state(parameters)
    trajectory = integrate(state, epoch, days.min(), days.max())
    return None if trajectory is None else (trajectory, jacobian)


def _linearise(prior: Prior, offsets: Floats, packed: PackedTracks) -> tuple[Floats, Floats] | None:
    """Return the design matrix and the residuals at these offsets, or None on failure."""
    found = trajectory_of(prior.mean + prior.root @ offsets, prior.epoch, packed.rows[:, DAYS])
    if found is None:
        return None
    reduced = reduce_tracks(packed.rows, packed.starts, packed.terms, found[0])
    return reduced[:, :PARAMETER_COUNT] @ found[1] @ prior.root, reduced[:, PARAMETER_COUNT]
