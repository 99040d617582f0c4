"""Runs stages on Kafka until a signal stops them. This is what `skyledger serve` calls.

For each batch, a stage commits its SQL transaction, publishes its outbox, and only then commits its
offsets. During an outage it retries, and never skips a message.
"""

import asyncio
import logging
import signal
import tempfile
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import faust
from aiokafka.errors import KafkaError
from sqlalchemy import URL

from .. import health, metrics
from ..database import OUTAGE_ERRORS, open_database
from ..event_log import Delivery, Message
from ..settings import KafkaSettings, MetricsSettings, RuntimeSettings
from ..stage import Stage
from ..worker import Worker
from .cluster import LagReader, ensure_topics, partitioning
from .faust_app import CommitOffsets, build_app
from .publisher import Publisher, publish_outbox

log = logging.getLogger(__name__)
T = TypeVar("T")

_RETRIABLE_ERRORS = (*OUTAGE_ERRORS, KafkaError, OSError)

_FLUSH_POLL_S = 0.5
"""How often an idle stage asks the database whether a flush is due. It was chosen, and delays only
a flush that none of this worker's own batches asked for.
"""
_LAG_INTERVAL_S = 2.0
"""How often lag and backlog are measured. It was chosen to be well under a scrape interval."""
_CLEAN_UP_INTERVAL_S = 3600.0
"""How often state is expired. It was chosen to be short beside retention times of days."""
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
    for stage in stages:
        health.heartbeat(stage.name, working=False)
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
    runners = [_StageRunner(stage, deployment, stopping).run(scratch) for stage in stages]
    for outcome in await asyncio.gather(*runners, return_exceptions=True):
        if isinstance(outcome, BaseException) and not isinstance(outcome, _StoppedError):
            raise outcome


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
        self._publisher = Publisher(deployment.kafka)
        self._in_batch = asyncio.Lock()
        self._batch_committed = asyncio.Event()
        self._failure: asyncio.Future[None] = self._loop.create_future()

    async def run(self, scratch: Path) -> None:
        kafka, runtime = self._deployment.kafka, self._deployment.runtime
        try:
            await self._with_retries(lambda: ensure_topics(kafka, runtime.retention_days))
            self._worker = await self._on_stage_thread(self._open_worker)
            await self._consume(build_app(self._stage, kafka, runtime, scratch, self._handle))
        finally:
            # If one stage ends, the whole process does, so that its supervisor restarts it.
            self._stopping.set()
            await self._publisher.close()
            self._thread.shutdown(wait=False)

    def _open_worker(self) -> Worker:
        engine, layout = (
            open_database(self._deployment.database),
            partitioning(self._deployment.kafka),
        )
        return Worker(self._stage, engine, self._deployment.runtime, layout)

    async def _consume(self, app: faust.App) -> None:
        """Consume, flush and report lag until a stop or a failure, then shut down in order."""

        async def run_app() -> None:
            await app.start()
            log.info("started", extra={"stage": self._stage.name})
            await app.wait_until_stopped()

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
        """Flush backlogs as they fall due, and expire state when there is nothing else to do."""
        cleaned_at_s = -_CLEAN_UP_INTERVAL_S
        while not self._stopping.is_set():
            outputs = await self._on_stage_thread(self._worker.flush)
            # This also publishes whatever a dead worker left in the outbox.
            await self._on_stage_thread(self._publish_outbox)
            if outputs is None:
                if time.monotonic() - cleaned_at_s > _CLEAN_UP_INTERVAL_S:
                    await self._on_stage_thread(self._worker.clean_up)
                    cleaned_at_s = time.monotonic()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._batch_committed.wait(), _FLUSH_POLL_S)
                self._batch_committed.clear()

    async def _report_lag(self) -> None:
        name = self._stage.name

        async def report() -> None:
            async with LagReader(self._deployment.kafka, name, self._stage.reads) as reader:
                while not self._stopping.is_set():
                    for topic, lag in (await reader.by_topic()).items():
                        metrics.LAG.labels(name, topic).set(lag)
                    await asyncio.to_thread(self._worker.measure_backlog)
                    await self._pause(_LAG_INTERVAL_S)

        await self._with_retries(report)

    def _publish_outbox(self) -> None:
        def send(messages: Sequence[Message]) -> None:
            asyncio.run_coroutine_threadsafe(self._publisher.send(messages), self._loop).result()

        batch_events = self._deployment.runtime.batch_events
        publish_outbox(self._worker.engine, self._stage.name, send, batch_events)

    async def _on_stage_thread(self, job: Callable[[], T]) -> T:
        """Run a blocking job on the stage's thread, again and again if there is an outage."""
        return await self._with_retries(lambda: self._loop.run_in_executor(self._thread, job))

    async def _with_retries(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeat an attempt with exponential backoff until the broker and the database answer."""
        backoff_s = _FIRST_RETRY_BACKOFF_S
        while True:
            try:
                return await attempt()
            except _RETRIABLE_ERRORS as error:
                health.heartbeat(self._stage.name, working=False)
                metrics.OUTAGES.labels(self._stage.name).inc()
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                log.warning("outage; retrying", extra={"stage": self._stage.name, "cause": cause})
            await self._pause(backoff_s)
            if self._stopping.is_set():
                raise _StoppedError
            backoff_s = min(2 * backoff_s, _MAX_RETRY_BACKOFF_S)

    async def _pause(self, seconds: float) -> None:
        """Sleep for this long, or until the process is asked to stop."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)
