"""Labels as evidence, and the evidence that a new object needs, mostly on real observers' files."""

import json

import numpy as np
import pytest

from skyledger.formats.tracking.labels import catalogue_number, object_named
from skyledger_demo.campaign import write_tracks
from skyledger_demo.tracklets import FIRST_DUSK, observe, tracklet
from tests.support.command import export, skyledger
from tests.support.high_orbits import high_orbits
from tests.support.tracking import COMPILED_FITS, run_case, tracks_in


@pytest.fixture(scope="module")
def trajectories():
    return {trajectory.name: trajectory for trajectory in high_orbits(3)}


def labelled(tracks, label):
    return [track.model_copy(update={"label": label}) for track in tracks]


def seen(trajectory, nights):
    return [track for _, track in observe([trajectory], nights, np.random.default_rng(2))]


@pytest.mark.parametrize(
    ("label", "name", "number"),
    [
        ("04510", "4510", 4510),
        ("25544 ISS", "25544", 25544),
        ("A0001", "100001", 100_001),
        ("w3b", "W3B", None),
        ("98 067A", "98 067A", None),
        ("unknown", None, None),
        ("99999", None, None),
        ("00000", None, None),
        (None, None, None),
    ],
)
def test_a_label_is_a_number_or_a_name_or_says_nothing(label, name, number):
    assert (object_named(label), catalogue_number(label)) == (name, number)


def test_sparse_labelled_fixes_give_the_published_periods_and_keep_their_numbers(data, tmp_path):
    case = data / "tracking/labels-without-elements"
    run_case(case, tmp_path, "observations.iod")
    published = json.loads((case / "case.json").read_text())["mean_motion_rev_day"]
    found = {
        str(row["norad_id"]): row["mean_motion_rev_day"] for row in export("objects", tmp_path)
    }
    assert found == pytest.approx(published, rel=1e-3)
    options = "--format", "tle", "--object", 25148, "--home", tmp_path
    assert "\n1 25148U" in skyledger("export", "objects", *options).stdout


@pytest.mark.parametrize("with_labels", [True, False])
def test_sparse_fixes_of_many_high_objects_make_no_mixed_object(data, tmp_path, with_labels):
    folder = data / "tracking"
    tracks = tracks_in(folder / "neighbours-in-geo/observations.iod", folder / "sensors.toml")
    truth = {track.track_id: track.label for track in tracks}
    path = write_tracks(tmp_path / "all.tdm", tracks if with_labels else labelled(tracks, None))
    options = "--sensors", folder / "sensors.toml", "--home", tmp_path / "home"
    skyledger("run", path, *options, env=COMPILED_FITS)
    assert len(export("tracks", tmp_path / "home")) == len(tracks)
    objects = export("objects", tmp_path / "home")
    assert [row for row in objects if len({truth[name] for name in row["track_ids"]}) > 1] == []


def test_one_series_of_ten_minutes_is_one_pass_however_it_is_cut(run, trajectories):
    random, drifter = np.random.default_rng(1), trajectories["DRIFTER"]
    series = [tracklet(drifter, FIRST_DUSK + 0.1 + k / 480, f"S{k}", random) for k in range(4)]
    assert run(series) == {}
    later = [tracklet(drifter, FIRST_DUSK + days, f"L{days}", random) for days in (0.2, 0.3)]
    assert run(later) == {"SL-000001": 6}


def test_precise_tracks_overwhelm_a_wrong_number_and_the_object_takes_the_right_one(
    run, trajectories
):
    tracks = labelled(seen(trajectories["DRIFTER"], 3), "555")
    tracks[4:5] = labelled(tracks[4:5], "556")
    assert run(tracks) == {"SL-000001": 9}
    assert export("objects", run.home)[0]["norad_id"] == 555


def test_coarse_tracks_do_not_merge_slot_mates_that_have_different_numbers(run, trajectories):
    tracks = []
    for number, letter in enumerate("AB", 1):
        own = observe([trajectories[f"SLOT-MATE {letter}"]], 3, np.random.default_rng(number))
        tracks += labelled((track for _, track in own), str(number))
    sensors = run.home.parent / "sensors.toml"
    sensors.write_text(
        sensors.read_text().replace("angle_sigma_arcsec = 1.0", "angle_sigma_arcsec = 120.0")
    )
    assert sorted(run(tracks).values()) == [9, 9]
    numbers = {row["object_id"]: row["norad_id"] for row in export("objects", run.home)}
    assert all(numbers[row["object_id"]] == int(row["label"]) for row in export("tracks", run.home))


def test_an_object_gives_up_a_number_whose_element_set_is_of_another_orbit(run, trajectories):
    run(labelled(seen(trajectories["DRIFTER"], 1), "555"))
    assert export("objects", run.home)[0]["norad_id"] == 555
    run(element_sets=[trajectories["RELAY"].element_set(555, FIRST_DUSK)])
    numbers = {row["object_id"]: row["norad_id"] for row in export("objects", run.home)}
    assert numbers == {"555": 555, "SL-000001": None}
