"""The metrics that the runtime keeps for every stage. Every label has a bounded set of values."""

from collections import Counter as Tally
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from skyledger.events import Event
from skyledger.events.topics import REJECTS, topic_of

from .stage import Stage

REGISTRY = CollectorRegistry()
ProcessCollector(namespace="skyledger", registry=REGISTRY)

EVENTS_IN = Counter(
    "skyledger_events_in_total", "Events delivered", ["stage", "topic"], registry=REGISTRY
)
EVENTS_OUT = Counter(
    "skyledger_events_out_total", "Events written", ["stage", "topic"], registry=REGISTRY
)
EVENTS_REJECTED = Counter(
    "skyledger_events_rejected_total", "Inputs sent to rejects", ["stage"], registry=REGISTRY
)
EVENTS_REPEATED = Counter(
    "skyledger_events_repeated_total", "Events dropped as seen", ["stage"], registry=REGISTRY
)
PROCESSING = Histogram(
    "skyledger_processing_seconds",
    "Time in one transaction",
    ["stage", "phase"],
    buckets=(0.005, 0.02, 0.1, 0.5, 2, 10, 60),
    registry=REGISTRY,
)
LAG = Gauge(
    "skyledger_lag_events",
    "Events written and not yet acknowledged, for the stage as a whole",
    ["stage", "topic"],
    registry=REGISTRY,
)
BACKLOG = Gauge(
    "skyledger_backlog_keys",
    "Keys whose work is put off, for the stage as a whole",
    ["stage"],
    registry=REGISTRY,
)
PROGRESS = Gauge(
    "skyledger_progress_timestamp_seconds",
    "When it last looked for work",
    ["stage"],
    registry=REGISTRY,
)
OUTAGES = Counter(
    "skyledger_outage_retries_total",
    "Attempts that failed for want of the database or the broker",
    ["stage"],
    registry=REGISTRY,
)


def count_written(stage: str, events: Iterable[Event]) -> None:
    for topic, count in Tally(topic_of(event).name for event in events).items():
        EVENTS_OUT.labels(stage, topic).inc(count)
        if topic == REJECTS.name:
            EVENTS_REJECTED.labels(stage).inc(count)


def declare(stage: Stage) -> None:
    """Start the stage's counters at zero, so that a rate sees their first step."""
    for topic in stage.reads:
        EVENTS_IN.labels(stage.name, topic.name)
    for topic in stage.writes:
        EVENTS_OUT.labels(stage.name, topic.name)
    for counter in (EVENTS_REJECTED, EVENTS_REPEATED, OUTAGES):
        counter.labels(stage.name)
