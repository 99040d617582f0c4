"""The embedded runner: every stage in one process, with the log and the state in SQLite."""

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
from sqlalchemy import Engine, delete, func, select

from skyledger.errors import UsageError
from skyledger.events import Event
from skyledger.events.topics import TOPICS, topic_of

from . import health, metrics
from .bulk import upsert
from .database import home_url, open_database
from .event_log import Delivery, LiveBatch, Partitioning, append, batches
from .settings import RuntimeSettings
from .stage import Stage
from .tables import event_log, log_offset
from .worker import Worker

_LOG = event_log.c
_ONE_PARTITION = Partitioning()
_TIDY_EVERY_S = 600.0
_BATCH_BYTES = 192 * 2**20
_COMPACTED = [topic.name for topic in TOPICS.values() if topic.compacted]


@dataclass
class Watcher:
    """How a caller follows a run, and stops it between two transactions."""

    written: Callable[[Sequence[Event]], None] = lambda _events: None
    progress: Callable[[str, int, int], None] = lambda _task, _done, _total: None
    should_stop: Callable[[], bool] = lambda: False


@dataclass
class EmbeddedRunner:
    """Events go to their readers as soon as they are written. Backlogs wait for `drain`."""

    engine: Engine
    workers: Sequence[Worker]
    settings: RuntimeSettings
    watcher: Watcher = field(default_factory=Watcher)

    def publish(self, events: Iterable[Event]) -> None:
        """Append input to the log, and mark its end."""
        topics: set[str] = set()
        for batch in _reading_ahead(batches(events, self.settings.batch_events, _BATCH_BYTES)):
            if self.watcher.should_stop():
                return
            topics |= self.append(batch)
        self.end_input(topics)

    def append(self, batch: Sequence[Event]) -> set[str]:
        """Returns the topics written. Voltages skip the log: their file is their copy."""
        logged, direct = [], []
        for event in batch:
            if (topic := topic_of(event)).binary:
                direct.append(Delivery(topic, 0, 0, event.wire, event))
            else:
                logged.append(_ONE_PARTITION.message(event))
        with self.engine.begin() as connection:
            append(connection, "ingest", 0, logged)
        metrics.count_written("ingest", batch)
        self._hand_out(direct)
        self._deliver(batch)
        return {one.topic for one in logged} | {one.topic.name for one in direct}

    def end_input(self, topics: Iterable[str]) -> None:
        with self.engine.begin() as connection:
            append(connection, "ingest", 0, _ONE_PARTITION.markers_after(topics))

    def follow(self, batches: Iterable[LiveBatch]) -> None:
        """Live input. An empty batch only lets the stages work. The input ends once it is idle."""
        topics, heard_at, tidied_at = set[str](), time.monotonic(), -math.inf
        for batch, ends in batches:
            if batch:
                topics, heard_at = topics | self.append(batch), time.monotonic()
            if ended := topics if time.monotonic() - heard_at > self.settings.idle_s else ends:
                self.end_input(ended)
                topics = topics - ended
            self._deliver([])
            while sum(self._flush(worker) for worker in self.workers):
                pass
            if time.monotonic() - tidied_at > _TIDY_EVERY_S:
                self._compact()
                tidied_at = time.monotonic()
        self.end_input(topics)
        self.drain()

    def drain(self) -> None:
        """Settle the stages in turn, until none has anything left to do."""
        self._deliver([])
        while sum(self._flush(worker) for worker in self.workers):
            pass
        self._compact()

    def _flush(self, worker: Worker) -> bool:
        done, total = 0, worker.measure_backlog()
        while not self.watcher.should_stop():
            if total:
                self.watcher.progress(f"{worker.name}: backlog", min(done, total), total)
            if (outputs := worker.flush()) is None:
                break
            self._deliver(outputs)
            for other in self.workers:  # they take turns, so one's progress is every one's
                health.beat(other.name)
            done += worker.stage.keys_per_flush
        return done > 0

    def _deliver(self, written: Sequence[Event]) -> None:
        """Bring every stage to the end of the log. What was just `written` is not parsed again."""
        self.watcher.written(written)
        parsed = {event.wire: event for event in written}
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
                Delivery(TOPICS[topic], 0, at, text, parsed.get(text)) for at, topic, text in rows
            ]
            self._hand_out(batch)
            self._acknowledge(offset, batch[-1].offset)

    def _hand_out(self, batch: Sequence[Delivery]) -> None:
        for worker in self.workers:
            names = {topic.name for topic in worker.stage.reads}
            self.watcher.written(worker.process([d for d in batch if d.topic.name in names]))

    def _acknowledge(self, offset: int, reached: int) -> None:
        """Every reader is past these events, so only the compacted topics need them still."""
        read = _LOG.position.between(offset + 1, reached)
        with self.engine.begin() as connection:
            upsert(connection, log_offset, [{"id": 0, "position": reached}])
            connection.execute(delete(event_log).where(read, _LOG.topic.not_in(_COMPACTED)))

    def _compact(self) -> None:
        with self.engine.begin() as connection:
            offset = connection.scalar(select(log_offset.c.position)) or 0
            latest = select(func.max(_LOG.position)).group_by(_LOG.topic, _LOG.key).correlate(None)
            connection.execute(
                delete(event_log).where(_LOG.position <= offset, _LOG.position.not_in(latest))
            )
            unread = select(_LOG.topic).where(_LOG.position > offset)
            lags = Counter(connection.scalars(unread))
        for worker in self.workers:
            worker.clean_up()
            for topic in worker.stage.reads:
                metrics.LAG.labels(worker.name, topic.name).set(lags[topic.name])


def _reading_ahead(source: Iterator[list[Event]]) -> Iterator[list[Event]]:
    """The next voltages are read while these are searched. Text would only fight for the GIL."""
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
    """One run at a time holds a home. It leaves its metrics there, in `metrics.prom`."""
    lock = FileLock(home / "run.lock")
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise UsageError(f"another run is using {home}") from None
    except OSError as error:
        raise UsageError(f"{home} cannot be a home: {error.strerror}") from None
    try:
        engine = open_database(home_url(home))
        try:
            workers = [Worker(stage, engine, settings, _ONE_PARTITION) for stage in stages]
            yield EmbeddedRunner(engine, workers, settings, watcher or Watcher())
            write_to_textfile(str(home / "metrics.prom"), metrics.REGISTRY)
        finally:
            engine.dispose()
    finally:
        lock.release()
