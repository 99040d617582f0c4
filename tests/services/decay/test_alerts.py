"""The stages together: the alerts that they publish, whatever the order of their input."""

from datetime import timedelta

import numpy as np
import pytest

from skyledger.events import (
    ElementsReceived,
    ElementsScreened,
    WeatherBulletin,
    WeatherDay,
    WeatherUpdated,
)
from skyledger.runtime.embedded import Watcher, open_home
from skyledger.runtime.settings import RuntimeSettings
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_decay.screening import screen
from skyledger_decay.stages import ElementScreenStage
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import export, final_state, skyledger


def feed(home, items, batch_events=1000):
    """Run element sets or events through the pipeline, and return the events that it wrote."""
    events = [
        i if hasattr(i, "id") else ElementsReceived(element_set=i, source="test") for i in items
    ]
    written, settings = [], RuntimeSettings(batch_events=batch_events)
    with open_home(home, build_stages(Settings()), settings, Watcher(written.extend)) as runner:
        runner.publish(events)
        runner.drain()
    return written[len(events) :] if batch_events >= len(events) else written


def actions(events, kind):
    return [(event.alert_id, event.action) for event in events if event.type == kind]


def test_a_backlog_costs_one_prediction_and_a_repeat_costs_nothing(tmp_path):
    assert actions(feed(tmp_path, sky.falling(), 7), "reentry-alert") == [
        ("reentry-90001", "initial")
    ]
    assert feed(tmp_path, sky.falling()) == []


def test_a_prediction_is_updated_then_retracted_with_the_reason(tmp_path):
    sets = sky.falling(100, steps=[(50, -0.05), (65, -0.05), (80, -0.05)])
    published = [
        actions(feed(tmp_path, part), "reentry-alert")
        for part in (sets[:30], sets[30:40], sets[40:])
    ]
    assert published == [
        [("reentry-90001", action)] for action in ("initial", "update", "retraction")
    ]
    (row,) = export("objects", tmp_path)
    assert (row["status"], export("reentries", tmp_path)) == ("manoeuvring", [])
    assert row["no_prediction_reason"].startswith("it manoeuvres too often: 3 times")


def test_a_manoeuvre_is_judged_by_those_stored_long_before_it(tmp_path):
    sets = sky.history(320, steps=[(k, -9e-4) for k in (130, 210, 300)])
    feed(tmp_path, sets[:295])
    alerts = [one for one in feed(tmp_path, sets[295:]) if one.type == "manoeuvre-alert"]
    assert [one.manoeuvre for one in alerts] == [screen(sets)[300].manoeuvre]
    exported = [row["behaviour"] for row in export("manoeuvres", tmp_path)]
    assert exported == ["changed", "changed", "routine"]


def test_element_sets_that_another_program_screened_are_stored_revised_and_predicted_from(tmp_path):
    verdict = {"source": "ours, line 1", "revision": 1, "outlier": False, "manoeuvre": None}
    events = [ElementsScreened(element_set=one, **verdict) for one in sky.falling()]
    assert actions(feed(tmp_path, events), "reentry-alert") == [("reentry-90001", "initial")]
    revised = verdict | {"revision": 2, "outlier": True}
    feed(tmp_path, [ElementsScreened(element_set=events[5].element_set, **revised), events[5]])
    rows = export("element-sets", tmp_path)
    assert [row["outlier"] for row in rows] == [k == 5 for k in range(len(events))]
    assert export("objects", tmp_path)[0]["status"] == "decaying"


def test_a_late_element_set_redates_a_manoeuvre(tmp_path):
    sets = sky.history(50, steps=[(20, 1e-3)])
    ((first_id, action),) = actions(feed(tmp_path, sets[:20] + sets[21:]), "manoeuvre-alert")
    revised = dict(actions(feed(tmp_path, [sets[20]]), "manoeuvre-alert"))
    assert (action, revised.pop(first_id), list(revised.values())) == (
        "initial",
        "retraction",
        ["initial"],
    )
    assert [row["epoch"] for row in export("manoeuvres", tmp_path)] == ["2018-01-11T00:00:00Z"]


def test_late_space_weather_revises_only_the_predictions_that_used_those_days(tmp_path):
    def storm(first_day):
        days = [
            WeatherDay(day=sky.START.date() + timedelta(first_day + k), f107_sfu=150, ap=80)
            for k in range(5)
        ]
        return WeatherUpdated(
            bulletin=WeatherBulletin(kind="observed", issued=sky.START, days=days)
        )

    feed(tmp_path, sky.falling())
    assert feed(tmp_path, [storm(25)]) == []
    relevant = storm(10)
    (alert,) = (event for event in feed(tmp_path, [relevant]) if event.type == "reentry-alert")
    assert alert.action == "update"
    assert relevant.id in alert.causes


def test_a_corrected_element_set_replaces_the_first_in_either_order(tmp_path):
    first = sky.element_set(created=sky.START)
    corrected = sky.element_set(created=sky.START + timedelta(hours=1), eccentricity=0.0005)
    for home, order in ((tmp_path / "a", (first, corrected)), (tmp_path / "b", (corrected, first))):
        for one in order:
            feed(home, [one])
        assert [row["eccentricity"] for row in export("element-sets", home)] == [0.0005]


@pytest.mark.parametrize("arrival", ["in order", "shuffled"])
def test_real_histories_end_the_same_however_they_arrive(data, tmp_path, arrival):
    events = [
        *list(read_file(data / "manoeuvres/Fengyun-2D.tle"))[:400],
        *read_file(data / "reentries/40742.tle"),
    ]
    feed(tmp_path / "at once", events)
    order = np.arange(len(events))
    if arrival == "shuffled":
        order = np.random.default_rng(7).permutation(np.append(order, order[::9]))
    for part in np.array_split(order, 12):
        feed(tmp_path / "in parts", [events[k] for k in part], batch_events=30)
    expected = final_state(tmp_path / "at once")
    assert all(expected.values())
    assert final_state(tmp_path / "in parts") == expected


def test_long_histories_are_flushed_a_few_objects_at_a_time(tmp_path, monkeypatch):
    sets = [one for number in range(1, 8) for one in sky.falling(40, norad_id=number)]
    file, sizes = sky.write(tmp_path / "sets.tle", sets), []
    skyledger("run", file, "--home", tmp_path / "at once")
    flush = ElementScreenStage.flush
    monkeypatch.setattr("skyledger.runtime.stage._MAX_RECORDS_PER_FLUSH", 100)
    monkeypatch.setattr("skyledger_decay.stages.reentry._FITS_PER_FLUSH", 1)
    monkeypatch.setattr(
        ElementScreenStage, "flush", lambda *a: sizes.append(len(out := flush(*a))) or out
    )
    skyledger("run", file, "--home", tmp_path / "in parts")
    assert sizes == [2, 2, 2, 1]  # an event for each object
    assert final_state(tmp_path / "in parts") == final_state(tmp_path / "at once")
