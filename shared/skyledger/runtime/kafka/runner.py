"""`serve`: stages on Kafka until a signal says to stop. An outage is waited out, never skipped."""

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
from .faust_app import Acknowledge, build_app
from .publisher import Publisher, publish_outbox

log = logging.getLogger(__name__)
T = TypeVar("T")

_OUTAGES = (*OUTAGE_ERRORS, KafkaError, OSError)
_POLL_S, _LAG_EVERY_S, _PRUNE_EVERY_S, _LONGEST_BACK_OFF_S = 0.5, 2.0, 3600.0, 10.0
_GRACE_S = 20.0  # for the transaction in hand; Kubernetes allows 30 s for the whole stop


class _StoppedError(Exception):
    """The process was asked to stop while it waited out an outage."""


@dataclass(frozen=True)
class Deployment:
    database: URL
    kafka: KafkaSettings
    runtime: RuntimeSettings
    metrics: MetricsSettings


def serve(stages: Sequence[Stage], deployment: Deployment) -> None:
    """Returns after SIGTERM or SIGINT. Raises if a stage cannot go on."""
    for stage in stages:
        health.beat(stage.name, working=False)
    with (
        health.monitored(deployment.metrics) as port,
        tempfile.TemporaryDirectory(prefix="skyledger-") as scratch,
    ):
        log.info("metrics served", extra={"host": deployment.metrics.host, "port": port})
        asyncio.run(_serve(stages, deployment, Path(scratch)))
    log.info("stopped")


async def _serve(stages: Sequence[Stage], deployment: Deployment, scratch: Path) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    services = [_Service(stage, deployment, stopping).run(scratch) for stage in stages]
    for outcome in await asyncio.gather(*services, return_exceptions=True):
        if isinstance(outcome, BaseException) and not isinstance(outcome, _StoppedError):
            raise outcome


class _Service:
    """One stage. Its work runs on one thread, off the loop that keeps it in its group."""

    _worker: Worker

    def __init__(self, stage: Stage, deployment: Deployment, stopping: asyncio.Event) -> None:
        self._stage, self._deployment, self._stopping = stage, deployment, stopping
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=stage.name)
        self._publisher = Publisher(deployment.kafka)
        self._in_batch = asyncio.Lock()
        self._news = asyncio.Event()
        self._failure: asyncio.Future[None] = self._loop.create_future()

    async def run(self, scratch: Path) -> None:
        kafka, runtime = self._deployment.kafka, self._deployment.runtime
        try:
            await self._patiently(lambda: ensure_topics(kafka, runtime.retention_days))
            self._worker = await self._work(self._open_worker)
            await self._consume(build_app(self._stage, kafka, runtime, scratch, self._handle))
        finally:
            self._stopping.set()  # one stage's end is the whole process's, for its supervisor
            await self._publisher.close()
            self._thread.shutdown(wait=False)

    def _open_worker(self) -> Worker:
        engine, layout = (
            open_database(self._deployment.database),
            partitioning(self._deployment.kafka),
        )
        return Worker(self._stage, engine, self._deployment.runtime, layout)

    async def _consume(self, app: faust.App) -> None:
        async def run_app() -> None:
            await app.start()
            log.info("started", extra={"stage": self._stage.name})
            await app.wait_until_stopped()

        settling = asyncio.ensure_future(self._keep_flushing())
        others = [asyncio.ensure_future(job) for job in (run_app(), self._report_lag())]
        watched: list[asyncio.Future[Any]] = [settling, self._failure, *others]
        watched.append(asyncio.ensure_future(self._stopping.wait()))
        try:
            ended, _ = await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
            for job in ended:
                job.result()
        finally:
            self._stopping.set()
            batch_done = asyncio.ensure_future(self._in_batch.acquire())
            await asyncio.wait([settling, batch_done], timeout=_GRACE_S)
            await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=5)
            for job in (settling, *others):
                job.cancel()
            await asyncio.wait([settling, *others], timeout=2)

    async def _handle(self, batch: Sequence[Delivery], acknowledge: Acknowledge) -> None:
        async with self._in_batch:
            # Once one batch is left undone, no later one may be acknowledged over it.
            if self._stopping.is_set():
                return
            try:
                await self._work(lambda: self._worker.process(batch))
                await self._work(self._publish_outbox)
                await acknowledge()
                self._news.set()
            except Exception as error:
                self._stopping.set()
                self._failure.set_exception(error)

    async def _keep_flushing(self) -> None:
        pruned_at = -_PRUNE_EVERY_S
        while not self._stopping.is_set():
            settled = await self._work(self._worker.flush)
            await self._work(self._publish_outbox)  # also what a dead worker left unpublished
            if settled is None:
                if time.monotonic() - pruned_at > _PRUNE_EVERY_S:
                    await self._work(self._worker.clean_up)
                    pruned_at = time.monotonic()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), _POLL_S)
                self._news.clear()

    async def _report_lag(self) -> None:
        name = self._stage.name

        async def report() -> None:
            async with LagReader(self._deployment.kafka, name, self._stage.reads) as reader:
                while not self._stopping.is_set():
                    for topic, lag in (await reader.by_topic()).items():
                        metrics.LAG.labels(name, topic).set(lag)
                    await asyncio.to_thread(self._worker.measure_backlog)
                    await self._pause(_LAG_EVERY_S)

        await self._patiently(report)

    def _publish_outbox(self) -> None:
        def send(messages: Sequence[Message]) -> None:
            asyncio.run_coroutine_threadsafe(self._publisher.send(messages), self._loop).result()

        batch_events = self._deployment.runtime.batch_events
        publish_outbox(self._worker.engine, self._stage.name, send, batch_events)

    async def _work(self, job: Callable[[], T]) -> T:
        return await self._patiently(lambda: self._loop.run_in_executor(self._thread, job))

    async def _patiently(self, attempt: Callable[[], Awaitable[T]]) -> T:
        back_off_s = 0.25
        while True:
            try:
                return await attempt()
            except _OUTAGES as error:
                health.beat(self._stage.name, working=False)
                metrics.OUTAGES.labels(self._stage.name).inc()
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                log.warning("outage; retrying", extra={"stage": self._stage.name, "cause": cause})
            await self._pause(back_off_s)
            if self._stopping.is_set():
                raise _StoppedError
            back_off_s = min(2 * back_off_s, _LONGEST_BACK_OFF_S)

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)
