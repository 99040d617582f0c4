"""Connects to the Kafka cluster, creates Skyledger's topics, and reads consumer lag."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    GroupCoordinatorNotAvailableError,
    GroupLoadInProgressError,
    NotCoordinatorForGroupError,
    TopicAlreadyExistsError,
    for_code,
)
from aiokafka.helpers import create_ssl_context
from aiokafka.partitioner import murmur2

from skyledger.astro.constants import DAY_S
from skyledger.errors import UsageError
from skyledger.events.topics import TOPICS, Topic

from ..event_log import Partitioning
from ..settings import KafkaSettings

_VOLTAGE_RETENTION_BYTES = 20 * 2**30
"""The `retention.bytes` of each partition of voltages. It was chosen to bound the disk, and holds
18 minutes of a 32-antenna stream at 20 MB/s.
"""
_VOLTAGE_SEGMENT_BYTES = 2**28
"""The `segment.bytes` of voltages. Kafka deletes whole segments, so this was chosen small beside
the retention: a quarter of Kafka's default.
"""
_DEFAULT_REPLICATION_FACTOR = 3
"""The typical value in Kafka's documentation of `min.insync.replicas`. With two replicas in sync, a
topic can lose one broker and still take writes.
"""
_PARTITIONER_CACHE_KEYS = 200_000
"""How many keys' partitions are cached, since murmur2 in Python is slow. It was chosen to hold a
catalogue of 100,000 objects twice over.
"""
_NO_COORDINATOR_YET = (
    GroupCoordinatorNotAvailableError,
    GroupLoadInProgressError,
    NotCoordinatorForGroupError,
)
_COORDINATOR_ATTEMPTS, _COORDINATOR_BACKOFF_S = 20, 0.5
"""These were chosen to allow 10 s for a coordinator to be elected and to load its offsets."""


def partitioning(settings: KafkaSettings) -> Partitioning:
    """Return the Java client's default partitioner: a key's murmur2 hash, modulo the partitions."""

    @lru_cache(maxsize=_PARTITIONER_CACHE_KEYS)
    def of_key(key: str) -> int:
        return int(murmur2(key.encode()) & 0x7FFFFFFF) % settings.partitions

    return Partitioning(settings.partitions, of_key)


def group_id(settings: KafkaSettings, stage: str) -> str:
    """Return the `group.id` of a stage's consumer group."""
    return f"{settings.prefix}skyledger-{stage}"


def tls_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    """Load the TLS files, or return None if the security protocol does not use TLS."""
    if not settings.uses_tls:
        return None
    password = settings.ssl_key_password
    try:
        context: ssl.SSLContext = create_ssl_context(
            cafile=settings.ssl_ca_file,
            certfile=settings.ssl_certificate_file,
            keyfile=settings.ssl_key_file,
            password=password.get_secret_value() if password else None,
        )
    except ssl.SSLError as error:
        raise UsageError(f"the kafka.ssl_* files cannot be loaded: {error}") from None
    return context


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """Return the keyword arguments that every aiokafka client needs to reach the cluster."""
    password = settings.sasl_password
    return {
        "bootstrap_servers": settings.bootstrap_servers.split(","),
        "client_id": "skyledger",
        "security_protocol": settings.security_protocol,
        "ssl_context": tls_context(settings),
        "sasl_mechanism": settings.sasl_mechanism,
        "sasl_plain_username": settings.sasl_username,
        "sasl_plain_password": password.get_secret_value() if password else None,
    }


