"""The demo's sky with stages and partitions that run at random speeds, as after an outage.

A seed fixes the schedule, so a failure here can be reproduced, unlike one on Kafka.
"""

import random
from collections import defaultdict, deque

import pytest
from sqlalchemy import delete, select

from skyledger.events.topics import TOPICS
from skyledger.runtime.database import home_url, open_database
from skyledger.runtime.event_log import Delivery, Message
from skyledger.runtime.kafka.cluster import partitioning
from skyledger.runtime.settings import KafkaSettings
from skyledger.runtime.tables import event_log
from skyledger.runtime.worker import Worker
from skyledger_cli.commands.demo import inputs_in
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support.one_sky import assert_same, outcome

QUICK_SEED = 14
"""In this schedule a fragment meets a new object whose tracks an element set has just taken."""


def run_at_random(folder, home, rng):
    """Run the pipeline on in-memory partitions, picking at random what is consumed or flushed."""
    only_at_markers = {"idle_s": 1e6, "max_wait_s": 1e6}
    settings = Settings(catalogue={"fit_with_orekit": False}, runtime=only_at_markers)
    engine, layout = open_database(home_url(home)), partitioning(KafkaSettings(partitions=3))
    workers = [Worker(stage, engine, settings.runtime, layout) for stage in build_stages(settings)]
    queues = defaultdict(deque)

    def publish(messages):
        for topic, partition, _, payload in messages:
            for worker in (one for one in workers if TOPICS[topic] in one.stage.reads):
                queues[worker, topic, partition].append(
                    Delivery(TOPICS[topic], partition, 0, payload)
                )

    def publish_outbox():
        with engine.begin() as connection:
            columns = [event_log.c[name] for name in Message._fields]
            publish(connection.execute(select(*columns).order_by(event_log.c.position)).all())
            connection.execute(delete(event_log))

    messages = list(map(layout.message, inputs_in(folder).events(settings.ingest, lambda *_: None)))
    publish(messages + layout.markers_after({message.topic for message in messages}))
    speeds, may_flush = defaultdict(lambda: 10 ** rng.uniform(-3, 0)), dict.fromkeys(workers)
    while jobs := [*(key for key, queue in queues.items() if queue), *may_flush]:
        (job,) = rng.choices(jobs, [speeds[one] for one in jobs])
        if isinstance(job, Worker):
            if job.flush() is None:
                del may_flush[job]
        else:
            count = min(rng.randint(1, 60), len(queues[job]))
            job[0].process([queues[job].popleft() for _ in range(count)])
            may_flush[job[0]] = None
        publish_outbox()
    engine.dispose()


@pytest.mark.parametrize(
    "seed",
    [pytest.param(k, marks=() if k == QUICK_SEED else pytest.mark.thorough) for k in range(30)],
)
def test_any_schedule_ends_in_the_same_catalogue(one_sky, tmp_path, seed):
    run_at_random(one_sky.folder, tmp_path, random.Random(seed))
    assert_same(outcome(tmp_path), one_sky.expected)
