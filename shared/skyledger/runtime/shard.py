"""A shard of a stage: the keys of one partition number, which one transaction locks together.

The shard's row in the table `shards` is the lock. That row also says when the shard's backlog of
deferred keys is due to be flushed, and which output partitions are owed an end-of-input marker.
A record in `stage_state` holds the deadline beyond which more input cannot postpone that flush.
"""

import json
import time
from collections.abc import Mapping, Sequence

from sqlalchemy import (
    ColumnElement,
    Connection,
    bindparam,
    case,
    delete,
    exists,
    func,
    or_,
    select,
    update,
)

from skyledger.events import Event
from skyledger.events.base import Record

from .bulk import insert_new, insert_rows
from .event_log import Partitioning, append, markers
from .records import Entry, Records
from .tables import backlog, event_log, shards

DUE_NOW_S = 0.0
"""The due time of a backlog whose input has ended. As a Unix time, it has always passed."""

# These ask for the least value in an index, and not whether a row exists. For `EXISTS`, PostgreSQL
# reads the whole table if its statistics promise an early match, and a queue's are seldom true.
_FIRST_KEY = select(func.min(backlog.c.key)).where(
    backlog.c.stage == shards.c.stage, backlog.c.shard == shards.c.shard
)
_FIRST_IN_OUTBOX = select(func.min(event_log.c.shard)).where(event_log.c.stage == bindparam("name"))
_HAS_BACKLOG = _FIRST_KEY.correlate(shards).scalar_subquery().is_not(None)
_GIVEN_A_BACKLOG = shards.c.due_at_s.is_(None) & _HAS_BACKLOG
_MAY_HAVE_WORK = select(
    exists().where(
        shards.c.stage == bindparam("name"),
        (shards.c.due_at_s <= bindparam("now_s")) | _GIVEN_A_BACKLOG,
    )
    | _FIRST_IN_OUTBOX.scalar_subquery().is_not(None)
)


class _Deadline(Record):
    """The Unix time by which a shard's backlog is due, however much more input arrives."""

    at_s: float


def create_shards(connection: Connection, stage: str, count: int) -> None:
    """Add the rows of the stage's shards, unless they exist."""
    rows = [{"stage": stage, "shard": number, "unclosed": "[]"} for number in range(count)]
    insert_new(connection, shards, rows)


def shard_numbers(connection: Connection, stage: str) -> Sequence[int]:
    """Return the numbers of the stage's shards."""
    return connection.scalars(select(shards.c.shard).where(shards.c.stage == stage)).all()


def backlog_size(connection: Connection, stage: str) -> int:
    """Return the number of keys that the stage has deferred, over all its shards."""
    return connection.scalar(select(func.count()).where(backlog.c.stage == stage)) or 0


def backlog_end(connection: Connection, stage: str, count: int) -> Sequence[str]:
    """Return the last keys in the backlog of the stage's first shard, from the last backwards."""
    keys = select(backlog.c.key).where(backlog.c.stage == stage, backlog.c.shard == 0)
    return connection.scalars(keys.order_by(backlog.c.key.desc()).limit(count)).all()


def may_have_work(connection: Connection, stage: str) -> bool:
    """Return false if no shard of the stage is due, and its outbox is empty. It takes no lock."""
    return bool(connection.scalar(_MAY_HAVE_WORK, {"name": stage, "now_s": time.time()}))


def first_shard_to_publish(connection: Connection, stage: str) -> int | None:
    """Return the number of the stage's first shard that has events in the outbox, if any has."""
    number: int | None = connection.scalar(_FIRST_IN_OUTBOX, {"name": stage})
    return number


