"""An element set as a prior on the orbit at some time.

Public element sets come with no covariance. These are round figures for their typical errors:
a kilometre in low orbit and a few in high, growing along the track with age.
"""

import math

import numpy as np

from skyledger.events import ElementSet

from .apsides import semi_major_axis_m
from .constants import EARTH_RADIUS_M
from .estimation import RATIO_SIGMAS, Prior, to_parameters
from .sgp4_model import state_in_gcrf
from .time import to_days

_LOW_M, _HIGH_M = 7e6, 42e6
_SHAPE_M = (700.0, 4000.0)  # of eccentricity and plane, times a
_ALONG_M = (2000.0, 15_000.0)
_AXIS_M = (150.0, 1500.0)
_DRAG_SHARE = 0.3  # of the fall that the set itself predicts
_LEAST_DRAG_REV_DAY2 = 2e-6  # for a low set that states none


def along_track_sigma_rad(elements: ElementSet, age_days: float) -> float:
    axis_m = semi_major_axis_m(elements)
    drift = 1.5 * _by_height(_AXIS_M, elements) / axis_m * elements.mean_motion_rev_day * age_days
    fall = max(abs(elements.mean_motion_dot_rev_day2), _LEAST_DRAG_REV_DAY2 * (axis_m < 8e6))
    turns = math.hypot(drift, _DRAG_SHARE * fall * age_days**2)
    return math.hypot(_by_height(_ALONG_M, elements) / axis_m, math.tau * turns)


def _by_height(sigmas_m: tuple[float, float], elements: ElementSet) -> float:
    """Eccentric orbits are tracked less and modelled worse."""
    share = min(max((semi_major_axis_m(elements) - _LOW_M) / (_HIGH_M - _LOW_M), 0.0), 3.0)
    return (sigmas_m[0] + share * (sigmas_m[1] - sigmas_m[0])) / (1 - elements.eccentricity)


def element_set_prior(elements: ElementSet, days: float, widened: float = 1.0) -> Prior | None:
    """None where SGP4 gives no orbit."""
    state = state_in_gcrf(elements, days)
    if state is None or not np.isfinite(mean := to_parameters(state)).all():
        return None
    axis_m, age_days = (
        max(semi_major_axis_m(elements), EARTH_RADIUS_M),
        abs(days - to_days(elements.epoch)),
    )
    growth = math.hypot(1, age_days / 7)
    shape = growth * _by_height(_SHAPE_M, elements) / axis_m
    plane = shape * (1 + mean[3] ** 2 + mean[4] ** 2) / 2
    motion = growth * 1.5 * mean[0] * _by_height(_AXIS_M, elements) / axis_m
    sigmas = np.array(
        [motion, shape, shape, plane, plane, along_track_sigma_rad(elements, age_days)]
    )
    return Prior(days, mean, np.diag([*(widened * sigmas), *RATIO_SIGMAS]))
