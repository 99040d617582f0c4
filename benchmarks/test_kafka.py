"""Throughput, delay and the gain from a second worker, on Kafka and PostgreSQL on this machine.

The input is the daily snapshots of the public catalogue. Times are the broker's own timestamps, so
a worker's start is not counted. The embedded runner's figure is in `catalogue.py`.
"""

import asyncio
import time
from itertools import islice

import numpy as np
import pytest

from skyledger.events import topics
from skyledger.runtime.kafka.cluster import partitioning
from skyledger.runtime.kafka.publisher import Publisher
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from skyledger_ingest import read_file
from tests.support.command import skyledger
from tests.support.deployment import Deployment
from tests.support.topics import consume

from .measure import reference_data

DAILY = sorted((reference_data() / "catalogue/daily").iterdir())
OTHERS = {s.name for s in build_stages(Settings())} - {"element-screen", "reentry", "catalogue"}


def started(deployment, *groups):
    for stages in groups:
        deployment.serve(*stages)
    for worker in deployment.workers:
        worker.wait_for("started")
    time.sleep(8)  # for the groups to finish rebalancing


def seconds_between(deployment, source, result):
    first, last = ([r.timestamp for r in consume(deployment, name)] for name in (source, result))
    return (max(last) - min(first)) / 1e3


def test_throughput_of_the_whole_pipeline(deployment):
    started(deployment, ["element-screen"], ["reentry"], ["catalogue"], sorted(OTHERS))
    skyledger("ingest", *DAILY[:8], env=deployment.env)
    deployment.wait_until_idle()
    seconds = seconds_between(deployment, "elements.received", "catalogue.updates")
    sets = deployment.workers[0].metric("skyledger_events_in_total")
    total = sum(one.metric("skyledger_events_in_total") for one in deployment.workers)
    print(f"\n{sets:,.0f} sets in {seconds:.0f} s: {sets / seconds:,.0f} sets a second, ", end="")
    print(f"and {total / seconds:,.0f} deliveries a second over all stages")
    for worker in deployment.workers:
        cpu_ms = 1e3 * worker.metric("skyledger_process_cpu_seconds_total") / sets
        memory_mib = worker.metric("skyledger_process_resident_memory_bytes") / 2**20
        print(f"  {worker.log.stem}: {cpu_ms:.2f} ms of CPU a set, {memory_mib:.0f} MiB")
    size_kb = deployment.database_bytes() / deployment.count("element_sets") / 1e3
    print(f"  PostgreSQL holds {size_kb:.1f} kB for each distinct set")


@pytest.mark.parametrize("stage", ["element-screen", "reentry"])
def test_a_second_worker(kafka, postgresql, tmp_path_factory, stage):
    """The stage runs alone, on a backlog that is already in its topic."""
    rates = []
    for count in (1, 2):
        deployment = Deployment(kafka, postgresql, tmp_path_factory.mktemp("workers"), partitions=6)
        try:
            skyledger("ingest", *DAILY[:6], env=deployment.env)
            if stage == "reentry":
                before = deployment.serve("element-screen")
                deployment.wait_until_idle("element-screen")
                assert before.terminate() == 0
            workers = [deployment.serve(stage) for _ in range(count)]
            for worker in workers:
                worker.wait_for("started")
            begun = time.time()
            deployment.wait_until_idle(stage)
            result = "elements.screened" if stage == "element-screen" else "reentries.withheld"
            ended = max(record.timestamp for record in consume(deployment, result)) / 1e3
            source = "elements.received" if stage == "element-screen" else "elements.screened"
            rates.append(len(consume(deployment, source)) / (ended - begun))
        finally:
            deployment.close()
    print(f"\n{stage}: {rates[0]:,.0f} events a second, and {rates[1] / rates[0]:.2f} x with two")


@pytest.mark.parametrize("rate", [20, 200])
def test_delay_from_an_element_set_to_its_catalogue_update(deployment, rate):
    """For a minute, a batch each second with its end-of-input markers, after a week of history."""
    started(deployment, ["element-screen"], ["reentry"], ["catalogue"], sorted(OTHERS))
    known = {e.key: e for e in islice(read_file(DAILY[8]), 0, None, 200 // rate)}
    history = [e for path in DAILY[:7] for e in read_file(path) if e.key in known]
    latest = {e.key: e.element_set.epoch for e in history}
    news = [e for e in known.values() if e.key in latest and e.element_set.epoch > latest[e.key]]
    news = news[: 60 * rate]
    asyncio.run(send(deployment, [history]))
    deployment.wait_until_idle()
    sent_s = asyncio.run(send(deployment, [news[k : k + rate] for k in range(0, len(news), rate)]))
    deployment.wait_until_idle()
    wanted, delays_s = {e.key: e.element_set.epoch for e in news}, {}
    for record in consume(deployment, "catalogue.updates"):
        entry = getattr(topics.CATALOGUE_UPDATES.decode(record.value), "entry", None)
        if entry and entry.last_epoch == wanted.get(entry.object_id):
            delays_s.setdefault(entry.object_id, record.timestamp / 1e3 - sent_s[entry.object_id])
    assert len(delays_s) == len(news)
    middle_s, tail_s = np.percentile(list(delays_s.values()), [50, 99])
    print(
        f"\n{len(news):,} sets at {rate} a second: median {middle_s:.1f} s, 99 % in {tail_s:.1f} s"
    )


async def send(deployment, batches):
    """Returns when each key was due to be sent."""
    layout, publisher, due_s = partitioning(deployment.kafka), Publisher(deployment.kafka), {}
    begun = time.time()
    for second, batch in enumerate(batches):
        await asyncio.sleep(begun + second - time.time())
        due_s |= {event.key: begun + second for event in batch}
        markers = layout.markers_after([topics.ELEMENTS_RECEIVED.name])
        await publisher.send([*map(layout.message, batch), *markers])
    await publisher.close()
    return due_s
