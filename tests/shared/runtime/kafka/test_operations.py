"""Operating on Kafka: other producers, TLS and SASL, the creation of topics, and shutdown."""

import asyncio
import random

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import DefaultPartitioner

from broker import free_port
from skyledger.events import ElementsReceived, topics
from skyledger.runtime.kafka.cluster import admin_client, ensure_topics, partitioning
from skyledger.runtime.kafka.publisher import Publisher
from tests.support import sky
from tests.support.command import export, skyledger, wait_for
from tests.support.servers import SASL_PASSWORD, SASL_USER
from tests.support.topics import consume, produce

pytestmark = pytest.mark.servers


def test_another_producer_with_bad_messages_and_no_marker(deployment):
    """The producer also scatters one key over every partition, as another partitioner might."""
    good = [ElementsReceived(element_set=one, source="a feed").wire for one in sky.history(12)]
    newer = good[0].replace('"schema_version":1', '"schema_version":2')
    bad = [b"\xff\x00 not JSON", None, newer.encode()]
    values = [*bad, *map(str.encode, good + good[:4])]
    produce(deployment, [("elements.received", v, b"k", k % 3) for k, v in enumerate(values)])
    worker = deployment.serve("all", SKYLEDGER_RUNTIME__IDLE_S="1")
    deployment.wait_until_idle()

    assert [row["element_set_count"] for row in export("objects", env=deployment.env)] == [12]
    rejects = {row["payload"]: row for row in export("rejects", env=deployment.env)}
    assert rejects.keys() == {"\\xff\x00 not JSON", "", newer}
    assert rejects[newer]["reason"] == "schema version 2 is not one that this release reads"
    assert rejects[newer]["source"] == "topic elements.received, partition 2, offset 0"

    screen = {"stage": "element-screen"}
    assert worker.metric("skyledger_events_in_total", **screen) == 19
    assert worker.metric("skyledger_events_rejected_total", **screen) == 3
    # A flush between two fetches would have some element sets revised, and so sent twice.
    sent = [r.value for r in consume(deployment, "elements.screened") if r.key == b"90001"]
    assert {topics.ELEMENTS_SCREENED.decode(one).element_set for one in sent} == {*sky.history(12)}
    assert worker.metric("skyledger_events_out_total", topic="elements.screened") == len(sent)
    assert worker.metric("skyledger_processing_seconds_sum", **screen) > 0
    wait_for(lambda: worker.metric("skyledger_lag_events") == 0, "the lag to clear")
    assert all(sample.name.startswith("skyledger_") for sample in worker.metrics())

    updates = [r for r in consume(deployment, "catalogue.updates") if r.key == b"90001"]
    assert topics.CATALOGUE_UPDATES.decode(updates[-1].value).entry.element_set_count == 12
    assert {r.partition for r in updates} == {DefaultPartitioner()(b"90001", [0, 1, 2], [])}

    assert worker.terminate() == 0
    assert worker.entries()[-1]["message"] == "stopped"
    assert [entry for entry in worker.entries() if entry["level"] == "ERROR"] == []


@pytest.mark.parametrize("protocol", [pytest.param("SSL", marks=pytest.mark.thorough), "SASL_SSL"])
def test_tls_and_sasl(deployment, kafka, tmp_path, protocol):
    credentials = {
        "SSL": f'ssl_certificate_file = "{kafka.folder}/client.pem"',
        "SASL_SSL": f'sasl_username = "{SASL_USER}"',
    }
    config = tmp_path / "skyledger.toml"
    config.write_text(
        f'[kafka]\nsecurity_protocol = "{protocol}"\nssl_ca_file = "{kafka.folder}/ca.pem"\n'
        + credentials[protocol]
    )
    secure = {
        "SKYLEDGER_CONFIG": str(config),
        "SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS": kafka.secure_addresses[protocol],
    }
    file = sky.write(tmp_path / "sets.tle", sky.history(3))
    if protocol == "SASL_SSL":
        wrong = deployment.env | secure | {"SKYLEDGER_KAFKA__SASL_PASSWORD": "wrong"}
        assert "failed" in skyledger("ingest", file, env=wrong, expect=1).stderr
        secure["SKYLEDGER_KAFKA__SASL_PASSWORD"] = SASL_PASSWORD

    worker = deployment.serve("all", **secure)
    skyledger("ingest", file, env=deployment.env | secure)
    deployment.wait_until_idle()
    assert len(export("element-sets", env=deployment.env)) == 3
    assert worker.terminate() == 0
    assert SASL_PASSWORD not in worker.log.read_text()


def test_topics_follow_the_table_and_a_changed_partition_count_is_refused(deployment, tmp_path):
    file = sky.write(tmp_path / "sets.tle", sky.history(1))
    skyledger("ingest", file, env=deployment.env)

    async def describe(name):
        name = deployment.kafka.prefix + name
        admin = AIOKafkaAdminClient(bootstrap_servers=deployment.kafka.bootstrap_servers)
        await admin.start()
        (topic,) = await admin.describe_topics([name])
        (reply,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        await admin.close()
        configs = {entry[0]: entry[1] for entry in reply.resources[0][4]}
        return len(topic["partitions"]), configs["cleanup.policy"]

    assert asyncio.run(describe("elements.received")) == (3, "delete")
    assert asyncio.run(describe("catalogue.updates")) == (3, "compact")
    assert asyncio.run(describe("weather.updated")) == (1, "compact")
    markers = [r for r in consume(deployment, "elements.received") if r.key == b"end-of-input"]
    assert sorted(record.partition for record in markers) == [0, 1, 2]

    changed = deployment.env | {"SKYLEDGER_KAFKA__PARTITIONS": "5"}
    assert "has 3 partitions" in skyledger("ingest", file, env=changed, expect=2).stderr


def test_a_message_that_the_broker_refuses_is_rejected_and_the_rest_go_on(deployment):
    sources = ["before", random.Random(1).randbytes(2400).hex(), "after"]
    events = [ElementsReceived(element_set=sky.element_set(), source=one) for one in sources]
    kafka, layout = deployment.kafka, partitioning(deployment.kafka)

    async def send():
        limit = {"max.message.bytes": "2000"}
        async with admin_client(kafka) as admin:
            topic = NewTopic(f"{kafka.prefix}elements.received", 3, 1, topic_configs=limit)
            await admin.create_topics([topic])
        await ensure_topics(kafka, 7)
        publisher = Publisher(kafka)
        rejects = await publisher.send([layout.message(event) for event in events])
        await publisher.close()
        return rejects

    (reject,) = asyncio.run(send())
    assert "MessageSizeTooLargeError" in reject.reason
    assert reject.payload == events[1].wire
    assert [one.value.decode() for one in consume(deployment, "rejects")] == [reject.wire]
    sent = [one.value.decode() for one in consume(deployment, "elements.received")]
    assert sent == [events[0].wire, events[2].wire]


def test_a_worker_with_no_broker_waits_and_still_stops_cleanly(deployment):
    worker = deployment.serve(
        "archive", SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS=f"127.0.0.1:{free_port()}"
    )
    worker.wait_for("outage; retrying", count=2)
    assert worker.terminate() == 0
