"""The gain from a second worker of `correlate`, on Kafka and PostgreSQL on this machine.

pytest -s -p tests.support.servers benchmarks/test_correlate_workers.py

The catalogue and the tracks are those of `network.py`. One worker runs, then two, and then one
again, each on the next tracks. The baseline is the mean of the first and the last. Two times are
taken from the sending of the first track. One ends when `correlate` has tested every track, and has
attributed the clear winners. The other ends with the last decision, after the work of `resolve`.
"""

import asyncio
import time

from skyledger.events import ElementsReceived, TrackMeasured
from skyledger.runtime.kafka.publisher import publish_input
from skyledger.runtime.settings import RuntimeSettings
from tests.support.command import wait_for
from tests.support.deployment import Deployment
from tests.support.real_errors import TELESCOPES, Network
from tests.support.topics import consume

from .measure import reference_data

OBJECTS, TIMED_MINUTES, WARMING_MINUTES = 100_000, 80, 5
REBALANCE_S = 12


def publish(deployment, events):
    asyncio.run(publish_input(events, deployment.kafka, RuntimeSettings(), lambda _: None))


def attribute(deployment, tracks):
    """Send the tracks, wait until they are all decided, and return the Unix time of sending."""
    events = [TrackMeasured(track=one, source="simulated") for one in tracks]
    total, sent_s = deployment.count("track_decisions") + len(events), time.time()
    publish(deployment, events)
    # Asking Kafka for the lag is costly, so the database is asked until little is left.
    wait_for(
        lambda: deployment.count("track_decisions") == total and not deployment.count("backlog"),
        "the decisions",
        timeout_s=600,
        every_s=2,
    )
    for stage in ("resolve", "correlate", "resolve", "correlate"):
        deployment.wait_until_idle(stage)
    return sent_s


def tracks_per_second(deployment, network, first_minute):
    """A few tracks come first, so that each worker has loaded the catalogue."""
    start = first_minute + WARMING_MINUTES
    attribute(deployment, network.tracks(range(first_minute, start)))
    sent_s = attribute(deployment, network.tracks(range(start, start + TIMED_MINUTES)))
    ends_s = [
        max(one.timestamp for name in names for one in consume(deployment, name)) / 1e3
        for names in (["tracks.gated"], ["tracks.attributed", "tracks.uncorrelated"])
    ]
    return [TIMED_MINUTES * TELESCOPES / (end_s - sent_s) for end_s in ends_s]


def test_a_second_worker_of_correlate(kafka, postgresql, tmp_path):
    network = Network.of(reference_data(), OBJECTS)
    deployment = Deployment(kafka, postgresql, tmp_path, partitions=6)
    try:
        loaders = [deployment.serve(stage) for stage in ("element-screen", "catalogue")]
        publish(deployment, (ElementsReceived(element_set=e, source="") for e in network.catalogue))
        wait_for(lambda: deployment.count("objects") == len(network.catalogue), "objects", 900, 5)
        deployment.wait_until_idle("catalogue")
        assert [worker.terminate() for worker in loaders] == [0, 0]
        first, minutes = deployment.serve("correlate"), WARMING_MINUTES + TIMED_MINUTES
        before = tracks_per_second(deployment, network, 0)
        second = deployment.serve("correlate")
        second.wait_for("started")
        time.sleep(REBALANCE_S)
        both = tracks_per_second(deployment, network, minutes)
        memory = [w.metric("skyledger_process_resident_memory_bytes") for w in (first, second)]
        assert second.terminate() == 0
        time.sleep(REBALANCE_S)
        after = tracks_per_second(deployment, network, 2 * minutes)
    finally:
        deployment.close()
    print(f"\nThe larger worker has {max(memory) / 2**20:.0f} MiB. Tracks a second:")
    for title, *rates in zip(("tested", "decided"), before, both, after, strict=True):
        gain = 2 * rates[1] / (rates[0] + rates[2])
        print(f"  {title}, by one, two and one:", *map(round, rates), f"({gain:.2f} times)")
