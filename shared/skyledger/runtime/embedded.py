"""The embedded runner, which runs every stage in one process and needs no broker.

The `event_log` table in SQLite takes the place of Kafka's topics, with one partition and one offset
that all stages share. `skyledger run` and `skyledger up` use this runner.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout
from prometheus_client import write_to_textfile
from sqlalchemy import Engine, delete, select

from skyledger.errors import UsageError
from skyledger.events import Event, VoltageBlock
from skyledger.events.element_rows import ElementBatch
from skyledger.events.topics import TOPICS, topic_of
from skyledger.interpreter import has_second_core

from . import health, metrics
from .bulk import upsert
from .database import home_url, open_database
from .event_log import Delivery, LiveBatch, Partitioning, append, batches
from .second_process import SecondProcess
from .settings import RuntimeSettings
from .stage import Stage
from .tables import event_log, log_offset
from .worker import Worker

_LOG = event_log.c
_ONE_PARTITION = Partitioning()
_CLEAN_UP_INTERVAL_S = 600.0
"""How often a live run expires state. It was chosen, and bounds only how long old rows stay on
disk.
"""
_BULK_EVENTS = 400
"""The outputs of a flush that writes this many wait for those of the next, since a delivery costs
each reader a transaction. It was chosen a little under the default keys of a flush.
"""
_MAX_WAITING_EVENTS = 3000
"""They are delivered once there are this many. It was chosen to hold the log to a few megabytes."""
_MAX_BATCH_VOLTAGE_BYTES = 1536 * 2**20
"""The voltages that end a batch. Each commit stores the last few seconds of them, which is slow, so
this was chosen to make commits rare. It is 80 s of a 32-antenna stream at 20 MB/s.
"""


@dataclass
class Watcher:
    """Callbacks by which a caller follows a run, and stops it between two transactions."""

    written: Callable[[Sequence[Event]], None] = lambda _events: None
    """Is called with each batch of events that was written."""
    progress: Callable[[str, int, int], None] = lambda _task, _done, _total: None
    """Is called with the name of a task, the keys done, and the keys in all."""
    should_stop: Callable[[], bool] = lambda: False


@dataclass
class EmbeddedRunner:
    """Delivers events to their stages as soon as they are written.

    The work that the stages defer is not done until `drain` or `follow` flushes it.
    """

    engine: Engine
    workers: Sequence[Worker]
    settings: RuntimeSettings
    watcher: Watcher = field(default_factory=Watcher)
    second_process: SecondProcess = field(default_factory=SecondProcess)

    def publish(self, events: Iterable[Event]) -> None:
        """Append input to the log in batches, and then its end-of-input markers.

        A batch's voltages wait in their file, not in memory, until their stage needs them.
        """
        topics: set[str] = set()
        events = (one.release() if isinstance(one, VoltageBlock) else one for one in events)
        for batch in _prefetching(
            batches(events, self.settings.batch_events, _MAX_BATCH_VOLTAGE_BYTES)
        ):
            if self.watcher.should_stop():
                return
            topics |= self.append(batch)
            for worker in self.workers:  # so that it starts while the rest is read
                self.second_process.expect(worker)
        self.end_input(topics)

    def append(self, batch: Sequence[Event]) -> set[str]:
        """Append one batch to the log, deliver it, and return the names of its topics.

        Voltages and batches of element sets go straight to their one stage without being logged,
        since their file can be read again.
        """
        logged, direct = [], []
        for event in batch:
            if isinstance(event, VoltageBlock):
                direct.append(Delivery(topic_of(event), 0, 0, event.wire, event))
            elif isinstance(event, ElementBatch):
                direct.append(Delivery(topic_of(event), 0, 0, event.file, event))
            else:
                logged.append(_ONE_PARTITION.message(event))
        with self.engine.begin() as connection:
            append(connection, "ingest", 0, logged)
        metrics.count_written("ingest", batch)
        self._dispatch(direct)
        self._deliver(batch)
        return {one.topic for one in logged} | {one.topic.name for one in direct}

    def end_input(self, topics: Iterable[str]) -> None:
        """Append an end-of-input marker to each of these topics."""
        with self.engine.begin() as connection:
            append(connection, "ingest", 0, _ONE_PARTITION.markers_after(topics))

    def follow(self, batches: Iterable[LiveBatch]) -> None:
        """Process live input until it ends, flushing each backlog as it falls due.

        An empty batch only gives the stages a turn. After `idle_s` without input, every topic that
        was written gets an end-of-input marker. Input that never pauses is flushed between two
        batches, once it has waited for `max_wait_s`.
        """
        topics, last_input_at_s, cleaned_at_s = set[str](), time.monotonic(), -math.inf
        for batch, ends in batches:
            if batch:
                topics, last_input_at_s = topics | self.append(batch), time.monotonic()
            if (
                ended := topics
                if time.monotonic() - last_input_at_s > self.settings.idle_s
                else ends
            ):
                self.end_input(ended)
                topics = topics - ended
            self._deliver([])
            self._flush_all()
            if time.monotonic() - cleaned_at_s > _CLEAN_UP_INTERVAL_S:
                self._clean_up()
                cleaned_at_s = time.monotonic()
        self.end_input(topics)
        self.drain()

    def drain(self) -> None:
        """Flush the stages in turn until none has anything left to do, and expire old state."""
        self._deliver([])
        self._flush_all()
        self._clean_up()

    def _flush_all(self) -> None:
        first, last = (
            [one for one in self.workers if one.stage.flushes_last == late]
            for late in (False, True)
        )
        while sum(map(self._flush, first)) or sum(map(self._flush, last)):
            pass
        self.second_process.stop()

    def _flush(self, worker: Worker) -> bool:
        """Flush one stage's backlog and deliver its outputs. Return whether anything was due."""
        done, total, waiting = 0, worker.measure_backlog(), list[Event]()
        if is_due := bool(total) and not worker.is_idle():
            self.second_process.expect(worker)
        while not self.watcher.should_stop():
            if total:
                self.watcher.progress(f"{worker.name}: backlog", min(done, total), total)
            prepared = self.second_process.prepared(worker) if is_due else None
            if (outputs := worker.finish(prepared) if prepared else worker.flush()) is None:
                break
            waiting += outputs
            if len(outputs) < _BULK_EVENTS or len(waiting) >= _MAX_WAITING_EVENTS:
                self._deliver(waiting)
                waiting = []
            # The stages take turns, so one that is waiting for its turn still makes progress.
            health.heartbeats_of_this_thread()
            done += worker.stage.keys_per_flush
        self.second_process.forget()
        if waiting:
            self._deliver(waiting)
        return done > 0

    def _deliver(self, written: Sequence[Event]) -> None:
        """Bring every stage to the end of the log. Events just `written` are not parsed again."""
        self.watcher.written(written)
        parsed = {event.wire: event for event in written if type(event) is not ElementBatch}
        while not self.watcher.should_stop():
            with self.engine.connect() as connection:
                offset = connection.scalar(select(log_offset.c.position)) or 0
                unread = select(_LOG.position, _LOG.topic, _LOG.payload).where(
                    _LOG.position > offset
                )
                unread = unread.order_by(_LOG.position).limit(self.settings.batch_events)
                rows = connection.execute(unread).all()
            if not rows:
                return
            batch = [
                Delivery(TOPICS[topic], 0, position, text, parsed.get(text))
                for position, topic, text in rows
            ]
            self._dispatch(batch)
            self._commit_offset(batch[-1].offset)

    def _dispatch(self, batch: Sequence[Delivery]) -> None:
        """Give each stage the messages of the topics that it reads."""
        for worker in self.workers:
            names = {topic.name for topic in worker.stage.reads}
            self.watcher.written(worker.process([one for one in batch if one.topic.name in names]))

    def _commit_offset(self, offset: int) -> None:
        """Advance the offset, and delete the events behind it."""
        with self.engine.begin() as connection:
            upsert(connection, log_offset, [{"id": 0, "position": offset}])
            connection.execute(delete(event_log).where(_LOG.position <= offset))

    def _clean_up(self) -> None:
        """Expire state, and report the lag."""
        with self.engine.connect() as connection:
            lags = Counter(connection.scalars(select(_LOG.topic)))
        for worker in self.workers:
            worker.clean_up(now=True)
            for topic in worker.stage.reads:
                metrics.LAG.labels(worker.name, topic.name).set(lags[topic.name])


