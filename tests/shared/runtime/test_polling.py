"""An idle stage's poll does not read the work of busy stages, whatever PostgreSQL's statistics say.

The outbox and the backlog fill and empty within seconds, so their statistics are seldom true.
"""

import pytest
from sqlalchemy import text

from skyledger.runtime.bulk import insert_rows
from skyledger.runtime.database import postgresql_url
from skyledger.runtime.event_log import Message, append
from skyledger.runtime.shard import create_shards, may_have_work
from skyledger.runtime.tables import backlog

pytestmark = pytest.mark.servers
ROWS_READ = text(
    "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"
    " WHERE relname IN ('event_log', 'backlog')"
)


@pytest.fixture
def url(postgresql):
    return postgresql_url(postgresql.new_database())


def give_work(engine, stage):
    keys = [str(number) for number in range(5000)]
    with engine.begin() as connection:
        append(connection, stage, 0, [Message("topic", 0, key, "{}") for key in keys])
        insert_rows(connection, backlog, [(stage, 0, key) for key in keys])


def maintain(engine, *statements):
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for statement in statements:
            connection.execute(text(statement))


def rows_read_by_polls(engine):
    """Poll often enough for the driver to prepare the statement, and the server to keep a plan."""
    with engine.begin() as connection:
        before = connection.scalar(ROWS_READ)
        assert not any(may_have_work(connection, "idle") for _ in range(20))
        return connection.scalar(ROWS_READ) - before


@pytest.mark.parametrize("statistics_from", ["its own last burst", "empty tables"])
def test_a_poll_does_not_read_the_rows_of_another_stage(engine, statistics_from):
    with engine.begin() as connection:
        create_shards(connection, "idle", 6)
    if statistics_from == "its own last burst":
        give_work(engine, "idle")
    maintain(engine, "VACUUM ANALYZE", "DELETE FROM event_log", "DELETE FROM backlog")
    rows_read_by_polls(engine)
    give_work(engine, "busy")
    assert rows_read_by_polls(engine) == 0
