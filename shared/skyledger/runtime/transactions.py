"""The transactions in which a worker holds a shard's lock, and the limits on their length.

A stage may compute for many minutes inside one transaction. To PostgreSQL that looks the same as a
worker that has frozen with the lock in its hand. So the server is told to end a transaction that
stays silent, and a thread sends it a trivial query for as long as the worker is alive.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from threading import Event as Flag
from threading import Thread
from typing import Any

from sqlalchemy import Connection, Engine

from . import health
from .settings import RuntimeSettings

_PINGS_PER_TIMEOUT = 4
"""Chosen so that three pings in a row may come late, while other code holds Python's lock."""


@contextmanager
def transaction(engine: Engine, settings: RuntimeSettings) -> Iterator[Connection]:
    """Begin a transaction that counts as healthy for up to `max_transaction_s`."""
    with health.busy(settings.max_transaction_s), engine.begin() as connection:
        is_remote = connection.dialect.name == "postgresql"
        with _kept_alive(connection, settings) if is_remote else nullcontext():
            yield connection


@contextmanager
def _kept_alive(connection: Connection, settings: RuntimeSettings) -> Iterator[None]:
    timeout_ms = round(settings.database_timeout_s * 1000)
    connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = {timeout_ms}")
    driver: Any = connection.connection.driver_connection  # psycopg lets threads share it
    done, deadline_s = Flag(), time.monotonic() + settings.max_transaction_s

    def ping() -> None:
        while not done.wait(settings.database_timeout_s / _PINGS_PER_TIMEOUT):
            if time.monotonic() > deadline_s:
                return
            with suppress(connection.dialect.loaded_dbapi.Error):  # the worker will meet it too
                driver.execute("SELECT 1")

    thread = Thread(target=ping, daemon=True, name="ping")
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()  # a ping after the commit would begin another transaction
