"""Re-entry prediction: the fit, the use of space weather, and the reasons for withholding."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from skyledger.astro.space_weather import SpaceWeather, bundled_bulletins
from skyledger.astro.time import from_days, to_days
from skyledger.events import WeatherBulletin, WeatherDay
from skyledger.propagation.mean_elements import element_set_for
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate
from skyledger_decay.reentry import ReentrySettings, Withheld, predict_reentry
from skyledger_decay.reentry.arc import Arc
from skyledger_decay.reentry.area_to_mass import from_drag_integral, refine_by_bisection
from skyledger_decay.reentry.drag_history import DragHistory
from skyledger_decay.reentry.fit import fit_orbit
from tests.services.decay.histories import real_history
from tests.support import sky

TIANGONG_REENTRY = datetime(2018, 4, 2, 0, 16, tzinfo=UTC)  # Space-Track's final TIP message

# Two public element sets of Cluster II Tango, 99 days apart, as CelesTrak distributed them in 2026.
TANGO_TLES = """\
1 26464U 00045B   26130.14160082  .00003120  00000+0  00000+0 0  9999
2 26464 150.0346  45.1293 9013438 261.7017   0.4740  0.44409144 20129
1 26464U 00045B   26229.20733220  .00166053 -10922-2  00000+0 0  9998
2 26464 149.7044  63.2380 9123134 280.9873   2.0812  0.44464409 20588
"""


@pytest.fixture(scope="module")
def weather():
    return SpaceWeather(bundled_bulletins())


@pytest.fixture
def tiangong(data):
    """Tiangong-1's element sets, up to 30 days before it re-entered."""
    sets = real_history(data / "reentries/37820.tle")
    return [one for one in sets if one.epoch <= TIANGONG_REENTRY - timedelta(days=30)]


def error(prediction):
    """Return the error of a prediction for Tiangong-1, as a share of its true lifetime."""
    return (prediction.reentry_epoch - TIANGONG_REENTRY) / (
        TIANGONG_REENTRY - prediction.orbit_epoch
    )


@pytest.mark.parametrize(
    "elements",
    [
        {"semi-major-axis"},
        {"semi-major-axis", "eccentricity", "plane"},
        {"semi-major-axis", "eccentricity", "plane", "argument-of-latitude"},
    ],
)
def test_tiangong_1_from_thirty_days(tiangong, weather, elements):
    prediction = predict_reentry(tiangong, [], weather, ReentrySettings(fitted_elements=elements))
    assert abs(error(prediction)) < 0.15
    assert prediction.window_start < TIANGONG_REENTRY < prediction.window_end
    # 7,500 kg after its fuel was spent, and a 10.4 m by 3.35 m body that tumbled.
    assert 18 < prediction.drag_area_to_mass_m2_kg * 7500 < 45


def test_a_wrong_last_element_set_does_not_bias_the_fit(tiangong, weather):
    last = tiangong[-1]
    tiangong[-1] = last.model_copy(update={"mean_motion_rev_day": last.mean_motion_rev_day + 0.05})
    assert abs(error(predict_reentry(tiangong, [], weather))) < 0.15


def test_space_weather_after_the_last_element_set_changes_nothing(tiangong, weather):
    def with_storm_from(first_day):
        days = [WeatherDay(day=first_day + timedelta(k), f107_sfu=220, ap=150) for k in range(60)]
        storm = WeatherBulletin(kind="observed", issued=TIANGONG_REENTRY, days=days)
        return predict_reentry(tiangong, [], SpaceWeather([storm], bundled_bulletins()))

    last_day, expected = tiangong[-1].epoch.date(), predict_reentry(tiangong, [], weather)
    assert with_storm_from(last_day) == expected
    # A day sooner it is seen. The same fall in thicker air means a body with less drag.
    seen = with_storm_from(last_day - timedelta(1))
    assert seen.drag_area_to_mass_m2_kg < 0.95 * expected.drag_area_to_mass_m2_kg


def test_a_storm_forecast_brings_the_reentry_forward_only_if_it_was_issued_in_time(
    tiangong, weather
):
    def with_forecast(issued):
        days = [WeatherDay(day=last.date() + timedelta(k), f107_sfu=150, ap=50) for k in range(60)]
        storm = WeatherBulletin(kind="forecast", issued=issued, days=days)
        return predict_reentry(tiangong, [], SpaceWeather([storm], bundled_bulletins()))

    last, expected = tiangong[-1].epoch, predict_reentry(tiangong, [], weather)
    assert with_forecast(last + timedelta(seconds=1)) == expected
    assert with_forecast(last).reentry_epoch < expected.window_start


def test_the_drag_integral_and_the_bisection_agree_on_tiangong_1(tiangong, weather):
    arc = Arc.of(tiangong[-80:])
    environment = Environment.between(
        arc.days[0], arc.days[-1], weather.known_at(tiangong[-1].epoch)
    )
    integral = from_drag_integral(DragHistory.of(arc, environment))
    for guess in (integral / 5, integral * 5):
        assert refine_by_bisection(arc, environment, guess, 5e-5) == pytest.approx(
            integral, rel=0.05
        )


