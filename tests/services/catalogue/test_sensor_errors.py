"""Known and unknown biases of sensors, mostly on Telespazio's real tracking of W3B."""

import json
from datetime import timedelta

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger.formats.sensors import read_sensors, write_sensors
from skyledger_demo.campaign import write_tracks
from tests.support.command import export, skyledger
from tests.support.networks import Network
from tests.support.tracking import COMPILED_FITS, run_case, tracks_in


@pytest.fixture
def w3b(data):
    return data / "tracking/station-biases"


def test_unknown_pointing_biases_are_estimated_and_reported_and_split_nothing(w3b, tmp_path):
    assert "Warning: these sensors are biased" in run_case(w3b, tmp_path, "pointing-biases.tdm")
    orekits = json.loads((w3b / "case.json").read_text())["one_object"]
    (row,) = export("objects", tmp_path, "--at", orekits["at"])
    assert row["track_count"] == 10
    assert np.linalg.norm(np.subtract(row["position_m"], orekits["gcrf_m"])) < 3000
    biases = {(row["sensor"], row["kind"]): row for row in export("biases", tmp_path)}
    largest = biases["Uralla", "azimuth"]  # the reference data gives 0.17°
    assert abs(largest["estimate"] - 0.17 * 3600) < 3 * largest["sigma"] < 100
    assert largest["significant"]
    assert not biases["Uralla", "range"]["significant"]


def test_stated_biases_and_refraction_turn_the_raw_file_into_the_corrected_one(w3b, tmp_path):
    """The reference data's corrected file has had Orekit's radio refraction taken out."""
    sensors = w3b.parent / "sensors.toml"
    raw, corrected = (
        tracks_in(w3b / f"{n}.tdm", sensors) for n in ("as-recorded", "pointing-biases")
    )
    for one, other in zip(raw, corrected, strict=True):
        ranges = [
            (a.range_m, b.range_m)
            for a, b in zip(one.samples, other.samples, strict=True)
            if a.range_m
        ]
        stated = {
            "refracted_elevations": True,
            "range_bias_m": np.subtract(*ranges[0]) if ranges else 0.0,
        }
        ours = TrackGeometry.of(
            one.model_copy(update={"sensor": one.sensor.model_copy(update=stated)})
        )
        unstated, theirs = TrackGeometry.of(one), TrackGeometry.of(other)
        left, whole = (
            np.nanmax(np.linalg.norm(k.directions - theirs.directions, axis=1))
            for k in (ours, unstated)
        )
        assert whole > 50 * ARCSEC_RAD
        assert left < 0.15 * whole
        assert ours.ranges_m == pytest.approx(theirs.ranges_m, abs=1.0, nan_ok=True)


def with_biases(track):
    """RADAR-M's clock is 20 ms fast, its ranges 100 m long, and its azimuths 0.1° high."""
    if track.sensor.name != "RADAR-M":
        return track
    samples = (
        one.model_copy(
            update={
                "epoch": one.epoch + timedelta(seconds=0.02),
                "range_m": one.range_m + 100,
                "azimuth_deg": (one.azimuth_deg + 0.1) % 360,
            }
        )
        for one in track.samples
    )
    return track.model_copy(update={"samples": tuple(samples)})


@pytest.mark.parametrize("stated", [False, True])
def test_biases_added_to_a_network_are_recovered_unless_the_file_states_them(
    data, tmp_path, stated
):
    network = Network(data / "network/leo-radar", tmp_path / "home")
    sensors = dict(read_sensors(network.case / "sensors.toml").known)
    added = {"time": 0.02, "range": 100.0, "azimuth": 360.0}
    keys = "time_bias_s", "range_bias_m", "azimuth_bias_arcsec"
    if stated:
        sensors["RADAR-M"] = sensors["RADAR-M"].model_copy(
            update=dict(zip(keys, added.values(), strict=True))
        )
    path = write_tracks(
        tmp_path / "biased.tdm", map(with_biases, network.tracks(network.best_tracked(5)))
    )
    options = (
        "--sensors",
        write_sensors(tmp_path / "s.toml", sensors.values()),
        "--home",
        network.home,
    )
    skyledger("run", path, *options, env=COMPILED_FITS)
    errors_m, chi2 = network.errors()
    assert len(errors_m) == 5
    assert chi2.max() < 16.3
    for row in export("biases", network.home):
        true = added.get(row["kind"], 0.0) if row["sensor"] == "RADAR-M" and not stated else 0.0
        assert abs(row["estimate"] - true) < 4 * row["sigma"]
        assert row["significant"] == bool(true)
