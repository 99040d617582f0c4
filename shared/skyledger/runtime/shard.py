"""One shard of one stage, locked for a transaction: its backlog and the markers that it owes."""

import json
import time
from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, case, delete, func, select, update

from skyledger.events import Event

from .bulk import insert_new
from .event_log import Partitioning, append, markers
from .tables import backlog, shards

AT_ONCE = 0.0  # a due time that has always passed


def create_shards(connection: Connection, stage: str, count: int) -> None:
    rows = [{"stage": stage, "shard": number, "unclosed": "[]"} for number in range(count)]
    insert_new(connection, shards, rows)


def backlog_size(connection: Connection, stage: str) -> int:
    return connection.scalar(select(func.count()).where(backlog.c.stage == stage)) or 0


class Shard:
    def __init__(self, connection: Connection, stage: str, number: int, everywhere: bool) -> None:
        self._connection, self._stage, self.number = connection, stage, number
        of_stage = shards.c.stage == stage
        self._own = of_stage & (shards.c.shard == number)
        self._held: ColumnElement[bool] = of_stage if everywhere else self._own
        rows = connection.scalars(
            select(shards.c.unclosed).where(self._held).order_by(shards.c.shard).with_for_update()
        ).all()
        self._unclosed = {(topic, partition) for topic, partition in json.loads(rows[0])}

    @classmethod
    def lock(cls, connection: Connection, stage: str, number: int | None) -> "Shard":
        """Waits for any other worker. None locks every shard, and writes through the first."""
        return cls(connection, stage, number or 0, everywhere=number is None)

    @classmethod
    def lock_next_due(cls, connection: Connection, stage: str) -> "Shard | None":
        """Any worker of the stage may settle any shard that no other holds."""
        number = connection.scalar(
            select(shards.c.shard)
            .where(shards.c.stage == stage, shards.c.due_at_s <= time.time())
            .order_by(shards.c.due_at_s)
            .limit(1)
            .with_for_update(skip_locked=True)
        )
        return None if number is None else cls.lock(connection, stage, number)

    def write(self, events: Sequence[Event], partitioning: Partitioning) -> None:
        messages = [partitioning.message(event) for event in events]
        append(self._connection, self._stage, self.number, messages)
        opened = {(message.topic, message.partition) for message in messages} - self._unclosed
        if opened:
            self._unclosed |= opened
            unclosed = json.dumps(sorted(self._unclosed))
            self._connection.execute(update(shards).where(self._own).values(unclosed=unclosed))

    def defer(self, keys: set[str], partitioning: Partitioning) -> None:
        rows = [
            {"stage": self._stage, "shard": partitioning.of_key(k), "key": k} for k in sorted(keys)
        ]
        insert_new(self._connection, backlog, rows)

    def fall_due(self, at_s: float) -> None:
        """More input postpones a backlog that waits on idleness, but not one that was closed."""
        due = case((shards.c.due_at_s == AT_ONCE, AT_ONCE), else_=at_s)
        self._connection.execute(update(shards).where(self._held).values(due_at_s=due))

    def take_backlog(self, count: int) -> Sequence[str]:
        own = (backlog.c.stage == self._stage) & (backlog.c.shard == self.number)
        query = select(backlog.c.key).where(own).order_by(backlog.c.key).limit(count)
        keys = self._connection.scalars(query).all()
        self._connection.execute(delete(backlog).where(own, backlog.c.key.in_(keys)))
        return keys

    def pass_on_the_end(self) -> None:
        """Only to partitions that were written. So loops end."""
        append(self._connection, self._stage, self.number, markers(self._unclosed))
        self._connection.execute(update(shards).where(self._own).values(unclosed="[]"))

    def close(self) -> None:
        self.pass_on_the_end()
        self._connection.execute(update(shards).where(self._own).values(due_at_s=None))
