"""The covariance of a prediction from an element set, for a probability of collision or an export.

It is the model of `element_set_tails` with one normal distribution in place of the mixture.
`benchmarks.element_set_covariance` measures it against precise orbits and later element sets.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import osculating

from .element_set_tails import OFFSET_COUNT, ErrorModel
from .parameters import to_state

_SHARED_ERROR_FRACTIONS = np.array([0.4, 0.01, 0.15, 0.15, 0.25, 0.25])
"""The error that all of an object's element sets share, and that their history so cannot show. It
comes from the forces that SGP4 leaves out. Each is the sigma of one offset, as a fraction of the
assumed cross-track error. They were tuned on the reference data's precise orbits."""


def element_set_covariances(model: ErrorModel, states: Floats) -> Floats:
    """Return the 6 × 6 covariance of each predicted state, in the states' own inertial frame."""
    roots = model.basis() * model.normal_sigmas()[:, None]
    shared = model.across_sigma_m[:, None] * _SHARED_ERROR_FRACTIONS
    roots = np.concatenate([roots, shared[:, None] * np.eye(OFFSET_COUNT)], axis=2)
    roots = _by_offsets(np.ascontiguousarray(states)) @ roots
    covariances: Floats = roots @ roots.mT
    return covariances


@compiled
def _by_offsets(states: Floats) -> Floats:
    """Return the derivatives of each state by the six offsets."""
    found, parameters = np.empty((len(states), 6, OFFSET_COUNT)), np.zeros(8)
    for k, state in enumerate(states):
        a, ex, ey, hx, hy, longitude = osculating(state[:3], state[3:])
        motion, half_tilt = math.sqrt(EARTH_MU_M3_S2 / a**3), math.hypot(hx, hy)
        for j, value in enumerate((motion, ex, ey, hx, hy, longitude)):
            parameters[j] = value
        node, size = math.atan2(hy, hx), (1 + half_tilt**2) / 2
        cos, sin, jacobian = size * math.cos(node), size * math.sin(node), to_state(parameters)[1]
        for row in range(6):
            by, own = jacobian[row], found[k, row]
            own[0], own[1], own[2], own[3] = by[5], -1.5 * motion * by[0], by[1], by[2]
            own[4] = cos * by[3] + sin * by[4]
            own[5] = cos * by[4] - sin * by[3] + half_tilt * (by[5] + ex * by[2] - ey * by[1])
        found[k] /= a
    return found
