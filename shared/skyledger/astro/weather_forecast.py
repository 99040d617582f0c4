"""Our own forecast of the solar flux and Ap, and how far out it is likely to be."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which a short run is spared
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Floats

MEAN_DAYS = 81  # NRLMSISE-00's mean of the flux: three solar rotations
FLARE_SFU = 150.0  # flux this far above its mean was measured during a flare
_TRAINING_DAYS = 8000  # two solar cycles teach the autoregression
_LEAST_TRAINING_DAYS = 1000  # with fewer, the indices relax to their means instead
_MEMORY_DAYS = (7.0, 1.5)  # how fast that relaxation forgets the last flux and the last Ap
_FORECAST_DAYS = 135  # five solar rotations, after which no recurrence is left
_ROTATION_DAYS = 27
_STORM_AP = 50.0  # a greater storm says no more of the days after it
_RECENT_DAYS = 2 * MEAN_DAYS  # whose surprises size the errors: a quiet Sun is easy to forecast
_SIGMA_DAYS = 1500  # by then the error has reached the swing of the solar cycle


class Forecast(NamedTuple):
    rows: Floats
    """Day, flux and Ap. The last row holds for ever."""
    sigmas: Floats
    """Row n is the error of the mean over n + 1 days: of the flux's logarithm, and of Ap."""


def forecast_from(observed: Floats) -> Forecast:
    """`observed` has rows of day, flux and Ap, in order of day."""
    past = observed[observed[:, 0] > observed[-1, 0] - _TRAINING_DAYS]
    days = np.arange(past[0, 0], past[-1, 0] + 1)
    flux, ap = (np.interp(days, past[:, 0], past[:, column]) for column in (1, 2))
    usual = np.median(sliding_window_view(np.pad(flux, (4, 0), "edge"), 5), axis=1)
    flux = np.minimum(flux, 1.3 * usual)  # more is a flare during the measurement
    series = np.log(np.maximum(flux, 1.0)), np.minimum(ap, _STORM_AP)
    if len(past) >= _LEAST_TRAINING_DAYS:
        weights = [_autoregression(one) for one in series]
        rows = _recurrence(days[-1], *map(_continued, series, weights))
    else:
        weights = [np.array([math.exp(-1 / memory)]) for memory in _MEMORY_DAYS]
        rows = _relaxation(past)
    return Forecast(rows, np.column_stack(list(map(_sigmas_of_means, series, weights))))


def _autoregression(series: Floats) -> Floats:
    """Weights of the last three rotations, oldest first, by the Yule-Walker equations.

    Their solution is always stable. It carries the 27-day return of active regions and coronal
    holes, and the slow drift of the flux towards its long-term mean.
    """
    swing = series - series.mean()
    covariances = np.array(
        [swing[lag:] @ swing[: len(swing) - lag] for lag in range(MEAN_DAYS + 1)]
    )
    covariances[0] += 1e-9  # a constant series has no variance
    weights: Floats = scipy.linalg.solve_toeplitz(covariances[:-1], covariances[1:])[::-1]
    return weights


def _run_on(start: Floats, weights: Floats, days: int) -> Floats:
    order = len(weights)
    run = np.concatenate([start[-order:], np.empty(days)])
    for day in range(days):
        run[order + day] = weights @ run[day : order + day]
    return run[order:]


def _continued(series: Floats, weights: Floats) -> Floats:
    continued: Floats = series.mean() + _run_on(series - series.mean(), weights, _FORECAST_DAYS)
    return continued


def _recurrence(last_day: float, log_flux: Floats, ap: Floats) -> Floats:
    days = last_day + np.arange(1.0, _FORECAST_DAYS + 1)
    rows = np.column_stack([days, np.exp(log_flux), np.maximum(ap, 0.0)])
    rows[-1, 1:] = rows[-_ROTATION_DAYS:, 1:].mean(axis=0)
    return rows


def _relaxation(past: Floats) -> Floats:
    """For a short record: each index decays from its last value to its trailing 81-day mean."""
    last, ahead = past[-1], np.arange(1.0, 61.0)
    mean = past[past[:, 0] > last[0] - MEAN_DAYS].mean(axis=0)
    flux = mean[1] + min(last[1] - mean[1], FLARE_SFU) * np.exp(-ahead / _MEMORY_DAYS[0])
    ap = mean[2] + (last[2] - mean[2]) * np.exp(-ahead / _MEMORY_DAYS[1])
    return np.column_stack([last[0] + ahead, flux, ap])


def _sigmas_of_means(series: Floats, weights: Floats) -> Floats:
    """Each day to come brings a surprise like the recent ones, which the weights carry onward."""
    order = len(weights)
    swing = np.pad(series - series.mean(), (order, 0))[-_RECENT_DAYS - order :]
    surprises = swing[order:] - sliding_window_view(swing[:-1], order) @ weights
    echoes = _run_on(np.eye(order)[-1], weights, _SIGMA_DAYS - 1)
    totals = np.cumsum(np.append(1.0, echoes))
    variances = np.mean(surprises**2) * np.cumsum(totals**2)
    sigmas: Floats = np.sqrt(variances) / np.arange(1, _SIGMA_DAYS + 1)
    return sigmas
