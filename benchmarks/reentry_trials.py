"""Changes to the re-entry prediction that `benchmarks.reentry_validation` tries out of sample.

Each is a context manager that patches the product, and gives the weather and settings to use.
"""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pymsis

from skyledger.astro import space_weather, weather_forecast
from skyledger.astro.space_weather import SpaceWeather
from skyledger.events import WeatherBulletin
from skyledger.propagation import atmosphere, mean_propagator
from skyledger_decay.reentry import ReentrySettings, fit

from .reentry_hindcasts import TrueWeather

Trial = Callable[[], AbstractContextManager[tuple[SpaceWeather, ReentrySettings]]]

YEAR_DAYS = 365
MSIS = pymsis.calculate


@contextmanager
def patched(target: object, name: str, value: object, new_air: bool = False) -> Iterator[None]:
    """Patch an attribute. With `new_air`, no table of density is carried in or out."""
    forget = atmosphere.cached_density_table.cache_clear if new_air else lambda: None
    atmosphere.sphere_drag_coefficients()  # it stays that of NRLMSISE-00
    forget()
    with patch.object(target, name, value):
        yield
    forget()


def tilted_coefficients(share_per_100_km: float):
    """Return a stand-in for the drag coefficients, which biases drag by height up to 600 km."""
    heights_100_km = np.minimum(atmosphere.HEIGHTS_M, 600e3) / 100e3
    tilted = atmosphere.sphere_drag_coefficients() * np.exp(share_per_100_km * heights_100_km)
    return lambda: tilted


def forecast_with_the_cycle(observed):
    """Add to our forecast of the flux the solar cycle's rise or fall over the last two years."""
    forecast = weather_forecast.forecast_from(observed)
    earlier, later = observed[-2 * YEAR_DAYS :, 1].reshape(2, -1).mean(axis=1)
    rows = forecast.rows.copy()
    rows[:, 1] *= (later / earlier) ** ((rows[:, 0] - observed[-1, 0]) / YEAR_DAYS)
    return forecast._replace(rows=rows)


def msis_with_three_hourly_ap(path: Path):
    """Return a stand-in for pymsis, which averages the storm-time model over four times of day.

    A day is recognised by its day of the year, flux and Ap. A forecast day has a steady ap.
    """
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["F10.7_DATA_TYPE"] in ("OBS", "INT")]
    ap = np.array([[float(row[f"AP{k}"]) for k in range(1, 9)] for row in rows]).ravel()
    first_slots = {
        (
            date.fromisoformat(row["DATE"]).timetuple().tm_yday,
            round(float(yesterday["F10.7_OBS"])),
            float(row["AP_AVG"]),
        ): 8 * k
        for k, (yesterday, row) in enumerate(pairwise(rows), start=1)
    }

    def history(day, flux, daily_ap, slot):
        if (first := first_slots.get((day.timetuple().tm_yday, flux, daily_ap))) is None:
            return [daily_ap] * 7
        past = ap[first + slot - 19 : first + slot + 1][::-1]
        return [daily_ap, *past[:4], past[4:12].mean(), past[12:].mean()]

    def calculate(dates, longitudes, latitudes, heights, fluxes, means, aps, **options):
        place, days = (dates, longitudes, latitudes, heights), (dates.tolist(), fluxes, aps[:, 0])
        by_slot = (
            [history(*one, slot) for one in zip(*days, strict=True)] for slot in (1, 3, 5, 7)
        )
        options["geomagnetic_activity"] = -1
        return np.mean([MSIS(*place, fluxes, means, one, **options) for one in by_slot], axis=0)

    return calculate


class LaggedWeather(SpaceWeather):
    """The flux is averaged over three days and Ap over two, as the air's response to them is."""

    def _combine(self, observed, issued):
        known = super()._combine(observed, issued)
        days = np.arange(known.days[0], known.days[-1] + 1)
        flux, ap = (
            np.mean([np.interp(days - lag, known.days, series) for lag in range(count)], axis=0)
            for series, count in ((known.f107_sfu, 3), (known.ap, 2))
        )
        return replace(known, days=days, f107_sfu=flux, ap=ap)


def trials(observed: Sequence[WeatherBulletin], weather_file: Path) -> dict[str, Trial]:
    """Return the trials by name. Those that build new tables of density come last."""

    @contextmanager
    def trial(patching=nullcontext, weather=SpaceWeather, **settings):
        with patching():
            yield weather(observed), ReentrySettings(**settings)

    def patching(*arguments, **options):
        return partial(trial, partial(patched, *arguments, **options))

    def msis_21(*arguments, **options):
        return MSIS(*arguments, **options | {"version": 2.1})

    coefficients = mean_propagator, "sphere_drag_coefficients"
    three_hourly = msis_with_three_hourly_ap(weather_file)
    return {
        "as it is": trial,
        "given the true space weather": partial(trial, weather=TrueWeather),
        "15 days of history": partial(trial, fit_span_days=15),
        "60 days of history": partial(trial, fit_span_days=60),
        "90 days of history": partial(trial, fit_span_days=90),
        "constant weights": patching(fit, "RELATIVE_DENSITY_SIGMA", 0.0),
        "3 % less drag each 100 km up": patching(*coefficients, tilted_coefficients(-0.03)),
        "3 % more drag each 100 km up": patching(*coefficients, tilted_coefficients(0.03)),
        "the solar cycle's trend": patching(
            space_weather, "forecast_from", forecast_with_the_cycle
        ),
        "no correction to 1 au": patching(weather_forecast, "EARTH_ECCENTRICITY", 0.0),
        "lagged indices": partial(trial, weather=LaggedWeather),
        "NRLMSIS 2.1": patching(pymsis, "calculate", msis_21, new_air=True),
        "3-hourly ap": patching(pymsis, "calculate", three_hourly, new_air=True),
    }
