"""One object stays one object through a burn, and a break-up makes new ones."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from skyledger.astro.time import from_days
from skyledger.events import ObjectAssociated
from skyledger.runtime.embedded import open_home
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_demo.population import high_states
from skyledger_demo.propagation import InitialConditions
from skyledger_demo.tracklets import FIRST_DUSK, observe
from skyledger_demo.trajectories import Burn
from tests.support.command import export, skyledger
from tests.support.tracking import by_night, found_groups, groups_of

DUSK_TO_NOON_DAYS = 16 / 24


def propagated(name, state, nights, *burns, epoch=FIRST_DUSK):
    return InitialConditions(name, state, epoch, burns=burns).propagate(
        epoch, FIRST_DUSK + nights + 1
    )


def tracks_and_groups(trajectories, nights):
    """The simulated tracks, and their ids grouped by true object."""
    pairs = list(observe(trajectories, nights, np.random.default_rng(5)))
    return [track for _, track in pairs], groups_of({t.track_id: name for name, t in pairs})


def test_an_unknown_object_keeps_its_id_through_two_burns_night_by_night(run):
    burns = (
        Burn(FIRST_DUSK + 3 + DUSK_TO_NOON_DAYS, 0.3),
        Burn(FIRST_DUSK + 6 + DUSK_TO_NOON_DAYS, normal_m_s=2.0),
    )
    tracks, _ = tracks_and_groups([propagated("DRIFTER", high_states()["DRIFTER"], 10, *burns)], 10)
    catalogues = [run(night) for night in by_night(tracks)]
    assert catalogues[-1] == {"SL-000001": 30}
    explanation = skyledger("explain", "SL-1", "--home", run.home).stdout
    assert explanation.count("identified as SL-000001, across") == 2
    alerts = export("manoeuvres", run.home)
    assert [row["kind"] for row in alerts] == ["in-plane", "out-of-plane"]
    assert [row["delta_v_m_s"] for row in alerts] == pytest.approx([0.3, 2.0], rel=0.2)


@pytest.mark.parametrize("element_set_days", [0.0, 3.9])
def test_one_element_set_on_either_side_of_a_burn_names_both_arcs(run, element_set_days):
    trajectory = propagated(
        "RELAY", high_states()["RELAY"], 4, Burn(FIRST_DUSK + 1 + DUSK_TO_NOON_DAYS, 1.0)
    )
    assert run(
        tracks_and_groups([trajectory], 4)[0],
        [trajectory.element_set(555, FIRST_DUSK + element_set_days)],
    ) == {"555": 12}
    explanation = skyledger("explain", 555, "--home", run.home).stdout
    size_m_s, time = re.search(r"across ([\d.]+) m/s at (\S+ \S+)", explanation).groups()
    assert float(size_m_s) == pytest.approx(1.0, abs=0.06)
    assert abs(
        datetime.fromisoformat(time + "Z") - from_days(FIRST_DUSK + 1 + DUSK_TO_NOON_DAYS)
    ) < timedelta(minutes=15)


def test_colocated_satellites_seen_on_different_nights_stay_two_objects(run):
    first, second = (
        tracks_and_groups([propagated(n, high_states()[f"SLOT-MATE {n}"], 4)], 4)[0] for n in "AB"
    )
    assert run(first[:6] + second[6:]) == {"SL-000001": 6, "SL-000002": 6}


def test_fragments_that_leave_at_similar_speeds_are_all_new_objects(run):
    when = FIRST_DUSK + 1 + DUSK_TO_NOON_DAYS
    parent = propagated("PARENT", high_states()["DRIFTER"], 4)
    (parent_state,) = parent.states(np.array([when]))
    impulses = {"A": Burn(when, 2.0), "B": Burn(when, normal_m_s=2.5)}
    fragments = [
        propagated(name, parent_state + impulse.state_change(parent_state), 4, epoch=when)
        for name, impulse in impulses.items()
    ]
    tracks, groups = tracks_and_groups([parent, *fragments], 4)
    run(tracks[:6] + tracks[12:])
    assert found_groups(run.home) == [groups[0][:6], *groups[1:]]


def test_a_fragment_is_not_taken_for_a_parent_that_was_seen_after_it_left(run):
    when = FIRST_DUSK + 2 + DUSK_TO_NOON_DAYS
    parent = propagated("PARENT", high_states()["DRIFTER"], 7)
    (parent_state,) = parent.states(np.array([when]))
    fragment = propagated(
        "PIECE", parent_state + Burn(when, 2.0).state_change(parent_state), 7, epoch=when
    )
    tracks, _ = tracks_and_groups([parent, fragment], 7)
    assert sorted(run(tracks[:12] + tracks[21:]).values()) == [12, 12]


@pytest.mark.parametrize(("action", "others"), [("dissolved", ()), ("merged", ("SL-000002",))])
def test_a_successor_keeps_its_inherited_tracks_when_association_ends_it(run, action, others):
    trajectory = propagated(
        "DRIFTER", high_states()["DRIFTER"], 4, Burn(FIRST_DUSK + 1 + DUSK_TO_NOON_DAYS, 1.0)
    )
    nights = by_night(tracks_and_groups([trajectory], 4)[0])
    run(nights[0] + nights[1])
    assert run(nights[2] + nights[3]) == {"SL-000001": 12}
    ending = ObjectAssociated(
        object_id="SL-000001",
        revision=9,
        decided_by="cluster",
        action=action,
        others=others,
        track_count=0,
        epoch=from_days(FIRST_DUSK),
    )
    with open_home(run.home, build_stages(Settings()), Settings().runtime) as runner:
        runner.publish([ending])
        runner.drain()
    assert run() == {"SL-000001": 12}
