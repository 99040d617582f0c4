"""Runs stages on Kafka until a signal stops them. This is what `skyledger serve` calls.

For each batch, a stage commits its SQL transaction, publishes its outbox, and only then commits its
offsets. During an outage it retries, and never skips a message.
"""

import asyncio
import logging
import os
import signal
import tempfile
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import faust
from aiokafka.errors import KafkaError
from sqlalchemy import URL

from .. import health, metrics
from ..database import open_database
from ..error_kinds import is_store_failure
from ..event_log import Delivery, Message
from ..settings import KafkaSettings, MetricsSettings, RuntimeSettings
from ..stage import Stage
from ..worker import Worker
from .cluster import LagReader, ensure_topics, partitioning, topic_totals
from .faust_app import CommitOffsets, build_app
from .publisher import Publisher, publish_outbox

log = logging.getLogger(__name__)
T = TypeVar("T")

_FLUSH_POLL_S = 0.5
"""How often an idle stage asks the database whether a flush is due. It was chosen, and delays only
a flush that none of this worker's own batches asked for.
"""
_LAG_INTERVAL_S = 2.0
"""How often lag and backlog are measured. It was chosen to be well under a scrape interval."""
_FIRST_RETRY_BACKOFF_S = 0.25
"""The first pause in an outage, which then doubles. It was chosen to ride out a brief one."""
_MAX_RETRY_BACKOFF_S = 10.0
"""The longest pause, and so the longest delay in noticing that an outage is over. It was chosen."""
_SHUTDOWN_GRACE_S = 20.0
"""How long the transaction in hand may take after a signal. With the two timeouts below and the
producer's, it was chosen to fit the 45 s that the deployment files allow for stopping.
"""
_LEAVE_GROUP_TIMEOUT_S = 5
"""How long the Faust app may take to leave its consumer group."""
_CANCEL_TIMEOUT_S = 2
"""How long the stage's other tasks may take to end once they are cancelled."""


class _StoppedError(Exception):
    """The process was asked to stop while it waited out an outage."""


@dataclass(frozen=True)
class Deployment:
    """The database and the settings that all the stages of one process share."""

    database: URL
    kafka: KafkaSettings
    runtime: RuntimeSettings
    metrics: MetricsSettings


def serve(stages: Sequence[Stage], deployment: Deployment) -> None:
    """Run the stages until SIGTERM or SIGINT. Raise the error of any stage that cannot go on."""
    with (
        health.serving_probes(deployment.metrics) as port,
        tempfile.TemporaryDirectory(prefix="skyledger-") as scratch,
    ):
        log.info("metrics served", extra={"host": deployment.metrics.host, "port": port})
        asyncio.run(_serve(stages, deployment, Path(scratch)))
    log.info("stopped")


async def _serve(stages: Sequence[Stage], deployment: Deployment, scratch: Path) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    runners = [_StageRunner(stage, deployment, stopping) for stage in stages]
    outcomes = await asyncio.gather(*(one.run(scratch) for one in runners), return_exceptions=True)
    errors = [one for one in outcomes if one and not isinstance(one, _StoppedError)]
    if any(one.is_busy for one in runners):
        # Python would wait for that thread at exit, and PostgreSQL rolls its work back anyway.
        log.warning("stopped in a transaction", exc_info=errors[0] if errors else None)
        os._exit(1 if errors else 0)
    if errors:
        raise errors[0]


