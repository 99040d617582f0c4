"""Produces messages to Kafka: the input of the pipeline, and each stage's outbox."""

import asyncio
import itertools
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    CorruptRecordException,
    InvalidTimestampError,
    KafkaError,
    MessageSizeTooLargeError,
    RecordListTooLargeError,
)
from sqlalchemy import Engine, delete, select

from skyledger.events import Event, Reject
from skyledger.events.topics import TOPICS

from .. import health, metrics
from ..event_log import LiveBatch, Message, batches
from ..settings import KafkaSettings, RuntimeSettings
from ..shard import Shard, first_shard_to_publish
from ..tables import event_log
from ..transactions import transaction
from .cluster import client_options, ensure_topics, partitioning

log = logging.getLogger(__name__)
_OUTBOX = event_log.c
_SEND_TIMEOUT_S = 60
"""When a send that is not acknowledged counts as an outage. It was chosen, and is half the default
`delivery.timeout.ms` of Kafka's producer.
"""
_MAX_BATCH_VOLTAGE_BYTES = 8 * 2**20
"""The voltages that end a batch of input. It was chosen to be sent well within the timeout."""
_PRODUCER_BATCH_BYTES = 2**18
"""The producer's `batch.size`. It was chosen large, so that gzip has many similar events to work
on, and is a quarter of the 1 MiB that a broker accepts by default.
"""
_MAX_REQUEST_BYTES = 2**24
"""The producer's `max.request.size`, which it applies before compression. It was chosen far above
any event of ours, so that the broker judges another producer's large event by its compressed size.
"""
_REFUSALS = (
    MessageSizeTooLargeError,  # MESSAGE_TOO_LARGE
    RecordListTooLargeError,  # RECORD_LIST_TOO_LARGE
    InvalidTimestampError,  # INVALID_TIMESTAMP
    CorruptRecordException,  # CORRUPT_MESSAGE, which also covers a record that a topic forbids
)
"""The error codes of Kafka's protocol that are about the records themselves. Every other code is
about the cluster, the topic or our rights, and so is retried until that is mended."""
_CLOSE_TIMEOUT_S = 5
"""How long a producer may take to stop. It was chosen to fit the time allowed after SIGTERM."""
_RETRY_BACKOFF_S = 1
"""The pause between attempts to send live input. It was chosen to resume soon after an outage."""


class Publisher:
    """An idempotent producer with `acks=all`, which connects when it is first used."""

    def __init__(self, settings: KafkaSettings, stage: str = "ingest") -> None:
        self._settings, self._stage = settings, stage
        self._producers: dict[str | None, AIOKafkaProducer] = {}

    async def send(self, messages: Sequence[Message]) -> list[Reject]:
        """Return once every message is acknowledged. After an error, any may have arrived.

        A message that Kafka refuses is found by bisection, and a reject is sent in its place. Those
        rejects are returned.
        """
        try:
            await self._produce(messages)
            return []
        except _REFUSALS as error:
            if len(messages) == 1:
                return [await self._reject(messages[0], error)]
        half = len(messages) // 2
        return await self.send(messages[:half]) + await self.send(messages[half:])

    async def _reject(self, message: Message, error: Exception) -> Reject:
        """Send the reject of a refused message, without its payload if that is refused too."""
        source, size = f"topic {message.topic}, key {message.key}", len(message.payload)
        reason = f"Kafka refuses this message of {size:,} bytes: {type(error).__name__}"
        log.error(
            "message refused", extra={"stage": self._stage, "source": source, "cause": reason}
        )
        layout = partitioning(self._settings)
        reject = Reject.of(self._stage, source, reason, message.payload)
        try:
            await self._produce([layout.message(reject)])
        except _REFUSALS:
            fields = reject.model_dump(include={"stage", "source", "reason"})
            reject = Reject(**fields, payload="", payload_complete=False)
            await self._produce([layout.message(reject)])
        metrics.count_written(self._stage, [reject])
        return reject

    async def _produce(self, messages: Sequence[Message]) -> None:
        by_partition = defaultdict[tuple[str, int], list[Message]](list)
        for message in messages:
            by_partition[message.topic, message.partition].append(message)
        try:
            async with asyncio.timeout(_SEND_TIMEOUT_S):
                acknowledgements = []
                for (topic, partition), own in by_partition.items():
                    codec = None if TOPICS[topic].binary else "gzip"  # noise does not compress
                    producer = self._producers.get(codec) or await self._connect(codec)
                    name = self._settings.prefix + topic
                    for batch in _record_batches(producer, own):
                        sent = await producer.send_batch(batch, name, partition=partition)
                        acknowledgements.append(sent)
                await asyncio.gather(*acknowledgements)
        except Exception:
            await self.close()  # an idempotent producer does not recover from a fatal error
            raise

    async def _connect(self, codec: str | None) -> AIOKafkaProducer:
        producer = self._producers[codec] = AIOKafkaProducer(
            **client_options(self._settings),
            enable_idempotence=True,
            compression_type=codec,
            max_request_size=_MAX_REQUEST_BYTES,
            max_batch_size=_PRODUCER_BATCH_BYTES,
        )
        await producer.start()
        return producer

    async def close(self) -> None:
        """Disconnect. A later `send` connects again."""
        producers, self._producers = self._producers, {}
        for producer in producers.values():
            # With the broker unavailable, the producer would try to flush for ever.
            stopping = asyncio.ensure_future(producer.stop())
            await asyncio.wait([stopping], timeout=_CLOSE_TIMEOUT_S)
            if not stopping.done():
                stopping.cancel()
                await producer.client.close()


