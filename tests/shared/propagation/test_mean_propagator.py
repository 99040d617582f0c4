import math
from datetime import UTC, datetime

import numpy as np
import pytest

from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.sun_moon import MOON, SUN, bodies_at_midnight, body_position
from skyledger.astro.time import to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger.propagation.mean_elements import element_set_for, mean_elements
from skyledger.propagation.mean_propagator import AreaToMass, Environment, propagate, reentry_time
from tests.support import sky

START = to_days(datetime(2019, 3, 10, 6, tzinfo=UTC))


@pytest.fixture(scope="module")
def models(orekit):
    from tests.support import orekit_models

    return orekit_models


def orbit(perigee_km, apogee_km, inclination_deg):
    a = EARTH_RADIUS_M + 500 * (perigee_km + apogee_km)
    e, tilt = 500 * (apogee_km - perigee_km) / a, math.tan(math.radians(inclination_deg) / 2)
    return np.array(
        [a, e * math.cos(2), e * math.sin(2), tilt * math.cos(0.7), tilt * math.sin(0.7), 5]
    )


def ours(models, first, days, ratios):
    around = Environment.between(START, START + days, models.STEADY, models.DRAG_COEFFICIENT)
    return propagate(first, START, np.array([START + days]), ratios, around)[0]


def perigee_km(elements):
    return elements[0] * (1 - math.hypot(elements[1], elements[2])) / 1e3


def plane_angle_deg(one, other):
    return math.degrees(2 * math.dist(one[3:5], other[3:5]) / (1 + one[3] ** 2 + one[4] ** 2))


@pytest.mark.parametrize(
    ("first", "days", "radiation_m2_kg"),
    [
        pytest.param(orbit(780, 860, 98.6), 90, 0.0, id="sun-synchronous"),
        pytest.param(orbit(900, 35_800, 27.0), 180, 0.0, id="transfer"),
        pytest.param(orbit(1500, 38_900, 63.4), 180, 0.0, id="molniya"),
        pytest.param(orbit(1500, 35_800, 7.0), 90, 1.0, id="radiation-pressure"),
    ],
)
def test_gravity_and_radiation_agree_with_orekit_dsst(models, first, days, radiation_m2_kg):
    ratios = AreaToMass(0.0, radiation_m2_kg)
    expected = models.by_dsst(first, START, START + days, ratios)
    reached = ours(models, first, days, ratios)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=1.0)
    assert math.dist(reached[1:3], expected[1:3]) < 2e-3 * math.hypot(*first[1:3]) + 2e-5
    assert plane_angle_deg(reached, expected) < 0.05


def test_the_work_of_radiation_past_the_shadow_agrees_with_orekits_force_model(models):
    """Averaged here point by point, since DSST's own average of it is 3 % off on this orbit."""
    from org.orekit.forces.radiation import (
        IsotropicRadiationSingleCoefficient,
        SolarRadiationPressure,
    )

    first, body = orbit(1500, 35_800, 7.0), IsotropicRadiationSingleCoefficient(models.MASS_KG, 1.5)
    force, powers = SolarRadiationPressure(models.SUN, models.EARTH, body), []
    for longitude in np.linspace(0, math.tau, 10_000, endpoint=False):
        state = models.state_of([*first[:5], longitude], START)
        powers.append(
            force.acceleration(state, force.getParameters()).dotProduct(state.getVelocity())
        )
    expected_m = 2 * first[0] ** 2 / models.MU * np.mean(powers) * 864
    reached = ours(models, first, 0.01, AreaToMass(0.0, 1.0))
    assert reached[0] - first[0] == pytest.approx(expected_m, rel=0.005)


def test_decay_agrees_with_orekit_dsst(models):
    """At 54.7°, where J2 leaves the mean radius alone: DSST's drag does not allow for it."""
    first, ratios = orbit(340, 380, 54.7), AreaToMass(0.01, 0.01)
    expected = models.by_dsst(first, START, START + 30, ratios)
    reached = ours(models, first, 30, ratios)
    assert first[0] - reached[0] == pytest.approx(first[0] - expected[0], rel=0.02)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=0.5)


