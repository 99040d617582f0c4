"""Ground stations and the rotation from TEME to GCRF, against Orekit."""

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger.propagation.sgp4_model import state_in_gcrf
from skyledger_demo.tracklets import FIRST_DUSK, TELESCOPE
from tests.support import sky

pytestmark = pytest.mark.usefixtures("orekit")


def test_a_station_is_within_a_metre_of_orekits():
    from org.orekit.bodies import GeodeticPoint
    from org.orekit.frames import TopocentricFrame

    from tests.support.orekit_models import EARTH, GCRF, absolute, position_and_velocity

    coordinates_rad = np.radians([TELESCOPE.latitude_deg, TELESCOPE.longitude_deg]).tolist()
    frame = TopocentricFrame(EARTH, GeodeticPoint(*coordinates_rad, TELESCOPE.height_m), "site")
    days = FIRST_DUSK - np.array([3000.3, 400.7, 0.0])
    for day, position, velocity, _ in zip(days, *station(TELESCOPE, days), strict=True):
        theirs = position_and_velocity(frame.getPVCoordinates(absolute(day), GCRF))
        assert np.linalg.norm(position - theirs[:3]) < 1.0
        assert np.linalg.norm(velocity - theirs[3:]) < 0.005


def test_an_element_set_reaches_gcrf_within_a_tenth_of_an_arcsecond_of_orekit():
    from org.orekit.propagation.analytical.tle import TLE, TLEPropagator

    from tests.support.orekit_models import GCRF, absolute, position_and_velocity

    elements = sky.element_set()
    days = to_days(elements.epoch) + 1.3
    propagator = TLEPropagator.selectExtrapolator(TLE(*write_tle(elements).splitlines()[-2:]))
    theirs = position_and_velocity(propagator.getPVCoordinates(absolute(days), GCRF))[:3]
    error_m = np.linalg.norm(state_in_gcrf(elements, days)[:3] - theirs)
    assert error_m / np.linalg.norm(theirs) < 0.1 * ARCSEC_RAD
