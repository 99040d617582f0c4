"""The compiled models against Orekit's: frames, motion, its derivatives, and measurements."""

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.estimation import orekit_fit
from skyledger.formats.element_sets.tle import write_tle
from skyledger.propagation.cowell import integrate
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_demo.tracklets import FIRST_DUSK, TELESCOPE
from skyledger_demo.trajectories import state_from
from tests.support import sky

pytestmark = pytest.mark.usefixtures("orekit")
ORBITS = {
    "geostationary": (state_from(42_165, 3e-4, 0.05, 10, 40, 100), 3.0, 30.0),
    "navigation": (state_from(26_560, 0.01, 55, 120, 40, 10), 3.0, 10.0),
    "transfer": (state_from(24_600, 0.72, 7, 20, 330, 100), 2.0, 60.0),
    "low": (state_from(7_150, 0.002, 98.5, 200, 10, 50), 1.0, 15.0),
}


def motion_of(coordinates):
    return np.array([*coordinates.getPosition().toArray(), *coordinates.getVelocity().toArray()])


def gcrf():
    from org.orekit.frames import FramesFactory

    return FramesFactory.getGCRF()


@pytest.mark.parametrize("name", ORBITS)
def test_motion_agrees_with_orekits_numerical_propagator(name):
    from tests.support.orekit_models import absolute

    motion, days, most_m = ORBITS[name]
    state, end = np.append(motion, [0.03, 0.02]), FIRST_DUSK + days
    propagator = orekit_fit.propagator_builder(state, FIRST_DUSK, 30.0).buildPropagator()
    theirs = motion_of(propagator.propagate(absolute(end)).getPVCoordinates(gcrf()))
    ours = integrate(state, FIRST_DUSK, FIRST_DUSK, end + 0.1).at(end)[0]
    assert np.linalg.norm(ours[:3] - theirs[:3]) < most_m


@pytest.mark.parametrize("name", ORBITS)
def test_the_transition_matrix_agrees_with_finite_differences(name):
    state, end = np.append(ORBITS[name][0], [0.03, 0.02]), FIRST_DUSK + 0.7

    def propagated(start):
        return integrate(start, FIRST_DUSK, FIRST_DUSK, end).at(end)

    for k, step in enumerate(np.diag([10, 10, 10, 0.01, 0.01, 0.01, 0.01, 0.01])):
        change_m = (propagated(state + step)[0] - propagated(state - step)[0])[:3] / 2
        expected_m = propagated(state)[1][:3, k] * step[k]
        assert np.linalg.norm(change_m - expected_m) < 0.02 * np.linalg.norm(change_m) + 0.01


def test_a_station_is_within_a_metre_of_orekits():
    from org.orekit.bodies import GeodeticPoint
    from org.orekit.frames import TopocentricFrame

    from tests.support.orekit_models import EARTH, absolute

    place = np.radians([TELESCOPE.latitude_deg, TELESCOPE.longitude_deg]).tolist()
    frame = TopocentricFrame(EARTH, GeodeticPoint(*place, TELESCOPE.height_m), "site")
    days = FIRST_DUSK - np.array([3000.3, 400.7, 0.0])
    for day, position, velocity, _ in zip(days, *station(TELESCOPE, days), strict=True):
        theirs = motion_of(frame.getPVCoordinates(absolute(day), gcrf()))
        assert np.linalg.norm(position - theirs[:3]) < 1.0
        assert np.linalg.norm(velocity - theirs[3:]) < 0.005


def test_an_element_set_reaches_gcrf_within_a_tenth_of_an_arcsecond_of_orekit():
    from org.orekit.propagation.analytical.tle import TLE, TLEPropagator

    from tests.support.orekit_models import absolute

    elements = sky.element_set()
    days = to_days(elements.epoch) + 1.3
    propagator = TLEPropagator.selectExtrapolator(TLE(*write_tle(elements).splitlines()[-2:]))
    theirs = motion_of(propagator.getPVCoordinates(absolute(days), gcrf()))[:3]
    miss_m = np.linalg.norm(state_in_gcrf(elements, days)[:3] - theirs)
    assert miss_m / np.linalg.norm(theirs) < 0.1 * ARCSEC_RAD