def _prefetching(source: Iterator[list[Event]]) -> Iterator[list[Event]]:
    """Yield the batches, reading the next voltages on a thread while these are searched.

    Text is not read ahead, since parsing it would only compete for Python's interpreter lock.
    """
    with ThreadPoolExecutor(1) as reader:
        batch = next(source, None)
        while batch:
            ahead = reader.submit(next, source, None) if topic_of(batch[-1]).binary else None
            yield batch
            batch = ahead.result() if ahead else next(source, None)


@contextmanager
def open_home(
    home: Path, stages: Sequence[Stage], settings: RuntimeSettings, watcher: Watcher | None = None
) -> Iterator[EmbeddedRunner]:
    """Yield a runner whose store is in the folder `home`, which is created if need be.

    Only one run at a time may use a home. On leaving, it writes its metrics to `metrics.prom`
    there.
    """
    lock = FileLock(home / "run.lock")
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise UsageError(f"another run is using {home}") from None
    except OSError as error:
        raise UsageError(f"{home} cannot be a home: {error.strerror}") from None
    try:
        engine = open_database(home_url(home), settings)
        second = SecondProcess(stages if settings.second_process and has_second_core() else ())
        try:
            workers = [
                Worker(stage, engine, settings, _ONE_PARTITION, has_other_consumers=False)
                for stage in stages
            ]
            yield EmbeddedRunner(engine, workers, settings, watcher or Watcher(), second)
            write_to_textfile(str(home / "metrics.prom"), metrics.REGISTRY)
        finally:
            second.stop()
            engine.dispose()
    finally:
        lock.release()
