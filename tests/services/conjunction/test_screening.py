"""Screening, against a search of every pair at every moment with the sgp4 package, and SOCRATES."""

import csv
import gzip
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import SatrecArray

from skyledger.astro.rtn import rtn_axes
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.trajectories import Trajectories
from skyledger.propagation.sgp4_model import satellite_of
from skyledger_conjunction.screening import grid, sweep
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import export, skyledger
from tests.support.conjunctions import crossing, entries_of, screened

START = to_days(datetime(2026, 3, 10, 4, tzinfo=UTC))
SPAN, STEP_S = (START + 0.7, START + 0.95), 4.0  # it crosses the end of a window of the catalogue


@pytest.fixture(scope="module")
def catalogue(data):
    return [
        one.element_set for one in read_file(data / "conjunctions/screening/catalogue.omm.csv.gz")
    ]


@pytest.fixture(scope="module")
def hard_cases(catalogue):
    """The most eccentric, the lowest, the fastest decaying, a train, a formation and one slot."""
    low = [one for one in catalogue if one.mean_motion_rev_day > 2]
    groups = (
        sorted(low, key=lambda one: -one.eccentricity)[:25],
        sorted(low, key=lambda one: -one.mean_motion_rev_day)[:25],
        sorted(low, key=lambda one: -one.mean_motion_dot_rev_day2)[:20],
        [one for one in catalogue if "STARLINK" in str(one.name)][-25:]
        + [one for one in catalogue if "STARLINK" in str(one.name)][:30],
        [one for one in catalogue if str(one.name).startswith(("ASTRA 1", "TANDEM", "TERRASAR"))],
    )
    return list({one.norad_id: one for group in groups for one in group}.values())


def teme_states(element_sets, days):
    satellites = SatrecArray([satellite_of(one) for one in element_sets])
    codes, *motion = satellites.sgp4(np.full(len(days), JULIAN_DATE_OF_1970), days)
    return np.where(codes[..., None] > 0, np.nan, np.concatenate(motion, axis=2))


@pytest.fixture(scope="module")
def sampled(hard_cases):
    days = np.arange(*SPAN, STEP_S / 86_400)
    return days, teme_states(hard_cases, days)


def pair_of(conjunction):
    return frozenset(int(one.object_id) for one in conjunction.objects)


def minima_by_brute_force(hard_cases, sampled, reach_km):
    """Yield the pair, time, distance and speed of every minimum of distance within reach."""
    days, states = sampled
    for k, own in enumerate(states):
        gaps = states[k + 1 :] - own
        rates = np.vecdot(gaps[..., :3], gaps[..., 3:])
        for j, step in np.argwhere((rates[:, :-1] < 0) & (rates[:, 1:] >= 0)):
            share = rates[j, step] / (rates[j, step] - rates[j, step + 1])
            gap = gaps[j, step] + share * (gaps[j, step + 1] - gaps[j, step])
            if (distance_km := np.linalg.norm(gap[:3])) < reach_km:
                pair = frozenset((hard_cases[k].norad_id, hard_cases[k + 1 + j].norad_id))
                yield (
                    pair,
                    days[step] + share * STEP_S / 86_400,
                    distance_km,
                    np.linalg.norm(gap[3:]),
                )


def test_every_approach_that_brute_force_finds_is_found_and_no_other(hard_cases, sampled):
    every = list(minima_by_brute_force(hard_cases, sampled, 200))
    expected = [one for one in every if one[3] > 0.01]
    found = screened(hard_cases, (SPAN[0], sampled[0][-1]), threshold_km=200)
    brief = [one for one in found if "co-orbiting" not in one.caveats]
    assert len(expected) > 100
    assert Counter(map(pair_of, brief)) == Counter(one[0] for one in expected)
    for pair, days, distance_km, _ in expected:
        one = min(
            (c for c in brief if pair_of(c) == pair), key=lambda c: abs(to_days(c.tca) - days)
        )
        assert to_days(one.tca) == pytest.approx(days, abs=0.05 / 86_400)
        assert one.miss_distance_m == pytest.approx(1e3 * distance_km, abs=5)
    slow = Counter(pair_of(one) for one in found if "co-orbiting" in one.caveats)
    assert set(slow.values()) == {1}
    assert slow.keys() >= {one[0] for one in every if one[3] < 0.01}


def test_every_segment_stays_within_the_bounds_that_the_filters_assume(catalogue):
    """SGP4 is evaluated inside each step, for every sixth real object and every eccentric one."""
    sets = [one for k, one in enumerate(catalogue) if k % 6 == 0 or one.eccentricity > 0.05]
    days = START + np.arange(31) * sweep.STEP_S / 86_400
    arcs = Trajectories.of(Catalogue(sets), entries_of(sets), (days[0], days[-1]))
    p, v = grid.motion_on_grid(arcs, np.arange(len(arcs.owners)), days)
    segments = sweep._segments(p, v, arcs.max_radii_m() / 1e3).transpose(1, 0, 2)
    margins_km, lows_km, highs_km = np.moveaxis(segments[..., 6:], 2, 0)
    kept = np.isfinite(lows_km)
    assert kept.mean() > 0.999
    for t in (0.25, 0.5, 0.8):
        true = arcs.teme_grid(np.arange(len(arcs.owners)), days[:-1] + t * (days[1] - days[0]))[0]
        cubic = p[:, :-1] + t * t * (3 - 2 * t) * np.diff(p, axis=1)
        cubic += sweep.STEP_S * t * (1 - t) * ((1 - t) * v[:, :-1] - t * v[:, 1:])
        radii_km = np.linalg.norm(true, axis=2)
        assert (np.linalg.norm(cubic - true, axis=2) < margins_km)[kept].all()
        assert ((lows_km < radii_km) & (radii_km < highs_km))[kept].all()


