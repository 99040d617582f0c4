"""Which observations and forecasts count at a given time, and the indices that they give."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import day_number
from skyledger.events import WeatherBulletin, WeatherDay

TODAY = date(2020, 6, 1)
NOON = datetime(2020, 6, 1, 12, tzinfo=UTC)
DAY = day_number(TODAY)


def bulletin(first, end, flux, kind="observed", issued_day=0, ap=10):
    days = [WeatherDay(day=TODAY + timedelta(k), f107_sfu=flux, ap=ap) for k in range(first, end)]
    return WeatherBulletin(kind=kind, issued=NOON + timedelta(issued_day), days=days)


PAST = bulletin(-200, 0, 100)


def indices(*bulletins):
    return SpaceWeather(bulletins).known_at(NOON).daily(DAY - 30, DAY + 60)


def test_observations_from_today_on_and_later_forecasts_are_ignored():
    later = bulletin(0, 90, 250, ap=200), bulletin(1, 90, 250, "forecast", issued_day=0.01)
    assert np.array_equal(indices(PAST, *later), indices(PAST))
    assert np.array_equal(indices(PAST)[-1], [100, 100, 10])


def test_the_last_forecast_issued_by_then_is_used_past_the_observations():
    forecasts = [
        bulletin(-5, 200, flux, "forecast", day, ap=None) for flux, day in ((130, -5), (160, -1))
    ]
    indices = SpaceWeather([PAST, *forecasts]).known_at(NOON)
    assert (indices.forecast, indices.observed_until) == ("provider", date(2020, 5, 31))
    assert indices.daily(DAY, DAY)[0].tolist() == [100, 130, 10]
    assert indices.daily(DAY + 60, DAY + 60)[0].tolist() == [160, 160, 10]


def test_a_forecast_older_than_a_week_gives_way_to_our_own():
    stale = bulletin(-9, 200, 200, "forecast", issued_day=-9)
    assert SpaceWeather([PAST, stale]).known_at(NOON).forecast == "own"


def test_our_forecast_relaxes_to_the_trailing_mean():
    flux = indices(PAST, bulletin(-1, 0, 181, issued_day=1))[30:, 0]
    assert (flux[0], flux[-1]) == (181, 101)
    assert np.all(np.diff(flux) <= 0)


def test_the_later_bulletin_wins_in_any_order_but_never_as_a_fallback():
    revised = bulletin(-200, 0, 120, issued_day=3)
    assert np.array_equal(indices(PAST, revised), indices(revised, PAST))
    assert indices(revised, PAST)[0, 0] == 120
    assert SpaceWeather([PAST], fallback=[revised]).known_at(NOON).daily(DAY, DAY)[0, 0] == 100


def test_the_centred_mean_and_ap_agree_with_celestrak():
    """CelesTrak's SW-All.csv has F10.7_OBS_CENTER81 = 155.0 and AP_AVG = 37 for 2014-02-20."""
    day = day_number(date(2014, 2, 20))
    _, mean, ap = SpaceWeather(bundled_bulletins()).known_at(NOON).daily(day, day)[0]
    assert mean == pytest.approx(155.0, abs=0.6)
    assert ap == 37
