"""Throughput, delay and the gain from a second worker, on Kafka and PostgreSQL on this machine.

pytest -s -p tests.support.servers benchmarks/test_kafka.py

The input is sixteen daily snapshots of the public catalogue, or of a part. Times are the records'
own timestamps, so a worker's start is not counted. `catalogue.py` measures the embedded runner.
"""

import asyncio
import random
import time
from datetime import datetime

import numpy as np
import pytest

from skyledger.events import topics
from skyledger.runtime.kafka.cluster import partitioning
from skyledger.runtime.kafka.publisher import Publisher, publish_input
from skyledger.runtime.settings import RuntimeSettings
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_ingest import read_file
from tests.support.deployment import Deployment
from tests.support.topics import consume

from .catalogue import baseline, measured
from .measure import reference_data

DAILY = sorted((reference_data() / "catalogue/daily").iterdir())
CPU = "skyledger_process_cpu_seconds_total"
OTHERS = {s.name for s in build_stages(Settings())} - {"element-screen", "reentry", "catalogue"}


def snapshots(one_in):
    return ([event for event in read_file(path) if int(event.key) % one_in == 0] for path in DAILY)


@pytest.fixture(scope="module")
def days():
    return list(snapshots(8))


def ingest(deployment, days):
    events = (event for day in days for event in day)
    asyncio.run(publish_input(events, deployment.kafka, RuntimeSettings(), lambda _: None))


def start_workers(deployment, *groups):
    for stages in groups:
        deployment.serve(*stages)
    for worker in deployment.workers:
        worker.wait_for("started")
    time.sleep(8)  # for the groups to finish rebalancing


def seconds_between(deployment, source, result):
    """Return the time from the first record of one topic to the last record of another."""
    first, last = ([r.timestamp for r in consume(deployment, name)] for name in (source, result))
    return (max(last) - min(first)) / 1e3


@pytest.mark.parametrize("one_in", [8, 1])
def test_throughput_of_the_whole_pipeline(deployment, one_in):
    days = list(snapshots(one_in))
    count, _, baseline_s, *_ = measured(baseline, DAILY, None)
    start_workers(deployment, ["element-screen"], ["reentry"], ["catalogue"], sorted(OTHERS))
    start_s = [worker.metric(CPU) for worker in deployment.workers]
    ingest(deployment, days)
    deployment.wait_until_idle()
    seconds = seconds_between(deployment, "elements.received", "catalogue.updates")
    sets = deployment.workers[0].metric("skyledger_events_in_total")
    total = sum(one.metric("skyledger_events_in_total") for one in deployment.workers)
    print(f"\n{sets:,.0f} sets in {seconds:.0f} s: {sets / seconds:,.0f} sets a second, ", end="")
    print(f"and {total / seconds:,.0f} deliveries a second over all stages")
    print(f"  The baseline of `catalogue.py` takes {count / baseline_s:,.0f} sets a second")
    for worker, before_s in zip(deployment.workers, start_s, strict=True):
        cpu_ms = 1e3 * (worker.metric(CPU) - before_s) / sets
        memory_mib = worker.metric("skyledger_process_resident_memory_bytes") / 2**20
        print(f"  {worker.log.stem}: {cpu_ms:.2f} ms of CPU a set, {memory_mib:.0f} MiB")
    size_kb = deployment.database_bytes() / deployment.count("element_sets") / 1e3
    print(f"  PostgreSQL holds {size_kb:.1f} kB for each distinct set")


@pytest.mark.parametrize("stage", ["element-screen", "reentry"])
def test_a_second_worker(kafka, postgresql, tmp_path_factory, stage):
    """The stage runs alone, on a backlog that is already in its topic.

    The backlog is of half of the catalogue, so that it lasts well beyond a worker's first seconds.
    """
    rates, days = [], list(snapshots(2))
    for count in (1, 2):
        deployment = Deployment(kafka, postgresql, tmp_path_factory.mktemp("workers"), partitions=6)
        try:
            ingest(deployment, days)
            if stage == "reentry":
                before = deployment.serve("element-screen")
                deployment.wait_until_idle("element-screen")
                assert before.terminate() == 0
            workers = [deployment.serve(stage) for _ in range(count)]
            for worker in workers:
                worker.wait_for("started")
            start_s = min(
                datetime.fromisoformat(w.entries("started")[0]["time"]) for w in workers
            ).timestamp()
            deployment.wait_until_idle(stage)
            result = "elements.screened" if stage == "element-screen" else "reentries.withheld"
            ended = max(record.timestamp for record in consume(deployment, result)) / 1e3
            source = "elements.received" if stage == "element-screen" else "elements.screened"
            rates.append(len(consume(deployment, source)) / (ended - start_s))
        finally:
            deployment.close()
    print(f"\n{stage}: {rates[0]:,.0f} events a second, and {rates[1] / rates[0]:.2f} x with two")


def test_delay_from_an_element_set_to_its_catalogue_update(deployment, days):
    """After a week of history, a batch is sent each second with its end-of-input markers."""
    start_workers(deployment, ["element-screen"], ["reentry"], ["catalogue"], sorted(OTHERS))
    ingest(deployment, days[:7])
    deployment.wait_until_idle()
    latest = {event.key: event.element_set.epoch for day in days[:7] for event in day}
    newer = [e for e in days[8] if e.element_set.epoch > latest.get(e.key, e.element_set.epoch)]
    random.Random(1).shuffle(newer)
    for rate, own in ((5, newer[:300]), (30, newer[300:2100])):
        batches = [own[k : k + rate] for k in range(0, len(own), rate)]
        sent_s = asyncio.run(send(deployment, batches))
        deployment.wait_until_idle()
        wanted, delays_s = {event.key: event.element_set.epoch for event in own}, {}
        for record in consume(deployment, "catalogue.updates"):
            entry = getattr(topics.CATALOGUE_UPDATES.decode(record.value), "entry", None)
            if entry and entry.last_epoch == wanted.get(key := entry.object_id):
                delays_s.setdefault(key, record.timestamp / 1e3 - sent_s[key])
        assert len(delays_s) == len(own)
        median_s, p99_s = np.percentile(list(delays_s.values()), [50, 99])
        print(f"\n{len(own):,} at {rate} a second: median {median_s:.1f} s, 99 % in {p99_s:.1f} s")


async def send(deployment, batches):
    """Send a batch each second, and return the time at which each key was due to be sent."""
    layout, publisher, due_s = partitioning(deployment.kafka), Publisher(deployment.kafka), {}
    start_s = time.time()
    for second, batch in enumerate(batches):
        await asyncio.sleep(start_s + second - time.time())
        due_s |= {event.key: start_s + second for event in batch}
        markers = layout.markers_after([topics.ELEMENTS_RECEIVED.name])
        await publisher.send([*map(layout.message, batch), *markers])
    await publisher.close()
    return due_s
