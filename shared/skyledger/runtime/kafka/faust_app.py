"""The Faust app of one stage, which joins its consumer group and hands over batches of messages.

Faust's own acknowledgements are off, and offsets are committed manually, for three reasons. Faust
acknowledges events whose handler failed, and events that it skips in a rebalance. Its commits stall
at the gaps in a compacted topic. And one failed commit ends the app.

Faust's stream takes a quarter of a millisecond for each message, which is more than most stages do.
So the records of a fetch go through it in groups, each as the value of one message.
"""

import logging
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers.aiokafka import Consumer

from ..event_log import Delivery
from ..settings import KafkaSettings, RuntimeSettings
from ..stage import Stage
from .cluster import client_options, group_id

log = logging.getLogger(__name__)
CommitOffsets = Callable[[], Awaitable[None]]
_BATCH_WAIT_S = 0.2
"""How long a batch may wait to fill. It was chosen, and each stage adds up to this much to the
delay that `benchmarks/test_kafka.py` measures.
"""
_MAX_VOLTAGE_BATCH_MESSAGES = 128
"""The largest batch of voltage blocks. It was chosen to bound memory: each is up to 1 MB."""
_MAX_GROUPS_PER_BATCH = 128
"""A batch has up to this many groups of records. It was chosen to make their cost negligible in a
full batch, and to let a batch of small groups hold a few fetches from every partition.
"""
_HEARTBEATS_PER_SESSION = 6
"""Kafka's documentation asks for at least three heartbeats in a session timeout. Twice that was
chosen, for a process that is busy computing.
"""
_MAX_HEARTBEAT_INTERVAL_S = 3.0
"""The default `heartbeat.interval.ms` of Kafka's consumer."""
_REQUEST_TIMEOUT_MARGIN_S = 60
"""Faust needs a request timeout no shorter than the session timeout. The margin was chosen so that
a request does not time out while the group waits for a dead member."""


def build_app(
    stage: Stage,
    kafka: KafkaSettings,
    runtime: RuntimeSettings,
    scratch: Path,
    handle: Callable[[Sequence[Delivery], CommitOffsets], Awaitable[None]],
) -> faust.App:
    """Return an app that calls `handle` with each batch and a function to commit its offsets.

    `handle` must not raise, because Faust would restart the agent and carry on past the batch.
    """
    binary = any(topic.binary for topic in stage.reads)
    max_messages = (
        min(runtime.batch_events, _MAX_VOLTAGE_BATCH_MESSAGES) if binary else runtime.batch_events
    )
    max_groups = min(max_messages, _MAX_GROUPS_PER_BATCH)
    app = faust.App(
        group_id(kafka, stage.name),
        broker=[f"kafka://{server}" for server in kafka.bootstrap_servers.split(",")],
        broker_client_id=f"skyledger-{stage.name}",
        broker_credentials=_credentials(kafka),
        broker_max_poll_records=max_messages,
        broker_session_timeout=kafka.session_timeout_s,
        broker_heartbeat_interval=min(
            kafka.session_timeout_s / _HEARTBEATS_PER_SESSION, _MAX_HEARTBEAT_INTERVAL_S
        ),
        broker_request_timeout=kafka.session_timeout_s + _REQUEST_TIMEOUT_MARGIN_S,
        consumer_auto_offset_reset="earliest",
        stream_buffer_maxsize=max_groups,
        stream_wait_empty=False,
        key_serializer="raw",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        datadir=scratch / stage.name,
        web_enabled=False,
    )
    app.transport.Consumer = _grouping_consumer(max_messages // max_groups)  # type: ignore[misc]
    topics = {kafka.prefix + topic.name: topic for topic in stage.reads}

    async def consume(stream: Any) -> None:
        async for events in stream.noack_take(max_groups, within=_BATCH_WAIT_S):
            messages = [record for event in events for record in event.message.value]
            batch = [
                Delivery(topics[one.topic], one.partition, one.offset, one.value or b"")
                for one in messages
            ]
            offsets = {TopicPartition(one.topic, one.partition): one.offset + 1 for one in messages}
            await handle(batch, partial(_commit_offsets, app, stage.name, offsets))

    app.agent(app.topic(*topics, acks=False), name=stage.name, concurrency=1)(consume)
    return app


def _grouping_consumer(max_records: int) -> type[Consumer]:
    """Return a consumer class whose messages each hold up to this many records of one partition."""

    class GroupingConsumer(Consumer):
        async def _getmany(self, active_partitions: Any, timeout: float) -> Any:
            fetched = await super()._getmany(active_partitions, timeout)
            return {partition: list(grouped(records)) for partition, records in fetched.items()}

    def grouped(records: Sequence[Any]) -> Iterator[Any]:
        """A group takes the offset of its last record, by which Faust follows the partition."""
        for start in range(0, len(records), max_records):
            group = records[start : start + max_records]
            yield replace(group[-1], value=group)

    return GroupingConsumer


async def _commit_offsets(app: faust.App, stage: str, offsets: dict[TopicPartition, int]) -> None:
    """Commit the offsets of those partitions that are still assigned to this consumer.

    A failure is only logged. The batch may then be redelivered, which has no effect.
    """
    thread = app.consumer._thread  # type: ignore[attr-defined]
    consumer = thread._ensure_consumer()

    async def commit_assigned() -> None:
        assigned = consumer.assignment()
        if own := {
            partition: offset for partition, offset in offsets.items() if partition in assigned
        }:
            await consumer.commit(own)

    try:
        await thread.call_thread(commit_assigned)
    except KafkaError as error:
        log.warning("offsets not committed", extra={"stage": stage, "cause": repr(error)})


def _credentials(settings: KafkaSettings) -> Any:
    """Return the SASL credentials or the TLS context in Faust's form, or None for plain text."""
    options = client_options(settings)
    if settings.uses_sasl:
        return faust.SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=options["sasl_mechanism"],
            ssl_context=options["ssl_context"],
        )
    return options["ssl_context"]
