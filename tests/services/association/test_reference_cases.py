"""Real tracklets, and ones that Orekit simulated, through the whole pipeline."""

import json
import random

import numpy as np
import pytest

from skyledger_demo.campaign import write_tracks
from tests.support.command import export, skyledger
from tests.support.tracking import (
    COMPILED_FITS,
    UNHURRIED_FITS,
    by_night,
    case_tracks,
    found_groups,
    groups_of,
    recovered_and_mixed,
    residuals_arcsec,
    truth_of,
)


def run_in_parts(case, folder, parts, env=COMPILED_FITS):
    """Gives each list of tracks a run of its own on one home, and returns that home."""
    for k, part in enumerate(parts):
        path = write_tracks(folder / f"{k}.tdm", part)
        skyledger("run", path, "--sensors", case / "sensors.toml", "--home", folder / "h", env=env)
    return folder / "h"


def test_colocated_satellites_are_kept_apart_and_predicted_to_a_kilometre(data, tmp_path):
    case = data / "association/colocated"
    home, truth = run_in_parts(case, tmp_path, [case_tracks(case)], UNHURRIED_FITS), truth_of(case)
    assert found_groups(home) == groups_of(truth)
    later = json.loads((case / "positions.json").read_text())
    for row in export("objects", home, "--at", later["epoch"]):
        error_m = np.subtract(row["position_m"], later["gcrf_m"][truth[row["track_ids"][0]]])
        assert np.linalg.norm(error_m) < 1000
        assert error_m @ np.linalg.solve(row["position_covariance_m2"], error_m) < 16.3  # 99.9 %
        assert row["fitted_by"] == "orekit"
        assert 0.7 < row["residual_rms_arcsec"] < 1.2


@pytest.mark.parametrize(
    "order",
    [
        "shuffled",
        *(pytest.param(one, marks=pytest.mark.thorough) for one in ("nights", "nights backwards")),
    ],
)
def test_the_order_of_arrival_does_not_matter(data, tmp_path, order):
    case = data / "association/colocated"
    tracks = case_tracks(case)
    random.Random(1).shuffle(tracks)
    parts = [tracks[k::3] for k in range(3)] if order == "shuffled" else by_night(tracks)
    home = run_in_parts(case, tmp_path, parts[::-1] if "backwards" in order else parts)
    assert found_groups(home) == groups_of(truth_of(case))


def test_a_real_night_is_grouped_as_its_observers_labelled_it(data, tmp_path):
    case = data / "association/real-night"
    home = run_in_parts(case, tmp_path, [case_tracks(case)])
    recovered, mixed = recovered_and_mixed(found_groups(home), truth_of(case))
    assert recovered >= 0.95
    assert mixed == 0


STATIONS = {
    "4171": (52.8344, 6.3785, 10),
    "4172": (52.3713, 5.2580, -3),
    "8336": (36.1397, -95.9838, 205),
}


def test_real_amateur_passes_wait_for_their_stations_and_then_fit_their_object(data, tmp_path):
    files = data / "observations/37386.dat", data / "observations/37386.txt"
    home, sensors = tmp_path / "home", tmp_path / "sensors.toml"
    refusal = skyledger("run", *files, "--home", home, expect=3).stdout
    assert "sensor '4172' is unknown" in refusal
    assert '[sensors."4172"]' in refusal
    sensors.write_text(
        "".join(
            f'[sensors.{name}]\nkind = "telescope"\nangles = "astrometric"\nheight_m = {height}\n'
            f"latitude_deg = {north}\nlongitude_deg = {east}\nangle_sigma_arcsec = 10\n"
            for name, (north, east, height) in STATIONS.items()
        )
    )
    skyledger("run", "--retry-rejects", "--sensors", sensors, "--home", home, env=UNHURRIED_FITS)
    assert export("rejects", home) == []
    assert [row["object_id"] for row in export("tracks", home)] == ["37386"] * 7
    explanation = skyledger("explain", 37386, "--home", home).stdout
    assert "fitted by Orekit to 7 tracks" in explanation
    # The observers state 18″ and 0.1 s, which is up to 130″ along this track.
    assert len(residuals_arcsec(explanation)) == 7
    assert max(residuals_arcsec(explanation)) < 130


def test_eiscats_real_pass_of_envisat_fits_to_30_m(data, tmp_path):
    radar = data / "radar"
    files = radar / "eiscat-envisat.tdm", radar / "eiscat-envisat.tle"
    skyledger("run", *files, "--sensors", radar / "sensors.toml", "--home", tmp_path)
    (track,) = export("tracks", tmp_path)
    assert (track["object_id"], len(track["samples"])) == ("27386", 913)
    line = skyledger("explain", 27386, "--home", tmp_path).stdout.partition(" m, ")[2]
    assert float(line.partition(" m, ")[0].split()[-1]) < 30
