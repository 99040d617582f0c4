"""The pair gate against the truth of the `survey` case, which Orekit simulated.

test_pair_solver.py holds the loss itself to lamberthub and SciPy, and needs no reference data.
"""

import json
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest
from sgp4.api import Satrec

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger_association.admissible_regions import (
    MAX_MOMENTUM,
    MIN_MOMENTUM,
    admissible_region,
    regime_limits,
    regions_overlap,
)
from skyledger_association.attributables import attributable_of
from skyledger_association.pair_gate import pair_orbit
from skyledger_association.settings import REGIMES, AssociationSettings
from skyledger_demo.tracklets import FIRST_DUSK, MERIDIAN_DEG, tracklet
from skyledger_demo.trajectories import TrueTrajectory, state_from
from tests.support.tracking import case_tracks, truth_of

LIMITS = {name: regime_limits(regime) for name, regime in REGIMES.items()}
GATE = AssociationSettings().pair_gate


@pytest.fixture(scope="module")
def objects(data):
    """The attributables of every third object, in order of time, by catalogue number."""
    case, found = data / "association/survey", defaultdict(list)
    truth = truth_of(case)
    names = sorted(json.loads((case / "positions.json").read_text())["gcrf_m"])
    for track in case_tracks(case):
        if truth[track.track_id] in names[::3]:
            found[int(truth[track.track_id])].append(attributable_of(TrackGeometry.of(track)))
    return {number: sorted(own, key=lambda one: one.days) for number, own in found.items()}


@pytest.fixture(scope="module")
def true_orbits(data, objects):
    """Each object's real element set, as the sgp4 package reads it, and its regime."""
    lines, found = (data / "catalogue/full-2023-10-10.3le").read_text().splitlines(), {}
    for first, second in zip(lines[1::3], lines[2::3], strict=True):
        if (orbit := Satrec.twoline2rv(first, second)).satnum in objects:
            for name, regime in REGIMES.items():
                if (
                    regime.least_axis_km < orbit.a * orbit.radiusearthkm < regime.greatest_axis_km
                    and regime.least_eccentricity <= orbit.ecco < regime.greatest_eccentricity
                ):
                    found[orbit.satnum] = orbit, name
    return found


def pairs_in_window(attributables):
    return [(a, b) for a, b in combinations(attributables, 2) if b.days - a.days < 1.4]


def test_true_pairs_pass_at_the_rate_that_chi_squared_gives(objects):
    losses = [
        min(filter(np.isfinite, (pair_orbit(*pair, one)[0] for one in LIMITS.values())), default=99)
        for own in objects.values()
        for pair in pairs_in_window(own)
    ]
    assert len(losses) > 1500
    assert np.mean(np.array(losses) < GATE) > 0.95
    assert 0.8 < np.median(losses) < 1.6  # χ² with two degrees of freedom has 1.39


def test_an_objects_admissible_regions_all_overlap_in_its_true_regime(objects, true_orbits):
    """The gate has no say in which objects are checked, so one that it loses fails the test."""
    assert len(true_orbits) > 70
    assert {regime for _, regime in true_orbits.values()} == {"GEO", "MEO", "GTO"}
    for number, (_, regime) in true_orbits.items():
        regions = [admissible_region(one.row(), LIMITS[regime]) for one in objects[number]]
        assert all(regions_overlap(*pair) for pair in combinations(regions, 2)), (number, regime)


def test_every_admissible_region_holds_the_angular_momentum_that_sgp4_gives(objects, true_orbits):
    outside = []
    for number, (orbit, regime) in true_orbits.items():
        for one in objects[number]:
            _, position_km, velocity_km_s = orbit.sgp4(JULIAN_DATE_OF_1970, one.days)
            momentum = teme_to_gcrf(one.days) @ np.cross(position_km, velocity_km_s) * 1e6
            region = admissible_region(one.row(), LIMITS[regime])
            low, high = region[MIN_MOMENTUM:MAX_MOMENTUM], region[MAX_MOMENTUM:]
            if not np.all((low < momentum) & (momentum < high)):
                outside.append((number, regime, one.days))
    assert outside == []


def test_admissible_regions_spare_the_solver_most_false_pairs(objects):
    regions = [admissible_region(own[0].row(), LIMITS["GEO"]) for own in objects.values()]
    assert np.mean([regions_overlap(*pair) for pair in combinations(regions, 2)]) < 0.25


def geostationary_tracklet(days, seed):
    state = state_from(42_165, 1e-4, 0.1, 0, 0, MERIDIAN_DEG)
    trajectory = TrueTrajectory.of("GEO", state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + 2)
    return tracklet(trajectory, FIRST_DUSK + days, "T", np.random.default_rng(seed))


def test_three_points_20_s_apart_at_an_arcsecond_give_the_textbook_rate_sigma():
    """A regression's slope has a sigma of σ / √Σ(t − t̄)², and here that sum is 800 s²."""
    track = geostationary_tracklet(0, 0)
    found = attributable_of(
        TrackGeometry.of(track.model_copy(update={"samples": track.samples[::2]}))
    )
    assert found.rate_sigmas_rad_s / ARCSEC_RAD == pytest.approx(1 / 800**0.5, rel=1e-3)
    assert found.angle_sigmas_rad / ARCSEC_RAD == pytest.approx(1 / 3**0.5, rel=1e-3)


def test_a_pair_one_revolution_apart_is_neither_accepted_nor_refused():
    first, later, one_revolution_later = (
        attributable_of(TrackGeometry.of(geostationary_tracklet(days, seed)))
        for seed, days in enumerate((0, 1.1, 0.99727))
    )
    assert pair_orbit(first, later, LIMITS["GEO"])[0] < GATE
    assert np.isnan(pair_orbit(first, one_revolution_later, LIMITS["GEO"])[0])
    assert pair_orbit(first, later, LIMITS["MEO"])[0] > 100
