"""The embedded runner: every stage in one process, with the log and the state in SQLite."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from filelock import FileLock, Timeout
from prometheus_client import write_to_textfile
from sqlalchemy import ColumnElement, Engine, delete, func, select

from skyledger.errors import UsageError
from skyledger.events import Event
from skyledger.events.topics import TOPICS, Topic, topic_of

from . import metrics
from .database import home_url, open_database, upsert
from .event_log import Delivery, Partitioning, append
from .settings import RuntimeSettings
from .stage import Stage
from .tables import event_log, log_offsets
from .worker import Worker

_LOG = event_log.c
_ONE_PARTITION = Partitioning()


@dataclass
class Watcher:
    """How a caller follows a run, and stops it between two transactions."""

    written: Callable[[Sequence[Event]], None] = lambda _events: None
    progress: Callable[[str, int, int], None] = lambda _task, _done, _total: None
    should_stop: Callable[[], bool] = lambda: False


@dataclass
class EmbeddedRunner:
    engine: Engine
    workers: Sequence[Worker]
    settings: RuntimeSettings
    watcher: Watcher = field(default_factory=Watcher)

    def publish(self, events: Iterable[Event]) -> None:
        """Append input to the log, and mark its end."""
        stream = iter(events)
        topics: set[Topic] = set()
        while not self.watcher.should_stop() and (
            batch := list(islice(stream, self.settings.batch_events))
        ):
            with self.engine.begin() as connection:
                append(connection, "ingest", 0, [_ONE_PARTITION.message(e) for e in batch])
            topics.update(map(topic_of, {type(event): event for event in batch}.values()))
            metrics.count_written("ingest", batch)
            self.watcher.written(batch)
        with self.engine.begin() as connection:
            append(connection, "ingest", 0, _ONE_PARTITION.markers_after(topics))

    def drain(self) -> None:
        """Run the stages in turn until none has anything left to do."""
        busy = True
        while busy:
            busy = False
            for worker in self.workers:
                busy |= self._catch_up(worker)
                busy |= self._settle(worker)
        self._apply_retention()

    def _offset(self, stage: str) -> int:
        with self.engine.connect() as connection:
            query = select(log_offsets.c.position).where(log_offsets.c.stage == stage)
            return connection.scalar(query) or 0

    def _unread(self, worker: Worker) -> ColumnElement[bool]:
        names = [topic.name for topic in worker.stage.reads]
        return _LOG.topic.in_(names) & (_LOG.position > self._offset(worker.name))

    def _measure_lag(self, worker: Worker) -> int:
        query = select(_LOG.topic, func.count()).where(self._unread(worker)).group_by(_LOG.topic)
        with self.engine.connect() as connection:
            lags = {topic: count for topic, count in connection.execute(query)}  # noqa: C416
        for topic in worker.stage.reads:
            metrics.LAG.labels(worker.name, topic.name).set(lags.get(topic.name, 0))
        return sum(lags.values())

    def _catch_up(self, worker: Worker) -> bool:
        task, done, total = f"{worker.name}: events", 0, self._measure_lag(worker)
        while done < total and not self.watcher.should_stop():
            self.watcher.progress(task, done, total)
            query = select(_LOG.topic, _LOG.position, _LOG.payload).where(self._unread(worker))
            query = query.order_by(_LOG.position).limit(self.settings.batch_events)
            with self.engine.connect() as connection:
                rows = connection.execute(query).all()
            batch = [Delivery(TOPICS[topic], 0, offset, text) for topic, offset, text in rows]
            self.watcher.written(worker.process(batch))
            with self.engine.begin() as connection:
                reached = {"stage": worker.name, "position": batch[-1].offset}
                upsert(connection, log_offsets, [reached])
            done += len(batch)
        if done:
            self.watcher.progress(task, done, total)
        return done > 0

    def _settle(self, worker: Worker) -> bool:
        done, total = 0, worker.measure_backlog()
        while not self.watcher.should_stop():
            if total:
                self.watcher.progress(f"{worker.name}: backlog", min(done, total), total)
            if (outputs := worker.settle()) is None:
                break
            self.watcher.written(outputs)
            done += worker.stage.keys_at_a_time
        return done > 0

    def _apply_retention(self) -> None:
        """Drop what every reader has read, but for the last of each key on a compacted topic."""
        for topic in TOPICS.values():
            spent = _LOG.topic == topic.name
            if topic.compacted:
                latest = select(func.max(_LOG.position)).where(spent).group_by(_LOG.key)
                spent &= _LOG.position.not_in(latest.correlate(None))
            for worker in self.workers:
                if topic in worker.stage.reads:
                    spent &= _LOG.position <= self._offset(worker.name)
            with self.engine.begin() as connection:
                connection.execute(delete(event_log).where(spent))
        for worker in self.workers:
            worker.forget_old_marks()
        with closing(self.engine.raw_connection()) as raw:
            raw.cursor().executescript("PRAGMA incremental_vacuum")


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
