"""Which errors of a real database reject their input, and which are retried."""

import random

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from skyledger.runtime.database import home_url, open_database, postgresql_url
from skyledger.runtime.error_kinds import is_store_failure

INSERT = "INSERT INTO backlog VALUES ('stage', 0, :key)"


def is_retried(engine, *statements, key="key"):
    with engine.connect() as connection, pytest.raises(DBAPIError) as raised:  # noqa: PT012
        for statement in statements:
            connection.execute(text(statement), {"key": key})
    return is_store_failure(raised.value)


@pytest.mark.servers
def test_postgresql(postgresql):
    """The authority is Appendix A of PostgreSQL's manual."""
    engine = open_database(postgresql_url(postgresql.new_database()))
    assert not is_retried(engine, INSERT, key=random.Random(1).randbytes(3000).hex())  # 54000
    assert not is_retried(engine, INSERT, key="a \0 in the text")
    assert not is_retried(engine, INSERT, INSERT)  # 23505
    assert not is_retried(engine, "SELECT 2147483647 + 1")  # 22003
    assert is_retried(engine, "SET TRANSACTION READ ONLY", INSERT)  # 25006, as on a standby
    assert is_retried(engine, "CREATE ROLE guest", "SET ROLE guest", INSERT)  # 42501
    assert is_retried(engine, "SET LOCAL statement_timeout = 1", "SELECT pg_sleep(1)")  # 57014
    assert is_retried(engine, "SELECT pg_terminate_backend(pg_backend_pid())")  # 57P01
    engine.dispose()


def test_sqlite(tmp_path):
    engine = open_database(home_url(tmp_path))
    assert not is_retried(engine, INSERT, INSERT)
    assert is_retried(engine, "PRAGMA max_page_count = 1", INSERT, key="x" * 10**6)
    assert is_retried(engine, "PRAGMA query_only = ON", INSERT)
    engine.dispose()
    (tmp_path / "skyledger.sqlite").write_bytes(b"damaged" * 10_000)
    with pytest.raises(DBAPIError) as raised:
        engine.connect()
    assert is_store_failure(raised.value)
