"""Space weather as it could be known at a given time: observations until then, a forecast after."""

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

STALE_FORECAST_DAYS = 27  # a forecast is dropped once a solar rotation is observed after it
_SKILLED_DAYS = 3  # further ahead, no forecast tells one day from the next,
_SPELL_DAYS = 4  # so this many share their mean conditions, and one table of the air


class Conditions(NamedTuple):
    """What the model needs to know of a day."""

    day_of_year: float
    f107_sfu: float
    """Of the day before."""
    mean_f107_sfu: float
    ap: float


@dataclass(frozen=True)
class Outlook:
    """Daily indices for all time, as a piecewise-linear function that is constant at its ends."""

    days: Floats
    f107_sfu: Floats
    ap: Floats
    observed_until: date
    forecast: Literal["provider", "own"]
    sigmas: Floats
    """As in `Forecast`. A provider's forecast is taken to be as good as ours."""

    def sigmas_over(self, days: float) -> Floats:
        """The errors of the mean to come: of the flux's logarithm, and of Ap."""
        sigmas: Floats = self.sigmas[min(int(days), len(self.sigmas) - 1)]
        return sigmas

    def conditions(self, first_day: int, last_day: int) -> list[Conditions]:
        start, end = (_SPELL_DAYS * (day // _SPELL_DAYS) for day in (first_day, last_day))
        days = np.arange(start, end + _SPELL_DAYS)
        dates = days.astype("datetime64[D]")
        in_year = (dates - dates.astype("datetime64[Y]")).astype(float) + 1
        rows = np.column_stack([in_year, self.indices(start, int(days[-1]))])
        spells = rows.reshape(-1, _SPELL_DAYS, 4).mean(axis=1).round()
        spells[:, 0] = in_year[_SPELL_DAYS // 2 :: _SPELL_DAYS]
        far = days > day_number(self.observed_until) + _SKILLED_DAYS
        rows[far] = np.repeat(spells, _SPELL_DAYS, axis=0)[far]
        return [Conditions(*row) for row in rows[first_day - start : last_day - start + 1].tolist()]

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
        self._own_forecasts: dict[int, Forecast] = {}

    def known_at(self, time: datetime) -> Outlook:
        """Uses the days that had ended by `time`, and the last forecast issued by then."""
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
        return Outlook(days, flux, ap, until, "provider" if len(provided) else "own", own.sigmas)

    def _provider_forecast(self, time: datetime, last_day: float, usual_ap: float) -> Floats:
        latest = next((b for b in reversed(self._forecasts) if b.issued <= time), None)
        if latest is None or to_days(latest.issued) < last_day - STALE_FORECAST_DAYS:
            return np.empty((0, 3))
        rows = sorted(
            (day_number(d.day), d.f107_sfu, usual_ap if d.ap is None else d.ap) for d in latest.days
        )
        return np.array([row for row in rows if row[0] > last_day]).reshape(-1, 3)


@cache
def bundled_bulletins() -> tuple[WeatherBulletin, ...]:
    """The indices in the folder of physical data."""
    items = read_space_weather(data_file("SpaceWeather-All*.txt").read_text())
    return tuple(item[1] for item in items if isinstance(item, tuple))
