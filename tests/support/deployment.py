"""A deployment for tests: workers in their own processes, with their own topics and database."""

import asyncio
import json
import signal
import urllib.request
import uuid

import psycopg
from aiokafka.errors import KafkaError
from prometheus_client.parser import text_string_to_metric_families

from skyledger.runtime.kafka.cluster import LagReader
from skyledger.runtime.settings import KafkaSettings
from skyledger_cli.pipeline import build_stages
from skyledger_cli.settings import Settings
from tests.support.command import spawn, wait_for


class WorkerProcess:
    """A `skyledger` command in a process of its own, watched through its log and its metrics."""

    def __init__(self, arguments, log, env, module="skyledger_cli"):
        self.log, self.start = log, lambda: spawn(*arguments, log=log, env=env, module=module)
        self.process = self.start()

    def entries(self, message=None):
        """Return the log's entries, or those with this message. Every line must be JSON."""
        entries = [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
        return [entry for entry in entries if message in (None, entry["message"])]

    def wait_for(self, message, count=1):
        """Wait until the message has been logged this often. Fail if the process ends first."""

        def logged():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            return len(self.entries(message)) >= count

        wait_for(logged, f"{message!r} in {self.log}")

    def metrics(self):
        port = self.entries("metrics served")[0]["port"]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/metrics") as reply:
            families = text_string_to_metric_families(reply.read().decode())
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """Return the sum of the samples that have these labels, or None if there are none."""
        samples = [
            s for s in self.metrics() if s.name == name and labels.items() <= s.labels.items()
        ]
        return sum(sample.value for sample in samples) if samples else None

    def terminate(self):
        """Send SIGTERM, and return the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(120)


class Deployment:
    """A new database and a new topic prefix on the shared servers, and the workers on them."""

    def __init__(self, broker, postgresql, folder, partitions=3):
        self.folder, self.workers, self._supervised = folder, [], []
        self.database_url = postgresql.new_database()
        self.kafka = KafkaSettings(
            bootstrap_servers=broker.address,
            prefix=f"{uuid.uuid4().hex[:8]}.",
            partitions=partitions,
        )
        self.env = {
            "SKYLEDGER_DATABASE_URL": self.database_url,
            "SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS": broker.address,
            "SKYLEDGER_KAFKA__PREFIX": self.kafka.prefix,
            "SKYLEDGER_KAFKA__PARTITIONS": str(partitions),
            "SKYLEDGER_KAFKA__SESSION_TIMEOUT_S": "6",
        }

    def serve(self, *stages, **env):
        log = self.folder / f"{len(self.workers)}-{stages[0]}.log"
        arguments = "serve", *stages, "--metrics-port", 0
        self.workers.append(WorkerProcess(arguments, log, self.env | env))
        return self.workers[-1]

    def supervise(self, module, *arguments):
        """Start a worker that `wait_until_idle` restarts whenever it has been killed."""
        log = self.folder / f"{len(self.workers)}-{arguments[-1]}.log"
        self.workers.append(WorkerProcess(arguments, log, self.env, module))
        self._supervised.append(self.workers[-1])

    def count(self, rows):
        """Count rows. The argument is a table's name, with or without a WHERE clause."""
        with psycopg.connect(self.database_url) as connection:
            try:
                return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]
            except psycopg.errors.UndefinedTable:
                return 0

    def database_bytes(self):
        with psycopg.connect(self.database_url) as connection:
            return connection.execute("SELECT pg_database_size(current_database())").fetchone()[0]

    async def _lag(self, only):
        async def lag_of(stage):
            async with LagReader(self.kafka, stage.name, stage.reads) as reader:
                return sum((await reader.by_topic()).values())

        stages = (one for one in build_stages(Settings()) if only in (None, one.name))
        return sum(await asyncio.gather(*map(lag_of, stages)))

    def work_left(self, only=None):
        """Return whether any outbox has events, any flush is due, or any stage has lag."""
        in_sql = self.count("event_log") + self.count("shards WHERE due_at_s IS NOT NULL")
        try:
            return in_sql or asyncio.run(self._lag(only))
        except KafkaError:  # a broker that has just started has no coordinator yet
            return True

    def wait_until_idle(self, only=None):
        """Wait until no work is left. With `only`, the lag of that stage alone counts.

        Work may move from a topic to the database during a check, so three in a row must find none.
        """

        def idle():
            for worker in (one for one in self._supervised if one.process.poll() == -9):
                worker.process = worker.start()
            for worker in self.workers:
                assert worker.process.poll() in (None, 0, -9), worker.log.read_text()[-3000:]
            return not any(self.work_left(only) for _ in range(3))

        wait_for(idle, "the deployment to finish", timeout_s=600, every_s=0.5)

    def close(self):
        for worker in self.workers:
            worker.process.kill()
            worker.process.wait()
