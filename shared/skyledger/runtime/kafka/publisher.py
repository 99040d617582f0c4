"""Publishing with aiokafka: for ingest, and for each stage's outbox."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from aiokafka import AIOKafkaProducer
from sqlalchemy import Engine, delete, select

from skyledger.events import Event

from ..event_log import Message
from ..settings import KafkaSettings, RuntimeSettings
from ..shard import Shard
from ..tables import event_log
from .cluster import client_options, ensure_topics, partitioning

_OUTBOX = event_log.c
_SEND_TIMEOUT_S = 60


class Publisher:
    """An idempotent producer that waits for every in-sync replica. It connects on first use."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._producer: AIOKafkaProducer | None = None

    async def send(self, messages: Sequence[Message]) -> None:
        """Returns once the cluster has them all. After an error, any of them may have arrived."""
        try:
            async with asyncio.timeout(_SEND_TIMEOUT_S):
                producer = self._producer or await self._connect()
                prefix = self._settings.prefix
                receipts = [
                    await producer.send(prefix + topic, payload.encode(), key.encode(), partition)
                    for topic, partition, key, payload in messages
                ]
                await asyncio.gather(*receipts)
        except Exception:
            await self.close()  # an idempotent producer does not recover from a fatal error
            raise

    async def _connect(self) -> AIOKafkaProducer:
        self._producer = AIOKafkaProducer(
            **client_options(self._settings),
            enable_idempotence=True,
            compression_type="gzip",
            linger_ms=5,
            max_batch_size=2**18,
        )
        await self._producer.start()
        return self._producer

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            # With the broker away, the producer would try to flush for ever.
            stopping = asyncio.ensure_future(producer.stop())
            await asyncio.wait([stopping], timeout=5)
            if not stopping.done():
                stopping.cancel()
                await producer.client.close()


async def publish_input(
    events: Iterable[Event],
    kafka: KafkaSettings,
    runtime: RuntimeSettings,
    sent: Callable[[Sequence[Event]], None],
) -> None:
    """Publish the events, then the end of input on every partition of their topics."""
    await ensure_topics(kafka, runtime.retention_days)
    layout, publisher, stream = partitioning(kafka), Publisher(kafka), iter(events)
    topics: set[str] = set()
    try:
        while batch := list(islice(stream, runtime.batch_events)):
            messages = [layout.message(event) for event in batch]
            await publisher.send(messages)
            topics.update(message.topic for message in messages)
            sent(batch)
        await publisher.send(layout.markers_after(topics))
    finally:
        await publisher.close()


def flush_outbox(
    engine: Engine, stage: str, send: Callable[[Sequence[Message]], None], batch_events: int
) -> None:
    """Publish what the stage has committed, whichever worker committed it, and then forget it.

    The shard stays locked meanwhile, so that each key's events leave in the order written.
    """
    of_stage = _OUTBOX.stage == stage
    while True:
        with engine.begin() as connection:
            number = connection.scalar(select(_OUTBOX.shard).where(of_stage).limit(1))
            if number is None:
                return
            Shard.lock(connection, stage, number)
            of_shard = of_stage & (_OUTBOX.shard == number)
            columns = [_OUTBOX.position, *(_OUTBOX[name] for name in Message._fields)]
            query = select(*columns).where(of_shard).order_by(_OUTBOX.position).limit(batch_events)
            if rows := connection.execute(query).all():
                send([Message(*row[1:]) for row in rows])
                connection.execute(
                    delete(event_log).where(of_shard, _OUTBOX.position <= rows[-1][0])
                )