def _record_batches(producer: AIOKafkaProducer, messages: Sequence[Message]) -> Iterator[Any]:
    """Pack one partition's messages in order. That is far quicker than sending each by itself."""
    batch = producer.create_batch()
    for _, _, key, payload in messages:
        value = payload.encode() if isinstance(payload, str) else payload
        if len(value) > _MAX_REQUEST_BYTES:
            raise MessageSizeTooLargeError
        while batch.append(key=key.encode(), value=value, timestamp=None) is None:
            yield batch  # it is full, and an empty one takes a message of any size
            batch = producer.create_batch()
    yield batch


async def publish_input(
    events: Iterable[Event],
    kafka: KafkaSettings,
    runtime: RuntimeSettings,
    sent: Callable[[Sequence[Event]], None],
) -> None:
    """Publish the events, then an end-of-input marker on every partition of their topics.

    `sent` is called with each batch once the cluster has acknowledged it.
    """
    await ensure_topics(kafka, runtime.retention_days)
    layout, publisher = partitioning(kafka), Publisher(kafka)
    topics: set[str] = set()
    try:
        for batch in batches(events, runtime.batch_events, _MAX_BATCH_VOLTAGE_BYTES):
            messages = [layout.message(event) for event in batch]
            rejects = await publisher.send(messages)
            topics.update(message.topic for message in messages)
            sent([*batch, *rejects])
        await publisher.send(layout.markers_after(topics))
    finally:
        await publisher.close()


async def publish_live(
    batches: Iterator[LiveBatch],
    kafka: KafkaSettings,
    runtime: RuntimeSettings,
    should_stop: Callable[[], bool],
) -> None:
    """Publish batches as they come from an iterator that may block.

    During an outage the batch in hand is retried until it is sent, or until `should_stop`.
    """
    layout, publisher, topics = partitioning(kafka), Publisher(kafka), set[str]()

    async def with_retries(attempt: Callable[[], Awaitable[object]]) -> bool:
        with ExitStack() as outage:
            for count in itertools.count():
                try:
                    await attempt()
                    break
                except (KafkaError, OSError) as error:
                    log.warning("outage; retrying", extra={"cause": repr(error)})
                if not count:
                    outage.enter_context(health.waiting("feeds"))
                health.heartbeat("feeds")
                if should_stop():
                    return False
                await asyncio.sleep(_RETRY_BACKOFF_S)
        return True

    try:
        await with_retries(lambda: ensure_topics(kafka, runtime.retention_days))
        while (batch := await asyncio.to_thread(next, batches, None)) is not None:
            messages = [layout.message(event) for event in batch.events]
            topics.update(message.topic for message in messages)
            if not await with_retries(
                partial(publisher.send, messages + layout.markers_after(batch.ends))
            ):
                return  # asking for the next batch would mark this one's file as taken
            metrics.count_written("ingest", batch.events)
        await with_retries(partial(publisher.send, layout.markers_after(topics)))
    finally:
        await publisher.close()


def publish_outbox(
    engine: Engine, stage: str, send: Callable[[Sequence[Message]], None], settings: RuntimeSettings
) -> None:
    """Publish and delete the events that the stage has committed, whichever worker wrote them.

    Each shard stays locked meanwhile, so that a key's events leave in the order of their writing.
    """
    while True:
        with transaction(engine, settings) as connection:
            number = first_shard_to_publish(connection, stage)
            if number is None:
                return
            Shard.lock(connection, stage, number)
            of_shard = (_OUTBOX.stage == stage) & (_OUTBOX.shard == number)
            columns = [_OUTBOX.position, *(_OUTBOX[name] for name in Message._fields)]
            query = select(*columns).where(of_shard).order_by(_OUTBOX.position)
            if rows := connection.execute(query.limit(settings.batch_events)).all():
                send([Message(*row[1:]) for row in rows])
                connection.execute(
                    delete(event_log).where(of_shard, _OUTBOX.position <= rows[-1][0])
                )