@asynccontextmanager
async def admin_client(settings: KafkaSettings) -> AsyncIterator[Any]:
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def ensure_topics(settings: KafkaSettings, retention_days: float) -> None:
    """Create the topics that are missing, and check the partition count of those that exist."""
    layout = partitioning(settings)
    ours = {settings.prefix + name: topic for name, topic in TOPICS.items()}
    async with admin_client(settings) as admin:
        present = ours.keys() & set(await admin.list_topics())
        for found in await admin.describe_topics(sorted(present)) if present else ():
            count, wanted = len(found["partitions"]), layout.count_for(ours[found["topic"]])
            if count and count != wanted:
                raise UsageError(
                    f"topic {found['topic']} has {count} partitions, and the settings ask for "
                    f"{wanted}; kafka.partitions must match the existing topics"
                )
        if missing := sorted(ours.keys() - present):
            brokers = len((await admin.describe_cluster())["brokers"])
            replicas = settings.replication_factor or min(brokers, _DEFAULT_REPLICATION_FACTOR)
            reply = await admin.create_topics(
                [
                    NewTopic(
                        name,
                        layout.count_for(ours[name]),
                        replicas,
                        topic_configs=_topic_configs(ours[name], replicas, retention_days),
                    )
                    for name in missing
                ]
            )
            for name, code, *detail in reply.topic_errors:
                error = for_code(code)
                if code and error is not TopicAlreadyExistsError:
                    cause = f"topic {name} cannot be created: {error.__name__} {detail}"
                    raise error(cause) if error.retriable else UsageError(cause)


def _topic_configs(topic: Topic, replicas: int, retention_days: float) -> dict[str, str]:
    """Return the topic-level configs with which a topic is created."""
    configs = {"min.insync.replicas": "2" if replicas > 2 else "1"}
    if topic.compacted:
        return configs | {"cleanup.policy": "compact"}
    if topic.binary:
        configs |= {
            "retention.bytes": str(_VOLTAGE_RETENTION_BYTES),
            "segment.bytes": str(_VOLTAGE_SEGMENT_BYTES),
        }
    return configs | {"retention.ms": str(round(retention_days * DAY_S * 1000))}


class LagReader:
    """Reads a stage's consumer lag from the brokers, without joining its consumer group."""

    def __init__(self, settings: KafkaSettings, stage: str, topics: Sequence[Topic]) -> None:
        layout = partitioning(settings)
        self._partitions = {
            TopicPartition(settings.prefix + topic.name, number): topic.name
            for topic in topics
            for number in range(layout.count_for(topic))
        }
        self._group = group_id(settings, stage)
        self._admin = AIOKafkaAdminClient(**client_options(settings))
        self._consumer = AIOKafkaConsumer(**client_options(settings))

    async def __aenter__(self) -> "LagReader":
        try:
            await self._admin.start()
            await self._consumer.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self._consumer.stop()
        await self._admin.close()

    async def end_offsets(self) -> dict[TopicPartition, int]:
        return dict(await self._consumer.end_offsets(list(self._partitions)))

    async def _committed(self) -> Any:
        """A new cluster elects its group coordinators only once it is asked for one."""
        for _ in range(_COORDINATOR_ATTEMPTS - 1):
            try:
                return await self._admin.list_consumer_group_offsets(self._group)
            except _NO_COORDINATOR_YET:
                await asyncio.sleep(_COORDINATOR_BACKOFF_S)
        return await self._admin.list_consumer_group_offsets(self._group)

    async def by_partition(self) -> dict[tuple[str, int], int]:
        """Return the lag by topic and partition: the end offset less the group's committed one.

        Messages that retention has already deleted are not counted.
        """
        committed = await self._committed()
        starts = await self._consumer.beginning_offsets(list(self._partitions))
        ends, lags = await self.end_offsets(), {}
        for partition, topic in self._partitions.items():
            offset = committed[partition].offset if partition in committed else 0
            lag = ends[partition] - max(offset, starts[partition])
            lags[topic, partition.partition] = max(lag, 0)
        return lags

    async def by_topic(self) -> dict[str, int]:
        return topic_totals(await self.by_partition())


def topic_totals(lags: Mapping[tuple[str, int], int]) -> dict[str, int]:
    totals = {topic: 0 for topic, _ in lags}
    for (topic, _), lag in lags.items():
        totals[topic] += lag
    return totals
