"""The density that fitted orbits meet: NRLMSISE-00 under the real space weather, and its errors.

The weather is physical data, like the Earth's orientation, so a process uses one record of it at a
time. That is the bundled record until `use_space_weather` selects another.
"""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.space_weather import (
    Conditions,
    SpaceWeather,
    SpaceWeatherIndices,
    bundled_bulletins,
)
from skyledger.astro.time import day_number, from_days, to_days
from skyledger.events import DensityCorrections
from skyledger.events.orbits import CORRECTION_DAYS

from .atmosphere import log_density_tables

MAX_DRAG_PERIGEE_M = 2000e3
"""An orbit with a higher perigee has no drag. This is the customary limit of low orbit, where drag
is under a thousandth of radiation pressure."""
_MODEL_SIGMA = 0.12
"""The relative error of the density over some hours, given the observed indices. Empirical models
are commonly quoted as good to 10 to 15 %."""
_FORECAST_SIGMA = 0.25
"""The same where the indices are a forecast. It was chosen, as about twice as much."""
_CORRELATION_DAYS = 1.0
"""The error's correlation falls by e in this time. Chosen as about the time that the thermosphere
takes to recover from a storm."""
_HORIZON_DAYS = 0.5
"""The error on all of one side of an arc is taken to be that at this distance from it. Chosen as
the middle of a prediction for one day."""
_CACHED_SPANS = 64
"""How many spans of days keep their tables. It affects only speed and memory."""
_END_OF_TIME = datetime(2300, 1, 1, tzinfo=UTC)

WeatherSource = Callable[[], SpaceWeather]


@cache
def _bundled_weather() -> SpaceWeather:
    return SpaceWeather(bundled_bulletins())


_source: list[WeatherSource] = [_bundled_weather]


def use_space_weather(source: WeatherSource | None) -> None:
    """Select the weather, or the bundled one. `source` is called only once an orbit meets drag."""
    _source[0] = source or _bundled_weather


@lru_cache(maxsize=2)
def _indices(source: WeatherSource) -> SpaceWeatherIndices:
    return source().known_at(_END_OF_TIME)


def daily_conditions(first_day: int, last_day: int) -> tuple[Conditions, ...]:
    """Return each day's conditions: as observed, or after the last observed day as forecast."""
    return _conditions(_source[0], first_day, last_day)


@lru_cache(maxsize=16 * _CACHED_SPANS)
def _conditions(source: WeatherSource, first_day: int, last_day: int) -> tuple[Conditions, ...]:
    return tuple(_indices(source).conditions(first_day, last_day))


daily_tables = lru_cache(maxsize=_CACHED_SPANS)(log_density_tables)
"""Gives the tables of ln(density) for a result of `daily_conditions`."""


class Corrections(NamedTuple):
    """`DensityCorrections` as compiled code reads them. Intervals are numbered from 1970."""

    first: int
    """The number of the first interval, whose factor also holds for all earlier ones."""
    log_factors: Floats

    @classmethod
    def of(cls, stored: DensityCorrections | None) -> "Corrections":
        if stored is None:
            return NO_CORRECTIONS
        return cls(round(to_days(stored.start) / CORRECTION_DAYS), np.array(stored.log_factors))

    def stored(self) -> DensityCorrections | None:
        if not len(self.log_factors):
            return None
        start = from_days(self.first * CORRECTION_DAYS)
        return DensityCorrections(start=start, log_factors=self.log_factors.round(6).tolist())

    @property
    def ends(self) -> Floats:
        """The time at which each interval ends."""
        return (
            np.arange(1.0, len(self.log_factors) + 1) * CORRECTION_DAYS
            + self.first * CORRECTION_DAYS
        )

    def over(self, start: float, end: float) -> Self:
        """Return the same factors for the intervals of an arc, and for one interval before it."""
        numbers = np.arange(math.floor(start / CORRECTION_DAYS) - 1, end / CORRECTION_DAYS)
        rows = np.clip(numbers - self.first, 0, len(self.log_factors)).astype(np.intp)
        return type(self)(int(numbers[0]), np.append(self.log_factors, 0.0)[rows])

    def prior_root(self) -> Floats:
        """Return a square root of the factors' covariance before any track is fitted."""
        observed_day = day_number(_indices(_source[0]).observed_until)
        count = len(self.log_factors)
        observed = round((observed_day + 1) / CORRECTION_DAYS) - self.first
        return _prior_root(count, min(max(observed, 0), count + 1))


NO_CORRECTIONS = Corrections(0, np.empty(0))


@lru_cache(maxsize=4 * _CACHED_SPANS)
def _prior_root(count: int, observed: int) -> Floats:
    """The density's error is a first-order Gauss-Markov process.

    Each factor is relative to the error after the arc. So the drag ratio is the one that predicts,
    and its variance includes the coming day's density.
    """
    days = (np.arange(count + 1) - 0.5) * CORRECTION_DAYS
    days[0], days[-1] = -_HORIZON_DAYS, (count - 1) * CORRECTION_DAYS + _HORIZON_DAYS
    sigmas = np.where(np.arange(count + 1) < observed, _MODEL_SIGMA, _FORECAST_SIGMA)
    covariance = np.outer(sigmas, sigmas) * np.exp(-abs(days[:, None] - days) / _CORRELATION_DAYS)
    differences = np.column_stack([np.eye(count), -np.ones(count)])
    root: Floats = np.linalg.cholesky(differences @ covariance @ differences.T)
    return root
