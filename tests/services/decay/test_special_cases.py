"""Special re-entries (thrust, the Moon, a transfer orbit, the last days), and the flux forecast."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_decay.reentry import ReentrySettings, predict_reentry
from skyledger_decay.reentry.descent import STEP_S, ground_track
from skyledger_decay.screening import screen
from tests.services.decay.histories import real_history

GOCE_REENTRY = datetime(2013, 11, 11, 0, 16, tzinfo=UTC)


@pytest.fixture(scope="module")
def weather():
    return SpaceWeather(bundled_bulletins())


@pytest.fixture
def predict(data, weather):
    """A function that screens a real history up to a time, and predicts from it."""

    def outcome(name, until=None, **settings):
        sets = real_history(data / f"reentries/special/{name}.tle")
        sets = [one for one in sets if until is None or one.epoch < until]
        verdicts = screen(sets)
        good = [one for one, verdict in zip(sets, verdicts, strict=True) if not verdict.outlier]
        burns = [verdict.manoeuvre.epoch for verdict in verdicts if verdict.manoeuvre]
        return predict_reentry(good, burns, weather, ReentrySettings(**settings))

    return outcome


@pytest.mark.parametrize("days", [150, 90, 25])
def test_goce_gets_no_prediction_while_it_thrusts(predict, days):
    assert predict("goce-34602", GOCE_REENTRY - timedelta(days)).cause == "under-thrust"


@pytest.mark.parametrize("days", [17, 10, 2])
def test_goce_is_predicted_once_it_stops_thrusting(predict, days):
    prediction = predict("goce-34602", GOCE_REENTRY - timedelta(days))
    assert prediction.window_start < GOCE_REENTRY < prediction.window_end


@pytest.mark.parametrize(
    ("name", "noon"),
    [
        ("cluster-samba-26410", datetime(2026, 8, 31, 12, tzinfo=UTC)),
        ("cluster-tango-26464", datetime(2026, 9, 1, 12, tzinfo=UTC)),
    ],
)
def test_cluster_comes_down_within_one_orbit_of_esas_plan(predict, name, noon):
    assert abs(predict(name).reentry_epoch - noon) < timedelta(hours=54)


def test_numerical_integration_brings_cluster_down_at_the_same_perigee_as_the_mean_orbit(predict):
    mean, numerical = (predict("cluster-samba-26410", numerical_days=days) for days in (0, 30))
    assert abs(numerical.reentry_epoch - mean.reentry_epoch) < timedelta(hours=3)
    assert numerical.ground_track[0].epoch < numerical.reentry_epoch


def test_a_transfer_stage_with_weeks_left_gets_a_prediction_without_a_ground_track(predict):
    prediction = predict("cz7a-gto-stage-69675")
    assert prediction.orbit_epoch < prediction.window_start < prediction.reentry_epoch
    assert prediction.ground_track == ()


def test_numerical_integration_agrees_with_the_mean_orbit_and_its_track_spans_the_window(predict):
    until = GOCE_REENTRY - timedelta(2)
    numerical, mean = (predict("goce-34602", until, numerical_days=days) for days in (3, 0))
    assert abs(numerical.reentry_epoch - mean.reentry_epoch) < timedelta(minutes=88)  # one orbit
    track = numerical.ground_track
    assert abs(track[0].epoch - numerical.window_start) < timedelta(seconds=STEP_S + 1)
    assert abs(track[-1].epoch - numerical.window_end) < timedelta(seconds=STEP_S + 1)
    assert max(abs(point.latitude_deg) for point in track) == pytest.approx(180 - 96.5, abs=1)
    assert mean.ground_track == ()


def test_goces_ground_track_agrees_with_its_next_element_set(data, predict):
    """The position by that element set, which the fit has not seen, is within 3° of the track."""
    last = real_history(data / "reentries/special/goce-34602.tle")[-1]
    track = predict("goce-34602", last.epoch).ground_track
    when = track[0].epoch
    _, position_km, _ = satellite_of(last).sgp4(JULIAN_DATE_OF_1970, to_days(when))
    (seen,) = ground_track(np.array([position_km]) * 1e3, to_days(when), to_days(when))

    def direction(point):
        latitude, longitude = np.radians([point.latitude_deg, point.longitude_deg])
        return np.array(
            [
                np.cos(latitude) * np.cos(longitude),
                np.cos(latitude) * np.sin(longitude),
                np.sin(latitude),
            ]
        )

    assert np.degrees(np.arccos(max(direction(seen) @ direction(one) for one in track))) < 3


def test_our_flux_forecast_beats_the_trailing_mean_over_two_solar_cycles(weather):
    truth = weather.known_at(datetime(2026, 1, 1, tzinfo=UTC))
    errors = []
    for step in range(150):
        time = datetime(2003, 1, 1, tzinfo=UTC) + timedelta(53 * step)
        indices, days = weather.known_at(time), to_days(time) + np.arange(-81, 14)
        real, ours = (np.interp(days, one.days, one.f107_sfu) for one in (truth, indices))
        errors.append(np.log(np.array([ours[81:].mean(), real[:81].mean()]) / real[81:].mean()))
    ours, trailing = np.sqrt(np.mean(np.square(errors), axis=0))
    assert ours < 0.9 * trailing


def test_the_flux_forecasts_90_percent_bounds_hold_over_three_solar_cycles(weather):
    truth, inside = weather.known_at(datetime(2026, 1, 1, tzinfo=UTC)), []
    for step in range(120):
        time = datetime(1990, 1, 1, tzinfo=UTC) + timedelta(101 * step)
        indices, days = weather.known_at(time), to_days(time) + np.arange(365)
        real, ours = (np.interp(days, one.days, one.f107_sfu) for one in (truth, indices))
        errors = {count: np.log(real / ours)[:count].mean() for count in (3, 30, 365)}
        inside.append([abs(m) < 1.645 * indices.sigmas_over(n - 1)[0] for n, m in errors.items()])
    assert np.mean(inside, axis=0) == pytest.approx([0.9] * 3, abs=0.07)