@pytest.mark.parametrize(
    ("first", "days"),
    [
        pytest.param(orbit(270, 290, 97.0), 3, id="polar"),
        pytest.param(orbit(270, 290, 10.0), 3, id="equatorial"),
        pytest.param(orbit(170, 35_800, 27.0), 22, id="transfer"),
    ],
)
def test_decay_agrees_with_orekit_numerical_integration(models, first, days):
    expected = models.by_numerical_integration(first, START, START + days, 0.01)
    reached = ours(models, first, days, AreaToMass(0.01, 0.0))
    assert first[0] - reached[0] == pytest.approx(first[0] - expected[0], rel=0.03)
    assert perigee_km(reached) == pytest.approx(perigee_km(expected), abs=0.5)


def orekit_sgp4(models, elements):
    """Its osculating state, by seconds from the epoch."""
    from org.orekit.orbits import EquinoctialOrbit
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.analytical.tle import TLE, TLEPropagator

    tle = TLE(*write_tle(elements).splitlines())
    propagator = TLEPropagator.selectExtrapolator(tle)

    def state(seconds):
        motion = propagator.getPVCoordinates(tle.getDate().shiftedBy(float(seconds)), models.TEME)
        return SpacecraftState(EquinoctialOrbit(motion, models.TEME, models.MU))

    return state


def test_mean_elements_are_those_of_orekit_dsst(models):
    """On a round orbit, the only kind for which SGP4's short-period terms are complete."""
    elements = sky.element_set(mean_motion_rev_day=15.5, eccentricity=0.0005, inclination_deg=97.5)
    expected, found = models.mean_of(orekit_sgp4(models, elements)(0)), mean_elements(elements)
    assert found[0] == pytest.approx(expected[0], abs=50)
    assert found[1:5] == pytest.approx(expected[1:5], abs=2e-5)
    assert math.remainder(found[5] - expected[5], math.tau) == pytest.approx(0, abs=3e-4)


@pytest.mark.parametrize(("motion", "e", "inclination"), [(15.0, 0.02, 51.6), (2.3, 0.72, 27.0)])
def test_mean_elements_are_the_time_average_of_orekit_sgp4(models, motion, e, inclination):
    elements = sky.element_set(
        mean_motion_rev_day=motion, eccentricity=e, inclination_deg=inclination
    )
    state, shares = orekit_sgp4(models, elements), (np.arange(1000) + 0.5) / 1000 - 0.5
    expected = np.mean([models.orbit_of(state(s * 86_400 / motion)) for s in shares], axis=0)
    found = mean_elements(elements)
    assert found[0] == pytest.approx(expected[0], abs=20)
    assert found[1:5] == pytest.approx(expected[1:5], abs=5e-6)
    again = element_set_for(found, elements.epoch, 1)
    assert again.mean_motion_rev_day == pytest.approx(motion, abs=1e-8)


def test_sun_and_moon_agree_with_de440(models):
    day = math.floor(START)
    table = np.stack([bodies_at_midnight(day), bodies_at_midnight(day + 1)])
    for index, body in ((SUN, models.SUN), (MOON, models.MOON)):
        expected = np.array(body.getPosition(models.absolute(day + 0.4), models.TEME).toArray())
        assert math.dist(body_position(table, index, 0, 0.4), expected) < 4e-4 * np.linalg.norm(
            expected
        )


def test_going_back_undoes_going_forward_and_times_outside_the_tables_are_refused(models):
    first, ratios = orbit(300, 320, 51.6), AreaToMass(0.01, 0.01)
    around = Environment.between(START, START + 10, models.STEADY)
    there, back = propagate(first, START, np.array([START + 10, START]), ratios, around)
    assert first[0] - there[0] > 10e3
    assert back[0] == pytest.approx(first[0], abs=1.0)
    with pytest.raises(ValueError, match="outside the span"):
        propagate(first, START, np.array([START + 12]), ratios, around)


def test_lifetime_is_inverse_to_drag_as_king_hele_has_it(models):
    def lifetime(ratio):
        ratios = AreaToMass(ratio, 0.0)
        return reentry_time(orbit(240, 240, 51.6), START, START + 50, ratios, models.STEADY) - START

    assert lifetime(0.01) == pytest.approx(2 * lifetime(0.02), rel=0.03)
    assert (
        reentry_time(orbit(600, 600, 51.6), START, START + 50, AreaToMass(0.01, 0.0), models.STEADY)
        is None
    )
