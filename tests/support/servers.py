"""Fixtures that run real Kafka and PostgreSQL servers on loopback for the length of the tests."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg
import pytest
import trustme

from broker import Broker, free_port, missing_tools
from tests.support.deployment import Deployment
from tests.support.needs import need

SASL_USER, SASL_PASSWORD = "skyledger", "only-for-this-test"


class PostgreSQL:
    """A PostgreSQL server in a temporary folder, which a test may stop, crash and restart."""

    def __init__(self, programs):
        self._programs, self.port = programs, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="skyledger-postgresql-"))
        self._user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._call(
            "initdb", "-D", "data", "-U", "skyledger", "-A", "trust", "-E", "UTF8", "--no-sync"
        )

    def _call(self, program, *arguments):
        command = [self._programs / program, *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, capture_output=True)

    def start(self):
        """Start it in a time zone far from UTC, to expose any code that relies on the zone."""
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off -c timezone=Asia/Kathmandu"
        self._call("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", options)

    def stop(self):
        self._call("pg_ctl", "stop", "-w", "-D", "data", "-m", "fast")

    def crash(self):
        """Stop it without a checkpoint, so that it must recover when it next starts."""
        self._call("pg_ctl", "stop", "-w", "-D", "data", "-m", "immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        """Create an empty database, and return its URL."""
        server, name = f"postgresql://skyledger@127.0.0.1:{self.port}", f"t{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


def find_postgresql():
    """Return the folder of PostgreSQL's programs, or None if they are not installed."""
    found = shutil.which("pg_ctl") or max(
        Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None
    )
    return found and Path(found).parent


@pytest.fixture(scope="session")
def postgresql():
    programs = find_postgresql()
    need(programs, "PostgreSQL's server is not installed: pg_ctl was not found")
    server = PostgreSQL(programs)
    server.start()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """A broker with three listeners: plain, mutual TLS, and SASL over TLS."""
    need(not missing_tools(), f"Kafka runs from its Maven jars; not found: {missing_tools()}")
    folder, authority = tmp_path_factory.mktemp("kafka"), trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name in ("broker", "client"):
        issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        key = subprocess.run(  # Kafka reads keys in PKCS #8 only
            ["openssl", "pkcs8", "-topk8", "-nocrypt"],
            input=issued.private_key_pem.bytes(),
            capture_output=True,
            check=True,
        ).stdout
        (folder / f"{name}.pem").write_bytes(key + issued.cert_chain_pems[0].bytes())
    addresses = {protocol: f"127.0.0.1:{free_port()}" for protocol in ("SSL", "SASL_SSL")}
    broker = Broker(
        folder,
        free_port(),
        {
            "extra.listeners": ",".join(f"{name}://{at}" for name, at in addresses.items()),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": folder / "ca.pem",
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
        },
    )
    broker.secure_addresses = addresses
    broker.start(("--add-scram", f"SCRAM-SHA-512=[name={SASL_USER},password={SASL_PASSWORD}]"))
    yield broker
    broker.stop()


@pytest.fixture
def deployment(kafka, postgresql, tmp_path):
    deployment = Deployment(kafka, postgresql, tmp_path)
    yield deployment
    deployment.close()
