"""The numerical propagator against Orekit's, and its transition matrix against differences."""

import numpy as np
import pytest

from skyledger.estimation import orekit_fit
from skyledger.propagation.cowell import integrate
from skyledger_demo.tracklets import FIRST_DUSK
from skyledger_demo.trajectories import state_from

pytestmark = pytest.mark.usefixtures("orekit")
# The initial state, the days to propagate, and the tolerance in metres.
ORBITS = {
    "geostationary": (state_from(42_165, 3e-4, 0.05, 10, 40, 100), 3.0, 30.0),
    "navigation": (state_from(26_560, 0.01, 55, 120, 40, 10), 3.0, 10.0),
    "transfer": (state_from(24_600, 0.72, 7, 20, 330, 100), 2.0, 60.0),
    "low": (state_from(7_150, 0.002, 98.5, 200, 10, 50), 1.0, 15.0),
}


@pytest.mark.parametrize("name", ORBITS)
def test_the_position_agrees_with_orekits_numerical_propagator(name):
    """This fails if `forces` and `orekit_fit.propagator_builder` no longer have the same model."""
    from tests.support.orekit_models import GCRF, absolute, position_and_velocity

    motion, days, tolerance_m = ORBITS[name]
    state, end = np.append(motion, [0.03, 0.02]), FIRST_DUSK + days
    propagator = orekit_fit.propagator_builder(state, FIRST_DUSK, 30.0).buildPropagator()
    theirs = position_and_velocity(propagator.propagate(absolute(end)).getPVCoordinates(GCRF))
    ours = integrate(state, FIRST_DUSK, FIRST_DUSK, end + 0.1).at(end)[0]
    assert np.linalg.norm(ours[:3] - theirs[:3]) < tolerance_m


@pytest.mark.parametrize("name", ORBITS)
def test_the_transition_matrix_agrees_with_finite_differences(name):
    state, end = np.append(ORBITS[name][0], [0.03, 0.02]), FIRST_DUSK + 0.7

    def propagated(start):
        return integrate(start, FIRST_DUSK, FIRST_DUSK, end).at(end)

    for k, step in enumerate(np.diag([10, 10, 10, 0.01, 0.01, 0.01, 0.01, 0.01])):
        change_m = (propagated(state + step)[0] - propagated(state - step)[0])[:3] / 2
        expected_m = propagated(state)[1][:3, k] * step[k]
        assert np.linalg.norm(change_m - expected_m) < 0.02 * np.linalg.norm(change_m) + 0.01
