"""One Apache Kafka broker in KRaft mode on loopback, from its Maven jars. Needs Java 17 or later.

    python deploy/broker/broker.py [--port 9092] [--data .broker]

It is for trials and tests: it has one replica and no authentication.
"""

import argparse
import base64
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
_CLASSPATH_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath"
_START_TIMEOUT_S = 120


def missing_tools() -> list[str]:
    return [tool for tool in ("mvn", "java") if not shutil.which(tool)]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Broker:
    def __init__(self, folder: Path, port: int, properties: Mapping[str, str] | None = None):
        """`properties` add to or replace ours. A listener in `extra.listeners` is added."""
        self.folder, self.port = folder.resolve(), port
        self.address = f"127.0.0.1:{port}"
        self._properties = dict(properties or {})
        self._controller_port = free_port()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, format_arguments: tuple[str, ...] = ()) -> None:
        """Returns once it listens. A later start finds the data of an earlier one."""
        self.folder.mkdir(parents=True, exist_ok=True)
        config, log = self.folder / "server.properties", self.folder / "broker.log"
        config.write_text("".join(f"{name}={value}\n" for name, value in self._config().items()))
        java = ["java", "-Xmx768m", "-XX:TieredStopAtLevel=1", "-cp", self._classpath()]
        if not (self.folder / "data/meta.properties").exists():
            cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            storage = [
                "kafka.tools.StorageTool",
                "format",
                f"--cluster-id={cluster}",
                "-c",
                str(config),
            ]
            _call([*java, *storage, *format_arguments])
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                [*java, "kafka.Kafka", str(config)], stdout=output, stderr=subprocess.STDOUT
            )
        deadline = time.monotonic() + _START_TIMEOUT_S
        while b"Kafka Server started" not in log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.2)

    def wait(self) -> int:
        return self._process.wait() if self._process else 0

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(30)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def crash(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def _classpath(self) -> str:
        listing = self.folder / "classpath.txt"
        _call(["mvn", "-q", "-B", "-f", str(POM), _CLASSPATH_GOAL, f"-Dmdep.outputFile={listing}"])
        return listing.read_text()

    def _config(self) -> dict[str, str]:
        properties = dict(self._properties)
        listeners = f"PLAINTEXT://{self.address}"
        if extra := properties.pop("extra.listeners", None):
            listeners += f",{extra}"
        controller = f"127.0.0.1:{self._controller_port}"
        return {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL"
            ),
            "log.dirs": (self.folder / "data").as_posix(),
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "4",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "group.initial.rebalance.delay.ms": "0",
            **properties,
        }


def _call(command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


def main() -> int:
    parser = argparse.ArgumentParser(description="Run one Kafka broker on loopback.")
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data", type=Path, default=Path(".broker"))
    arguments = parser.parse_args()
    if missing := missing_tools():
        sys.exit(f"the broker needs Maven and Java 17 or later; not found: {', '.join(missing)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    broker = Broker(arguments.data, arguments.port)
    try:
        broker.start()
        print(
            f"Kafka listens on {broker.address}, with its data and log in {arguments.data}.",
            flush=True,
        )
        return broker.wait()
    except KeyboardInterrupt:
        return 0
    except RuntimeError as error:
        sys.exit(str(error))
    finally:
        broker.stop()


if __name__ == "__main__":
    sys.exit(main())
