"""The demo's sky on Kafka and PostgreSQL under faults, compared with an undisturbed run."""

import random
from collections import defaultdict
from contextlib import suppress

import pytest

from skyledger.events import EndOfInput
from skyledger.events.topics import TOPICS
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.shared.runtime.faults.dying import POINTS
from tests.support.command import export, skyledger, wait_for
from tests.support.one_sky import assert_same, input_of, outcome
from tests.support.topics import consume, produce
from tests.support.tracking import COMPILED_FITS

pytestmark = pytest.mark.servers
STAGES = build_stages(Settings())


@pytest.fixture(autouse=True)
def small_batches(deployment):
    deployment.env |= COMPILED_FITS | {"SKYLEDGER_RUNTIME__BATCH_EVENTS": "40"}


def ingest(deployment, one_sky, *patterns, expect=3):
    skyledger("ingest", *input_of(one_sky.folder, *patterns), env=deployment.env, expect=expect)


def assert_each_event_took_effect_once(deployment):
    """Assert that every event's id was processed, and that no revision was issued twice.

    Work that was done twice would have given one revision to two different events.
    """
    events = {}
    for name, topic in TOPICS.items():
        events[name] = {}
        for record in consume(deployment, name):
            with suppress(ValueError):
                if not isinstance(event := topic.decode(record.value or b""), EndOfInput):
                    events[name][event.id] = event
    for stage in (one for one in STAGES if not one.idempotent):
        sent = sum(len(events[topic.name]) for topic in stage.reads)
        assert deployment.count(f"seen WHERE stage = '{stage.name}'") == sent, stage.name
    alerts = sum(len(own) for name, own in events.items() if name.startswith("alerts."))
    assert deployment.count("alerts WHERE kind != 'new-object'") == alerts
    subjects = {
        "elements.screened": lambda e: e.element_set.epoch,
        "alerts.manoeuvres": lambda e: e.alert_id,
        "alerts.reentries": lambda _: None,
        "alerts.break-ups": lambda e: e.alert_id,
        "radar.passes": lambda e: e.pass_id,
        "optical.streaks": lambda e: e.frame.checksum,
        "tracks.uncorrelated": lambda _: None,
        "association.objects": lambda e: e.decided_by,
        "catalogue.updates": lambda _: None,
    }
    for name, subject in subjects.items():
        revisions = defaultdict(list)
        for event in events[name].values():
            revisions[event.key, subject(event)].append(event.revision)
        assert revisions, name
        for about, found in revisions.items():
            assert len(set(found)) == len(found), (name, about)
            # Each of these shares its count with another topic.
            if name not in ("alerts.manoeuvres", "alerts.reentries", "tracks.uncorrelated"):
                assert max(found) == len(found), (name, about)


def assert_finishes_with_the_expected_catalogue(deployment, one_sky):
    deployment.wait_until_idle()
    assert_same(outcome(env=deployment.env), one_sky.expected)
    assert_each_event_took_effect_once(deployment)


@pytest.mark.parametrize(
    "points", [POINTS[:1], pytest.param(POINTS, marks=pytest.mark.thorough)], ids=["once", "often"]
)
def test_every_stage_is_killed_in_the_middle_of_its_work(deployment, one_sky, tmp_path, points):
    (kills := tmp_path / "kills").mkdir()
    deployment.env["SKYLEDGER_CONJUNCTIONS__OBJECTS"] = "[90005]"
    for stage in STAGES:
        deployment.supervise(
            "tests.shared.runtime.faults.dying", kills, ",".join(points), stage.name
        )
    ingest(deployment, one_sky)
    assert_finishes_with_the_expected_catalogue(deployment, one_sky)

    def can_reach(stage, point):
        """Without Orekit, `refine` has nothing to publish."""
        return (stage.writes and stage.name != "refine") or point in (
            "in-a-batch",
            "unacknowledged",
        )

    expected = {f"{s.name} {point}" for s in STAGES for point in points if can_reach(s, point)}
    assert {path.name for path in kills.iterdir()} == expected


@pytest.mark.thorough
def test_the_broker_and_the_database_crash_under_load(deployment, one_sky, kafka, postgresql):
    workers = [deployment.serve("all") for _ in range(2)]
    ingest(deployment, one_sky)
    for server, table in ((postgresql, "seen"), (kafka, "objects"), (postgresql, "attributions")):
        wait_for(lambda table=table: deployment.count(table), f"rows in {table}")
        assert deployment.work_left(), "the crash came too late to test anything"
        server.crash()
        server.start()
    assert_finishes_with_the_expected_catalogue(deployment, one_sky)
    assert [worker.terminate() for worker in workers] == [0, 0]


@pytest.mark.thorough
def test_workers_join_and_leave_under_load(deployment, one_sky):
    ingest(deployment, one_sky)
    workers = [deployment.serve("all")]
    for turn in range(4):
        workers[-1].wait_for("committed", count=3)
        workers.append(deployment.serve("all"))
        workers[-1].wait_for("started", count=len(STAGES))
        assert turn or deployment.work_left(), "the change came too late to test anything"
        if turn % 2:
            workers[-2].process.kill()
        else:
            assert workers[-2].terminate() == 0
        ingest(deployment, one_sky, "*.tdm", expect=0)
    assert_finishes_with_the_expected_catalogue(deployment, one_sky)


@pytest.mark.thorough
def test_events_come_late_twice_malformed_and_from_a_newer_schema(deployment, one_sky):
    deployment.serve("all")
    ingest(deployment, one_sky, "*.fits", "*.sigmf-*", "tracklets-*[34].tdm", expect=0)
    deployment.wait_until_idle()
    ingest(deployment, one_sky, "*.tdm", expect=0)
    deployment.wait_until_idle()
    ingest(deployment, one_sky)
    assert_finishes_with_the_expected_catalogue(deployment, one_sky)

    # Produce every message of every topic a second time, out of order.
    replayed = [
        (name, record.value, record.key, record.partition)
        for name in TOPICS
        for record in consume(deployment, name)
    ]
    random.Random(1).shuffle(replayed)
    samples = {name: value for name, value, key, _ in replayed if key != b"end-of-input"}
    bad = [
        (name, broken, b"k", 0)
        for name, value in samples.items()
        for broken in (value[:40], value.replace(b'"schema_version":1', b'"schema_version":2', 1))
    ]
    markers = [message for message in replayed if message[2] == b"end-of-input"]
    produce(deployment, bad + replayed + list(dict.fromkeys(markers)))
    deployment.wait_until_idle()

    found = outcome(env=deployment.env)
    found[0]["rejects"] = {one for one in found[0]["rejects"] if not one[0].startswith("topic ")}
    assert_same(found, one_sky.expected)
    assert_each_event_took_effect_once(deployment)
    refusals = defaultdict(list)
    for row in export("rejects", env=deployment.env):
        refusals[row["stage"], row["source"].partition(",")[0]].append(row["reason"])
    for stage in STAGES:
        for topic in (one for one in stage.reads if one.name in samples):
            cut, newer = sorted(refusals[stage.name, f"topic {topic.name}"], key=str.lower)
            assert "JSON" in cut
            assert newer == "schema version 2 is not one that this release reads"
