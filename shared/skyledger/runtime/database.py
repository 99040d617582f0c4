"""Opens the SQL store, SQLite or PostgreSQL, and migrates it to the current format."""

from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, InterfaceError, OperationalError

from skyledger.errors import UsageError

OUTAGE_ERRORS = (OperationalError, InterfaceError)
"""The errors that mean that the store is unavailable. No event is rejected for one of these."""
MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x736B796C
"""The id of PostgreSQL's advisory lock on migrations. It is "skyl" in ASCII, to be distinctive."""
_SQLITE_BUSY_TIMEOUT_S = 30
"""How long to wait for another writer. It was chosen to outlast a transaction of some seconds."""
_POSTGRESQL_CONNECT_TIMEOUT_S = 10
"""When a silent server counts as an outage. It was chosen; the URL may give another value."""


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


def open_database(url: URL) -> Engine:
    """Connect, and create or upgrade the tables. Any number of workers may do so at once."""
    if url.get_backend_name() == "sqlite":
        engine = create_engine(
            url, hide_parameters=True, connect_args={"timeout": _SQLITE_BUSY_TIMEOUT_S}
        )
        event.listen(engine, "connect", _prepare_sqlite)
        event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    else:
        url = url.set(query={"connect_timeout": str(_POSTGRESQL_CONNECT_TIMEOUT_S), **url.query})
        engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, max_overflow=-1)
    with engine.begin() as connection:
        _migrate(connection)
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


def _migrate(connection: Connection) -> None:
    """Bring the tables to the latest format, and refuse a store from a later release.

    Alembic is slow to import, so it is loaded only if there is a migration to run.
    """
    known = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/*.py"))
    if connection.dialect.name == "postgresql":
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
    version = None
    if inspect(connection).has_table("alembic_version"):
        version = connection.scalar(text("SELECT version_num FROM alembic_version"))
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