def test_the_sun_and_moon_lower_cluster_tangos_perigee_as_its_element_sets_show(tmp_path, weather):
    (path := tmp_path / "tango.tle").write_text(TANGO_TLES)
    sets = real_history(path)
    arc = Arc.of(sets)
    environment = Environment.between(arc.days[0], arc.days[-1], weather.known_at(sets[-1].epoch))
    (reached,) = propagate(
        arc.orbits[0], arc.days[0], arc.days[-1:], AreaToMass(0.005, 0.005), environment
    )
    first, last, ours = (o[0] * (1 - np.hypot(o[1], o[2])) for o in (*arc.orbits[[0, -1]], reached))
    assert first - last > 400e3
    assert first - ours == pytest.approx(first - last, rel=0.1)


def test_a_perigee_that_the_moon_drives_into_the_air_never_breaks_the_fit(data, weather):
    """Cut at any of its last eight element sets, Tango's history gives ESA's planned day."""
    sets = real_history(data / "reentries/special/cluster-tango-26464.tle")
    outcomes = [predict_reentry(sets[:-cut], [], weather) for cut in range(1, 9)]
    assert [one for one in outcomes if isinstance(one, Withheld)] == []
    assert [one.reentry_epoch.date() for one in outcomes] == [date(2026, 9, 1)] * 8


def test_both_area_to_mass_ratios_are_recovered_on_an_eccentric_orbit(weather):
    """This checks the estimator alone. The forces are checked against Orekit."""
    start, true = to_days(sky.START), AreaToMass(0.2, 0.5)
    days = start + np.arange(30.0)
    environment = Environment.between(start, days[-1], weather.known_at(from_days(days[-1])))
    orbits = propagate(
        np.array([24.4e6, 0.5, 0.527, 0.1, 0.2, 1.0]), start, days, true, environment
    )
    arc = Arc.of(
        [element_set_for(orbit, from_days(day), 1) for orbit, day in zip(orbits, days, strict=True)]
    )
    fit = fit_orbit(
        arc, environment, from_drag_integral(DragHistory.of(arc, environment)), ReentrySettings()
    )
    assert fit.ratios == pytest.approx(true, rel=0.1)


def test_each_reason_for_no_prediction(weather):
    sets = sky.falling()
    burns = [one.epoch for one in sets[5:20:5]]
    assert predict_reentry(sets[:3], [], weather).cause == "too-few-element-sets"
    assert predict_reentry(sky.history(40), [], weather).cause == "beyond-horizon"
    assert (
        predict_reentry(sets, [], weather, ReentrySettings(horizon_days=10)).cause
        == "beyond-horizon"
    )
    assert "3 times in the 90 days" in predict_reentry(sets, burns, weather).reason


def test_the_fit_starts_at_the_last_manoeuvre(weather):
    sets = sky.falling(steps=[(20, -0.05)])
    assert predict_reentry(sets, [sets[20].epoch], weather) == predict_reentry(
        sets[20:], [], weather
    )


def test_an_active_sun_widens_the_window_and_not_the_fit(tiangong, weather):
    """Only the flux of a season before the arc differs, and the fit never reads those days."""
    first = tiangong[-1].epoch.date() - timedelta(days=160)
    days = [
        WeatherDay(day=first + timedelta(k), f107_sfu=(65, 85)[k % 3 == 0], ap=5) for k in range(80)
    ]
    variable = WeatherBulletin(kind="observed", issued=TIANGONG_REENTRY, days=days)
    quiet, active = (
        predict_reentry(tiangong, [], one)
        for one in (weather, SpaceWeather([variable], bundled_bulletins()))
    )
    assert active.drag_area_to_mass_m2_kg == pytest.approx(quiet.drag_area_to_mass_m2_kg, rel=0.01)
    assert active.window_end - active.window_start > 1.03 * (quiet.window_end - quiet.window_start)


def test_a_sail_that_unfolds_is_fitted_from_then_on(weather):
    start = to_days(sky.START)
    days, known = start + np.arange(0, 28, 0.5), weather.known_at(from_days(start + 28))
    environment = Environment.between(start, days[-1], known)
    first = np.array([6_790e3, 1e-3, 0.0, 0.3, 0.4, 1.0])
    furled = propagate(first, start, days[:36], AreaToMass(0.01, 0.01), environment)
    unfurled = propagate(furled[-1], days[35], days[36:], AreaToMass(0.04, 0.04), environment)
    orbits = np.vstack([furled, unfurled])
    sets = [element_set_for(one, from_days(day), 1) for one, day in zip(orbits, days, strict=True)]
    prediction = predict_reentry(sets, [], weather)
    assert prediction.drag_area_to_mass_m2_kg == pytest.approx(0.04, rel=0.05)
    assert prediction.fit_span_days < 12


def test_a_geostationary_drift_is_taken_neither_for_decay_nor_for_thrust(weather):
    """The Earth's tesseral harmonics lower such an orbit by up to 150 m a day."""
    sets = [
        sky.element_set(
            epoch=sky.START + timedelta(day),
            mean_motion_rev_day=1.0027 + 5e-6 * day,
            eccentricity=1e-4,
        )
        for day in range(16)
    ]
    assert predict_reentry(sets, [], weather).cause == "beyond-horizon"
