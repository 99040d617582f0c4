"""Runs one stage against the SQL store. Both runners do their work through it.

Delivery is at least once and the effect is exactly once. A batch's state, outputs and processed ids
commit in one transaction, under the lock of its shard, and a runner commits its offsets only after
that.
"""

import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection, Engine

from skyledger.astro.constants import DAY_S
from skyledger.events import EndOfInput, Event
from skyledger.interpreter import collect_garbage_seldom

from . import health, metrics, processed_ids
from .event_log import Delivery, Partitioning
from .failures import describe_key, isolate_failures, reject_unreadable
from .settings import RuntimeSettings
from .shard import DUE_NOW_S, Shard, backlog_end, backlog_size, create_shards, may_have_work
from .stage import PreparingStage, Stage, State
from .transactions import transaction

log = logging.getLogger(__name__)
T = TypeVar("T")
_Input = tuple[Delivery, Event]
_Call = Callable[[Sequence[T], State], Iterable[Event]]
_CLEAN_UP_INTERVAL_S = 3600.0
"""How often state is expired. It was chosen to be short beside retention times of days."""


class Prepared(NamedTuple):
    """The outcome of `PreparingStage.prepare` for some keys."""

    keys: Sequence[str]
    result: Any
    deferred: set[str]


class Worker:
    """Applies batches and flushes backlogs for one stage, a transaction at a time."""

    def __init__(
        self,
        stage: Stage,
        engine: Engine,
        settings: RuntimeSettings,
        partitioning: Partitioning,
        *,
        has_other_consumers: bool = True,
    ) -> None:
        collect_garbage_seldom()
        self.stage, self.name, self.engine = stage, stage.name, engine
        self._settings, self._partitioning = settings, partitioning
        self._sharding = partitioning if stage.sharded else Partitioning()
        self._has_other_consumers = has_other_consumers
        self.batches = 0
        """How many batches the stage has been given."""
        self._last_shard = -1
        self._last_keys: dict[int, str] = {}
        self._cleaned_at_s, self._state_expiry_is_due = -math.inf, False
        with engine.begin() as connection:
            create_shards(connection, self.name, self._sharding.count)
        metrics.declare(stage)

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with transaction(self.engine, self._settings) as connection:
            health.heartbeat(self.name)
            yield connection

    def process(self, deliveries: Sequence[Delivery]) -> list[Event]:
        """Apply a batch, and return the events written. It is safe to repeat after any failure."""
        # An event's shard follows from its key and not from the partition that it came on, so a
        # producer with another partitioner does no harm. None stands for all the shards.
        by_shard: defaultdict[int | None, list[_Input]] = defaultdict(list)
        unreadable: defaultdict[int | None, list[Event]] = defaultdict(list)
        for delivery in deliveries:
            all_shards = delivery.topic.broadcast or not self.stage.sharded
            shard = None if all_shards else delivery.partition
            try:
                event = delivery.event or delivery.topic.decode(delivery.payload)
            except ValueError as error:
                unreadable[shard].append(reject_unreadable(self.name, delivery, error))
                continue
            if shard is not None and type(event) is not EndOfInput:
                shard = self._partitioning.of_key(event.key)
            by_shard[shard].append((delivery, event))
        self.batches += bool(by_shard)
        written = []
        for shard in by_shard.keys() | unreadable.keys():
            written += self._process_shard(shard, by_shard[shard], unreadable[shard])
        counts = Counter[str]()
        for delivery in deliveries:
            counts[delivery.topic.name] += delivery.event.record_count if delivery.event else 1
        for topic, count in counts.items():
            metrics.EVENTS_IN.labels(self.name, topic).inc(count)
        return written

    def _process_shard(
        self, number: int | None, inputs: list[_Input], outputs: list[Event]
    ) -> list[Event]:
        """Apply one shard's part of a batch. `outputs` starts as its undecodable rejects."""
        started_s = time.perf_counter()
        events = [pair for pair in inputs if type(pair[1]) is not EndOfInput]
        with self._transaction() as connection:
            shard = Shard.lock(connection, self.name, number)
            new_events = events if self.stage.idempotent else self._unprocessed(connection, events)
            outputs += isolate_failures(
                self.name,
                new_events,
                partial(self._attempt, shard, self._apply),
                lambda pair: (pair[0].location, pair[0].payload),
            )
            shard.write(outputs, self._partitioning)
            if outputs and self.stage.forwards_marker_at_once:
                shard.forward_end_of_input()
            ended = len(events) < len(inputs)
            shard.schedule_flush(DUE_NOW_S if ended else time.time() + self._settings.idle_s)
            if not self.stage.flushes_only_at_pause:
                shard.limit_wait(self._settings.max_wait_s)
        metrics.EVENTS_REPEATED.labels(self.name).inc(len(events) - len(new_events))
        self._report("process", started_s, len(new_events), outputs)
        return outputs

    def _unprocessed(self, connection: Connection, inputs: list[_Input]) -> list[_Input]:
        """Return one input for each event id that the stage has not processed before."""
        by_id = {event.id: (delivery, event) for delivery, event in inputs}
        for event_id in processed_ids.among(connection, self.name, by_id):
            del by_id[event_id]
        return list(by_id.values())

    def _apply(self, inputs: Sequence[_Input], state: State) -> Iterable[Event]:
        """Record the events' ids as processed, and call the stage.

        If the stage raises, the ids are rolled back too, so a rejected event can be sent again.
        """
        events = [event for _, event in inputs]
        if not self.stage.idempotent:
            processed_ids.add(state.connection, self.name, (event.id for event in events))
        return self.stage.process(events, state)

    def flush(self, caught_up_s: Mapping[int, float] | None = None) -> list[Event] | None:
        """Do one transaction of deferred work. Return the events written, or None if none is due.

        `caught_up_s` is when each partition last had no unread input. A stage that flushes only at
        a pause heeds it, so that an outage does not pass for the end of its stream.
        """
        caught_up_s = caught_up_s if self.stage.flushes_only_at_pause else None
        started_s = time.perf_counter()
        with self._transaction() as connection:
            shard = Shard.lock_next_due(connection, self.name, self._last_shard, caught_up_s)
            if shard is None:
                return None
            after = self._last_keys.pop(shard.number, None)
            keys = shard.take_backlog(self.stage.keys_per_flush, after)
            outputs = self._flush_keys(shard, keys, self.stage.flush)
            # Closing at once keeps the next batch from joining a flush that has caught up.
            if not shard.has_backlog():
                shard.close()
            elif keys:
                self._note_last_key(shard, keys)
            self._last_shard = shard.number
        self._report("settle", started_s, len(keys), outputs)  # the released label of a flush
        return outputs

    def last_keys(self, excluded: Sequence[str]) -> list[str]:
        """Return one flush's keys from the end of the backlog, other than these.

        There are none once the next flush from the start would reach them.
        """
        count = self.stage.keys_per_flush
        with self.engine.connect() as connection:
            end = backlog_end(connection, self.name, 2 * count + len(excluded))
        keys = sorted(set(end).difference(excluded))
        return keys[-count:] if len(keys) >= 2 * count else []

    def finish(self, prepared: Prepared) -> list[Event]:
        """Store a flush that was prepared elsewhere, unless any of its keys has been flushed since.

        The shard stays due, so a later `flush` closes it.
        """
        stage, started_s = self.stage, time.perf_counter()
        assert isinstance(stage, PreparingStage)

        def call(keys: Sequence[str], state: State) -> Iterable[Event]:
            if keys is not prepared.keys:  # storing failed, and the keys are being halved
                return stage.flush(keys, state)
            state.defer(prepared.deferred)
            return stage.finish(prepared.result, state)

        with self._transaction() as connection:
            shard = Shard.lock(connection, self.name, 0)
            keys = prepared.keys if shard.take_keys(prepared.keys) else ()
            outputs = self._flush_keys(shard, keys, call)
        self._report("settle", started_s, len(keys), outputs)
        return outputs

    def _note_last_key(self, shard: Shard, keys: Sequence[str]) -> None:
        """Have the shard's next flush carry on after the keys that this one finished.

        Otherwise steady input for the keys that sort first would starve the others. A flush that
        finished the last keys notes nothing, and the next starts again from the first.
        """
        finished = [key for key in keys if key not in shard.deferred]
        if len(finished) < len(keys) or len(keys) == self.stage.keys_per_flush:
            self._last_keys[shard.number] = (finished or keys)[-1]

    def _flush_keys(self, shard: Shard, keys: Sequence[str], call: _Call[str]) -> list[Event]:
        """Call the stage on keys that were taken from the backlog, and write its outputs."""
        describe = partial(describe_key, shard.number)
        outputs = isolate_failures(self.name, keys, partial(self._attempt, shard, call), describe)
        shard.write(outputs, self._partitioning)
        return outputs

    def _attempt(self, shard: Shard, call: _Call[T], items: Sequence[T]) -> list[Event]:
        """Call the stage on the items within a savepoint, so that nothing is kept if it raises."""
        with shard.connection.begin_nested():
            state = State(
                self.name,
                shard.connection,
                shard.number,
                self._sharding.of_key,
                self._has_other_consumers,
            )
            outputs = list(call(items, state))
            shard.defer(state.deferred, state.deferred_everywhere, self._sharding)
            return outputs

    def _report(self, phase: str, started_s: float, inputs: int, outputs: list[Event]) -> None:
        """Put a committed transaction in the metrics and the log."""
        seconds = time.perf_counter() - started_s
        metrics.PROCESSING.labels(self.name, phase).observe(seconds)
        metrics.count_written(self.name, outputs)
        if inputs or outputs:
            counts = {"inputs": inputs, "outputs": len(outputs), "seconds": round(seconds, 3)}
            log.info("committed", extra={"stage": self.name, "phase": phase, **counts})

    def is_idle(self) -> bool:
        """Return whether there is nothing to flush or publish. This is cheaper than trying."""
        with self.engine.connect() as connection:
            idle = not may_have_work(connection, self.name)
        health.heartbeat(self.name)
        return idle

    def measure_backlog(self) -> int:
        """Return the number of deferred keys, and set its gauge."""
        with self.engine.connect() as connection:
            size = backlog_size(connection, self.name)
        metrics.BACKLOG.labels(self.name).set(size)
        return size

    def clean_up(self, *, now: bool = False) -> None:
        """Expire old processed ids and the stage's state, if it is time to or if told to `now`.

        The state can expire only while the stage has no backlog, so that waits for such a moment.
        """
        interval_s = min(_CLEAN_UP_INTERVAL_S, self._settings.retention_days * DAY_S)
        if now or time.monotonic() - self._cleaned_at_s > interval_s:
            with self._transaction() as connection:
                processed_ids.expire(connection, self.name, self._settings.retention_days)
            self._cleaned_at_s, self._state_expiry_is_due = time.monotonic(), True
        if self._state_expiry_is_due and not self.measure_backlog():
            with self._transaction() as connection:
                Shard.lock(connection, self.name, None)
                if not backlog_size(connection, self.name):
                    self.stage.clean_up(State(self.name, connection))
                    self._state_expiry_is_due = False
