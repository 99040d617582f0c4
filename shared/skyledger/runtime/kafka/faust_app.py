"""The Faust app of one stage: it joins the group and hands over batches of raw messages.

Faust's own acknowledgements are off, and offsets are committed by hand. Faust acknowledges
events whose handler failed and events that it skips in a rebalance, its commits stall at gaps in
a compacted topic, and one failed commit ends the app.
"""

import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from ..event_log import Delivery
from ..settings import KafkaSettings, RuntimeSettings
from ..stage import Stage
from .cluster import client_options, group_id

log = logging.getLogger(__name__)
Acknowledge = Callable[[], Awaitable[None]]
_BATCH_WAIT_S = 0.2
_BINARY_BATCH = 128  # of up to 1 MB each


def build_app(
    stage: Stage,
    kafka: KafkaSettings,
    runtime: RuntimeSettings,
    scratch: Path,
    handle: Callable[[Sequence[Delivery], Acknowledge], Awaitable[None]],
) -> faust.App:
    """`handle` must not raise, for Faust would restart the agent and go on past the batch."""
    binary = any(topic.binary for topic in stage.reads)
    most = min(runtime.batch_events, _BINARY_BATCH) if binary else runtime.batch_events
    app = faust.App(
        group_id(kafka, stage.name),
        broker=[f"kafka://{server}" for server in kafka.bootstrap_servers.split(",")],
        broker_client_id=f"skyledger-{stage.name}",
        broker_credentials=_credentials(kafka),
        broker_max_poll_records=most,
        broker_session_timeout=kafka.session_timeout_s,
        broker_heartbeat_interval=min(kafka.session_timeout_s / 6, 3.0),
        broker_request_timeout=kafka.session_timeout_s + 60,
        consumer_auto_offset_reset="earliest",
        stream_buffer_maxsize=most,
        stream_wait_empty=False,
        key_serializer="raw",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        datadir=scratch / stage.name,
        web_enabled=False,
    )
    topics = {kafka.prefix + topic.name: topic for topic in stage.reads}

    async def consume(stream: Any) -> None:
        async for events in stream.noack_take(most, within=_BATCH_WAIT_S):
            messages = [event.message for event in events]
            batch = [
                Delivery(topics[m.topic], m.partition, m.offset, m.value or b"") for m in messages
            ]
            offsets = {TopicPartition(m.topic, m.partition): m.offset + 1 for m in messages}
            await handle(batch, partial(_commit, app, stage.name, offsets))

    app.agent(app.topic(*topics, acks=False), name=stage.name, concurrency=1)(consume)
    return app


async def _commit(app: faust.App, stage: str, offsets: dict[TopicPartition, int]) -> None:
    """A commit that fails only means that the batch may come again, and be dropped as seen."""
    thread = app.consumer._thread  # type: ignore[attr-defined]
    consumer = thread._ensure_consumer()

    async def commit_own() -> None:
        assigned = consumer.assignment()
        if own := {partition: at for partition, at in offsets.items() if partition in assigned}:
            await consumer.commit(own)

    try:
        await thread.call_thread(commit_own)
    except KafkaError as error:
        log.warning("offsets not committed", extra={"stage": stage, "cause": repr(error)})


def _credentials(settings: KafkaSettings) -> Any:
    options = client_options(settings)
    if settings.uses_sasl:
        return faust.SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=options["sasl_mechanism"],
            ssl_context=options["ssl_context"],
        )
    return options["ssl_context"]
