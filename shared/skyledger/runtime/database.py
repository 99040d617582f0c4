"""Opens the SQL store, SQLite or PostgreSQL, and migrates it to the current format."""

import math
import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError

from skyledger.errors import UsageError

from .settings import RuntimeSettings

MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x736B796C
"""The id of PostgreSQL's advisory lock on migrations. It is "skyl" in ASCII, to be distinctive."""
_SQLITE_BUSY_TIMEOUT_S = 30
"""How long to wait for another writer. It was chosen to outlast a transaction of some seconds."""
_POSTGRESQL_CONNECT_TIMEOUT_S = 10
"""When a silent server counts as an outage. It was chosen; the URL may give another value."""
_KEEPALIVE_PROBES = 3
"""TCP gives a peer up after this many probes without an answer. It was chosen to outlast a lost
packet or two. The probes fill the second half of `runtime.database_timeout_s`."""
_PLANNER = {"plan_cache_mode": "force_custom_plan", "jit": "off"}
"""A plan that PostgreSQL kept from when a queue's table was empty would read all of it once it is
full. No query runs for long enough to repay the time that it takes to compile."""

# These change no value. Without them, sqlite3 searches for an adapter each time that it binds one
# of these types, which takes a third of the time of a bulk insert.
sqlite3.register_adapter(type(None), lambda _none: None)
sqlite3.register_adapter(bool, int)
sqlite3.register_adapter(bytes, bytes)


def home_url(home: Path) -> URL:
    """Return the URL of the SQLite store in a home, the embedded runner's folder."""
    return URL.create("sqlite", database=str(home / "skyledger.sqlite"))


def postgresql_url(setting: str) -> URL:
    """Parse the `database_url` setting. Raise `UsageError` unless it names PostgreSQL."""
    try:
        url = make_url(setting)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError("database_url must look like postgresql://user:password@host/database")
    return url.set(drivername="postgresql+psycopg")


def open_database(url: URL, settings: RuntimeSettings | None = None) -> Engine:
    """Connect, and create or upgrade the tables. Any number of workers may do so at once."""
    engine = connect(url, settings or RuntimeSettings())
    with engine.begin() as connection:
        _migrate(connection)
    return engine


def connect(url: URL, settings: RuntimeSettings) -> Engine:
    """Return an engine for the store as it is, with no migration."""
    if url.get_backend_name() != "sqlite":
        return _postgresql_engine(url, settings.database_timeout_s)
    engine = create_engine(
        url, hide_parameters=True, connect_args={"timeout": _SQLITE_BUSY_TIMEOUT_S}
    )
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def _postgresql_engine(url: URL, timeout_s: float) -> Engine:
    """Both ends of each connection probe the other. Linux's default would wait for two hours.

    The server's settings are not sent as start-up options, since connection poolers refuse those.
    """
    timeout_ms = round(timeout_s * 1000)
    probes = {
        "keepalives_idle": math.ceil(timeout_s / 2),
        "keepalives_interval": math.ceil(timeout_s / 2 / _KEEPALIVE_PROBES),
        "keepalives_count": _KEEPALIVE_PROBES,
    }
    client = probes | {
        "tcp_user_timeout": timeout_ms,
        "connect_timeout": _POSTGRESQL_CONNECT_TIMEOUT_S,
    }
    server: dict[str, object] = {f"tcp_{name}": value for name, value in probes.items()}
    server |= {"tcp_user_timeout": timeout_ms, "lock_timeout": timeout_ms, **_PLANNER}

    def prepare(connection: Any, _record: object) -> None:
        connection.execute(";".join(f"SET {name} = {value}" for name, value in server.items()))
        connection.commit()

    url = url.set(query={name: str(value) for name, value in client.items()} | dict(url.query))
    engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, max_overflow=-1)
    event.listen(engine, "connect", prepare)
    return engine


def _prepare_sqlite(connection: Any, _record: object) -> None:
    """Set up a new SQLite connection for bulk writes beside concurrent readers.

    The three sizes were chosen for throughput, which `benchmarks.catalogue` measures.
    """
    connection.isolation_level = None  # We begin transactions, so that they cover reads and DDL.
    for pragma in (
        "page_size = 16384",  # in bytes, four times SQLite's default
        "journal_mode = WAL",
        "synchronous = NORMAL",
        "cache_size = -200000",  # a negative size is in KiB, so this is 195 MiB
        "wal_autocheckpoint = 8000",  # in pages, so this is 125 MiB
        "temp_store = MEMORY",  # otherwise a savepoint copies every page that it touches to disk
        "secure_delete = OFF",  # otherwise pruning the log rewrites it
    ):
        connection.execute(f"PRAGMA {pragma}")


def known_formats() -> list[str]:
    """Return the stored formats that this release reads, with its own last."""
    return sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/*.py"))


def stored_format(connection: Connection) -> str | None:
    """Return the store's format, or None if it has no tables yet."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]


def _migrate(connection: Connection) -> None:
    """Bring the tables to the latest format, and refuse a store from a later release.

    Alembic is slow to import, so it is loaded only if there is a migration to run.
    """
    if connection.dialect.name == "postgresql":
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
    known, version = known_formats(), stored_format(connection)
    if version == known[-1]:
        return
    if version is not None and version not in known:
        raise UsageError(
            f"the store has format {version}, from a later Skyledger; this one reads {known[-1]}"
        )
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
