"""The guarantees that the worker gives a stage, on both SQLite and PostgreSQL."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, select, text
from sqlalchemy.exc import OperationalError

from skyledger.errors import UsageError
from skyledger.events import ElementsReceived, EndOfInput, Reject, topics
from skyledger.events.base import Record
from skyledger.runtime import tables
from skyledger.runtime.database import open_database, postgresql_url
from skyledger.runtime.embedded import EmbeddedRunner, Watcher
from skyledger.runtime.event_log import Delivery, LiveBatch, Partitioning
from skyledger.runtime.metrics import REGISTRY
from skyledger.runtime.records import Entry
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.stage import Stage
from skyledger.runtime.worker import Worker
from tests.support import sky
from tests.support.packages import instances_of

BY_PARITY = Partitioning(2, lambda key: int(key, 16) % 2)


class Count(Record):
    value: int


class Counting(Stage):
    """Counts each key's events, so that an event that took effect twice would show.

    It has no topic of its own, so it reports its counts as rejects. An event from the source
    "poison" makes `process` raise, and the key 13 makes `flush` raise.
    """

    name = "counting"
    reads = (topics.ELEMENTS_RECEIVED,)
    outage = False

    def process(self, events, state):
        counts = state.records("counts", Count)
        for event in events:
            before = sum(count.value for count in counts.read([event.key])[event.key])
            counts.put([Entry(event.key, Count(value=before + 1))])
            state.defer([event.key])
            if event.source == "poison":
                raise ValueError("this one breaks the stage")
        if self.outage:
            raise OperationalError(None, None, Exception("the server went away"))
        return ()

    def flush(self, keys, state):
        for key, (count,) in state.records("counts", Count).read(keys).items():
            yield Reject.of("report", key, str(10 // (int(key) - 13) and count.value))


def worker_on(engine, **settings):
    return Worker(Counting(), engine, RuntimeSettings(**settings), BY_PARITY)


def batch(norad_id, *sources):
    events = [
        ElementsReceived(element_set=sky.element_set(norad_id=norad_id), source=s) for s in sources
    ]
    return [Delivery(topics.ELEMENTS_RECEIVED, 0, k, event.wire) for k, event in enumerate(events)]


def marker(partition):
    return [Delivery(topics.ELEMENTS_RECEIVED, partition, 0, EndOfInput().wire)]


def flushed(worker):
    """Flush everything that is due, and return the count or the error reported for each key."""
    return {e.source: e.reason for outputs in iter(worker.flush, None) for e in outputs}


def logged_keys(engine):
    with engine.connect() as connection:
        log = tables.event_log.c
        return connection.scalars(select(log.key).order_by(log.position)).all()


def test_a_redelivered_event_counts_once_and_a_shard_is_flushed_at_its_own_marker(engine):
    worker, labels = worker_on(engine), {"stage": "counting"}
    repeated = partial(REGISTRY.get_sample_value, "skyledger_events_repeated_total", labels)
    before = repeated()
    worker.process(batch(4, "a", "b", "a") + batch(5, "a"))
    worker.process(batch(4, "b", "c"))
    assert repeated() - before == 2
    assert flushed(worker) == {}
    worker.process(marker(0))
    assert flushed(worker_on(engine)) == {"4": "3"}  # by another worker, as after a crash
    assert worker.measure_backlog() == 1


def test_the_marker_is_passed_on_after_the_outputs_and_only_once(engine):
    worker = worker_on(engine)
    for deliveries in (batch(4, "a") + marker(0), marker(0), marker(1)):
        worker.process(deliveries)
        flushed(worker)
    assert logged_keys(engine)[1:] == ["end-of-input"]


def test_a_worker_is_idle_unless_a_flush_is_due_or_its_outbox_has_events(engine):
    worker = worker_on(engine)
    worker.process(batch(4, "a"))
    assert worker.is_idle()
    worker.process(marker(0))
    assert not worker.is_idle()
    flushed(worker)
    assert not worker.is_idle()
    with engine.begin() as connection:
        connection.execute(tables.event_log.delete())
    assert worker.is_idle()
    with engine.begin() as connection:  # as another shard's `defer_everywhere` does
        connection.execute(tables.backlog.insert().values(stage="counting", shard=1, key="5"))
    assert not worker.is_idle()


def test_a_backlog_without_a_marker_is_flushed_when_idle(engine):
    worker = worker_on(engine, idle_s=1e-9)
    worker.process(batch(4, "a"))
    assert flushed(worker) == {"4": "1"}


@pytest.mark.parametrize(
    "topic", [topics.ELEMENTS_RECEIVED, topics.WEATHER_UPDATED], ids=["keyed", "broadcast"]
)
def test_steady_input_is_flushed_each_time_that_it_has_waited_the_longest(engine, wait, topic):
    counts = {}
    for step in range(8):
        worker = worker_on(engine, idle_s=30, max_wait_s=50)  # the deadline outlives a worker
        (one,) = batch(5, str(step))
        worker.process([one._replace(topic=topic, event=one.topic.decode(one.payload))])
        counts[step] = list(flushed(worker).values())
        wait(20)
    assert {step: count for step, count in counts.items() if count} == {3: ["4"], 7: ["8"]}


@pytest.mark.parametrize(("only_at_pause", "counts"), [(False, ["4", "6"]), (True, ["6"])])
def test_live_input_is_flushed_unless_that_would_end_a_stream(engine, wait, only_at_pause, counts):
    def steady():
        for step in range(6):
            yield LiveBatch([topics.ELEMENTS_RECEIVED.decode(batch(4, str(step))[0].payload)])
            wait(20)

    settings, written = RuntimeSettings(max_wait_s=50), []
    worker = Worker(Counting(), engine, settings, Partitioning())
    worker.stage.flushes_only_at_pause = only_at_pause
    EmbeddedRunner(engine, [worker], settings, Watcher(written.extend)).follow(steady())
    assert [event.reason for event in written if isinstance(event, Reject)] == counts


def test_an_outage_does_not_pass_for_the_end_of_a_stream(engine, wait):
    worker = worker_on(engine, idle_s=30)
    worker.stage.flushes_only_at_pause = True
    worker.process(batch(4, "a"))
    before_s = time.time()
    wait(60)
    assert worker.flush({}) is None
    assert worker.flush(dict.fromkeys(range(8), before_s)) is None
    assert [event.source for event in worker.flush(dict.fromkeys(range(8), time.time()))] == ["4"]


def test_a_key_that_is_always_due_starves_no_other_key_or_shard(engine, wait):
    worker, reported = worker_on(engine), set()
    worker.stage.keys_per_flush = 1
    worker.process(batch(4, "a") + batch(5, "a"))
    wait(31)
    for step in range(3):
        worker.process(batch(2, str(step)) + marker(0))
        reported.update(event.source for event in worker.flush())
    assert reported == {"2", "4", "5"}


def test_an_event_that_breaks_the_stage_is_rejected_alone_and_leaves_no_trace(engine):
    worker, deliveries = worker_on(engine), batch(4, "a", "b", "poison", "c")
    (reject,) = worker.process(deliveries + marker(0))
    assert reject.reason == "ValueError: this one breaks the stage"
    assert (reject.source, reject.payload) == (deliveries[2].location, deliveries[2].payload)
    assert flushed(worker) == {"4": "3"}
    assert worker.process(deliveries) == [reject]


def test_a_key_that_breaks_a_flush_is_rejected_alone(engine):
    worker = worker_on(engine)
    worker.process(batch(13, "a") + batch(15, "a") + marker(1))
    outcome = flushed(worker)
    assert outcome["15"] == "1"
    assert outcome["key 13"].startswith("ZeroDivisionError")


def test_an_outage_rejects_nothing_and_commits_nothing(engine):
    worker, deliveries = worker_on(engine), batch(4, "a", "b") + marker(0)
    worker.stage.outage = True
    with pytest.raises(OperationalError):
        worker.process(deliveries)
    assert (logged_keys(engine), worker.measure_backlog()) == ([], 0)
    worker.stage.outage = False
    worker.process(deliveries)
    assert flushed(worker) == {"4": "2"}


def test_state_expires_at_the_first_moment_without_a_backlog(engine):
    worker, calls = worker_on(engine), []
    worker.stage.clean_up = calls.append
    worker.process(batch(4, "a") + marker(0))
    worker.clean_up()
    assert calls == []
    flushed(worker)
    worker.clean_up()
    worker.clean_up()
    assert len(calls) == 1


def test_processed_ids_last_as_long_as_the_retention(engine):
    for retention_days, count in ((7, "1"), (1e-12, "2")):
        worker = worker_on(engine, retention_days=retention_days)
        worker.process(batch(4, "a"))
        worker.clean_up()
        worker.process(batch(4, "a") + marker(0))
        assert flushed(worker) == {"4": count}


@pytest.mark.servers
def test_workers_that_start_together_and_overlap_as_in_a_rebalance(postgresql):
    url, deliveries = postgresql_url(postgresql.new_database()), batch(4, *map(str, range(60)))

    def work(_):
        worker = worker_on(open_database(url))
        for start in range(0, 60, 5):
            worker.process(deliveries[start : start + 5])
        return worker

    with ThreadPoolExecutor(4) as pool:
        workers = list(pool.map(work, range(4)))
    workers[0].process(marker(0))
    assert flushed(workers[1]) == {"4": "60"}


def test_the_migrations_build_exactly_the_declared_tables(engine):
    with engine.connect() as connection:
        declared = instances_of(MetaData)
        assert compare_metadata(MigrationContext.configure(connection), declared) == []


def test_a_store_from_a_later_release_is_refused(engine, url):
    with engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(UsageError, match="format 9999, from a later Skyledger"):
        open_database(url)
