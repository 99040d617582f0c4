"""Routine station-keeping and changes of behaviour, in synthetic histories and in real ones."""

from datetime import date

import pytest

from skyledger_decay.screening import screen
from tests.services.decay.histories import real_history
from tests.support import sky

RAISE_300_M = -9e-4  # revolutions a day


def manoeuvres_of(sets):
    return [verdict.manoeuvre for verdict in screen(sets) if verdict.manoeuvre]


@pytest.mark.parametrize(
    ("history", "behaviour", "reason"),
    [
        ({"count": 60, "steps": [(40, RAISE_300_M)]}, "routine", "it is small"),
        ({"count": 60, "steps": [(40, 10 * RAISE_300_M)]}, "changed", "record is too short"),
        ({"count": 160, "steps": [(140, RAISE_300_M)]}, "changed", "unlike"),
        (
            {"count": 160, "steps": [(140, RAISE_300_M)], "decay_rev_day2": 1e-5},
            "routine",
            "undoes the drift",
        ),
        (
            {"count": 160, "steps": [(140, -RAISE_300_M)], "decay_rev_day2": 1e-5},
            "changed",
            "unlike",
        ),
        (
            {"count": 800, "steps": [(780, RAISE_300_M)], "decay_rev_day2": 1e-5},
            "changed",
            "in the 390 days before",
        ),
        ({"count": 220, "steps": [(k, RAISE_300_M) for k in (50, 125, 200)]}, "routine", "like 2"),
        ({"count": 220, "steps": [(k, -9e-3) for k in (184, 192, 200)]}, "changed", "unlike"),
        ({"count": 60, "steps": [(k, -3e-3) for k in range(30, 50)]}, "changed", "continuously"),
    ],
)
def test_the_last_manoeuvre_is_judged_by_the_record_before_it(history, behaviour, reason):
    last = manoeuvres_of(sky.history(**history))[-1]
    assert last.behaviour == behaviour
    assert reason in last.behaviour_reason


def test_only_jason_3s_moves_between_orbits_are_large_changes(data):
    """Its operator's log has two campaigns: it reached its orbit in 2016, and left it in 2022."""
    found = manoeuvres_of(real_history(data / "manoeuvres/Jason-3.tle"))
    large = [one for one in found if abs(one.semi_major_axis_change_m) > 1000]
    assert {one.epoch.date().replace(day=1) for one in large} == {
        date(2016, 2, 1),
        date(2022, 4, 1),
    }
    assert {one.behaviour for one in large} == {"changed"}
    others = [one.behaviour for one in found if one not in large]
    assert others.count("routine") >= len(others) - 1 > 20


def test_sentinel_3as_corrections_of_its_ground_track_and_its_plane_are_all_routine(data):
    found = manoeuvres_of(real_history(data / "manoeuvres/Sentinel-3A.tle"))
    assert {one.kind for one in found} >= {"in-plane", "combined"}
    assert {one.behaviour for one in found} == {"routine"}
