"""Space weather as it could be known at a given time: observations until then, a forecast after.

The indices are the solar radio flux F10.7, in solar flux units (sfu), and the daily geomagnetic
index Ap. They drive the density model in `propagation.atmosphere`.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from skyledger.events import WeatherBulletin
from skyledger.formats.space_weather import read_space_weather

from .arrays import Floats
from .data import data_file
from .time import day_number, from_days, to_days
from .weather_forecast import FLARE_SFU, MEAN_DAYS, forecast_from

STALE_FORECAST_DAYS = 7
"""A provider's forecast is dropped once this many later days are observed, since our own has then
seen them. Chosen to let a weekly forecast serve. `benchmarks.flux_forecast` gives the cost of age.
"""
_BLOCKS = ((3, 4), (45, 8), (135, 16))
"""Pairs of a lead and a length in days. Beyond the lead, forecast days share their mean indices in
blocks of that length, so that one density table serves a whole block. The leads are where forecasts
stop saying much about single days, where providers' daily forecasts end, and where ours levels off.
The lengths were chosen for speed, and each divides the next.
"""
_CACHED_INDICES = 64
"""How many days' knowledge of the weather is kept. It affects only speed and memory."""


class Conditions(NamedTuple):
    """The inputs of NRLMSISE-00 for one day."""

    day_of_year: float
    f107_sfu: float
    """The flux of the previous day, which is what the model asks for."""
    mean_f107_sfu: float
    """The mean flux over the 81 days that are centred on this one."""
    ap: float


@dataclass(frozen=True, eq=False)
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

        Days far into the forecast share their conditions in blocks, which `_BLOCKS` defines.
        """
        longest = _BLOCKS[-1][1]
        start, end = (longest * (day // longest) for day in (first_day, last_day))
        days = np.arange(start, end + longest)
        dates = days.astype("datetime64[D]")
        day_of_year = (dates - dates.astype("datetime64[Y]")).astype(float) + 1
        daily = np.column_stack([day_of_year, self.daily(start, int(days[-1]))])
        rows, ahead = daily.copy(), days - day_number(self.observed_until)
        for lead, length in _BLOCKS:
            blocks = daily.reshape(-1, length, 4).mean(axis=1).round()
            blocks[:, 0] = day_of_year[length // 2 :: length]
            rows[ahead > lead] = np.repeat(blocks, length, axis=0)[ahead > lead]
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
        self._indices = lru_cache(_CACHED_INDICES)(self._combine)

    @property
    def observed_until(self) -> date:
        """The last day that any bulletin has observed."""
        return from_days(self._observed[-1, 0]).date()

    def known_at(self, time: datetime) -> SpaceWeatherIndices:
        """Combine the days that had ended by `time` with the last forecast issued by then.

        Raises `ValueError` if no day was observed before `time`.
        """
        today = math.floor(to_days(time))
        if not (observed := bisect_left(self._observed[:, 0], today)):
            raise ValueError(f"no space weather was observed before {time:%Y-%m-%d}")
        issued = bisect_right(self._forecasts, time, key=lambda bulletin: bulletin.issued)
        return self._indices(observed, issued)

    def _combine(self, observed: int, issued: int) -> SpaceWeatherIndices:
        """Return the indices from this many observed days and this many issued forecasts."""
        past = self._observed[:observed]
        provided = _provider_rows(self._forecasts[issued - 1], past) if issued else []
        own, until = forecast_from(past), from_days(past[-1, 0]).date()
        days, flux, ap = np.vstack([past, provided or own.rows]).T.copy()
        return SpaceWeatherIndices(
            days, flux, ap, until, "provider" if provided else "own", own.sigmas
        )


def _provider_rows(forecast: WeatherBulletin, past: Floats) -> list[tuple[int, float, float]]:
    """Return a provider's rows after the observed ones, or no rows if its forecast is stale."""
    last_day = past[-1, 0]
    if to_days(forecast.issued) < last_day - STALE_FORECAST_DAYS:
        return []
    mean_ap = past[past[:, 0] > last_day - MEAN_DAYS, 2].mean()
    rows = sorted(
        (day_number(daily.day), daily.f107_sfu, mean_ap if daily.ap is None else daily.ap)
        for daily in forecast.days
    )
    return [row for row in rows if row[0] > last_day]


@cache
def bundled_bulletins() -> tuple[WeatherBulletin, ...]:
    """Return the bulletins of the space-weather file in the folder of physical data."""
    items = read_space_weather(data_file("SpaceWeather-All*.txt").read_text())
    return tuple(item[1] for item in items if isinstance(item, tuple))
