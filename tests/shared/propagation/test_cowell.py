"""The numerical propagator against Orekit's, and its transition matrix against differences."""

from types import SimpleNamespace

import numpy as np
import pytest

from skyledger.estimation import orekit_model
from skyledger.estimation.orekit_model import orekit_propagator
from skyledger.estimation.parameters import to_parameters
from skyledger.estimation.unknowns import Estimate, density_design
from skyledger.propagation.cowell import integrate
from skyledger.propagation.density import NO_CORRECTIONS, Corrections, use_space_weather
from skyledger_demo.tracklets import FIRST_DUSK
from skyledger_demo.trajectories import state_from

pytestmark = pytest.mark.usefixtures("orekit")
# The initial state, the days to propagate, and the tolerance in metres.
ORBITS = {
    "geostationary": (state_from(42_165, 3e-4, 0.05, 10, 40, 100), 3.0, 30.0),
    "navigation": (state_from(26_560, 0.01, 55, 120, 40, 10), 3.0, 10.0),
    "transfer": (state_from(24_600, 0.72, 7, 20, 330, 100), 2.0, 60.0),
    "low": (state_from(7_150, 0.002, 98.5, 200, 10, 50), 1.0, 15.0),
    "very low": (state_from(6_730, 0.001, 51.6, 200, 10, 50), 1.0, 15.0),
}


@pytest.mark.parametrize("name", ORBITS)
def test_the_position_agrees_with_orekits_numerical_propagator(name):
    """This fails if `forces` and `orekit_model` no longer have the same model."""
    from tests.support.orekit_models import GCRF, absolute, position_and_velocity

    motion, days, tolerance_m = ORBITS[name]
    state, end = np.append(motion, [0.03, 0.02]), FIRST_DUSK + days
    propagator = orekit_propagator(state, FIRST_DUSK, FIRST_DUSK, end)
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


def orekits_position(state, days):
    from tests.support.orekit_models import absolute

    propagator = orekit_propagator(state, FIRST_DUSK, FIRST_DUSK, days)
    return np.array(propagator.propagate(absolute(days)).getPosition().toArray())


@pytest.mark.parametrize(("axis_km", "tolerance_m"), [(7_150, 100.0), (7_800, 100.0)])
def test_the_field_that_is_left_out_is_small_beside_orekits_of_degree_70(
    monkeypatch, axis_km, tolerance_m
):
    monkeypatch.setattr(orekit_model, "MAX_DEGREE", 70)
    monkeypatch.setattr(orekit_model, "gravity_degree", lambda _: 70)
    state, end = (
        np.append(state_from(axis_km, 0.002, 98.5, 200, 10, 50), [0.0, 0.0]),
        FIRST_DUSK + 0.5,
    )
    ours = integrate(state, FIRST_DUSK, FIRST_DUSK, end).at(end)[0]
    assert np.linalg.norm(ours[:3] - orekits_position(state, end)) < tolerance_m


def test_drag_agrees_with_orekits_own_nrlmsise00_to_three_percent(monkeypatch):
    from tests.support.orekit_models import ATMOSPHERE, STEADY

    monkeypatch.setattr(orekit_model, "_atmosphere", lambda _: ATMOSPHERE)
    state, end = np.append(ORBITS["very low"][0], [0.0, 0.02]), FIRST_DUSK + 1.0
    use_space_weather(lambda: SimpleNamespace(known_at=lambda _: STEADY))
    ours, without_drag = (
        integrate(one, FIRST_DUSK, FIRST_DUSK, end).at(end)[0][:3]
        for one in (state, state * np.append(np.ones(7), 0.0))
    )
    use_space_weather(None)
    lead_m = np.linalg.norm(ours - without_drag)
    assert lead_m > 30_000
    assert np.linalg.norm(ours - orekits_position(state, end)) < 0.03 * lead_m


@pytest.mark.parametrize("days", [-0.9, 0.6])
def test_the_derivatives_by_the_densitys_corrections_agree_with_finite_differences(days):
    parameters, end = to_parameters(ORBITS["very low"][0]), FIRST_DUSK + days
    first, zeros = NO_CORRECTIONS.over(FIRST_DUSK - 0.5, FIRST_DUSK + 0.3)

    def trajectory(factors):
        estimate = Estimate(FIRST_DUSK, parameters, Corrections(first, factors))
        return estimate.trajectory(end, end), estimate

    middle = trajectory(zeros)
    design = density_design(middle[0].at(end)[1][:3], np.full(3, end), *middle)
    for k, step in enumerate(0.1 * np.eye(len(zeros))):
        above, below = (trajectory(one)[0].at(end)[0][:3] for one in (step, -step))
        change_m = (above - below) / 0.2
        assert np.linalg.norm(change_m - design[:, k]) < 0.03 * np.linalg.norm(change_m) + 20
    assert np.abs(design).max() > 5000
