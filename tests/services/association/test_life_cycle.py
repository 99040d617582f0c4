"""What happens to objects as nights of tracklets and element sets arrive, in the demo's sky."""

import sqlite3

import numpy as np
import pytest

from skyledger_demo.campaign import write_tracks
from skyledger_demo.tracklets import FIRST_DUSK, MERIDIAN_DEG, observe
from skyledger_demo.trajectories import TrueTrajectory, state_from
from tests.support.command import export, skyledger
from tests.support.high_orbits import high_orbits
from tests.support.tracking import by_night, found_groups, groups_of


@pytest.fixture(scope="module")
def trajectories():
    return {trajectory.name: trajectory for trajectory in high_orbits(50)}


def tracks_of(trajectories, nights):
    return [track for _, track in observe(trajectories, nights, np.random.default_rng(2))]


def test_an_object_keeps_its_id_as_it_grows_and_is_then_followed_by_its_orbit(run, trajectories):
    nights = by_night(tracks_of([trajectories["DRIFTER"]], 5))
    assert [run(night) for night in nights] == [{"SL-000001": 3 * k} for k in range(1, 6)]
    explanation = skyledger("explain", "sl-1", "--home", run.home).stdout
    assert explanation.count("one orbit fits it") == 9
    assert explanation.count("the fitted orbit predicts it") == 6


def test_a_new_object_takes_the_identity_of_a_late_element_set(run, trajectories):
    assert run(tracks_of([trajectories["RELAY"]], 2)) == {"SL-000001": 6}
    assert run(element_sets=[trajectories["RELAY"].element_set(555, FIRST_DUSK)]) == {"555": 6}
    assert "in favour of 555" in skyledger("explain", "SL-000001", "--home", run.home).stdout
    assert "identified as 555" in skyledger("explain", 555, "--home", run.home).stdout


def test_colocated_satellites_get_their_own_element_sets_or_a_new_id(run, trajectories):
    colocated = [trajectories[f"SLOT-MATE {letter}"] for letter in "ABC"]
    seen = list(observe(colocated, 3, np.random.default_rng(3)))
    element_sets = [
        trajectory.element_set(k, FIRST_DUSK) for k, trajectory in enumerate(colocated[:2], 1)
    ]
    run([track for _, track in seen], element_sets)
    owners = {row["track_id"]: row["object_id"] for row in export("tracks", run.home)}
    pairs = {(name[-1], owners[track.track_id]) for name, track in seen}
    assert pairs == {("A", "1"), ("B", "2"), ("C", "SL-000001")}


def test_a_wrong_label_is_not_believed(run, trajectories, tmp_path):
    run(element_sets=[trajectories["RELAY"].element_set(555, FIRST_DUSK)])
    path = write_tracks(tmp_path / "wrong.tdm", tracks_of([trajectories["DRIFTER"]], 1)[:1])
    path.write_text(path.read_text().replace("UNKNOWN", "555"))
    skyledger("run", path, "--sensors", tmp_path / "sensors.toml", "--home", run.home)
    (row,) = export("tracks", run.home)
    assert row["object_id"] is None
    assert "though it is labelled 555" in row["no_object_reason"]


def test_two_arcs_of_one_object_merge_when_the_nights_between_them_arrive(run, trajectories):
    nights = by_night(tracks_of([trajectories["DRIFTER"]], 12))
    assert run(nights[0] + nights[11]) == {"SL-000001": 3, "SL-000002": 3}
    assert list(run(nights[5] + nights[6]).values()) == [12]
    steps = [skyledger("explain", f"SL-{k}", "--home", run.home).stdout for k in (1, 2)]
    assert any("merged into" in text for text in steps)


def test_an_outlying_tracklet_is_left_out(run, trajectories):
    tracks = tracks_of([trajectories["DRIFTER"]], 3)
    moved = [
        one.model_copy(update={"declination_deg": one.declination_deg + 30 / 3600})
        for one in tracks[4].samples
    ]
    tracks[4] = tracks[4].model_copy(update={"samples": tuple(moved)})
    assert run(tracks) == {"SL-000001": 8}
    assert export("tracks", run.home)[4]["object_id"] is None


def test_a_custom_regime_finds_an_object_outside_the_default_ones(run):
    state = state_from(70_000, 0.05, 20, 10, 0, MERIDIAN_DEG + 70)
    trajectory = TrueTrajectory.of("FAR", state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + 3)
    seen = list(observe([trajectory], 1, np.random.default_rng(4), per_night=5))
    far = '{"least_axis_km": 60000, "greatest_axis_km": 90000, "greatest_eccentricity": 0.2}'
    run([track for _, track in seen], SKYLEDGER_ASSOCIATION__REGIMES=f'{{"far": {far}}}')
    assert found_groups(run.home) == groups_of({track.track_id: name for name, track in seen})


def test_the_pools_expire_and_the_catalogue_keeps_the_tracks(run, trajectories):
    old = tracks_of([trajectories["DRIFTER"]], 2)
    run(old)
    assert run(by_night(tracks_of([trajectories["RELAY"]], 45))[-1][:1]) == {"SL-000001": 6}
    with sqlite3.connect(run.home / "skyledger.sqlite") as store:
        rows = store.execute("SELECT collection, key || item || value FROM stage_state").fetchall()
    holders = {name for name, text in rows if old[0].key in text}
    assert not holders & {"pair-gate/pool", "cluster/tracks"}


def test_the_default_regimes_find_an_object_at_the_height_of_lageos(run):
    state = state_from(12_270, 0.004, 52.6, 10, 0, MERIDIAN_DEG)
    trajectory = TrueTrajectory.of("BALL", state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + 3)
    tracks = tracks_of([trajectory], 2)
    assert run(tracks) == {"SL-000001": len(tracks)}
