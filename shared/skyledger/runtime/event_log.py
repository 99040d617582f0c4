"""Events as messages: how they are partitioned, batched, and appended to the `event_log` table.

That table is the embedded runner's log. On Kafka it is the transactional outbox, where a stage's
outputs wait between their commit and their publication.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from skyledger.events import EndOfInput, Event, VoltageBlock
from skyledger.events.element_rows import ElementBatch
from skyledger.events.topics import TOPICS, Topic, topic_of

from .bulk import insert_rows
from .tables import event_log

_ROWS_PER_EVENT = 5
"""So many element sets of an `ElementBatch` count as one event, since a row is smaller. It was
chosen so that a batch holds several snapshots of the catalogue, which are then stored together.
"""


class Message(NamedTuple):
    """A serialised event, with the topic and partition that it is to be produced to."""

    topic: str
    partition: int
    key: str
    payload: str | bytes


class LiveBatch(NamedTuple):
    """The events that a live feed has read since it was last asked. There may be none."""

    events: Sequence[Event]
    ends: frozenset[str] = frozenset()
    """The topics that get an end-of-input marker after these events."""


class Delivery(NamedTuple):
    """A message as a runner consumed it. Its payload has not been validated yet."""

    topic: Topic
    partition: int
    offset: int
    payload: bytes | str
    event: Event | None = None
    """The decoded payload, if the runner already has it."""

    @property
    def location(self) -> str:
        """The topic, partition and offset, as a reject names its source."""
        return f"topic {self.topic.name}, partition {self.partition}, offset {self.offset}"


@dataclass(frozen=True)
class Partitioning:
    """The number of partitions, and the partitioner that maps a key to one of them.

    The default is the embedded runner's single partition.
    """

    count: int = 1
    of_key: Callable[[str], int] = lambda _key: 0

    def count_for(self, topic: Topic) -> int:
        """Return the topic's number of partitions. A broadcast topic has one."""
        return 1 if topic.broadcast else self.count

    def message(self, event: Event) -> Message:
        """Serialise an event, and choose its topic and partition."""
        topic, key = topic_of(event), event.key
        partition = 0 if topic.broadcast else self.of_key(key)
        payload = event.packed() if isinstance(event, VoltageBlock) else event.wire
        return Message(topic.name, partition, key, payload)

    def markers_after(self, topics: Iterable[str]) -> list[Message]:
        """Return an end-of-input marker for every partition of these topics."""
        return markers(
            (name, number) for name in topics for number in range(self.count_for(TOPICS[name]))
        )


def batches(
    events: Iterable[Event], max_events: int, max_voltage_bytes: int
) -> Iterator[list[Event]]:
    """Group events into batches, each of which ends as soon as it reaches either limit."""
    batch, count, size = list[Event](), 0.0, 0
    for event in events:
        batch.append(event)
        count += event.record_count / _ROWS_PER_EVENT if isinstance(event, ElementBatch) else 1
        size += event.size_bytes if isinstance(event, VoltageBlock) else 0
        if count >= max_events or size >= max_voltage_bytes:
            yield batch
            batch, count, size = [], 0, 0
    if batch:
        yield batch


def markers(partitions: Iterable[tuple[str, int]]) -> list[Message]:
    """Return an end-of-input marker for each pair of topic and partition."""
    marker = EndOfInput()
    return [
        Message(*topic_partition, marker.key, marker.wire) for topic_partition in sorted(partitions)
    ]


def append(connection: Connection, stage: str, shard: int, messages: Sequence[Message]) -> None:
    """Add messages to the `event_log` table, as written by this shard of this stage."""
    insert_rows(connection, event_log, [(stage, shard, *message) for message in messages])
