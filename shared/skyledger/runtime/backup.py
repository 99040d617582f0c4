"""Backs up a store while it is in use, with the feeds' state that belongs to it.

The feeds' state is copied first. Every file that it records as taken is then in the store's copy,
and a file that is taken a second time after a restore changes nothing.
"""

import asyncio
import os
import shutil
import sqlite3
import subprocess
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Engine, exists, select, text

from . import ledger
from .database import home_url
from .kafka.cluster import LagReader
from .settings import KafkaSettings
from .stage import Stage
from .tables import event_log

DUMP_FILE = "skyledger.dump"
_ATTEMPT_GAP_S = 1.0
"""The pause between two looks for a quiet moment. It was chosen to put no load on the brokers."""


class BackupError(Exception):
    """No backup was made. The message says why."""


def copy_feeds(folder: Path, out: Path) -> None:
    """Copy the ledger, and then the inbox and the received sensors."""
    out.mkdir()
    if (folder / ledger.FILE_NAME).exists():
        _copy_sqlite(folder / ledger.FILE_NAME, out / ledger.FILE_NAME)
    others = shutil.ignore_patterns(".*", f"{ledger.FILE_NAME}*")
    shutil.copytree(folder, out, ignore=others, dirs_exist_ok=True)


def copy_home(home: Path, out: Path) -> None:
    """Copy a home's store. It holds its own log of events, so any moment will do."""
    _copy_sqlite(*(Path(home_url(one).database or "") for one in (home, out)))


def _copy_sqlite(source: Path, target: Path) -> None:
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        raise BackupError(f"{source} cannot be copied: {error}") from None


def dump_deployment(
    engine: Engine, kafka: KafkaSettings, stages: Sequence[Stage], out: Path, wait_s: float
) -> None:
    """Dump PostgreSQL as it is at a moment when no event is on its way from one stage to another.

    Such an event would be in no backup, though the stage that wrote it would take it as sent.
    """
    if not shutil.which("pg_dump"):
        raise BackupError("pg_dump is not installed; Debian has it in postgresql-client")
    deadline_s = time.monotonic() + wait_s
    while not _dump_if_quiet(engine, kafka, stages, out / DUMP_FILE):
        if time.monotonic() > deadline_s:
            raise BackupError(
                f"some stage was behind throughout {wait_s:g} s. Check that every stage runs, and "
                "wait longer or stop the feeds for a moment"
            )
        time.sleep(_ATTEMPT_GAP_S)


def _dump_if_quiet(
    engine: Engine, kafka: KafkaSettings, stages: Sequence[Stage], path: Path
) -> bool:
    """It is quiet if all was consumed before the snapshot, and nothing was produced until after."""
    if (before := asyncio.run(_ends_if_consumed(kafka, stages))) is None:
        return False
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        snapshot = connection.scalar(text("SELECT pg_export_snapshot()"))
        has_outbox = connection.scalar(select(exists().select_from(event_log)))
        if has_outbox or asyncio.run(_ends_if_consumed(kafka, stages)) != before:
            return False
        _pg_dump(engine.url, snapshot, path)
    return True


async def _ends_if_consumed(kafka: KafkaSettings, stages: Sequence[Stage]) -> list[object] | None:
    """Return the topics' end offsets, or None if a stage lags. Voltages are not waited for."""

    async def of_stage(stage: Stage) -> object:
        if not (topics := [topic for topic in stage.reads if not topic.binary]):
            return {}
        async with LagReader(kafka, stage.name, topics) as reader:
            ends = await reader.end_offsets()
            return None if any((await reader.by_topic()).values()) else ends

    ends = await asyncio.gather(*map(of_stage, stages))
    return None if None in ends else ends


def _pg_dump(url: URL, snapshot: str, path: Path) -> None:
    """The password goes in the environment, where other users of the machine cannot see it."""
    address = URL.create(
        "postgresql", url.username, None, url.host, url.port, url.database, url.query
    )
    command = ["pg_dump", "--format=custom", "--no-password", f"--snapshot={snapshot}"]
    command += [f"--file={path}", f"--dbname={address}"]
    environment = os.environ | ({"PGPASSWORD": str(url.password)} if url.password else {})
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BackupError(f"pg_dump failed: {done.stderr.strip()}")
