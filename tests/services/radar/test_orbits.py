"""Checks the choice of grating lobe, and the tracks and objects that passes give."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger_demo import radar
from skyledger_radar.aperture import azimuth_elevation_deg
from skyledger_radar.simulation import Target
from tests.support.command import export, skyledger
from tests.support.radar import ARRAY, MIDDLE, RADAR, crossing, recording, sensors_file
from tests.support.radar_paper import CASES, INSIDE_99
from tests.support.tracking import COMPILED_FITS


@pytest.mark.parametrize("case", CASES)
def test_an_orbit_from_voltages_beats_the_published_error(tmp_path, case):
    error_m, chi2, _ = case.trial(tmp_path, 0, voltages=True)
    assert error_m < case.paper_error_m
    assert chi2 < INSIDE_99
    assert export("objects", tmp_path / "home")[0]["fitted_by"] == "orekit"


@pytest.mark.parametrize("case", CASES)
def test_an_orbit_from_beam_powers_beats_the_published_error_with_a_realistic_covariance(
    tmp_path, case
):
    runs = [case.trial(tmp_path / str(k), k, voltages=False, env=COMPILED_FITS) for k in range(8)]
    errors_m, chi2, _ = np.array(runs).T
    assert np.median(errors_m) < case.paper_error_m
    assert chi2.max() < INSIDE_99


def test_the_covariance_allows_for_errors_of_phase_calibration(tmp_path):
    options = {"voltages": True, "phase_error_deg": 3.0, "env": COMPILED_FITS}
    for k in range(3):
        (tmp_path / str(k)).mkdir()
    errors_m, chi2, _ = np.array(
        [CASES[1].trial(tmp_path / str(k), k, **options) for k in range(3)]
    ).T
    assert np.median(errors_m) > 20  # without those errors it is 5 m
    assert chi2.max() < INSIDE_99


def run(folder, *files, array=ARRAY):
    sensors = sensors_file(folder, array)
    skyledger("run", *files, "--sensors", sensors, "--home", folder / "h", env=COMPILED_FITS)
    return export("tracks", folder / "h")


def test_a_late_element_set_resolves_an_ambiguous_lobe_and_its_orbit_is_updated(tmp_path):
    geometry = {"heading_deg": 180, "offset_deg": (3.6, 0)}  # midway between two lobes
    simulated, trajectory = (
        recording([crossing(30, **geometry)]),
        radar.crossing("KNOWN", MIDDLE, days=2.1, **geometry),
    )
    voltages, _ = simulated.write(tmp_path, np.random.default_rng(1))
    (track,) = run(tmp_path, voltages)
    assert track["lobe_choice"]["chosen_by"] == "ambiguous"
    assert track["lobe_choice"]["lobes"][1]["probability"] > 0.05

    elements = trajectory.element_set(777, to_days(MIDDLE) - 0.5)
    # The element set is 2.5 km ahead of the object.
    early = elements.model_copy(update={"mean_anomaly_deg": elements.mean_anomaly_deg + 0.02})
    (tmp_path / "known.tle").write_text(write_tle(early))
    (track,) = run(tmp_path, tmp_path / "known.tle")
    assert (track["lobe_choice"]["chosen_by"], track["object_id"]) == ("catalogue", "777")
    assert track["samples"][5]["azimuth_deg"] < 175
    (row,) = export("objects", tmp_path / "h", "--at", MIDDLE.isoformat())
    assert np.linalg.norm(row["position_m"] - trajectory.states([to_days(MIDDLE)])[0, :3]) < 400


@pytest.mark.parametrize("order", [1, -1])
def test_ranges_before_or_after_their_passes_give_each_object_a_first_orbit(tmp_path, order):
    simulated = recording([crossing(30), crossing(25, range_km=1200, heading_deg=340)], seconds=8)
    for path in simulated.write(tmp_path, np.random.default_rng(2))[::order]:
        tracks = run(tmp_path, path)
    assert sorted(track["object_id"] for track in tracks) == ["SL-000001", "SL-000002"]
    truths = np.array([one.states([to_days(MIDDLE)])[0, :3] for one in simulated.targets])
    for row in export("objects", tmp_path / "h", "--at", MIDDLE.isoformat()):
        assert np.linalg.norm(truths - row["position_m"], axis=1).min() < 300

    tdm = tmp_path / "out.tdm"
    tdm.write_text(
        skyledger("export", "tracks", "--format", "tdm", "--home", tmp_path / "h").stdout
    )
    (tmp_path / "again").mkdir()
    both = tracks, run(tmp_path / "again", tdm)
    in_order = (
        sorted(one, key=lambda t: max(s.get("range_m", 0) for s in t["samples"])) for one in both
    )
    for first, second in zip(*in_order, strict=True):
        for name in ("range_m", "doppler_hz", "azimuth_deg"):
            ours, theirs = ([s[name] for s in t["samples"] if name in s] for t in (first, second))
            assert ours == pytest.approx(theirs)


def next_culmination(trajectory, after_days):
    def direction(days):
        (site,), _, (axes,) = station(RADAR, np.array([days]))
        line_of_sight = axes @ (trajectory.states([days])[0, :3] - site)
        return line_of_sight / np.linalg.norm(line_of_sight)

    grid = after_days + np.arange(0, 0.6, 1e-3)
    near = max(grid, key=lambda days: direction(days)[2])
    best = (
        near
        + minimize_scalar(
            lambda d: -direction(near + d)[2], bounds=(-1e-3, 1e-3), options={"xatol": 1e-7}
        ).x
    )
    return from_days(best).replace(microsecond=0), azimuth_elevation_deg(direction(best)[:2])


def test_later_passes_join_a_new_object_and_a_similar_orbit_stays_separate(tmp_path):
    trajectory = radar.crossing("NEW", MIDDLE, days=2.5)
    twin = radar.crossing("TWIN", MIDDLE + timedelta(minutes=3), range_km=815, days=2.5)
    owners = []
    for k, (one, after_days) in enumerate(
        [(trajectory, -0.1), (twin, 0.7), (trajectory, 0.7), (trajectory, 1.6)]
    ):
        time, (azimuth, elevation) = next_culmination(one, to_days(MIDDLE) + after_days)
        array = ARRAY.model_copy(
            update={"azimuth_deg": float(azimuth), "elevation_deg": float(elevation)}
        )
        files = recording([Target(one.states, 3)], array=array, middle=time).write_beams(
            tmp_path, np.random.default_rng(k)
        )
        before = {track["track_id"] for track in export("tracks", tmp_path / "h")} if k else set()
        owners += [
            t["object_id"]
            for t in run(tmp_path, *files, array=array)
            if t["track_id"] not in before
        ]
    assert owners == ["SL-000001", "SL-000002", "SL-000001", "SL-000001"]
    later = MIDDLE + timedelta(days=2.4)
    (row,) = export("objects", tmp_path / "h", "--object", "SL-1", "--at", later.isoformat())
    assert np.linalg.norm(row["position_m"] - trajectory.states([to_days(later)])[0, :3]) < 1000


def test_the_simulators_files_make_a_track_and_its_picture(tmp_path):
    tle, sensors = tmp_path / "one.tle", sensors_file(tmp_path)
    trajectory = radar.crossing("ONE", MIDDLE, days=2.1)
    tle.write_text(write_tle(trajectory.element_set(5, to_days(MIDDLE) - 0.02)))
    result = skyledger(
        "simulate", "radar", tle, "--sensors", sensors, "--seconds", 7, "--out", tmp_path / "sim"
    )
    assert "Object 5 peaks at" in result.stdout
    for source in ("sim", "sim/beams"):
        home = tmp_path / f"{source}-home"
        skyledger(
            "run", tle, tmp_path / source, "--sensors", sensors, "--home", home, env=COMPILED_FITS
        )
        assert [track["object_id"] for track in export("tracks", home)] == ["5"]
        skyledger("pictures", "--home", home, "--out", home / "pictures")
        (picture,) = (home / "pictures").iterdir()
        assert picture.read_bytes().startswith(b"\x89PNG")
