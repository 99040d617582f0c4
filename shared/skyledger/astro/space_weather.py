"""Space weather as it could be known at a given time: observations until then, a forecast after.

The indices are the solar radio flux F10.7, in solar flux units (sfu), and the daily geomagnetic
index Ap. They drive the density model in `propagation.atmosphere`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from skyledger.events import WeatherBulletin
from skyledger.formats.space_weather import read_space_weather

from .arrays import Floats
from .data import data_file
from .time import day_number, from_days, to_days
from .weather_forecast import FLARE_SFU, MEAN_DAYS, Forecast, forecast_from

STALE_FORECAST_DAYS = 27
"""A provider's forecast is dropped once this many later days are observed. Chosen as one solar
rotation, after which our own forecast has seen the whole Sun more recently.
"""
_DAILY_FORECAST_DAYS = 3
"""A forecast is used day by day only this far ahead. Chosen because forecasts say little about
single days after that.
"""
_BLOCK_DAYS = 4
"""Later days share their mean indices in blocks of this length, so that one density table serves a
whole block. Chosen for speed, and to be short against the 27-day solar rotation.
"""


class Conditions(NamedTuple):
    """The inputs of NRLMSISE-00 for one day."""

    day_of_year: float
    f107_sfu: float
    """The flux of the previous day, which is what the model asks for."""
    mean_f107_sfu: float
    """The mean flux over the 81 days that are centred on this one."""
    ap: float


@dataclass(frozen=True)
class SpaceWeatherIndices:
    """The observed and then the forecast indices, as they were known at one time.

    They are interpolated linearly between `days`, and are constant beyond both ends.
    """

    days: Floats
    f107_sfu: Floats
    ap: Floats
    observed_until: date
    forecast: Literal["provider", "own"]
    sigmas: Floats
    """The errors of our own `Forecast`. A provider's forecast is taken to be as good as ours."""

    def sigmas_over(self, days: float) -> Floats:
        """Return the error of the mean over the coming days, for the flux's logarithm and Ap."""
        sigmas: Floats = self.sigmas[min(int(days), len(self.sigmas) - 1)]
        return sigmas

    def conditions(self, first_day: int, last_day: int) -> list[Conditions]:
        """Return the conditions of each day, both ends included.

        Days far into the forecast share their conditions in blocks of `_BLOCK_DAYS`.
        """
        start, end = (_BLOCK_DAYS * (day // _BLOCK_DAYS) for day in (first_day, last_day))
        days = np.arange(start, end + _BLOCK_DAYS)
        dates = days.astype("datetime64[D]")
        day_of_year = (dates - dates.astype("datetime64[Y]")).astype(float) + 1
        rows = np.column_stack([day_of_year, self.daily(start, int(days[-1]))])
        blocks = rows.reshape(-1, _BLOCK_DAYS, 4).mean(axis=1).round()
        blocks[:, 0] = day_of_year[_BLOCK_DAYS // 2 :: _BLOCK_DAYS]
        in_blocks = days > day_number(self.observed_until) + _DAILY_FORECAST_DAYS
        rows[in_blocks] = np.repeat(blocks, _BLOCK_DAYS, axis=0)[in_blocks]
        return [Conditions(*row) for row in rows[first_day - start : last_day - start + 1].tolist()]

    def daily(self, first_day: int, last_day: int) -> Floats:
        """Return a row for each day: the previous day's flux, the centred 81-day mean, and Ap.

        They are rounded to whole units, so that outlooks of nearby dates share density tables.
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
        """Merge the bulletins. `fallback` supplies only the days that `bulletins` leave out."""
        observed = {}
        self._forecasts = []
        for group in (fallback, bulletins):
            for bulletin in sorted(group, key=lambda one: (one.issued, len(one.days))):
                if bulletin.kind == "forecast":
                    self._forecasts.append(bulletin)
                else:
                    observed.update(
                        {daily.day: daily for daily in bulletin.days if daily.ap is not None}
                    )
        self._forecasts.sort(key=lambda bulletin: bulletin.issued)
        rows = [
            (day_number(day), daily.f107_sfu, daily.ap) for day, daily in sorted(observed.items())
        ]
        self._observed = np.array(rows, dtype=np.float64).reshape(-1, 3)
        self._own_forecasts: dict[int, Forecast] = {}

    @property
    def observed_until(self) -> date:
        """The last day that any bulletin has observed."""
        return from_days(self._observed[-1, 0]).date()

    def known_at(self, time: datetime) -> SpaceWeatherIndices:
        """Combine the days that had ended by `time` with the last forecast issued by then.

        Raises `ValueError` if no day was observed before `time`.
        """
        today = math.floor(to_days(time))
        past = self._observed[: np.searchsorted(self._observed[:, 0], today)]
        if not len(past):
            raise ValueError(f"no space weather was observed before {time:%Y-%m-%d}")
        last_day = past[-1, 0]
        mean = past[past[:, 0] > last_day - MEAN_DAYS].mean(axis=0)
        provided = self._provider_forecast(time, last_day, mean[2])
        if len(past) not in self._own_forecasts:
            self._own_forecasts[len(past)] = forecast_from(past)
        own, until = self._own_forecasts[len(past)], from_days(last_day).date()
        days, flux, ap = np.vstack([past, provided if len(provided) else own.rows]).T.copy()
        return SpaceWeatherIndices(
            days, flux, ap, until, "provider" if len(provided) else "own", own.sigmas
        )

    def _provider_forecast(self, time: datetime, last_day: float, mean_ap: float) -> Floats:
        """Return the provider's rows after `last_day`, or no rows if its forecast is stale."""
        latest = next(
            (bulletin for bulletin in reversed(self._forecasts) if bulletin.issued <= time), None
        )
        if latest is None or to_days(latest.issued) < last_day - STALE_FORECAST_DAYS:
            return np.empty((0, 3))
        rows = sorted(
            (day_number(daily.day), daily.f107_sfu, mean_ap if daily.ap is None else daily.ap)
            for daily in latest.days
        )
        return np.array([row for row in rows if row[0] > last_day]).reshape(-1, 3)


@cache
def bundled_bulletins() -> tuple[WeatherBulletin, ...]:
    """Return the bulletins of the space-weather file in the folder of physical data."""
    items = read_space_weather(data_file("SpaceWeather-All*.txt").read_text())
    return tuple(item[1] for item in items if isinstance(item, tuple))
