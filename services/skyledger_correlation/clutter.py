"""The prior of the alternative to every attribution: that the track is of an uncatalogued object.

Uncatalogued objects are taken to lie as the catalogued ones do, and to be a stated fraction of
their number. Near a catalogued orbit there are then three kinds:

- A *companion* keeps close to the object, as a satellite in the same geostationary slot does.
- An object of the same *plane* has nearly the same orbit, and is anywhere along it. The more
  catalogued objects share a plane, as in a constellation, the more of these there are.
- The *background* is spread over the whole regime. It stands for all that the public catalogue
  holds, so it counts even where the user's own catalogue has one object.

Each kind is a normal distribution of the offsets of `element_set_tails`.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.element_set_tails import COASTING_SCALES, ErrorModel

_DRIFT_SCALES, _DRIFT_SHARES = np.array([COASTING_SCALES[0], 1.0, 20.0]), np.array([0.5, 0.4, 0.1])
"""An uncatalogued object's path departs from SGP4's as a catalogued one's does. These three
components were chosen to span `element_set_tails.DRIFT_SCALES`."""
_ACROSS_SCALES = np.full(3, COASTING_SCALES[1])
"""The noise across the track is that of a coasting object."""
_UNIFORM_SIGMA_RAD = math.sqrt(math.tau)
"""A normal distribution with this sigma has the peak density of a uniform one round the orbit."""

_REGIME_AXES_M = np.array([8.4e6, 40e6, 45e6])
"""The semi-major axes that divide low orbit, the middle and eccentric orbits, the geostationary
region, and all above it. The rows of the tables below are for these four."""
_COMPANIONS = np.array([0.01, 0.01, 0.3, 0.01])
"""The companions of one catalogued object. Chosen: they are rare except in geostationary slots."""
_COMPANION_SIGMAS_RAD = (7e-4, 2e-5, 2.5e-4, 5e-4, 5e-4)
"""The sigmas along the track, of the height, of the eccentricity, of the inclination and of the
node, over the semi-major axis. They were chosen to fill a geostationary slot of ±0.05°."""
_PLANE_SIGMAS_RAD = (_UNIFORM_SIGMA_RAD, 3e-4, 3e-4, 3e-4, 2e-3)
"""The same for a plane. Chosen as the spread within a constellation's plane: 2 km, and 0.1° of
node."""
_BACKGROUND_OBJECTS = np.array([22_000, 2_000, 1_200, 200])
"""The objects of each regime in the public catalogue of October 2023, rounded."""
_BACKGROUND_SIGMAS_RAD = np.array(
    [
        (_UNIFORM_SIGMA_RAD, 0.04, 0.008, 1.4, 1.4),
        (_UNIFORM_SIGMA_RAD, 0.2, 0.2, 0.7, 0.7),
        (_UNIFORM_SIGMA_RAD, 0.007, 0.003, 0.12, 0.12),
        (_UNIFORM_SIGMA_RAD, 0.4, 0.3, 0.7, 0.7),
    ]
)
"""Their spread, in round figures. A sigma of 1.4 rad has the density of planes that are uniform
over all directions, and 0.12 rad covers the inclinations of geostationary orbits."""

BACKGROUND = slice(2 * len(_DRIFT_SCALES), None)
"""The components of the background. Those of companions and of the plane come before them."""


def clutter_mixture(model: ErrorModel, uncatalogued_fraction: float) -> tuple[Floats, Floats]:
    """Return the components' sigmas as `ErrorModel.mixture` does, and the log of their numbers."""
    regime, count = _REGIME_AXES_M.searchsorted(model.axis_m, "right"), len(model.axis_m)
    widths_m, numbers = np.empty((count, 3, 5)), np.ones((count, 3))
    widths_m[:, 0], widths_m[:, 1] = _COMPANION_SIGMAS_RAD, _PLANE_SIGMAS_RAD
    widths_m[:, 2] = _BACKGROUND_SIGMAS_RAD[regime]
    widths_m *= model.axis_m[:, None, None]
    widths_m[..., 1] *= 1.5 * model.motion_rad_day[:, None]  # a height gives a rate of drift
    numbers[:, 0], numbers[:, 2] = _COMPANIONS[regime], _BACKGROUND_OBJECTS[regime]
    sigmas = np.repeat(model.sigmas(_DRIFT_SCALES, _ACROSS_SCALES)[:, None], 3, axis=1)
    sigmas[..., (0, 1, 3, 4, 5, 6)] = widths_m[:, :, None, (0, 1, 2, 2, 3, 4)]
    log_numbers = np.log(uncatalogued_fraction * numbers[..., None] * _DRIFT_SHARES)
    return sigmas.reshape(count, -1, sigmas.shape[-1]), log_numbers.reshape(count, -1)
