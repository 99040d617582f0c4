"""The eight parameters of an orbit, and a prior on them.

They are the osculating equinoctial elements in GCRF, with the mean motion in rad/s in place of a,
and then the radiation and drag ratios. Over days a fit is nearly linear in these, where in
Cartesian coordinates it is not. A state is likewise eight numbers: position, velocity and the two
ratios.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import osculating, state_and_jacobian
from skyledger.astro.time import from_days
from skyledger.events import OrbitState
from skyledger.propagation.density import NO_CORRECTIONS, Corrections

from .measurements import PARAMETER_COUNT

_ORBIT_SIZE = 6  # position and velocity, which the force ratios follow
TYPICAL_RATIOS_M2_KG = (0.02, 0.02)
"""The prior's radiation and drag ratios in m²/kg. Chosen inside an intact object's 0.005 to 0.1."""
RATIO_SIGMAS_M2_KG = (0.04, 0.08)
"""Their sigmas, chosen to span that range. Drag's is doubled, as Cd is about twice Cr. A fit gives
both priors long tails, for light debris."""
_DIFFUSE_MOTION_SIGMA = 0.2
"""A diffuse prior's relative sigma of the mean motion. Chosen far wider than any useful fit."""
_DIFFUSE_ELEMENT_SIGMAS = (0.2, 0.2, 1, 1, 1)
"""Its sigmas of ex, ey, hx, hy and λ, chosen in the same way."""


@compiled
def to_state(parameters: Floats) -> tuple[Floats, Floats]:
    """Return the state that the parameters describe, and its Jacobian with respect to them."""
    state, jacobian = parameters.copy(), np.eye(PARAMETER_COUNT)
    motion, by_elements = state_and_jacobian(parameters)
    for i in range(_ORBIT_SIZE):
        state[i] = motion[i]
        for j in range(_ORBIT_SIZE):
            jacobian[i, j] = by_elements[i, j]
    return state, jacobian


def to_parameters(state: Floats) -> Floats:
    """Return the parameters of a state, with NaN among them if the orbit is not bound.

    A position and velocity alone are given `TYPICAL_RATIOS_M2_KG`.
    """
    a, *others = osculating(state[:3], state[3:6])
    mean_motion = math.sqrt(EARTH_MU_M3_S2 / a**3) if a > 0 else math.nan
    return np.array(
        [mean_motion, *others, *(state[6:] if len(state) > _ORBIT_SIZE else TYPICAL_RATIOS_M2_KG)]
    )


def orbit_state(
    state: Floats, epoch: float, corrections: Corrections = NO_CORRECTIONS
) -> OrbitState:
    """Return the record that stores a state."""
    x, y, z, vx, vy, vz, radiation, drag = state.tolist()
    return OrbitState(
        epoch=from_days(epoch),
        position_m=(x, y, z),
        velocity_m_s=(vx, vy, vz),
        radiation_m2_kg=radiation,
        drag_m2_kg=drag,
        density=corrections.stored(),
    )


@dataclass(frozen=True)
class Prior:
    """A normal distribution of the parameters at `epoch`, before any track is fitted."""

    epoch: float
    mean: Floats
    sigmas: Floats

    @classmethod
    def diffuse(cls, parameters: Floats, epoch: float) -> "Prior":
        """Return a prior so wide that it only keeps the fit of a short arc from diverging."""
        mean = np.concatenate([parameters[:6], TYPICAL_RATIOS_M2_KG])
        sigmas = [_DIFFUSE_MOTION_SIGMA * mean[0], *_DIFFUSE_ELEMENT_SIGMAS, *RATIO_SIGMAS_M2_KG]
        return cls(epoch, mean, np.array(sigmas))

    def state(self) -> tuple[Floats, Floats]:
        """Return the mean as a state, and a square root of its covariance."""
        state, jacobian = to_state(self.mean)
        return state, jacobian * self.sigmas
