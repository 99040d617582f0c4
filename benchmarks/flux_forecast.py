"""How often our flux forecast lies within its 90 % bounds, and what its errors cost a lifetime.

    python -m benchmarks.flux_forecast

The re-entry window rests on those bounds. Each forecast is made from the days before it, and its
mean over the lead time is compared with the observed mean. The indices are the bundled ones, so
this needs no reference data. The form of the forecast was chosen with this record in view.

The cost is the error that a perfect density model would still make. It fits the drag of the last 30
days and predicts the mean density to come, both under the indices as they were known at the time.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.astro.space_weather import SpaceWeather, SpaceWeatherIndices, bundled_bulletins
from skyledger.astro.time import to_days
from skyledger.propagation.atmosphere import mean_log_density

DATES = [datetime(1985, 1, 1, tzinfo=UTC) + timedelta(days=73 * k) for k in range(200)]
"""Five dates a year for forty years. The step is no multiple of the Sun's 27-day rotation."""

LEADS_DAYS = (1, 3, 14, 30, 90, 365)

NORMAL_95TH_PERCENTILE = 1.645

HEIGHT_M = 300e3
"""A CubeSat spends its last month at about this height."""

AGES_DAYS = (0, 7, 27)
FIT_DAYS = 30
COST_LEADS_DAYS = (7, 14, 30, 60)


def density_growths(indices: SpaceWeatherIndices, day: int) -> np.ndarray:
    """Return the mean density over each lead from this day, as a multiple of that before it."""
    days = indices.conditions(day - FIT_DAYS, day + max(COST_LEADS_DAYS))
    past, coming = np.split(np.exp([mean_log_density(one, HEIGHT_M) for one in days]), [FIT_DAYS])
    return np.array([coming[:lead].mean() for lead in COST_LEADS_DAYS]) / past.mean()


def aged(weather: SpaceWeather, date: datetime, age_days: int) -> SpaceWeatherIndices:
    """Return the days observed by this date, and then the forecast that was made earlier."""
    new, old = (weather.known_at(date - timedelta(days=days)) for days in (0, age_days))
    flux, ap = (
        np.where(new.days < to_days(date), observed, np.interp(new.days, old.days, forecast))
        for observed, forecast in ((new.f107_sfu, old.f107_sfu), (new.ap, old.ap))
    )
    return replace(new, f107_sfu=flux, ap=ap)


def print_costs(weather: SpaceWeather, truth: SpaceWeatherIndices) -> None:
    errors = []
    for date in DATES:
        day = int(to_days(date))
        forecast = [density_growths(aged(weather, date, age), day) for age in AGES_DAYS]
        errors.append(abs(density_growths(truth, day) / forecast - 1))
    print(f"Median error of the lifetime from the forecast alone, {COST_LEADS_DAYS} days ahead:")
    for age, medians in zip(AGES_DAYS, np.median(errors, axis=0), strict=True):
        print(f"  a forecast {age} days old: " + ", ".join(f"{one:.1%}" for one in medians))


def main() -> None:
    weather = SpaceWeather(bundled_bulletins())
    truth, inside = weather.known_at(DATES[-1] + timedelta(days=max(LEADS_DAYS) + 1)), []
    for date in DATES:
        indices, days = weather.known_at(date), to_days(date) + np.arange(max(LEADS_DAYS))
        observed, forecast = (np.interp(days, one.days, one.f107_sfu) for one in (truth, indices))
        errors = np.log(observed / forecast)
        inside.append(
            [
                abs(errors[:lead].mean())
                < NORMAL_95TH_PERCENTILE * indices.sigmas_over(lead - 1)[0]
                for lead in LEADS_DAYS
            ]
        )
    print(f"{len(DATES)} dates from {DATES[0]:%Y} to {DATES[-1]:%Y}, inside the 90 % bounds:")
    for lead, share in zip(LEADS_DAYS, np.mean(inside, axis=0), strict=True):
        print(f"  mean flux of the next {lead} days: {share:.1%}")
    print_costs(weather, truth)


if __name__ == "__main__":
    main()