class _StageRunner:
    """Runs one stage.

    The stage's work is done on a thread of its own, so that a long computation does not block the
    event loop that keeps it in its consumer group. The consumer and the flush loop each queue one
    job at a time for that thread, so they take turns and neither can starve the other.
    """

    _worker: Worker

    def __init__(self, stage: Stage, deployment: Deployment, stopping: asyncio.Event) -> None:
        self._stage, self._deployment, self._stopping = stage, deployment, stopping
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=stage.name)
        self._publisher = Publisher(deployment.kafka, stage.name)
        self._in_batch = asyncio.Lock()
        self._batch_committed = asyncio.Event()
        self._failure: asyncio.Future[None] = self._loop.create_future()
        self._jobs: set[Future[Any]] = set()
        self._caught_up_s: dict[int, float] = {}

    @property
    def is_busy(self) -> bool:
        return any(job.running() for job in self._jobs)

    async def run(self, scratch: Path) -> None:
        kafka, runtime = self._deployment.kafka, self._deployment.runtime
        try:
            with health.waiting(self._stage.name):
                await self._with_retries(lambda: ensure_topics(kafka, runtime.retention_days))
                self._worker = await self._on_stage_thread(self._open_worker)
            await self._consume(build_app(self._stage, kafka, runtime, scratch, self._handle))
        finally:
            # If one stage ends, the whole process does, so that its supervisor restarts it.
            self._stopping.set()
            await self._publisher.close()
            self._thread.shutdown(wait=False, cancel_futures=True)

    def _open_worker(self) -> Worker:
        engine, layout = (
            open_database(self._deployment.database, self._deployment.runtime),
            partitioning(self._deployment.kafka),
        )
        return Worker(self._stage, engine, self._deployment.runtime, layout)

    async def _consume(self, app: faust.App) -> None:
        """Consume, flush and report lag until a stop or a failure, then shut down in order."""

        async def run_app() -> None:
            await app.start()
            log.info("started", extra={"stage": self._stage.name})
            await app.wait_until_stopped()
            if not self._stopping.is_set():
                raise RuntimeError(
                    f"the consumer of {self._stage.name} ended"
                ) from app.crash_reason

        flushing = asyncio.ensure_future(self._keep_flushing())
        others = [asyncio.ensure_future(job) for job in (run_app(), self._report_lag())]
        watched: list[asyncio.Future[Any]] = [flushing, self._failure, *others]
        watched.append(asyncio.ensure_future(self._stopping.wait()))
        try:
            ended, _ = await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
            for job in ended:
                job.result()
        finally:
            self._stopping.set()
            batch_done = asyncio.ensure_future(self._in_batch.acquire())
            await asyncio.wait([flushing, batch_done], timeout=_SHUTDOWN_GRACE_S)
            await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_LEAVE_GROUP_TIMEOUT_S)
            for job in (flushing, *others):
                job.cancel()
            await asyncio.wait([flushing, *others], timeout=_CANCEL_TIMEOUT_S)

    async def _handle(self, batch: Sequence[Delivery], commit_offsets: CommitOffsets) -> None:
        """Apply a batch, publish its outputs, and commit its offsets. This never raises."""
        async with self._in_batch:
            # Once one batch is left undone, no later batch may commit an offset beyond it.
            if self._stopping.is_set():
                return
            try:
                await self._on_stage_thread(lambda: self._worker.process(batch))
                await self._on_stage_thread(self._publish_outbox)
                await commit_offsets()
                self._batch_committed.set()
            except Exception as error:
                self._stopping.set()
                self._failure.set_exception(error)

    async def _keep_flushing(self) -> None:
        """Flush backlogs as they fall due, and expire state between two flushes."""
        while not self._stopping.is_set():
            outputs = None
            if not await self._on_stage_thread(self._worker.is_idle):
                outputs = await self._on_stage_thread(lambda: self._worker.flush(self._caught_up_s))
                # This also publishes whatever a dead worker left in the outbox.
                await self._on_stage_thread(self._publish_outbox)
            await self._on_stage_thread(self._worker.clean_up)
            if outputs is None:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._batch_committed.wait(), _FLUSH_POLL_S)
                self._batch_committed.clear()

    async def _report_lag(self) -> None:
        """Measure lag and backlog. This is also how an idle stage notices a broker's outage."""
        name, kafka = self._stage.name, self._deployment.kafka

        async def report(reader: LagReader) -> None:
            asked_s, lags = time.time(), await reader.by_partition()
            for topic, lag in topic_totals(lags).items():
                metrics.LAG.labels(name, topic).set(lag)
            behind = {number for (_, number), lag in lags.items() if lag}
            level = {number: asked_s for _, number in lags if number not in behind}
            self._caught_up_s = self._caught_up_s | level  # a new one, for another thread reads it
            await asyncio.to_thread(self._worker.measure_backlog)

        async def connect(stack: AsyncExitStack) -> LagReader:
            await stack.aclose()
            reader = await stack.enter_async_context(LagReader(kafka, name, self._stage.reads))
            await report(reader)
            return reader

        async with AsyncExitStack() as stack:
            while not self._stopping.is_set():
                reader = await self._with_retries(lambda: connect(stack))
                try:
                    while not self._stopping.is_set():
                        await self._pause(_LAG_INTERVAL_S)
                        await report(reader)
                except Exception as error:
                    if not _is_retriable(error):
                        raise

    def _publish_outbox(self) -> None:
        def send(messages: Sequence[Message]) -> None:
            asyncio.run_coroutine_threadsafe(self._publisher.send(messages), self._loop).result()

        publish_outbox(self._worker.engine, self._stage.name, send, self._deployment.runtime)

    async def _on_stage_thread(self, job: Callable[[], T]) -> T:
        """Run a blocking job on the stage's thread, again and again if there is an outage."""

        def attempt() -> Awaitable[T]:
            self._jobs = {one for one in self._jobs if not one.done()}
            self._jobs.add(future := self._thread.submit(job))
            return asyncio.wrap_future(future)

        return await self._with_retries(attempt)

    async def _with_retries(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeat an attempt with exponential backoff until the broker and the database answer."""
        name, backoff_s = self._stage.name, _FIRST_RETRY_BACKOFF_S
        with ExitStack() as outage:
            while True:
                try:
                    return await attempt()
                except Exception as error:
                    if not _is_retriable(error):
                        raise
                    cause = f"{type(error).__name__}: {error}".splitlines()[0]
                if backoff_s == _FIRST_RETRY_BACKOFF_S:
                    outage.enter_context(health.waiting(name))
                health.heartbeat(name, same_thread=True)
                metrics.OUTAGES.labels(name).inc()
                log.warning("outage; retrying", extra={"stage": name, "cause": cause})
                await self._pause(backoff_s)
                if self._stopping.is_set():
                    raise _StoppedError
                backoff_s = min(2 * backoff_s, _MAX_RETRY_BACKOFF_S)

    async def _pause(self, seconds: float) -> None:
        """Sleep for this long, or until the process is asked to stop."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)


def _is_retriable(error: Exception) -> bool:
    """The publisher has already rejected any message that Kafka refuses for itself."""
    return isinstance(error, KafkaError | OSError) or is_store_failure(error)
