"""Runs one stage against the SQL store, for both runners.

Delivery is at least once and the effect exactly once: a batch's state, outputs and "seen" marks
commit in one transaction, under the lock of its shard. A runner acknowledges only after that.
"""

import gc
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from pydantic import ValidationError
from sqlalchemy import Connection, Engine

from skyledger.errors import explain
from skyledger.events import EndOfInput, Event, Reject

from . import health, metrics, processed_ids
from .database import OUTAGE_ERRORS
from .event_log import Delivery, Partitioning
from .settings import RuntimeSettings
from .shard import AT_ONCE, Shard, backlog_size, create_shards
from .stage import Stage, State

log = logging.getLogger(__name__)
T = TypeVar("T")
_Input = tuple[Delivery, Event]
_MACHINE_FAULTS = (*OUTAGE_ERRORS, OSError, MemoryError, ImportError)
# At Python's default of 700, searching a batch for cycles takes as long as decoding it.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


class Worker:
    def __init__(
        self, stage: Stage, engine: Engine, settings: RuntimeSettings, partitioning: Partitioning
    ) -> None:
        gc.set_threshold(max(gc.get_threshold()[0], _OBJECTS_BETWEEN_COLLECTIONS))
        self.stage, self.name, self.engine = stage, stage.name, engine
        self._settings, self._partitioning = settings, partitioning
        self._sharding = partitioning if stage.sharded else Partitioning()
        with engine.begin() as connection:
            create_shards(connection, self.name, self._sharding.count)
        metrics.declare(stage)

    def process(self, deliveries: Sequence[Delivery]) -> list[Event]:
        """Apply a batch, and return what was written. Safe to repeat after any failure."""
        # By the key's own shard, so that a producer with another partitioner does no harm.
        by_shard: defaultdict[int | None, list[_Input]] = defaultdict(list)
        unreadable: defaultdict[int | None, list[Event]] = defaultdict(list)
        for delivery in deliveries:
            everywhere = delivery.topic.broadcast or not self.stage.sharded
            shard = None if everywhere else delivery.partition
            try:
                event = delivery.event or delivery.topic.decode(delivery.payload)
            except ValueError as error:
                reason = _why_unreadable(error)
                unreadable[shard].append(
                    Reject.of(self.name, delivery.place, reason, delivery.payload)
                )
                continue
            if shard is not None and type(event) is not EndOfInput:
                shard = self._partitioning.of_key(event.key)
            by_shard[shard].append((delivery, event))
        written = []
        for shard in by_shard.keys() | unreadable.keys():
            written += self._process_shard(shard, by_shard[shard], unreadable[shard])
        for topic, count in Counter(delivery.topic.name for delivery in deliveries).items():
            metrics.EVENTS_IN.labels(self.name, topic).inc(count)
        return written

    def _process_shard(
        self, number: int | None, inputs: list[_Input], outputs: list[Event]
    ) -> list[Event]:
        started = time.perf_counter()
        events = [pair for pair in inputs if type(pair[1]) is not EndOfInput]
        with self.engine.begin() as connection:
            shard = Shard.lock(connection, self.name, number)
            fresh = events if self.stage.idempotent else self._unseen(connection, events)
            outputs += self._isolating(
                connection, shard, fresh, self._apply, lambda pair: (pair[0].place, pair[0].payload)
            )
            shard.write(outputs, self._partitioning)
            if outputs and self.stage.passes_on_marker_at_once:
                shard.pass_on_the_end()
            ended = len(events) < len(inputs)
            shard.fall_due(AT_ONCE if ended else time.time() + self._settings.idle_s)
        metrics.EVENTS_REPEATED.labels(self.name).inc(len(events) - len(fresh))
        self._account("process", started, len(fresh), outputs)
        return outputs

    def _unseen(self, connection: Connection, inputs: list[_Input]) -> list[_Input]:
        by_id = {event.id: (delivery, event) for delivery, event in inputs}
        for event_id in processed_ids.among(connection, self.name, by_id):
            del by_id[event_id]
        return list(by_id.values())

    def _apply(self, inputs: Sequence[_Input], state: State) -> Iterable[Event]:
        """An event that is rejected leaves no mark, so that it can be sent again."""
        events = [event for _, event in inputs]
        if not self.stage.idempotent:
            processed_ids.add(state.connection, self.name, (event.id for event in events))
        return self.stage.process(events, state)

    def flush(self) -> list[Event] | None:
        """Do one transaction of deferred work, and return what was written. None if none is due."""
        started = time.perf_counter()
        with self.engine.begin() as connection:
            shard = Shard.lock_next_due(connection, self.name)
            health.beat(self.name)
            if shard is None:
                return None
            keys = shard.take_backlog(self.stage.keys_per_flush)
            outputs = self._isolating(
                connection, shard, keys, self.stage.flush, lambda key: (f"key {key}", "")
            )
            shard.write(outputs, self._partitioning)
            if not keys:
                shard.close()
        self._account("settle", started, len(keys), outputs)
        return outputs

    def _isolating(
        self,
        connection: Connection,
        shard: Shard,
        items: Sequence[T],
        call: Callable[[Sequence[T], State], Iterable[Event]],
        describe: Callable[[T], tuple[str, str | bytes]],
    ) -> list[Event]:
        """Call the stage. If it raises, undo that and halve the items until one is at fault."""
        if not items:
            return []
        try:
            with connection.begin_nested():
                state = State(self.name, connection)
                outputs = list(call(items, state))
                shard.defer(state.deferred, self._sharding)
                return outputs
        except _MACHINE_FAULTS:
            raise
        except Exception as error:
            if len(items) == 1:
                source, payload = describe(items[0])
                log.exception("stage failed", extra={"stage": self.name, "source": source})
                reason = f"{type(error).__name__}: {explain(error)}"
                return [Reject.of(self.name, source, reason, payload)]
        halves = items[: len(items) // 2], items[len(items) // 2 :]
        return [
            e for part in halves for e in self._isolating(connection, shard, part, call, describe)
        ]

    def _account(self, phase: str, started: float, inputs: int, outputs: list[Event]) -> None:
        seconds = time.perf_counter() - started
        metrics.PROCESSING.labels(self.name, phase).observe(seconds)
        metrics.count_written(self.name, outputs)
        if inputs or outputs:
            counts = {"inputs": inputs, "outputs": len(outputs), "seconds": round(seconds, 3)}
            log.info("committed", extra={"stage": self.name, "phase": phase, **counts})

    def measure_backlog(self) -> int:
        with self.engine.connect() as connection:
            size = backlog_size(connection, self.name)
        metrics.BACKLOG.labels(self.name).set(size)
        return size

    def clean_up(self) -> None:
        with self.engine.begin() as connection:
            processed_ids.expire(connection, self.name, self._settings.retention_days)
        with self.engine.begin() as connection:
            Shard.lock(connection, self.name, None)
            if not backlog_size(connection, self.name):
                self.stage.clean_up(State(self.name, connection))


def _why_unreadable(error: ValueError) -> str:
    for failure in error.errors() if isinstance(error, ValidationError) else ():
        if failure["loc"][-1:] == ("schema_version",):
            return f"schema version {failure['input']!r} is not one that this release reads"
    return explain(error)
