"""An element set as a prior on the orbit at some time.

Public element sets come with no covariance. These are round figures for their typical errors:
a kilometre in low orbit and a few in high, growing along the track with age.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.events import ElementSet
from skyledger.propagation.sgp4_model import state_in_gcrf

from .least_squares import RATIO_SIGMAS, Prior, to_parameters

_LOW_M, _HIGH_M = 7e6, 42e6
_SHAPE_M = (700.0, 4000.0)  # of eccentricity and plane, times a
_ALONG_M = (2000.0, 15_000.0)
_AXIS_M = (150.0, 1500.0)
_DRAG_SHARE = 0.3  # of the fall that the set itself predicts
_LEAST_DRAG_REV_DAY2 = 2e-6  # for a low set that states none


class ElementSetErrors(NamedTuple):
    """Of many sets at once, or with plain numbers, of one."""

    axis_m: Any
    motion_rev_day: Any
    fall_rev_day2: Any
    shape_sigma_m: Any
    along_sigma_m: Any
    axis_sigma_m: Any

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> Self:
        return cls(*np.array([cls.of_one(one) for one in element_sets]).T.copy())

    @classmethod
    def of_one(cls, elements: ElementSet) -> Self:
        """Eccentric orbits are tracked less and modelled worse."""
        axis_m = max(semi_major_axis_m(elements), EARTH_RADIUS_M)
        share = min(max((axis_m - _LOW_M) / (_HIGH_M - _LOW_M), 0.0), 3.0)
        fall = max(abs(elements.mean_motion_dot_rev_day2), _LEAST_DRAG_REV_DAY2 * (axis_m < 8e6))
        sigmas_m = (
            (low + share * (high - low)) / (1 - elements.eccentricity)
            for low, high in (_SHAPE_M, _ALONG_M, _AXIS_M)
        )
        return cls(axis_m, elements.mean_motion_rev_day, fall, *sigmas_m)

    def along_rad(self, age_days: Any) -> Any:
        drift = 1.5 * self.axis_sigma_m / self.axis_m * self.motion_rev_day * age_days
        turns = np.hypot(drift, _DRAG_SHARE * self.fall_rev_day2 * age_days**2)
        return np.hypot(self.along_sigma_m / self.axis_m, math.tau * turns)

    def across_m(self, age_days: Any) -> Any:
        return _growth(age_days) * self.shape_sigma_m


def _growth(age_days: Any) -> Any:
    return np.hypot(1, age_days / 7)


def element_set_prior(elements: ElementSet, days: float, widened: float = 1.0) -> Prior | None:
    """None where SGP4 gives no orbit."""
    state = state_in_gcrf(elements, days)
    if state is None or not np.isfinite(mean := to_parameters(state)).all():
        return None
    errors, age_days = ElementSetErrors.of_one(elements), abs(days - to_days(elements.epoch))
    shape = errors.across_m(age_days) / errors.axis_m
    plane = shape * (1 + mean[3] ** 2 + mean[4] ** 2) / 2
    motion = _growth(age_days) * 1.5 * mean[0] * errors.axis_sigma_m / errors.axis_m
    sigmas = np.array([motion, shape, shape, plane, plane, errors.along_rad(age_days)])
    return Prior(days, mean, np.diag([*(widened * sigmas), *RATIO_SIGMAS]))
