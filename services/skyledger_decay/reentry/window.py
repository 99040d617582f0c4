"""The 90 % window about a re-entry epoch.

The paper draws ±10 % of the lifetime, which holds little more than half of real re-entries.
Lifetime is inversely proportional to drag, so we take its error as log-normal.
"""

import math
from typing import NamedTuple

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import Outlook
from skyledger.astro.weather_forecast import MEAN_DAYS
from skyledger.propagation.atmosphere import BASE_HEIGHT_M, mean_log_density
from skyledger.propagation.mean_propagator import LEAST_ECCENTRIC

from .fit import Fit

# The errors of density and attitude, from hindcasts that were given the true weather. One part
# lasts, and one comes and goes in days, so that a long life averages it out.
LASTING_SIGMA, PASSING_SIGMA, PASSING_DAYS = 0.07, 0.15, 3.0
_NORMAL_95TH_PERCENTILE = 1.645
_LINGERING = 0.85  # a round orbit spends its time about this high, as a share of its height now
_FLUX_STEP, _AP_STEP = 0.1, 6.0


class Window(NamedTuple):
    """Lifetimes, in days."""

    soonest: float
    latest: float


def window_about(lifetime_days: float, fit: Fit, epoch: float, outlook: Outlook) -> Window:
    """A mean orbit resolves no less than half a revolution."""
    weather = weather_sigma(lifetime_days, fit, epoch, outlook)
    passing = PASSING_SIGMA * math.sqrt(PASSING_DAYS / (PASSING_DAYS + lifetime_days))
    sigma = math.hypot(LASTING_SIGMA, passing, weather, min(fit.drag_sigma, 1.0))
    factor = math.exp(_NORMAL_95TH_PERCENTILE * sigma)
    half_turn_days = math.pi * math.sqrt(fit.orbit[0] ** 3 / EARTH_MU_M3_S2) / DAY_S
    return Window(
        max(min(lifetime_days / factor, lifetime_days - half_turn_days), 0.0),
        max(lifetime_days * factor, lifetime_days + half_turn_days),
    )


def weather_sigma(lifetime_days: float, fit: Fit, epoch: float, outlook: Outlook) -> float:
    """The forecast's errors over the lifetime, times how much the air there answers to each."""
    e = math.hypot(*fit.orbit[1:3])
    above_m = fit.orbit[0] * (1 - e) - EARTH_RADIUS_M - BASE_HEIGHT_M
    height_m = BASE_HEIGHT_M + above_m * (_LINGERING if e < LEAST_ECCENTRIC else 1.0)
    day = math.floor(epoch + lifetime_days / 2)
    (usual,) = outlook.conditions(day, day)
    # The flux to come enters the centred mean too: half of it at once, and in the end all.
    in_mean = 0.5 + min(lifetime_days / (2 * MEAN_DAYS), 0.5)
    brighter = usual._replace(
        f107_sfu=usual.f107_sfu * (1 + _FLUX_STEP),
        mean_f107_sfu=usual.mean_f107_sfu * (1 + in_mean * _FLUX_STEP),
    )
    stormier = usual._replace(ap=usual.ap + _AP_STEP)
    base, by_flux, by_ap = (mean_log_density(one, height_m) for one in (usual, brighter, stormier))
    flux_sigma, ap_sigma = outlook.sigmas_over(lifetime_days)
    return math.hypot(
        (by_flux - base) * flux_sigma / _FLUX_STEP, (by_ap - base) * ap_sigma / _AP_STEP
    )
