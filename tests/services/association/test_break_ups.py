"""Break-ups, on a cloud that another simulator made, and Gabbard diagrams."""

from datetime import datetime

import numpy as np
import pytest

from skyledger_catalogue.gabbard import cloud_of, gabbard_points
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from tests.support.command import export, skyledger
from tests.support.networks import Network
from tests.support.tracking import COMPILED_FITS, alerts_in

FRAGMENTS = [f"F0{k}" for k in range(6)]


@pytest.fixture
def cloud(data, tmp_path):
    return Network(data / "network/break-up", tmp_path / "home")


@pytest.fixture
def parent_file(data, tmp_path):
    lines = (data / "catalogue/full-2023-10-10.3le").read_text().splitlines()
    path = tmp_path / "parent.tle"
    path.write_text("".join(f"{line}\n" for line in lines if line[2:7] == "13991"))
    return path


def early(tracks):
    return [track for track in tracks if track.samples[0].epoch.isoformat() < "2023-10-13T06"]


def break_up_alerts(home):
    return [action for kind, action in alerts_in(home) if kind == "break-up"]


def test_one_alert_names_the_parent_and_the_time_and_grows_with_its_fragments(
    cloud, parent_file, tmp_path
):
    cloud.run(early(cloud.tracks(FRAGMENTS[:2])), parent_file)
    assert export("break-ups", cloud.home) == []
    assert "Object 13991 broke up on" in cloud.run(early(cloud.tracks(FRAGMENTS[2:4])))
    (first,) = export("break-ups", cloud.home)
    cloud.run(early(cloud.tracks(FRAGMENTS[4:])))
    (row,) = export("break-ups", cloud.home)
    assert (row["parent_id"], row["alert_id"]) == ("13991", first["alert_id"])
    assert row["fragment_ids"] == [f"SL-00000{k}" for k in range(1, 7)]
    times = (datetime.fromisoformat(one["epoch"]) for one in (row, cloud.sky["break_up"]))
    assert abs((next(times) - next(times)).total_seconds()) < 3 * row["epoch_sigma_s"] < 60
    assert break_up_alerts(cloud.home) == ["initial", "update"]

    result = skyledger("gabbard", 13991, "--out", tmp_path, "--home", cloud.home)
    assert "Drew 6 fragments" in result.stdout
    assert (tmp_path / "gabbard-13991.png").read_bytes().startswith(b"\x89PNG")


def test_a_cloud_waits_for_its_parent_and_follows_a_fragment_that_is_catalogued(cloud, parent_file):
    cloud.run(early(cloud.tracks(FRAGMENTS[:3])))
    assert export("break-ups", cloud.home) == []
    skyledger("run", parent_file, "--home", cloud.home, env=COMPILED_FITS)
    assert [row["fragment_count"] for row in export("break-ups", cloud.home)] == [3]

    # One fragment then gets an element set, under the number of its TLE export.
    options = "--format", "tle", "--home", cloud.home
    parent_file.write_text(skyledger("export", "objects", "--object", "SL-2", *options).stdout)
    skyledger("run", parent_file, "--home", cloud.home, env=COMPILED_FITS)
    (row,) = export("break-ups", cloud.home)
    assert row["fragment_ids"] == ["270002", "SL-000001", "SL-000003"]
    assert break_up_alerts(cloud.home) == ["initial", "update"]


def test_the_real_cloud_of_cosmos_1408_has_the_two_arms_of_a_gabbard_diagram(data, tmp_path):
    """A fragment that was thrown forwards keeps the parent's perigee, and only its apogee rises."""
    skyledger("run", data / "break-ups/cosmos-1408.tle", "--home", tmp_path)
    with read_catalogue(tmp_path, Settings(), ["13552"]) as reader:
        parent, fragments = cloud_of(reader)
    ((period, _, perigee_km),) = gabbard_points([parent])
    periods, apogees_km, perigees_km = np.array(gabbard_points(fragments)).T
    assert len(periods) == 923
    higher = periods > period + 2
    assert np.median(perigees_km[higher]) == pytest.approx(perigee_km, abs=10)
    assert np.corrcoef(periods[higher], apogees_km[higher])[0, 1] > 0.95


def test_an_object_with_no_fragments_gets_a_reason_and_no_picture(parent_file, tmp_path):
    skyledger("run", parent_file, "--home", tmp_path)
    result = skyledger("gabbard", 13991, "--out", tmp_path, "--home", tmp_path, expect=2)
    assert "no fragment of object 13991" in result.stderr
