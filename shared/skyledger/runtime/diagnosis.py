"""The checks of the store and of the broker that `skyledger doctor` makes. They change nothing."""

import asyncio
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from aiokafka.errors import KafkaError
from sqlalchemy import Connection, func, select, text

from skyledger.events.topics import TOPICS

from .database import known_formats, stored_format
from .kafka.cluster import LagReader, admin_client, group_id, partitioning
from .settings import KafkaSettings
from .stage import Stage
from .tables import backlog

_LOW_DISK_BYTES = 2**31
"""Less free space than this is warned of. It was chosen as under two days of a large catalogue."""
_HIGH_LAG_EVENTS = 10_000
"""More lag than this is warned of, as in the Prometheus rule `SkyledgerLagGrows`."""
_BROKER_TIMEOUT_S = 30
"""How long all the checks of the broker may take. It was chosen for a person who waits."""


class Finding(NamedTuple):
    """The result of one check."""

    level: Literal["ok", "warning", "fault"]
    subject: str
    text: str
    advice: str = ""
    """What to do about it, unless it is ok."""


def store_findings(connection: Connection) -> Iterator[Finding]:
    """Check the store's format, that it can be written or is whole, and its backlog."""
    version, known = stored_format(connection), known_formats()
    if version is None:
        yield Finding("warning", "store", "It has no tables yet.", "Start a stage, to make them.")
    elif version not in known:
        yield Finding(
            "fault", "store", f"Its format {version} is of a later release.", "Upgrade Skyledger."
        )
    elif version != known[-1]:
        advice = f"Make a backup. The next command that opens it upgrades it to {known[-1]}."
        yield Finding("warning", "store", f"Its format is {version}.", advice)
    else:
        waiting = connection.scalar(select(func.count()).select_from(backlog))
        yield Finding(
            "ok", "store", f"Its format is {version}, and {waiting:,} keys await a flush."
        )
    if connection.dialect.name == "sqlite":
        if (damage := connection.scalar(text("PRAGMA quick_check(1)"))) != "ok":
            yield Finding("fault", "store", f"It is damaged: {damage}", "Restore a backup.")
    elif connection.scalar(text("SHOW transaction_read_only")) == "on":
        yield Finding("fault", "store", "It is read-only.", "Point database_url at the primary.")


def disk_finding(folder: Path) -> Finding:
    free = shutil.disk_usage(folder).free
    text = f"{free / 2**30:,.1f} GiB are free at {folder}."
    if free < _LOW_DISK_BYTES:
        return Finding("warning", "disk", text, "Free some space, or enlarge the disk.")
    return Finding("ok", "disk", text)


def broker_findings(settings: KafkaSettings, stages: Sequence[Stage]) -> list[Finding]:
    """Check that the cluster answers, its topics suit the settings, and the stages keep up."""
    try:
        return asyncio.run(asyncio.wait_for(_broker_findings(settings, stages), _BROKER_TIMEOUT_S))
    except (KafkaError, OSError) as error:
        text = f"{settings.bootstrap_servers} does not answer: {error!r}."
        advice = "Start it, or mend kafka.bootstrap_servers and the settings of TLS and SASL."
        return [Finding("fault", "broker", text, advice)]


async def _broker_findings(settings: KafkaSettings, stages: Sequence[Stage]) -> list[Finding]:
    layout = partitioning(settings)
    ours = {settings.prefix + name: layout.count_for(topic) for name, topic in TOPICS.items()}
    async with admin_client(settings) as admin:
        present = sorted(ours.keys() & set(await admin.list_topics()))
        found = [Finding("ok", "broker", f"It answers, and has {len(present)} of our topics.")]
        if missing := sorted(ours.keys() - set(present)):
            advice = "Check kafka.prefix. `serve` and `ingest` create the topics."
            found.append(Finding("warning", "broker", f"It lacks {', '.join(missing)}.", advice))
        faults = [
            fault
            for topic in (await admin.describe_topics(present) if present else ())
            for fault in _topic_findings(topic["topic"], topic["partitions"], ours[topic["topic"]])
        ]
        if missing or any(one.level == "fault" for one in faults):
            return found + faults

        async def of_stage(stage: Stage) -> Finding:
            async with LagReader(settings, stage.name, stage.reads) as reader:
                lag = sum((await reader.by_topic()).values())
            (reply,) = await admin.describe_consumer_groups([group_id(settings, stage.name)])
            return _stage_finding(stage.name, len(reply.to_object()["groups"][0]["members"]), lag)

        return [*found, *await asyncio.gather(*map(of_stage, stages)), *faults]


def _topic_findings(
    name: str, partitions: list[dict[str, list[int]]], wanted: int
) -> Iterator[Finding]:
    if len(partitions) != wanted:
        text = f"It has {len(partitions)} partitions, and the settings ask for {wanted}."
        yield Finding("fault", f"topic {name}", text, "Set kafka.partitions to match the topics.")
    if any(len(one["isr"]) < len(one["replicas"]) for one in partitions):
        text = "A partition is under-replicated."
        yield Finding("warning", f"topic {name}", text, "Look for a broker that is down or slow.")


def _stage_finding(name: str, workers: int, lag: int) -> Finding:
    subject, text = f"stage {name}", f"Workers: {workers}. Lag: {lag:,} events."
    if not workers:
        return Finding("fault", subject, text, f"Start `skyledger serve {name}`.")
    if lag > _HIGH_LAG_EVENTS:
        return Finding("warning", subject, text, "If that grows, read its log or add a worker.")
    return Finding("ok", subject, text)
