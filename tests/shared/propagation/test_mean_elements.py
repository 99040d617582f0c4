"""The mean elements of an element set, against Orekit's SGP4 and DSST."""

import math

import numpy as np
import pytest

from skyledger.formats.element_sets.tle import write_tle
from skyledger.propagation.mean_elements import element_set_for, mean_elements
from tests.support import sky


@pytest.fixture(scope="module")
def models(orekit):
    from tests.support import orekit_models

    return orekit_models


def orekit_sgp4(models, elements):
    """Return a function that gives Orekit's osculating SGP4 state by seconds from the epoch."""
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
    """The orbit is near-circular, since only there are SGP4's short-period terms complete."""
    elements = sky.element_set(mean_motion_rev_day=15.5, eccentricity=0.0005, inclination_deg=97.5)
    expected, found = models.mean_of(orekit_sgp4(models, elements)(0)), mean_elements(elements)
    assert found[0] == pytest.approx(expected[0], abs=50)
    assert found[1:5] == pytest.approx(expected[1:5], abs=2e-5)
    assert math.remainder(found[5] - expected[5], math.tau) == pytest.approx(0, abs=3e-4)


@pytest.mark.parametrize(
    ("motion", "e", "inclination"), [(15.0, 0.019, 97.5), (15.0, 0.02, 51.6), (2.3, 0.72, 27.0)]
)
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
