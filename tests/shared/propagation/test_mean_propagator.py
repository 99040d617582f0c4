"""The mean-element propagator against Orekit's DSST and Orekit's numerical integration."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.time import to_days
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate, reentry_time

START = to_days(datetime(2019, 3, 10, 6, tzinfo=UTC))


@pytest.fixture(scope="module")
def models(orekit):
    from tests.support import orekit_models

    return orekit_models


def orbit(perigee_km, apogee_km, inclination_deg):
    a = EARTH_RADIUS_M + 500 * (perigee_km + apogee_km)
    e, tan_half_i = 500 * (apogee_km - perigee_km) / a, math.tan(math.radians(inclination_deg) / 2)
    return np.array(
        [
            a,
            e * math.cos(2),
            e * math.sin(2),
            tan_half_i * math.cos(0.7),
            tan_half_i * math.sin(0.7),
            5,
        ]
    )


def by_our_propagator(models, initial, days, ratios):
    environment = Environment.between(START, START + days, models.STEADY, models.DRAG_COEFFICIENT)
    return propagate(initial, START, np.array([START + days]), ratios, environment)[0]


def perigee_km(elements):
    return elements[0] * (1 - math.hypot(elements[1], elements[2])) / 1e3


def plane_angle_deg(one, other):
    return math.degrees(2 * math.dist(one[3:5], other[3:5]) / (1 + one[3] ** 2 + one[4] ** 2))


@pytest.mark.parametrize(
    ("initial", "days", "radiation_m2_kg"),
    [
        pytest.param(orbit(780, 860, 98.6), 90, 0.0, id="sun-synchronous"),
        pytest.param(orbit(900, 35_800, 27.0), 180, 0.0, id="transfer"),
        pytest.param(orbit(1500, 38_900, 63.4), 180, 0.0, id="molniya"),
        pytest.param(orbit(1500, 35_800, 7.0), 90, 1.0, id="radiation-pressure"),
    ],
)
def test_gravity_and_radiation_agree_with_orekit_dsst(models, initial, days, radiation_m2_kg):
    ratios = AreaToMass(0.0, radiation_m2_kg)
    expected = models.by_dsst(initial, START, START + days, ratios)
    reached = by_our_propagator(models, initial, days, ratios)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=1.0)
    assert math.dist(reached[1:3], expected[1:3]) < 2e-3 * math.hypot(*initial[1:3]) + 2e-5
    assert plane_angle_deg(reached, expected) < 0.05


def test_radiation_pressure_with_eclipses_changes_the_axis_as_in_orekits_force_model(models):
    """The force is averaged here point by point, since DSST's average is 3 % off on this orbit."""
    from org.orekit.forces.radiation import (
        IsotropicRadiationSingleCoefficient,
        SolarRadiationPressure,
    )

    initial, body = (
        orbit(1500, 35_800, 7.0),
        IsotropicRadiationSingleCoefficient(models.MASS_KG, 1.5),
    )
    force, powers = SolarRadiationPressure(models.SUN, models.EARTH, body), []
    for longitude in np.linspace(0, math.tau, 10_000, endpoint=False):
        state = models.state_of([*initial[:5], longitude], START)
        powers.append(
            force.acceleration(state, force.getParameters()).dotProduct(state.getVelocity())
        )
    expected_m = 2 * initial[0] ** 2 / models.MU * np.mean(powers) * 864
    reached = by_our_propagator(models, initial, 0.01, AreaToMass(0.0, 1.0))
    assert reached[0] - initial[0] == pytest.approx(expected_m, rel=0.005)


def test_decay_agrees_with_orekit_dsst(models):
    """DSST's drag ignores J2's change of the mean radius, which vanishes at this inclination."""
    initial, ratios = orbit(340, 380, 54.7), AreaToMass(0.01, 0.01)
    expected = models.by_dsst(initial, START, START + 30, ratios)
    reached = by_our_propagator(models, initial, 30, ratios)
    assert initial[0] - reached[0] == pytest.approx(initial[0] - expected[0], rel=0.02)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=0.5)


@pytest.mark.parametrize(
    ("initial", "days"),
    [
        pytest.param(orbit(270, 290, 97.0), 3, id="polar"),
        pytest.param(orbit(270, 290, 10.0), 3, id="equatorial"),
        pytest.param(orbit(170, 35_800, 27.0), 22, id="transfer"),
    ],
)
def test_decay_agrees_with_orekit_numerical_integration(models, initial, days):
    expected = models.by_numerical_integration(initial, START, START + days, 0.01)
    reached = by_our_propagator(models, initial, days, AreaToMass(0.01, 0.0))
    assert initial[0] - reached[0] == pytest.approx(initial[0] - expected[0], rel=0.03)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=0.5)


@pytest.mark.parametrize(
    "initial",
    [
        orbit(380, 400, 51.6),
        orbit(220, 850, 28.5),
        orbit(200, 2000, 98.0),
        orbit(115, 30_000, 19.0),
    ],
    ids=["circular", "elliptical", "eccentric", "grazing-transfer"],
)
def test_long_steps_give_the_decay_of_steps_of_an_hour(models, initial):
    """The short steps are the reference, and the tests above hold their forces to Orekit's."""
    ratios, times = AreaToMass(0.005, 0.005), START + np.arange(1, 24 * 24) / 24
    environment = Environment.between(START, times[-1], models.STEADY).averaged()
    expected = [initial]
    for time in times:
        expected += list(
            propagate(expected[-1], time - 1 / 24, np.array([time]), ratios, environment)
        )
    misses = propagate(initial, START, times, ratios, environment) - expected[1:]
    assert np.abs(misses[:, 0]).max() < 0.005 * (initial[0] - expected[-1][0])
    assert np.abs(misses[:, 1:5]).max() < 1e-3


def test_propagation_is_reversible_and_refuses_times_outside_the_tables(models):
    initial, ratios = orbit(300, 320, 51.6), AreaToMass(0.01, 0.01)
    environment = Environment.between(START, START + 10, models.STEADY)
    (there,) = propagate(initial, START, np.array([START + 10]), ratios, environment)
    (back,) = propagate(there, START + 10, np.array([START]), ratios, environment)
    assert initial[0] - there[0] > 10e3
    assert back[0] == pytest.approx(initial[0], abs=1.0)
    with pytest.raises(ValueError, match="outside the span"):
        propagate(initial, START, np.array([START + 12]), ratios, environment)
    with pytest.raises(ValueError, match="one way"):
        propagate(initial, START, np.array([START + 12, START]), ratios, environment)


def test_lifetime_is_inversely_proportional_to_drag_as_in_king_heles_theory(models):
    def lifetime(ratio):
        ratios = AreaToMass(ratio, 0.0)
        return reentry_time(orbit(240, 240, 51.6), START, START + 50, ratios, models.STEADY) - START

    assert lifetime(0.01) == pytest.approx(2 * lifetime(0.02), rel=0.03)
    assert (
        reentry_time(orbit(600, 600, 51.6), START, START + 50, AreaToMass(0.01, 0.0), models.STEADY)
        is None
    )
