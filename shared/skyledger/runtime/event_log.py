"""Events as they are stored and sent."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from skyledger.events import EndOfInput, Event, VoltageBlock
from skyledger.events.topics import TOPICS, Topic, topic_of

from .bulk import insert_new
from .tables import event_log


class Message(NamedTuple):
    topic: str
    partition: int
    key: str
    payload: str | bytes


class LiveBatch(NamedTuple):
    events: Sequence[Event]
    ends: frozenset[str] = frozenset()
    """The topics whose input pauses after these."""


class Delivery(NamedTuple):
    """A message as a runner read it. The payload may be anything."""

    topic: Topic
    partition: int
    offset: int
    payload: bytes | str
    event: Event | None = None
    """The payload, if the runner has it parsed already."""

    @property
    def place(self) -> str:
        return f"topic {self.topic.name}, partition {self.partition}, offset {self.offset}"


@dataclass(frozen=True)
class Partitioning:
    """Where a key goes. The default is the embedded runner's single partition."""

    count: int = 1
    of_key: Callable[[str], int] = lambda _key: 0

    def count_for(self, topic: Topic) -> int:
        return 1 if topic.broadcast else self.count

    def message(self, event: Event) -> Message:
        topic, key = topic_of(event), event.key
        partition = 0 if topic.broadcast else self.of_key(key)
        payload = event.packed() if isinstance(event, VoltageBlock) else event.wire
        return Message(topic.name, partition, key, payload)

    def markers_after(self, topics: Iterable[str]) -> list[Message]:
        """End of input, for every partition of these topics."""
        return markers((name, n) for name in topics for n in range(self.count_for(TOPICS[name])))


def batches(events: Iterable[Event], most_events: int, most_bytes: int) -> Iterator[list[Event]]:
    """`most_bytes` counts voltages alone."""
    batch, size = list[Event](), 0
    for event in events:
        batch.append(event)
        size += len(event.data) if isinstance(event, VoltageBlock) else 0
        if len(batch) == most_events or size >= most_bytes:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def markers(partitions: Iterable[tuple[str, int]]) -> list[Message]:
    marker = EndOfInput()
    return [Message(*place, marker.key, marker.wire) for place in sorted(partitions)]


def append(connection: Connection, stage: str, shard: int, messages: Sequence[Message]) -> None:
    rows = [
        {
            "stage": stage,
            "shard": shard,
            "topic": topic,
            "partition": at,
            "key": key,
            "payload": text,
        }
        for topic, at, key, text in messages
    ]
    insert_new(connection, event_log, rows)