def test_a_box_holds_the_pairs_that_brute_force_sees_inside_it(hard_cases, sampled):
    (days, states), box_km, inside, nearly = sampled, np.array([40, 150, 100]), set(), set()
    for own, elements in zip(states, hard_cases, strict=True):
        near = np.argwhere(np.linalg.norm(states[..., :3] - own[:, :3], axis=2)[:, :-1] < 250)
        j, step = near[[hard_cases[j] is not elements for j, _ in near]].T
        ends = step[:, None] + (0, 1)
        gaps = np.matvec(rtn_axes(own)[ends], states[j[:, None], ends, :3] - own[ends, :3])
        reach = (np.abs(np.linspace(gaps[:, 0], gaps[:, 1], 30)) / box_km).max(axis=2).min(axis=0)
        is_inside = (reach < 1) & (step > 200) & (step < len(days) - 200)
        for pairs, chosen in ((inside, is_inside), (nearly, reach < 1.03)):
            pairs |= {
                frozenset((elements.norad_id, hard_cases[k].norad_id)) for k in set(j[chosen])
            }
    found = set(map(pair_of, screened(hard_cases, SPAN, box_km=box_km.tolist())))
    assert len(inside) > 10
    assert inside <= found <= nearly


def test_chosen_objects_have_the_approaches_that_socrates_lists(catalogue, data):
    chosen = {"11", "25544", "39634", "43013"}
    with gzip.open(data / "conjunctions/screening/events.csv.gz", "rt") as file:
        rows = [
            row for row in csv.DictReader(file) if chosen & {row["norad_id_1"], row["norad_id_2"]}
        ]
    rows = [row for row in rows if row["tca_utc"] < "2026-03-11T23"]
    found = screened(catalogue, (START, START + 1.8), chosen)
    assert len(rows) >= 5
    assert {one.objects[0].object_id for one in found} <= chosen
    for row in rows:
        tca = datetime.fromisoformat(row["tca_utc"])
        (one,) = (one for one in found if abs((one.tca - tca).total_seconds()) < 0.01)
        assert one.miss_distance_m == pytest.approx(1e3 * float(row["miss_km"]), abs=1)
    docked = [one for one in found if one.miss_distance_m == 0]
    assert len(docked) == len(set(map(pair_of, docked))) >= 3
    assert all(one.probability is None and "co-orbiting" in one.caveats for one in docked)


def test_the_collision_of_iridium_33_is_found_and_stored_once(data, tmp_path):
    """SOCRATES's last prediction was of 16:55:59.806."""
    skyledger("run", data / "conjunctions/events/iridium33-cosmos2251.tle", "--home", tmp_path)
    for _ in range(2):
        printed = skyledger(
            "screen", "--home", tmp_path, "--start", "2009-02-10", "--days", 1
        ).stdout
    (row,) = (one for one in export("conjunctions", tmp_path) if one["miss_distance_m"] < 1000)
    assert (row["object_ids"], row["tca"][:21]) == (["22675", "24946"], "2009-02-10T16:55:59.7")
    assert row["radii_from"] == ["default", "default"]
    assert 0 < row["probability"] <= row["max_probability"]
    assert "and not to decide a burn" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--start", "2019-01-01"), "no orbit near 2019-01-01"),
        (("--start", "2018-01-01", "--object", "7"), "no orbit for 7"),
        (("--box-km", "1,2"), "three sizes"),
        (("--threshold-km", "0"), "threshold_km"),
        (("--days", "nan"), "days"),
    ],
)
def test_a_screening_that_would_show_nothing_is_refused(tmp_path, arguments, cause):
    skyledger("run", sky.write(tmp_path / "a.tle", sky.history(1)), "--home", tmp_path)
    assert cause in skyledger("screen", "--home", tmp_path, *arguments, expect=2).stderr


def test_each_time_is_screened_with_the_element_set_that_is_nearest():
    early = sky.element_set()
    days = to_days(early.epoch) + np.array([0.3, 1.7])
    late = early.model_copy(update={"epoch": sky.START.replace(day=3), "raan_deg": 50.0})
    others = [
        crossing(one, day, 300, 10 * j + k)
        for j, one in enumerate((early, late), 1)
        for k, day in enumerate(days)
    ]
    found = screened(
        [early, late, *others], (days[0] - 0.1, days[1] + 0.1), {"90001"}, threshold_km=0.4
    )
    assert {one.objects[1].object_id for one in found} == {"10", "21"}
