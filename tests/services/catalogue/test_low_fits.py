"""Fits in low orbit: the drag's prior, the space weather, burns, and Orekit's budget of time."""

from datetime import datetime

import numpy as np
import pytest
from sgp4.api import Satrec, jday

from skyledger.astro.time import from_days, to_days
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import write_sensors
from skyledger_cli.settings import Settings
from skyledger_cli.store import read_catalogue
from skyledger_demo.campaign import write_tracks
from skyledger_demo.propagation import InitialConditions
from skyledger_demo.surveillance_radar import SURVEILLANCE_RADAR, radar_tracks
from skyledger_demo.tracklets import FIRST_DUSK
from skyledger_demo.trajectories import Burn, state_from
from tests.support.command import export, skyledger
from tests.support.precise_orbits import SATELLITES, prediction_errors
from tests.support.tracking import COMPILED_FITS, UNHURRIED_FITS, alerts_in, run_case

BURN = Burn(FIRST_DUSK + 1.5, 0.8)


def simulated(days, *burns):
    state = state_from(6850, 0.002, 88, 150, 40)
    trajectory = InitialConditions("LOW", state, FIRST_DUSK, burns=burns).propagate(
        FIRST_DUSK, FIRST_DUSK + days + 0.1
    )
    return trajectory, list(
        radar_tracks(trajectory, FIRST_DUSK, FIRST_DUSK + days, np.random.default_rng(1))
    )


def run(home, tracks, *files, env=COMPILED_FITS):
    home.mkdir(exist_ok=True)
    files += (write_tracks(home / "tracks.tdm", tracks),) if tracks else ()
    sensors = write_sensors(home / "sensors.toml", [SURVEILLANCE_RADAR])
    skyledger("run", *files, "--sensors", sensors, "--home", home, env=env)
    with read_catalogue(home, Settings()) as reader:
        return list(reader.objects())


def test_three_real_passes_update_a_low_perigee_better_than_a_plain_sgp4_fit(data, tmp_path):
    """That fit comes within 72 km of the element set that the observers later published."""
    case = data / "tracking/low-perigee"
    run_case(case, tmp_path, "prior.tle", "observations.iod")
    ours = skyledger("export", "objects", "--format", "tle", "--home", tmp_path).stdout
    ours, theirs = (
        Satrec.twoline2rv(*one.splitlines()[-2:])
        for one in (ours, (case / "published.tle").read_text())
    )
    positions_km = [one.sgp4(*jday(2010, 4, 3, 6, 49, 39))[1] for one in (ours, theirs)]
    assert np.linalg.norm(np.subtract(*positions_km)) < 72
    assert ours.bstar == pytest.approx(theirs.bstar, rel=0.3)


def test_the_users_space_weather_sets_the_density_whenever_it_arrives(tmp_path):
    """The true flux was about 150 sfu. At 70, the density there is several times lower."""
    quiet = tmp_path / "quiet.csv"
    days = (from_days(FIRST_DUSK + k) for k in range(-60, 60))
    quiet.write_text("DATE,AP_AVG,F10.7_OBS\n" + "".join(f"{day:%Y-%m-%d},4,70\n" for day in days))
    tracks = simulated(1.5)[1]
    (bundled,) = run(tmp_path / "after", tracks)
    (after,) = run(tmp_path / "after", [], "--space-weather", quiet)
    (together,) = run(tmp_path / "together", tracks, "--space-weather", quiet)
    assert bundled.orbit.state.drag_m2_kg == pytest.approx(0.022, rel=0.2)
    assert after.orbit.state.drag_m2_kg > 3 * bundled.orbit.state.drag_m2_kg
    assert after.orbit.state.drag_m2_kg == pytest.approx(together.orbit.state.drag_m2_kg, rel=0.01)


@pytest.mark.parametrize("number", [None, 555])
def test_a_burn_raises_one_alert_and_the_object_keeps_its_tracks_on_both_sides(tmp_path, number):
    trajectory, tracks = simulated(3, BURN)
    tle = tmp_path / "known.tle"
    tle.write_text(write_tle(trajectory.element_set(number, FIRST_DUSK)) if number else "[]")
    (entry,) = run(tmp_path, tracks, tle)
    assert (entry.norad_id, entry.track_count, entry.status) == (number, len(tracks), "manoeuvring")
    (row,) = export("manoeuvres", tmp_path)
    assert (row["object_id"], row["norad_id"], row["kind"]) == (
        entry.object_id,
        number or 0,
        "in-plane",
    )
    assert row["delta_v_m_s"] == pytest.approx(BURN.size_m_s, rel=0.2)
    assert to_days(datetime.fromisoformat(row["burn_epoch"])) == pytest.approx(BURN.days, abs=0.005)
    assert row["previous_epoch"] < row["burn_epoch"] < row["epoch"]
    actions = [action for kind, action in alerts_in(tmp_path) if kind == "manoeuvre"]
    assert [one for one in actions if one != "update"] == ["initial"]


def test_orekit_refines_an_orbit_only_within_its_budget_and_moves_it_little(tmp_path):
    tracks = simulated(0.8)[1]
    (refined,) = run(tmp_path / "ample", tracks, env=UNHURRIED_FITS)
    (left,) = run(tmp_path / "none", tracks, env={"SKYLEDGER_CATALOGUE__OREKIT_BUDGET_S": "0.1"})
    assert (refined.orbit.fitted_by, left.orbit.fitted_by) == ("orekit", "compiled")
    assert (
        0
        < np.linalg.norm(np.subtract(refined.orbit.state.position_m, left.orbit.state.position_m))
        < 10
    )
    assert 'outcome="no time"' in (tmp_path / "none/metrics.prom").read_text()


def test_the_covariance_holds_the_precise_orbits_of_real_satellites(data):
    """They are those of Sentinel-3A, Jason-1, Jason-2 and TOPEX, a day after each arc."""
    runs = [prediction_errors(data / "orbits", name, [1.0]) for name in SATELLITES]
    errors_m, chi2 = np.concatenate(runs, axis=1)
    assert np.median(errors_m) < 150
    assert np.mean(chi2 < 11.34) >= 0.9
    assert 0.8 < np.median(chi2) < 5  # it is 2.4 for a true covariance
