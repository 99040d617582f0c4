"""Crossing times, against the VST time-shift report's Table I and simulated crossings."""

import csv
from datetime import timedelta

import erfa
import numpy as np
import pytest

from skyledger.astro.time import to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import write_sensors
from skyledger_demo.campaign import write_tracks
from skyledger_demo.frames import Pointing, astrometric
from skyledger_demo.tracklets import FIRST_DUSK, TELESCOPE, tracklet
from skyledger_optical.timing.anchors import ApparentPath
from skyledger_optical.timing.identification import identify
from skyledger_optical.timing.scan import scan
from tests.support.command import export, skyledger
from tests.support.crossings import (
    FRAME,
    PREDICTED,
    TABLE_I,
    SimulatedCrossing,
    shift_errors_and_sigmas,
)
from tests.support.high_orbits import high_orbits
from tests.support.tracking import COMPILED_FITS


def test_without_aberration_the_vst_reports_table_i_is_reproduced():
    path = ApparentPath.of(FRAME, PREDICTED.states, 10, aberration=False)
    for angles, seconds in TABLE_I:
        assert path.closest_approach(erfa.s2c(*angles))[0] == pytest.approx(seconds, abs=0.002)


@pytest.mark.parametrize("fixed_by", ["visible-end", "timed-track", "prior"])
def test_the_shifts_stated_sigma_matches_its_errors(fixed_by):
    errors_s, sigmas_s = shift_errors_and_sigmas(fixed_by, 40)
    assert np.mean(np.abs(errors_s) < 2 * sigmas_s) >= 0.875
    assert 0.6 < np.std(errors_s / sigmas_s) < 1.3


@pytest.mark.parametrize("fixed_by", ["visible-end", "timed-track"])
def test_a_visible_end_or_a_track_ten_minutes_later_gives_the_shift_to_50_ms(fixed_by):
    assert np.median(np.abs(shift_errors_and_sigmas(fixed_by, 15, gap_s=600)[0])) < 0.05


def test_the_scan_finds_the_shift_only_at_a_visible_end(orekit):
    crossing, seconds = SimulatedCrossing(np.random.default_rng(3)), [0, 60, 62, 150, 152, 280]
    anchors = crossing.anchors(seconds)
    match = identify(FRAME, anchors, [PREDICTED])
    true_s = np.mean(np.subtract(seconds, match.approach_times_s))
    history = [
        SimulatedCrossing(np.random.default_rng(k)).trajectory.element_set(
            38094, to_days(FRAME.start) - 0.01 * k
        )
        for k in range(9)
    ]
    steps = np.array(scan(FRAME, anchors, match, range(1, 6), true_s + np.arange(-2, 3), history))
    assert np.isfinite(steps).all()
    # The last column is the miss at the visible end, and the middle row is the true shift.
    assert steps[:, 4].argmin() == 2
    assert steps[2, 4] < steps[[1, 3], 4].mean() / 3


def test_a_crossing_waits_for_its_element_set_and_then_for_a_timed_track(tmp_path):
    trajectory, days, random = high_orbits(3)[4], FIRST_DUSK + 0.2, np.random.default_rng(1)
    sensors, home = write_sensors(tmp_path / "s.toml", [TELESCOPE]), tmp_path / "home"

    def run(path):
        skyledger("run", path, "--sensors", sensors, "--home", home, env=COMPILED_FITS)
        return [row for row in export("tracks", home) if row["crossing_time"]]

    pointing = Pointing(astrometric(trajectory, np.array([days + 50 / 86_400]))[0])
    assert run(pointing.expose(tmp_path / "a.fits", days, 120, [(trajectory, 50)], random)) == []
    assert export("detections", home)[0]["real_ends"] == [False, False]

    elements = trajectory.element_set(9, days - 0.1)
    late = elements.model_copy(update={"epoch": elements.epoch + timedelta(seconds=2)})
    (tmp_path / "9.tle").write_text(write_tle(late))
    (track,) = run(tmp_path / "9.tle")
    assert (track["object_id"], track["crossing_time"]["fixed_by"]) == ("9", "prior")
    assert track["crossing_time"]["sigma_s"] > 2

    (track,) = run(
        write_tracks(tmp_path / "t.tdm", [tracklet(trajectory, days + 0.003, "T", random)])
    )
    timing = track["crossing_time"]
    assert timing["fixed_by"] == "timed-track"
    assert timing["sigma_s"] < 0.2
    assert timing["refined"]["norad_id"] == 9
    assert timing["shift_s"] == pytest.approx(-2, abs=0.6)  # SGP4 fits the truth to 0.3 s

    skyledger("scan", track["track_id"], "--home", home, "--out", tmp_path / "o", "--step-s", 5)
    with (tmp_path / "o/scan.csv").open() as file:
        assert [float(row["rho2"]) >= 0 for row in csv.DictReader(file)] == [True] * 3
    skyledger("pictures", "--home", home, "--out", tmp_path / "o")
    assert len(list((tmp_path / "o").glob("*.png"))) == 2
