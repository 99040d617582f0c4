"""Events as they are stored and sent."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, insert

from skyledger.events import EndOfInput, Event
from skyledger.events.topics import Topic, topic_of

from .tables import event_log


class Message(NamedTuple):
    topic: str
    partition: int
    key: str
    payload: str


class Delivery(NamedTuple):
    """A message as a runner read it. The payload may be anything."""

    topic: Topic
    partition: int
    offset: int
    payload: bytes | str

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
        return Message(topic.name, partition, key, event.model_dump_json())

    def markers_after(self, topics: Iterable[Topic]) -> list[Message]:
        """End of input, for every partition of these topics."""
        return markers((t.name, n) for t in topics for n in range(self.count_for(t)))


def markers(partitions: Iterable[tuple[str, int]]) -> list[Message]:
    marker = EndOfInput()
    return [Message(*place, marker.key, marker.model_dump_json()) for place in sorted(partitions)]


def append(connection: Connection, stage: str, shard: int, messages: Sequence[Message]) -> None:
    if messages:
        rows = [
            {"topic": topic, "partition": partition, "key": key, "payload": payload}
            for topic, partition, key, payload in messages
        ]
        connection.execute(insert(event_log).values(stage=stage, shard=shard), rows)
