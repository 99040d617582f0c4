"""Space weather as it could be known at a given time: observations until then, a forecast after."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz

from skyledger.events import WeatherBulletin
from skyledger.formats.space_weather import read_space_weather
from skyledger.formats.text import Refusal

from .arrays import Floats
from .data import data_file
from .time import day_number, from_days, to_days

MEAN_DAYS = 81  # NRLMSISE-00's mean of the flux: three solar rotations
FLUX_MEMORY_DAYS = 7.0  # how fast the relaxation forgets the last observed flux
AP_MEMORY_DAYS = 1.5  # and the last observed Ap: a storm is over in a few days
TRAINING_DAYS = 8000  # two solar cycles teach the autoregression
LEAST_TRAINING_DAYS = 1000  # with fewer, the indices relax to their means instead
FORECAST_DAYS = 135  # five solar rotations, after which no recurrence is left
ROTATION_DAYS = 27
STORM_AP = 50.0  # a greater storm says no more of the days after it
STALE_FORECAST_DAYS = 27  # a forecast is dropped once a solar rotation is observed after it
FLARE_SFU = 150.0  # flux this far above its mean was measured during a flare


@dataclass(frozen=True)
class Outlook:
    """Daily indices for all time, as a piecewise-linear function that is constant at its ends."""

    days: Floats
    f107_sfu: Floats
    ap: Floats
    observed_until: date
    forecast: Literal["provider", "own"]

    def indices(self, first_day: int, last_day: int) -> Floats:
        """NRLMSISE-00's inputs by day: yesterday's flux, the centred 81-day mean, and Ap.

        They are rounded to whole units, so that outlooks of neighbouring dates share tables.
        """
        half = MEAN_DAYS // 2
        days = np.arange(first_day - half, last_day + half + 1)
        flux = np.interp(days, self.days, self.f107_sfu)
        mean = np.convolve(flux, np.full(MEAN_DAYS, 1 / MEAN_DAYS), "valid")
        yesterday = np.minimum(flux[half - 1 : -half - 1], mean + FLARE_SFU)
        ap = np.interp(days[half:-half], self.days, self.ap)
        return np.column_stack([yesterday, mean, ap]).round()


class SpaceWeather:
    """Bulletins merged into one record. The result does not depend on their order."""

    def __init__(
        self, bulletins: Iterable[WeatherBulletin], fallback: Iterable[WeatherBulletin] = ()
    ) -> None:
        """`fallback` speaks only for days that `bulletins` leave out."""
        observed = {}
        self._forecasts = []
        for group in (fallback, bulletins):
            for bulletin in sorted(group, key=lambda b: (b.issued, len(b.days))):
                if bulletin.kind == "forecast":
                    self._forecasts.append(bulletin)
                else:
                    observed.update({d.day: d for d in bulletin.days if d.ap is not None})
        self._forecasts.sort(key=lambda bulletin: bulletin.issued)
        rows = [(day_number(day), d.f107_sfu, d.ap) for day, d in sorted(observed.items())]
        self._observed = np.array(rows, dtype=np.float64).reshape(-1, 3)
        self._own_forecasts: dict[int, Floats] = {}

    def known_at(self, time: datetime) -> Outlook:
        """Uses the days that had ended by `time`, and the last forecast issued by then."""
        today = math.floor(to_days(time))
        past = self._observed[: np.searchsorted(self._observed[:, 0], today)]
        if not len(past):
            raise ValueError(f"no space weather was observed before {time:%Y-%m-%d}")
        last_day = past[-1, 0]
        mean = past[past[:, 0] > last_day - MEAN_DAYS].mean(axis=0)
        provided = self._provider_forecast(time, last_day, mean[2])
        future = provided if len(provided) else self._own_forecast(past, mean)
        days, flux, ap = np.vstack([past, future]).T.copy()
        return Outlook(
            days, flux, ap, from_days(last_day).date(), "provider" if len(provided) else "own"
        )

    def _own_forecast(self, past: Floats, mean: Floats) -> Floats:
        if len(past) not in self._own_forecasts:
            recent = past[past[:, 0] > past[-1, 0] - TRAINING_DAYS]
            enough = len(recent) >= LEAST_TRAINING_DAYS
            forecast = _recurrence(recent) if enough else _relaxation(past[-1], mean)
            self._own_forecasts[len(past)] = forecast
        return self._own_forecasts[len(past)]

    def _provider_forecast(self, time: datetime, last_day: float, usual_ap: float) -> Floats:
        latest = next((b for b in reversed(self._forecasts) if b.issued <= time), None)
        if latest is None or to_days(latest.issued) < last_day - STALE_FORECAST_DAYS:
            return np.empty((0, 3))
        rows = sorted(
            (day_number(d.day), d.f107_sfu, usual_ap if d.ap is None else d.ap) for d in latest.days
        )
        return np.array([row for row in rows if row[0] > last_day]).reshape(-1, 3)


def _recurrence(past: Floats) -> Floats:
    """Autoregressions of Ap and the log of the flux over three rotations, learned from the past.

    They carry the 27-day return of active regions and coronal holes, and the slow drift of the
    flux towards its long-term mean.
    """
    days = np.arange(past[0, 0], past[-1, 0] + 1)
    flux, ap = (np.interp(days, past[:, 0], past[:, column]) for column in (1, 2))
    usual = np.median(sliding_window_view(np.pad(flux, (4, 0), "edge"), 5), axis=1)
    flux = np.minimum(flux, 1.3 * usual)  # more is a flare during the measurement
    ahead = np.column_stack(
        [
            days[-1] + np.arange(1.0, FORECAST_DAYS + 1),
            np.exp(_continued(np.log(np.maximum(flux, 1.0)))),
            np.maximum(_continued(np.minimum(ap, STORM_AP)), 0.0),
        ]
    )
    ahead[-1, 1:] = ahead[-ROTATION_DAYS:, 1:].mean(axis=0)  # the last row holds for ever
    return ahead


def _continued(series: Floats) -> Floats:
    """By the Yule-Walker equations, whose solution is always stable."""
    centre = series.mean()
    swing = series - centre
    covariances = np.array(
        [swing[lag:] @ swing[: len(swing) - lag] for lag in range(MEAN_DAYS + 1)]
    )
    covariances[0] += 1e-9  # a constant series has no variance
    weights = solve_toeplitz(covariances[:-1], covariances[1:])[::-1]
    run = np.concatenate([swing[-MEAN_DAYS:], np.empty(FORECAST_DAYS)])
    for day in range(FORECAST_DAYS):
        run[MEAN_DAYS + day] = weights @ run[day : MEAN_DAYS + day]
    continued: Floats = centre + run[MEAN_DAYS:]
    return continued


def _relaxation(last: Floats, mean: Floats) -> Floats:
    """For a short record: each index decays from its last value to its trailing 81-day mean."""
    ahead = np.arange(1.0, 61.0)
    flux = mean[1] + min(last[1] - mean[1], FLARE_SFU) * np.exp(-ahead / FLUX_MEMORY_DAYS)
    ap = mean[2] + (last[2] - mean[2]) * np.exp(-ahead / AP_MEMORY_DAYS)
    return np.column_stack([last[0] + ahead, flux, ap])


@cache
def bundled_bulletins() -> tuple[WeatherBulletin, ...]:
    """The indices in the folder of physical data."""
    items = read_space_weather(data_file("SpaceWeather-All*.txt").read_text())
    return tuple(item[1] for item in items if not isinstance(item, Refusal))
