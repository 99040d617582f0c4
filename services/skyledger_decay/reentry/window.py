"""Sizes the 90 % window about a re-entry epoch.

Lifetime is inversely proportional to drag, so we take its error as log-normal. Each sigma here is
a standard deviation of the lifetime's logarithm, or roughly a share of the lifetime. OPERA's window
is a fixed ±10 % (its section 4). `benchmarks.reentry_hindcasts` prints how often each of the two
holds the true re-entry.
"""

import math
from typing import NamedTuple

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import Conditions, SpaceWeatherIndices
from skyledger.astro.weather_forecast import MEAN_DAYS
from skyledger.propagation.atmosphere import BASE_HEIGHT_M, mean_log_density
from skyledger.propagation.mean_propagator import ECCENTRIC_ORBIT_THRESHOLD

from .fit import Fit

PERSISTENT_SIGMA = 0.07
"""The error from the density model and the attitude that no length of life averages out. It and the
next two were chosen to match the errors of hindcasts that are given the true space weather, which
`benchmarks.reentry_hindcasts` prints."""

TRANSIENT_SIGMA = 0.15
"""The error from the same sources that comes and goes, so that a long life averages it out."""

CORRELATION_DAYS = 3.0
"""The lifetime over which the variance of that transient error is halved."""

_NORMAL_95TH_PERCENTILE = 1.645
"""Nine tenths of a normal distribution lie within this many standard deviations of its mean."""

_MAX_FIT_SIGMA = 1.0
"""The cap on the fit's part, for an arc that barely shows its drag. Chosen: the window then already
runs from a fifth of the lifetime to five times it."""

_EFFECTIVE_HEIGHT_SHARE = 0.85
"""The height at which a near-circular orbit spends its remaining life, as a share of its present
height above `BASE_HEIGHT_M`. Chosen: from 400 km it is 51 km lower, about one scale height."""

_FLUX_STEP_SHARE = 0.1
"""The step in the solar flux for the density's finite difference. Chosen, as about the size of the
forecast's error."""

_AP_STEP = 6.0
"""The step in Ap for the same purpose. Chosen likewise."""

_INDEX_ROUNDING = 5
"""The sensitivities change slowly with the mean flux and Ap, so both are rounded to this, and
objects share the tables of density. Chosen, as under the forecast's error in each."""

_EQUINOX_DAY = 80
"""The day of the year at which they are taken, for the same reason."""


class Window(NamedTuple):
    """The bounds on the remaining lifetime."""

    shortest_days: float
    longest_days: float


def window_about(
    lifetime_days: float, fit: Fit, epoch: float, indices: SpaceWeatherIndices
) -> Window:
    """Return the 90 % bounds on a predicted lifetime.

    They lie at least half a revolution to each side, because a mean orbit resolves no less.
    """
    weather = weather_sigma(lifetime_days, fit, epoch, indices)
    transient = TRANSIENT_SIGMA * math.sqrt(CORRELATION_DAYS / (CORRELATION_DAYS + lifetime_days))
    sigma = math.hypot(PERSISTENT_SIGMA, transient, weather, min(fit.drag_sigma, _MAX_FIT_SIGMA))
    factor = math.exp(_NORMAL_95TH_PERCENTILE * sigma)
    half_period_days = math.pi * math.sqrt(fit.orbit[0] ** 3 / EARTH_MU_M3_S2) / DAY_S
    return Window(
        max(min(lifetime_days / factor, lifetime_days - half_period_days), 0.0),
        max(lifetime_days * factor, lifetime_days + half_period_days),
    )


def weather_sigma(
    lifetime_days: float, fit: Fit, epoch: float, indices: SpaceWeatherIndices
) -> float:
    """Return the part of the lifetime's sigma that comes from the space-weather forecast.

    It is the forecast's error in the mean flux and the mean Ap over the lifetime, each times the
    density's sensitivity to that index, at the effective height and halfway through the lifetime.
    """
    eccentricity = math.hypot(*fit.orbit[1:3])
    above_base_m = fit.orbit[0] * (1 - eccentricity) - EARTH_RADIUS_M - BASE_HEIGHT_M
    height_m = BASE_HEIGHT_M + above_base_m * (
        _EFFECTIVE_HEIGHT_SHARE if eccentricity < ECCENTRIC_ORBIT_THRESHOLD else 1.0
    )
    day = math.floor(epoch + lifetime_days / 2)
    _, flux_sfu, ap = indices.daily(day, day)[0].tolist()
    flux_sfu, ap = (_INDEX_ROUNDING * round(one / _INDEX_ROUNDING) for one in (flux_sfu, ap))
    nominal = Conditions(_EQUINOX_DAY, flux_sfu, flux_sfu, ap)
    # The centred 81-day mean of the flux holds forecast days too. They are half of it at first, and
    # all of it once the middle of the lifetime is 40 days ahead.
    forecast_share = 0.5 + min(lifetime_days / (2 * MEAN_DAYS), 0.5)
    higher_flux = nominal._replace(
        f107_sfu=nominal.f107_sfu * (1 + _FLUX_STEP_SHARE),
        mean_f107_sfu=nominal.mean_f107_sfu * (1 + forecast_share * _FLUX_STEP_SHARE),
    )
    higher_ap = nominal._replace(ap=nominal.ap + _AP_STEP)
    base, by_flux, by_ap = (
        mean_log_density(one, height_m) for one in (nominal, higher_flux, higher_ap)
    )
    flux_sigma, ap_sigma = indices.sigmas_over(lifetime_days)
    return math.hypot(
        (by_flux - base) * flux_sigma / _FLUX_STEP_SHARE, (by_ap - base) * ap_sigma / _AP_STEP
    )
