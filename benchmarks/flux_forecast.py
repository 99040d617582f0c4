"""How often our forecast of the solar flux lies within its own 90 % bounds.

    python -m benchmarks.flux_forecast

The re-entry window rests on those bounds. Each forecast is made from the days before it, and its
mean over the lead time is compared with the observed mean. The indices are the bundled ones, so
this needs no reference data. The form of the forecast was chosen with this record in view.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import to_days

DATES = [datetime(1985, 1, 1, tzinfo=UTC) + timedelta(days=73 * k) for k in range(200)]
"""Five dates a year for forty years. The step is no multiple of the Sun's 27-day rotation."""

LEADS_DAYS = (1, 3, 14, 30, 90, 365)

NORMAL_95TH_PERCENTILE = 1.645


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


if __name__ == "__main__":
    main()
