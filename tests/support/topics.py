"""Reads and writes a deployment's topics with plain Kafka clients, as a user's program would."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from skyledger.events.topics import TOPICS
from skyledger.runtime.kafka.cluster import ensure_topics, partitioning


def produce(deployment, messages):
    """Produce messages, each given as its topic, value, key and partition."""

    async def send():
        await ensure_topics(deployment.kafka, 7)
        servers, prefix = deployment.kafka.bootstrap_servers, deployment.kafka.prefix
        async with AIOKafkaProducer(bootstrap_servers=servers) as producer:
            await asyncio.gather(*[await producer.send(prefix + t, *rest) for t, *rest in messages])

    asyncio.run(send())


def consume(deployment, topic):
    """Return every record that the topic holds now."""

    async def read():
        count = partitioning(deployment.kafka).count_for(TOPICS[topic])
        parts = [TopicPartition(deployment.kafka.prefix + topic, k) for k in range(count)]
        servers, records = deployment.kafka.bootstrap_servers, []
        async with AIOKafkaConsumer(
            bootstrap_servers=servers, auto_offset_reset="earliest", fetch_max_wait_ms=20
        ) as consumer:
            consumer.assign(parts)
            for part, end in (await consumer.end_offsets(parts)).items():
                while await consumer.position(part) < end:
                    records += (await consumer.getmany(part, timeout_ms=1000)).get(part, [])
        return records

    return asyncio.run(read())
