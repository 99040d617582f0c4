"""The truth is the `survey` case, which Orekit simulated."""

import json
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from skyledger.astro.constants import ARCSEC_RAD
from skyledger.estimation.track_geometry import TrackGeometry
from skyledger_association.admissible_regions import limits_of, may_be_one, region_of
from skyledger_association.attributables import attributable_of
from skyledger_association.pair_gate import pair_orbit
from skyledger_association.settings import REGIMES, AssociationSettings
from skyledger_demo.tracklets import FIRST_DUSK, MERIDIAN_DEG, tracklet
from skyledger_demo.trajectories import TrueTrajectory, state_from
from tests.support.tracking import case_tracks, truth_of

LIMITS = {name: limits_of(regime) for name, regime in REGIMES.items()}
GATE = AssociationSettings().pair_gate


@pytest.fixture(scope="module")
def objects(data):
    case, found = data / "association/survey", defaultdict(list)
    truth, names = (
        truth_of(case),
        sorted(json.loads((case / "positions.json").read_text())["gcrf_m"]),
    )
    for track in case_tracks(case):
        if truth[track.track_id] in names[::3]:
            found[truth[track.track_id]].append(attributable_of(TrackGeometry.of(track)))
    return [sorted(own, key=lambda one: one.days) for own in found.values()]


def in_window(own):
    return [(a, b) for a, b in combinations(own, 2) if b.days - a.days < 1.4]


def test_true_pairs_pass_at_the_rate_that_chi_squared_gives(objects):
    losses = [
        min(filter(np.isfinite, (pair_orbit(*pair, one)[0] for one in LIMITS.values())), default=99)
        for own in objects
        for pair in in_window(own)
    ]
    assert len(losses) > 1500
    assert np.mean(np.array(losses) < GATE) > 0.95
    assert 0.8 < np.median(losses) < 1.6  # χ² with two degrees of freedom has 1.39


def test_the_filter_loses_no_true_pair_of_a_regime(objects):
    checked = 0
    for own in objects:
        for limits in LIMITS.values():
            pairs = in_window(own)
            if len(pairs) > 9 and np.mean([pair_orbit(*p, limits)[0] < GATE for p in pairs]) > 0.85:
                regions = [region_of(one.row(), limits) for one in own]
                assert all(may_be_one(*pair) for pair in combinations(regions, 2))
                checked += 1
    assert checked > 70


def test_the_filter_spares_the_solver_most_false_pairs(objects):
    regions = [region_of(own[0].row(), LIMITS["GEO"]) for own in objects]
    assert np.mean([may_be_one(*pair) for pair in combinations(regions, 2)]) < 0.25


def seen(days, seed):
    state = state_from(42_165, 1e-4, 0.1, 0, 0, MERIDIAN_DEG)
    trajectory = TrueTrajectory.of("GEO", state, FIRST_DUSK, FIRST_DUSK, FIRST_DUSK + 2)
    return tracklet(trajectory, FIRST_DUSK + days, "T", np.random.default_rng(seed))


def test_three_points_20_s_apart_at_an_arcsecond_give_the_textbook_rate_sigma():
    track = seen(0, 0)
    found = attributable_of(
        TrackGeometry.of(track.model_copy(update={"samples": track.samples[::2]}))
    )
    assert found.rate_sigmas_rad_s / ARCSEC_RAD == pytest.approx(1 / 800**0.5, rel=1e-3)
    assert found.angle_sigmas_rad / ARCSEC_RAD == pytest.approx(1 / 3**0.5, rel=1e-3)


def test_a_pair_one_revolution_apart_is_neither_accepted_nor_refused():
    first, later, turned = (
        attributable_of(TrackGeometry.of(seen(days, k))) for k, days in enumerate((0, 1.1, 0.99727))
    )
    assert pair_orbit(first, later, LIMITS["GEO"])[0] < GATE
    assert np.isnan(pair_orbit(first, turned, LIMITS["GEO"])[0])
    assert pair_orbit(first, later, LIMITS["MEO"])[0] > 100
