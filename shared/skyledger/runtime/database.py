"""Opening the SQL store, SQLite or PostgreSQL, at the current format version."""

from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, InterfaceError, OperationalError

from skyledger.errors import UsageError

OUTAGE_ERRORS = (OperationalError, InterfaceError)  # the store's fault, never an event's
MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x736B796C  # any number that other users of the database do not take


def home_url(home: Path) -> URL:
    return URL.create("sqlite", database=str(home / "skyledger.sqlite"))


def postgresql_url(setting: str) -> URL:
    try:
        url = make_url(setting)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError("database_url must look like postgresql://user:password@host/database")
    return url.set(drivername="postgresql+psycopg")


def open_database(url: URL) -> Engine:
    """Creates or upgrades the tables. Any number of workers may do so at once."""
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url, hide_parameters=True, connect_args={"timeout": 30})
        event.listen(engine, "connect", _prepare_sqlite)
        event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    else:
        url = url.set(query={"connect_timeout": "10", **url.query})
        engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, max_overflow=-1)
    with engine.begin() as connection:
        _migrate(connection)
    return engine


def _prepare_sqlite(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # we begin transactions, so that they cover reads and DDL
    for pragma in (
        "page_size = 16384",
        "journal_mode = WAL",
        "synchronous = NORMAL",
        "cache_size = -200000",
        "wal_autocheckpoint = 8000",
        "temp_store = MEMORY",  # or a savepoint copies every page that it touches to disk
        "secure_delete = OFF",  # or pruning the log rewrites it
    ):
        connection.execute(f"PRAGMA {pragma}")


def _migrate(connection: Connection) -> None:
    """Alembic takes a third of a second to import, so a current store is spared it."""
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
