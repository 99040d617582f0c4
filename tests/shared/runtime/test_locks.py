"""On PostgreSQL, a worker that falls silent loses its locks, and one that is only slow does not."""

import signal
import socket
import subprocess
import sys
import time

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from skyledger.runtime.database import open_database, postgresql_url
from skyledger.runtime.error_kinds import is_store_failure
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.shard import Shard, create_shards
from skyledger.runtime.transactions import transaction

pytestmark = pytest.mark.servers
SETTINGS = RuntimeSettings(database_timeout_s=2)
HOLDER = """
import sys, time
from skyledger.runtime.database import open_database, postgresql_url
from skyledger.runtime.settings import RuntimeSettings
from skyledger.runtime.shard import Shard
from skyledger.runtime.transactions import transaction

settings = RuntimeSettings(database_timeout_s=2)
with transaction(open_database(postgresql_url(sys.argv[1]), settings), settings) as connection:
    Shard.lock(connection, "stage", 0)
    print("locked", flush=True)
    time.sleep(300)
"""


@pytest.fixture
def url(postgresql):
    return postgresql_url(postgresql.new_database())


def gets_the_lock(engine):
    try:
        with engine.begin() as connection:
            return bool(Shard.lock(connection, "stage", 0))
    except DBAPIError as error:
        if not is_store_failure(error):
            raise
        return False


def test_a_slow_worker_keeps_its_lock_and_a_frozen_one_loses_it(url):
    engine = open_database(url, SETTINGS)
    with engine.begin() as connection:
        create_shards(connection, "stage", 1)
    command = sys.executable, "-c", HOLDER, str(url)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as holder:
        try:
            assert holder.stdout.readline() == "locked\n"
            assert not any(gets_the_lock(engine) for _ in range(2))
            holder.send_signal(signal.SIGSTOP)
            assert any(gets_the_lock(engine) for _ in range(3))
        finally:
            holder.kill()
    engine.dispose()


def test_a_transaction_beyond_its_limit_is_ended(engine):
    settings = RuntimeSettings(database_timeout_s=1, max_transaction_s=0.1)
    with pytest.raises(DBAPIError) as raised, transaction(engine, settings):
        time.sleep(1.5)
    assert is_store_failure(raised.value)


def test_both_ends_give_up_a_vanished_host_within_a_minute(engine):
    """This reads the options of the two sockets. No packet is really lost."""
    with engine.connect() as connection:
        names = "idle", "interval", "count"
        server = [int(connection.scalar(text(f"SHOW tcp_keepalives_{one}"))) for one in names]
        number = connection.connection.driver_connection.fileno()
        with socket.fromfd(number, socket.AF_INET, socket.SOCK_STREAM) as own:
            options = socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT
            client = [own.getsockopt(socket.IPPROTO_TCP, one) for one in options]
    for idle_s, interval_s, count in (server, client):
        assert 0 < idle_s + interval_s * count <= 60
