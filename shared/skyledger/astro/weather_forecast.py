"""Our own forecast of the solar flux F10.7 and the geomagnetic index Ap, with its error.

`space_weather` uses it when no provider's forecast is current. Ap and the logarithm of the flux are
each continued by an autoregression. `tests/services/decay/test_special_cases.py` checks the flux's
forecast and its stated error against past solar cycles.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, so a short run does not pay for them
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Floats

MEAN_DAYS = 81
"""NRLMSISE-00 takes the mean flux over this span, which is three solar rotations."""
FLARE_SFU = 150.0
"""A day's flux is capped at this far above its mean, since a higher reading is taken to be a flare
during the measurement. The value was chosen: it is about the whole range of a solar cycle.
"""
_FLARE_RATIO = 1.3
"""For training, the flux is capped at this multiple of its running median, for the same reason. The
value was chosen, since active regions take days to raise the flux so far.
"""
_FLARE_MEDIAN_DAYS = 5
"""The span of that trailing median, which is the shortest that ignores two flares."""
EARTH_ECCENTRICITY = 0.0167
"""The eccentricity of the Earth's orbit, which changes the flux that we receive by ±3.3 %."""
_PERIHELION_DAY = 10_959.5
"""The Earth's mean perihelion of 3 January 2000, in days since 1970."""
_ANOMALISTIC_YEAR_DAYS = 365.2596
"""The time from one perihelion to the next."""
_MIN_FLUX_SFU = 1.0
"""Keeps the logarithm finite. The quiet Sun gives over 60 sfu."""
_MAX_AP = 50.0
"""Ap is capped here for training. Chosen because a greater storm says no more of later days."""
_ROTATION_DAYS = 27
"""The Sun's rotation period as seen from the Earth."""
_TRAINING_DAYS = 8000
"""The autoregression is trained on this much of the past, which is two 11-year solar cycles."""
_MIN_TRAINING_DAYS = 1000
"""A shorter record gets no autoregression. Chosen to give about 12 days for each of 81 weights."""
_FORECAST_DAYS = 135
"""The forecast is constant after this. Chosen as five rotations, which few active regions last."""
_RELAXATION_DAYS = (7.0, 1.5)
"""With a short record, the time constants in which the flux and Ap return to their means. They were
chosen as a quarter of a solar rotation and as the length of a magnetic storm.
"""
_RELAXATION_SPAN_DAYS = 60.0
"""The length of that forecast. It is over eight time constants, so the means have been reached."""
_INNOVATION_DAYS = 2 * MEAN_DAYS
"""The one-day prediction errors of this many recent days set the forecast's error. The span was
chosen to be short against the solar cycle, because a quiet Sun is easier to forecast.
"""
_ERROR_HORIZON_DAYS = 1500
"""The error is constant after this. Chosen as about the rise of a solar cycle, four years."""
_VARIANCE_FLOOR = 1e-9
"""Keeps the Yule-Walker equations solvable for a constant series. Any tiny value would do."""


class Forecast(NamedTuple):
    """The forecast indices by day, and the standard deviations of their means."""

    rows: Floats
    """Each row holds the day, the flux in sfu and Ap. The last row holds for all later days."""
    sigmas: Floats
    """Row n is the error of the mean over n + 1 days, for the flux's logarithm and for Ap."""


def forecast_from(observed: Floats) -> Forecast:
    """Forecast from observed rows of day, flux and Ap, which are in order of day."""
    past = observed[observed[:, 0] > observed[-1, 0] - _TRAINING_DAYS]
    days = np.arange(past[0, 0], past[-1, 0] + 1)
    flux, ap = (np.interp(days, past[:, 0], past[:, column]) for column in (1, 2))
    running_median = np.median(
        sliding_window_view(np.pad(flux, (_FLARE_MEDIAN_DAYS - 1, 0), "edge"), _FLARE_MEDIAN_DAYS),
        axis=1,
    )
    flux = np.minimum(flux, _FLARE_RATIO * running_median) / _nearness(days)
    series = np.log(np.maximum(flux, _MIN_FLUX_SFU)), np.minimum(ap, _MAX_AP)
    if len(past) >= _MIN_TRAINING_DAYS:
        weights = [_autoregression(one) for one in series]
        rows = _forecast_rows(days[-1], *map(_forecast_series, series, weights))
    else:
        weights = [
            np.array([math.exp(-1 / time_constant_days)]) for time_constant_days in _RELAXATION_DAYS
        ]
        rows = _relaxation(past)
    return Forecast(rows, np.column_stack(list(map(_sigmas_of_means, series, weights))))


