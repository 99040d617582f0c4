"""What one track may do to a catalogued orbit, and how later data takes it back."""

import numpy as np
import pytest

from skyledger.astro.time import from_days
from skyledger_demo.population import high_states
from skyledger_demo.tracklets import FIRST_DUSK, observe, tracklet
from skyledger_demo.trajectories import TrueTrajectory
from tests.support.command import export, skyledger

NIGHTS = 3


def geostationary(lead_km=0.0):
    """Return the trajectory of the demo's relay, or of an object this far ahead of it."""
    angle = lead_km / 42_165
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0]])
    state = np.array(high_states()["RELAY"][:6]).reshape(2, 3)
    state[:, :2] = state @ turn.T
    return TrueTrajectory.of(
        "RELAY", state.ravel(), FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + NIGHTS + 1
    )


def one_track(trajectory, days_after_dusk):
    return tracklet(trajectory, FIRST_DUSK + days_after_dusk, "LONE", np.random.default_rng(1))


def nightly_tracks(trajectory):
    return [track for _, track in observe([trajectory], NIGHTS, np.random.default_rng(2))]


def position_m(home):
    rows = export("objects", home, "--at", from_days(FIRST_DUSK + 1).isoformat(), "--object", 555)
    return np.array(rows[0]["position_m"])


def owner_of_lone_track(home):
    return next(row["object_id"] for row in export("tracks", home) if row["track_id"] == "LONE")


def test_one_doubtful_track_is_attributed_and_does_not_move_the_orbit(run):
    run(element_sets=[geostationary().element_set(555, FIRST_DUSK)])
    before_m = position_m(run.home)
    assert run([one_track(geostationary(lead_km=25), 1.1)]) == {"555": 1}
    odds = skyledger("explain", 555, "--home", run.home).stdout.split("at odds of ")[1].split()[0]
    assert 3 <= float(odds) < 100
    assert position_m(run.home).tolist() == before_m.tolist()


def test_an_attribution_is_undone_when_later_tracks_disagree_and_the_orbit_goes_back(run):
    trajectory = geostationary()
    run(element_sets=[trajectory.element_set(555, FIRST_DUSK)])
    true_m = trajectory.states(np.array([FIRST_DUSK + 1]))[0, :3]
    neighbour = one_track(geostationary(lead_km=25), 1.1).model_copy(update={"label": "555"})
    assert run([neighbour]) == {"555": 1}
    assert np.linalg.norm(position_m(run.home) - true_m) > 10e3

    assert run(nightly_tracks(trajectory)) == {"555": 9}
    assert owner_of_lone_track(run.home) is None
    assert np.linalg.norm(position_m(run.home) - true_m) < 300


def test_an_attribution_is_undone_by_a_nearer_element_set(run):
    neighbour = geostationary(lead_km=150)
    track = one_track(neighbour, 1.1)
    assert run([track], [geostationary().element_set(555, FIRST_DUSK)]) == {"555": 1}
    assert run(element_sets=[neighbour.element_set(556, FIRST_DUSK + 1)]) == {"555": 0, "556": 1}


def test_a_fit_is_made_again_when_the_element_set_that_was_its_prior_changes(run):
    """One track gives no range, so the orbit's height must follow the newer element set."""
    trajectory = geostationary()
    track = one_track(trajectory, 1.1).model_copy(update={"label": "555"})
    old, new = (trajectory.element_set(555, FIRST_DUSK + days) for days in (0.0, 1.0))
    eccentric = old.model_copy(update={"eccentricity": old.eccentricity + 1e-4})
    run([track], [eccentric])
    (before,) = export("objects", run.home)
    first_m = position_m(run.home)
    run(element_sets=[new])
    (after,) = export("objects", run.home)
    assert before["fitted_by"] == after["fitted_by"] == "compiled"
    true_m = trajectory.states(np.array([FIRST_DUSK + 1]))[0, :3]
    assert np.linalg.norm(first_m - true_m) > 2e3
    assert position_m(run.home) == pytest.approx(true_m, abs=1e3)
