"""The assumed errors of an element set, which make it a prior on the orbit at some time.

Public element sets come with no covariance. The figures here are round numbers that were chosen,
and not measured: a kilometre or two in low orbit and several in high orbit, growing along the track
with age. They are wide, so that as the prior of a fit they never outweigh a track.
`element_set_tails` scales them to the measured distribution, for attribution and for a covariance.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.events import ElementSet
from skyledger.propagation.sgp4_model import state_in_gcrf

from .parameters import RATIO_SIGMAS_M2_KG, Prior, to_parameters

_LOW_AXIS_M = 7e6
"""Each pair of sigmas below is for this semi-major axis, a low orbit, and then for the next."""
_HIGH_AXIS_M = 42e6
"""About the geostationary radius. Between the two, the sigmas are interpolated linearly."""
_MAX_AXIS_FRACTION = 3.0
"""They are extrapolated to at most three times that interval, or 112,000 km. A chosen limit."""
_CROSS_TRACK_SIGMAS_M = (700.0, 4000.0)
"""The errors of the eccentricity and of the plane, times the semi-major axis. Chosen: each is 1e-4
of its semi-major axis, or about 20″."""
_ALONG_TRACK_SIGMAS_M = (2000.0, 15_000.0)
"""The along-track error at the epoch. Chosen as three to four times the cross-track error."""
_AXIS_SIGMAS_M = (150.0, 1500.0)
"""The error of the semi-major axis. Chosen: it gives an along-track drift of 21 and 14 km a day."""
_ERROR_GROWTH_DAYS = 7
"""At this age the errors other than the along-track one have grown by √2. A chosen week."""
DRAG_RELATIVE_SIGMA = 0.3
"""The relative error of the decay that an element set states. Chosen, for the density's changes."""
_MIN_MOTION_DOT_REV_DAY2 = 2e-6
"""The least `mean_motion_dot_rev_day2` that is assumed in low orbit, where some element sets state
none. The value was chosen, and is a decay of about 1 m a day.
"""
_DRAG_AXIS_M = 8e6
"""That least value applies below this semi-major axis, a height of 1,600 km. A chosen limit."""


class ElementSetErrors(NamedTuple):
    """The standard deviations of an element set at its epoch, and what they need to grow with age.

    Each field is a float for one element set, or an array for many.
    """

    axis_m: Any
    motion_rev_day: Any
    motion_dot_rev_day2: Any
    across_sigma_m: Any
    along_sigma_m: Any
    axis_sigma_m: Any

    @classmethod
    def of(cls, elements: ElementSet) -> Self:
        """Return the errors of one element set."""
        return cls.of_elements(
            elements.mean_motion_rev_day, elements.eccentricity, elements.mean_motion_dot_rev_day2
        )

    @classmethod
    def of_elements(cls, motion_rev_day: Any, eccentricity: Any, motion_dot_rev_day2: Any) -> Self:
        """Return the errors of the element sets that have these fields, as floats or arrays.

        They are divided by 1 − e, because eccentric orbits are tracked less and modelled worse.
        """
        motion_rad_s = motion_rev_day * math.tau / DAY_S
        axis_m = np.maximum((EARTH_MU_M3_S2 / motion_rad_s**2) ** (1 / 3), EARTH_RADIUS_M)
        fraction = (axis_m - _LOW_AXIS_M) / (_HIGH_AXIS_M - _LOW_AXIS_M)
        fraction = np.minimum(np.maximum(fraction, 0.0), _MAX_AXIS_FRACTION)
        motion_dot = np.maximum(
            abs(motion_dot_rev_day2), _MIN_MOTION_DOT_REV_DAY2 * (axis_m < _DRAG_AXIS_M)
        )
        sigmas_m = (
            (low + fraction * (high - low)) / (1 - eccentricity)
            for low, high in (_CROSS_TRACK_SIGMAS_M, _ALONG_TRACK_SIGMAS_M, _AXIS_SIGMAS_M)
        )
        return cls(axis_m, motion_rev_day, motion_dot, *sigmas_m)

    def along_rad(self, age_days: Any) -> Any:
        """Return the sigma of the mean longitude at this age.

        It combines the error at the epoch, a linear drift from the semi-major axis (δn / n = 1.5 δa
        / a), and a quadratic one from drag.
        """
        drift_rev = 1.5 * self.axis_sigma_m / self.axis_m * self.motion_rev_day * age_days
        growth_rev = np.hypot(
            drift_rev, DRAG_RELATIVE_SIGMA * self.motion_dot_rev_day2 * age_days**2
        )
        return np.hypot(self.along_sigma_m / self.axis_m, math.tau * growth_rev)

    def across_m(self, age_days: Any) -> Any:
        """Return the sigma of the radial or cross-track position at this age."""
        return age_factor(age_days) * self.across_sigma_m


def age_factor(age_days: Any) -> Any:
    """Return how many times the errors other than the along-track one have grown at this age."""
    return np.hypot(1, age_days / _ERROR_GROWTH_DAYS)


def element_set_prior(elements: ElementSet, days: float, sigma_scale: float = 1.0) -> Prior | None:
    """Return the element set as a prior at `days`, or None where SGP4 gives no orbit.

    `sigma_scale` multiplies the sigmas of the six elements, but not those of the force ratios.
    """
    state = state_in_gcrf(elements, days)
    if state is None or not np.isfinite(mean := to_parameters(state)).all():
        return None
    errors, age_days = ElementSetErrors.of(elements), abs(days - to_days(elements.epoch))
    eccentricity_sigma = errors.across_m(age_days) / errors.axis_m
    plane_sigma = eccentricity_sigma * (1 + mean[3] ** 2 + mean[4] ** 2) / 2
    motion_sigma = age_factor(age_days) * 1.5 * mean[0] * errors.axis_sigma_m / errors.axis_m
    sigmas = np.array(
        [
            motion_sigma,
            eccentricity_sigma,
            eccentricity_sigma,
            plane_sigma,
            plane_sigma,
            errors.along_rad(age_days),
        ]
    )
    return Prior(days, mean, np.array([*(sigma_scale * sigmas), *RATIO_SIGMAS_M2_KG]))