def _nearness(days: Floats) -> Floats:
    """Return the flux at the Earth over that at 1 au. This part of it needs no forecast."""
    anomaly = 2 * math.pi * (days - _PERIHELION_DAY) / _ANOMALISTIC_YEAR_DAYS
    factors: Floats = (1 - EARTH_ECCENTRICITY * np.cos(anomaly)) ** -2
    return factors


def _autoregression(series: Floats) -> Floats:
    """Return the weights of the last 81 days, oldest first, from the Yule-Walker equations.

    Their solution is always stable. It carries the 27-day return of active regions and coronal
    holes, and the slow drift of the flux towards its long-term mean.
    """
    deviations = series - series.mean()
    covariances = np.array(
        [deviations[lag:] @ deviations[: len(deviations) - lag] for lag in range(MEAN_DAYS + 1)]
    )
    covariances[0] += _VARIANCE_FLOOR
    weights: Floats = scipy.linalg.solve_toeplitz(covariances[:-1], covariances[1:])[::-1]
    return weights


def _extrapolate(start: Floats, weights: Floats, days: int) -> Floats:
    """Return the next `days` values of a zero-mean autoregression that begins with `start`."""
    order = len(weights)
    values = np.concatenate([start[-order:], np.empty(days)])
    for day in range(days):
        values[order + day] = weights @ values[day : order + day]
    return values[order:]


def _forecast_series(series: Floats, weights: Floats) -> Floats:
    forecast: Floats = series.mean() + _extrapolate(series - series.mean(), weights, _FORECAST_DAYS)
    return forecast


def _forecast_rows(last_day: float, log_flux: Floats, ap: Floats) -> Floats:
    """Return the rows of a `Forecast`. The last holds the mean of the final solar rotation."""
    days = last_day + np.arange(1.0, _FORECAST_DAYS + 1)
    rows = np.column_stack([days, np.exp(log_flux) * _nearness(days), np.maximum(ap, 0.0)])
    rows[-1, 1:] = rows[-_ROTATION_DAYS:, 1:].mean(axis=0)
    return rows


def _relaxation(past: Floats) -> Floats:
    """Forecast from a short record: each index decays to its trailing 81-day mean."""
    last, ahead = past[-1], np.arange(1.0, _RELAXATION_SPAN_DAYS + 1)
    mean = past[past[:, 0] > last[0] - MEAN_DAYS].mean(axis=0)
    flux = mean[1] + min(last[1] - mean[1], FLARE_SFU) * np.exp(-ahead / _RELAXATION_DAYS[0])
    ap = mean[2] + (last[2] - mean[2]) * np.exp(-ahead / _RELAXATION_DAYS[1])
    return np.column_stack([last[0] + ahead, flux, ap])


def _sigmas_of_means(series: Floats, weights: Floats) -> Floats:
    """Return the standard deviation of the forecast's mean over 1, 2, 3 and more days.

    An innovation is the error of a one-day prediction. Each future day adds one with the variance
    of the recent ones, and the autoregression's impulse response carries it into later days.
    """
    order = len(weights)
    deviations = np.pad(series - series.mean(), (order, 0))[-_INNOVATION_DAYS - order :]
    innovations = deviations[order:] - sliding_window_view(deviations[:-1], order) @ weights
    impulse_response = _extrapolate(np.eye(order)[-1], weights, _ERROR_HORIZON_DAYS - 1)
    step_response = np.cumsum(np.append(1.0, impulse_response))
    variances = np.mean(innovations**2) * np.cumsum(step_response**2)
    sigmas: Floats = np.sqrt(variances) / np.arange(1, _ERROR_HORIZON_DAYS + 1)
    return sigmas
