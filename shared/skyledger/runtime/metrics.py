"""The Prometheus metrics that the runtime keeps for every stage, and the registry of all metrics.

Every label has a bounded set of values, so the number of series does not grow with the data.
"""

from collections import Counter as Tally
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from skyledger.events import Event
from skyledger.events.topics import REJECTS, topic_of

from .stage import Stage

REGISTRY = CollectorRegistry()
ProcessCollector(namespace="skyledger", registry=REGISTRY)

EVENTS_IN = Counter(
    "skyledger_events_in_total",
    "Messages delivered to a stage, including repeats and end-of-input markers.",
    ["stage", "topic"],
    registry=REGISTRY,
)
EVENTS_OUT = Counter(
    "skyledger_events_out_total",
    "Events that a stage has committed for publishing.",
    ["stage", "topic"],
    registry=REGISTRY,
)
EVENTS_REJECTED = Counter(
    "skyledger_events_rejected_total",
    "Inputs that a stage has sent to the rejects topic.",
    ["stage"],
    registry=REGISTRY,
)
EVENTS_REPEATED = Counter(
    "skyledger_events_repeated_total",
    "Events that a stage dropped because it had already processed their ids.",
    ["stage"],
    registry=REGISTRY,
)
PROCESSING = Histogram(
    "skyledger_processing_seconds",
    "The duration of a transaction, in the phase process (a batch) or settle (a flush).",
    ["stage", "phase"],
    buckets=(0.005, 0.02, 0.1, 0.5, 2, 10, 60),
    registry=REGISTRY,
)
LAG = Gauge(
    "skyledger_lag_events",
    "The consumer lag of a whole stage: end offsets less its group's committed offsets.",
    ["stage", "topic"],
    registry=REGISTRY,
)
BACKLOG = Gauge(
    "skyledger_backlog_keys",
    "Keys whose deferred work is waiting for a flush, for the stage as a whole.",
    ["stage"],
    registry=REGISTRY,
)
PROGRESS = Gauge(
    "skyledger_progress_timestamp_seconds",
    "The Unix time at which a stage or feed last looked for work.",
    ["stage"],
    registry=REGISTRY,
)
LIVENESS_FAULTS = Gauge(
    "skyledger_liveness_faults",
    "The stalled stages and dead threads of this process, for which its liveness probe fails.",
    registry=REGISTRY,
)
OUTAGES = Counter(
    "skyledger_outage_retries_total",
    "Attempts that failed because the database or the broker was unavailable.",
    ["stage"],
    registry=REGISTRY,
)


def count_written(stage: str, events: Iterable[Event]) -> None:
    """Count a stage's outputs by topic, and its rejects."""
    counts = Tally[str]()
    for event in events:
        counts[topic_of(event).name] += event.record_count
    for topic, count in counts.items():
        EVENTS_OUT.labels(stage, topic).inc(count)
        if topic == REJECTS.name:
            EVENTS_REJECTED.labels(stage).inc(count)


def declare(stage: Stage) -> None:
    """Start the stage's counters at zero, so that Prometheus's `rate` sees their first step."""
    for topic in stage.reads:
        EVENTS_IN.labels(stage.name, topic.name)
    for topic in stage.writes:
        EVENTS_OUT.labels(stage.name, topic.name)
    for counter in (EVENTS_REJECTED, EVENTS_REPEATED, OUTAGES):
        counter.labels(stage.name)
