"""The covariance of a prediction from an element set, for a probability of collision or an export.

It is the model of `element_set_tails` with one normal distribution in place of the mixture.
`benchmarks.element_set_covariance` measures it against precise orbits and later element sets.
"""

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.elements import with_jacobians

from .element_set_tails import NOISE_FRACTIONS, OFFSET_COUNT, ErrorModel

_SHARED_SIGMAS_M = np.array([850.0, 7.0, 140.0, 140.0, 210.0, 210.0])
"""The error that all of an object's element sets share, and that their history so cannot show. It
comes from the forces that SGP4 leaves out. Each is the sigma of one offset in low orbit. They were
tuned on the reference data's precise orbits."""
_LOW_ACROSS_SIGMA_M = 700.0
"""The cross-track error that is assumed in low orbit. Elsewhere those sigmas grow as the root of
that error, which suits the orbits of GPS."""
_SHARED_GROWTH_DAYS = 5.0
"""At this age it has grown by √2, since those forces also turn the perigee and the node. It was
tuned likewise."""


def element_set_covariances(model: ErrorModel, states: Floats) -> Floats:
    """Return the 6 × 6 covariance of each predicted state, in the states' own inertial frame."""
    roots = model.basis() * model.normal_sigmas()[:, None]
    growths = np.hypot(1, model.age_days / _SHARED_GROWTH_DAYS)
    growths *= np.sqrt(model.across_sigma_m / _LOW_ACROSS_SIGMA_M)
    noise = growths[:, None] * _SHARED_SIGMAS_M
    # Thrust or a change of drag alters the height and the eccentricity beyond what the drift shows.
    of_drift, of_height, _ = NOISE_FRACTIONS
    heights_m = np.linalg.norm(roots[:, 1], axis=1, keepdims=True)
    noise = np.hypot(noise, heights_m * [0, of_height, of_drift, of_drift, 0, 0])
    roots = np.concatenate([roots, noise[:, None] * np.eye(OFFSET_COUNT)], axis=2)
    roots = _by_offsets(states) @ roots
    covariances: Floats = roots @ roots.mT
    return covariances


def _by_offsets(states: Floats) -> Floats:
    """Return the derivatives of each state by the six offsets."""
    orbits, jacobians = with_jacobians(np.ascontiguousarray(states))
    motion, ex, ey, hx, hy, _ = orbits.T
    tangent, node = np.hypot(hx, hy), np.arctan2(hy, hx)
    cos, sin = (one(node) * (1 + tangent**2) / 2 for one in (np.cos, np.sin))
    elements = np.zeros((6, OFFSET_COUNT, len(states)))
    elements[5, 0], elements[0, 1], elements[1, 2], elements[2, 3] = 1, -1.5 * motion, 1, 1
    elements[3:5, 4] = cos, sin
    elements[1:, 5] = -tangent * ey, tangent * ex, -sin, cos, tangent
    found: Floats = jacobians @ (elements / np.cbrt(EARTH_MU_M3_S2 / motion**2)).transpose(2, 0, 1)
    return found