class Shard:
    """One shard of one stage, locked until the connection's transaction ends."""

    def __init__(self, connection: Connection, stage: str, number: int, all_shards: bool) -> None:
        self.connection, self._stage, self.number = connection, stage, number
        self._all_shards = all_shards
        self.deferred: set[str] = set()
        """The keys that were given to `defer` in this transaction."""
        of_stage = shards.c.stage == stage
        self._own = of_stage & (shards.c.shard == number)
        self._locked: ColumnElement[bool] = of_stage if all_shards else self._own
        query = select(shards.c.shard, shards.c.unclosed).where(self._locked)
        rows = connection.execute(query.order_by(shards.c.shard).with_for_update()).all()
        self._locked_numbers = [row.shard for row in rows]
        self._owed_marker = {(topic, number) for topic, number in json.loads(rows[0].unclosed)}
        self._own_backlog = (backlog.c.stage == stage) & (backlog.c.shard == number)
        self._deadlines = Records(connection, f"runtime/deadlines/{stage}", _Deadline)

    @classmethod
    def lock(cls, connection: Connection, stage: str, number: int | None) -> "Shard":
        """Lock a shard, waiting for any worker that holds it.

        If `number` is None, every shard of the stage is locked, and outputs go through the first.
        """
        return cls(connection, stage, number or 0, all_shards=number is None)

    @classmethod
    def lock_next_due(
        cls,
        connection: Connection,
        stage: str,
        after: int,
        caught_up_s: Mapping[int, float] | None = None,
    ) -> "Shard | None":
        """Lock the next shard that is due, or return None if no free shard is.

        The search starts after the shard numbered `after` and wraps round, so that one which is
        always due cannot starve the others.

        Any worker of the stage may flush any shard, whichever partitions it was assigned. A shard
        that has a backlog and no due time was given it by another shard, and is due at once.

        `caught_up_s` gives the Unix time at which each shard was last known to have no unread
        input. With it, a wait for idleness must have ended by that time.
        """
        due = shards.c.due_at_s <= (time.time() if caught_up_s is None else DUE_NOW_S)
        idle = (
            (shards.c.shard == number) & (shards.c.due_at_s <= at_s)
            for number, at_s in (caught_up_s or {}).items()
        )
        due = or_(due, *idle, _GIVEN_A_BACKLOG)
        number = connection.scalar(
            select(shards.c.shard)
            .where(shards.c.stage == stage, due)
            .order_by(shards.c.shard <= after, shards.c.shard)
            .limit(1)
            .with_for_update(skip_locked=True)
        )
        return None if number is None else cls.lock(connection, stage, number)

    def write(self, events: Sequence[Event], partitioning: Partitioning) -> None:
        """Append events to the outbox, and note that their partitions are owed a marker."""
        messages = [partitioning.message(event) for event in events]
        append(self.connection, self._stage, self.number, messages)
        opened = {(message.topic, message.partition) for message in messages} - self._owed_marker
        if opened:
            self._owed_marker |= opened
            unclosed = json.dumps(sorted(self._owed_marker))
            self.connection.execute(update(shards).where(self._own).values(unclosed=unclosed))

    def defer(self, keys: set[str], everywhere: set[str], partitioning: Partitioning) -> None:
        """Add keys to the backlogs, as `State.defer` and `State.defer_everywhere` describe."""
        pairs = {(number, key) for key in everywhere for number in range(partitioning.count)}
        pairs |= {
            (partitioning.of_key(key) if self._all_shards else self.number, key) for key in keys
        }
        insert_rows(self.connection, backlog, [(self._stage, *pair) for pair in sorted(pairs)])
        self.deferred |= keys

    def schedule_flush(self, at_s: float) -> None:
        """Set the Unix time at which the backlog is due, unless it is already `DUE_NOW_S`.

        So more input postpones a flush that waits for idleness, but not one that a marker asked
        for.
        """
        due = case((shards.c.due_at_s == DUE_NOW_S, DUE_NOW_S), else_=at_s)
        self.connection.execute(update(shards).where(self._locked).values(due_at_s=due))

    def limit_wait(self, max_wait_s: float) -> None:
        """Bring the due time forward to the deadline, if that is earlier.

        The first call since the shard was closed sets the deadline, `max_wait_s` from now.
        """
        stored = self._deadlines.by_key(map(str, self._locked_numbers))
        for number in self._locked_numbers:
            if (deadline := stored.get(str(number))) is None:
                deadline = _Deadline(at_s=time.time() + max_wait_s)
                self._deadlines.put([Entry(str(number), deadline)])
            late = self._locked & (shards.c.shard == number) & (shards.c.due_at_s > deadline.at_s)
            self.connection.execute(update(shards).where(late).values(due_at_s=deadline.at_s))

    def take_backlog(self, count: int, after: str | None) -> Sequence[str]:
        """Remove up to `count` keys from the backlog, and return them in order.

        They are the keys that follow `after`, or the first keys if none does. The shard stays due
        until it is closed, so that it forwards its markers.
        """
        unscheduled = self._own & shards.c.due_at_s.is_(None)
        self.connection.execute(update(shards).where(unscheduled).values(due_at_s=DUE_NOW_S))
        first = select(backlog.c.key).where(self._own_backlog).order_by(backlog.c.key).limit(count)
        keys: Sequence[str] = ()
        if after is not None:
            keys = self.connection.scalars(first.where(backlog.c.key > after)).all()
        keys = keys or self.connection.scalars(first).all()
        self.connection.execute(delete(backlog).where(self._own_backlog, backlog.c.key.in_(keys)))
        return keys

    def take_keys(self, keys: Sequence[str]) -> bool:
        """Remove these keys from the backlog and return True, but only if they are all in it."""
        own = self._own_backlog & backlog.c.key.in_(keys)
        if all_there := self.connection.scalar(select(func.count()).where(own)) == len(keys):
            self.connection.execute(delete(backlog).where(own))
        return all_there

    def has_backlog(self) -> bool:
        """Return whether any key of this shard is waiting for a flush."""
        return bool(self.connection.scalar(select(_HAS_BACKLOG).where(self._own)))

    def forward_end_of_input(self) -> None:
        """Send an end-of-input marker to each partition that was written since the last marker.

        Other partitions get none, so markers cannot circle for ever in a loop of stages.
        """
        append(self.connection, self._stage, self.number, markers(self._owed_marker))
        self.connection.execute(update(shards).where(self._own).values(unclosed="[]"))

    def close(self) -> None:
        """End a flush whose backlog is empty: forward the markers, and clear the due time."""
        self.forward_end_of_input()
        self.connection.execute(update(shards).where(self._own).values(due_at_s=None))
        self._deadlines.drop([str(self.number)])
