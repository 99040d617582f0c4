"""New objects in low orbit, from an ordinary radar's tracks and from cameras' tracklets."""

import math

import numpy as np
import pytest

from skyledger.astro.constants import DAY_S
from skyledger.astro.elements import osculating
from skyledger.astro.time import to_days
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.events import ElementSet
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_association.element_pairs import _advanced, compare, element_row, equivalent_loss
from skyledger_association.first_orbits import first_orbit, is_ranged
from skyledger_association.settings import REGIMES, AssociationSettings
from tests.support.command import export, skyledger
from tests.support.networks import Network
from tests.support.tracking import alerts_in, found_groups, groups_of, tracks_in, truth_of

CHI2_3_DOF_999 = 16.3


@pytest.fixture
def network(data, tmp_path):
    return lambda name: Network(data / "network" / name, tmp_path / "home")


@pytest.mark.parametrize("name", ["leo-radar", "leo-optical"])
def test_objects_are_found_and_their_covariance_holds_the_truth_a_day_later(network, name):
    case = network(name)
    tracks, truth = case.tracks(case.best_tracked(8)), truth_of(case.case)
    case.run(tracks)
    assert found_groups(case.home) == groups_of({t.track_id: truth[t.track_id] for t in tracks})
    errors_m, chi2 = case.errors()
    assert np.median(errors_m) < 500
    assert chi2.max() < CHI2_3_DOF_999
    assert np.median(chi2) > 0.8
    assert alerts_in(case.home) == [("new-object", "initial")] * 8


@pytest.mark.parametrize("name", ["leo-radar", "leo-optical"])
def test_the_gate_on_first_orbits_passes_true_pairs_and_few_false_ones(network, name):
    case, settings = network(name), AssociationSettings()
    tracks, truth = case.tracks(case.best_tracked(15)), truth_of(case.case)
    rows = np.array([element_row(first_orbit(track, REGIMES.values())) for track in tracks])
    names, passed = np.array([truth[track.track_id] for track in tracks]), {True: [], False: []}
    for k, row in enumerate(rows[:-1]):
        near = k + 1 + np.flatnonzero(rows[k + 1 :, 0] - row[0] < settings.pair_window_days)
        losses = equivalent_loss(compare(row, rows[near]).chi2())
        for same, loss in zip(names[near] == names[k], losses, strict=True):
            passed[bool(same)].append(loss < settings.pair_gate)
    assert np.mean(passed[True]) > 0.95
    assert np.mean(passed[False]) < 0.01


def test_the_secular_rates_agree_with_those_of_sgp4():
    elements = ElementSet(
        norad_id=1,
        epoch="2025-03-01T00:00:00Z",
        mean_motion_rev_day=14.5,
        eccentricity=0.02,
        inclination_deg=51.0,
        raan_deg=0.0,
        argument_of_perigee_deg=0.0,
        mean_anomaly_deg=0.0,
    )
    theirs = satellite_of(elements)
    theirs.sgp4_tsince(0.0)
    start = np.array([theirs.nm / 60, 0.02, 0.0, math.tan(math.radians(25.5)), 0.0, 0.0])
    _, ex, ey, hx, hy, longitude = _advanced(start, np.array(DAY_S))
    node, perigee = 1440 * theirs.nodedot, 1440 * (theirs.nodedot + theirs.argpdot)
    assert math.atan2(hy, hx) == pytest.approx(node, abs=3e-4)  # SGP4 also has J2² and J4
    assert math.atan2(ey, ex) == pytest.approx(perigee, abs=3e-4)
    assert longitude == pytest.approx(perigee + 1440 * theirs.mdot, abs=3e-4)


def test_a_first_orbit_from_real_interleaved_ranges_and_angles_has_the_known_period(data):
    """W3B's transfer orbit had a semi-major axis of 24,390 km, by Orekit's fit of these tracks."""
    folder = data / "tracking"
    tracks = tracks_in(folder / "station-biases/pointing-biases.tdm", folder / "sensors.toml")
    ranged = [track for track in tracks if is_ranged(TrackMeasurements.of(track))]
    assert len(ranged) == 7
    for track in ranged:
        orbit = first_orbit(track, []).estimate
        state = orbit.state_and_jacobian[0]
        assert osculating(state[:3], state[3:6])[0] == pytest.approx(24_390e3, rel=0.05)
        assert abs(orbit.epoch - to_days(track.samples[0].epoch)) < 0.01


def test_a_candidate_raises_no_alert_and_has_no_tle_until_its_third_pass(network):
    case = network("leo-radar")
    for count, track in enumerate(case.tracks(case.best_tracked(1))[:3], 1):
        summary = case.run([track])
        (row,) = export("objects", case.home)
        tles = skyledger("export", "objects", "--format", "tle", "--home", case.home).stdout
        assert (row["object_id"], row["track_count"]) == ("SL-000001", count)
        assert row["candidate"] == ("1 not yet confirmed" in summary) == (count < 3)
        assert bool(tles) == bool(alerts_in(case.home)) == (count == 3)
    assert (
        "a candidate: it has one pass" in skyledger("explain", "SL-1", "--home", case.home).stdout
    )
