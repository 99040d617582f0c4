"""The settings of the two runners, of the Kafka clients, and of metrics and logs."""

from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, model_validator

from skyledger.options import Options


class RuntimeSettings(Options):
    """How both runners batch, flush and expire events."""

    batch_events: int = Field(default=20_000, ge=1, le=30_000)
    """The most events in one transaction. The default was chosen to make commits rare, and the
    upper limit keeps a batch's keys under SQLite's 32,766 parameters. In `skyledger run`, five
    element sets count as one event.
    """
    second_process: bool = True
    """The embedded runner shares a backlog of thousands of objects' element sets with a second
    process, which ends with that backlog. Turn this off to spare its core and its memory.
    """
    idle_s: float = Field(default=30.0, gt=0)
    """A backlog that gets no end-of-input marker is flushed after this long without input. The
    default was chosen: a shorter wait gives earlier results and repeats more work.
    """
    max_wait_s: float = Field(default=300.0, gt=0)
    """A backlog is due this long after its first key was deferred, even if input never pauses or
    `idle_s` is longer. The default was chosen as ten times that of `idle_s`, so that steady input
    repeats little work.
    """
    retention_days: float = Field(default=7.0, gt=0)
    """How long processed ids, and the events of topics that are not compacted, are kept. The
    default is Kafka's own.
    """
    database_timeout_s: float = Field(default=60.0, ge=1, le=3600)
    """PostgreSQL frees the locks of a worker that is silent for this long. A worker waits as long
    for a lock, or for a silent server, and then tries again. The default was chosen to be a little
    over `kafka.session_timeout_s`, after which another worker wants those locks.
    """
    max_transaction_s: float = Field(default=14_400.0, gt=0)
    """A worker that is in one transaction for longer than this loses its locks, and fails its
    liveness probe. The default of four hours was chosen to be far beyond any healthy flush.
    """


class KafkaSettings(Options):
    """How to reach the Kafka cluster, and how to lay out the topics on it."""

    bootstrap_servers: str = Field(default="127.0.0.1:9092", pattern=r"^[^\s/]+$")
    """The brokers to contact first, each as `host:port`, with commas between them."""
    prefix: str = Field(default="", pattern=r"^[\w.-]*$")
    """This is put before every topic and group name, so that deployments can share a cluster."""
    partitions: int = Field(default=6, ge=1, le=1000)
    """The partitions of each keyed topic, and so the most workers of one stage. It is fixed once
    the topics exist, and the default was chosen to divide evenly among 1, 2, 3 or 6 workers.
    """
    replication_factor: int | None = Field(default=None, ge=1)
    """The replication factor of the topics that Skyledger creates. By default it is 3, or the
    number of brokers if that is less.
    """
    session_timeout_s: float = Field(default=45.0, ge=6)
    """How long a dead worker's partitions wait before they are reassigned. The default is that of
    Kafka's Java consumer, and the minimum is the least that a broker accepts by default.
    """
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """The protocol used with the brokers, as `security.protocol` in Kafka's own clients."""
    ssl_ca_file: FilePath | None = None
    """A PEM file of the certificate authorities to trust, in place of the system's."""
    ssl_certificate_file: FilePath | None = None
    """A PEM file with the client's certificate, for mutual TLS."""
    ssl_key_file: FilePath | None = None
    """The client certificate's private key, if it is not in the certificate's file."""
    ssl_key_password: SecretStr | None = None
    """The password of the client's private key, if that is encrypted."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    """The SASL mechanism, as `sasl.mechanism` in Kafka's own clients."""
    sasl_username: str | None = None
    """The user name, which the SASL protocols need."""
    sasl_password: SecretStr | None = None
    """The password, which the SASL protocols need."""

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @model_validator(mode="after")
    def _credentials_match_protocol(self) -> Self:
        """Refuse missing credentials, and also any that the protocol would silently ignore."""
        protocol = f"security_protocol is {self.security_protocol}"
        if self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{protocol}, so set sasl_username and sasl_password")
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError(f"SASL credentials are set, but {protocol}")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_certificate_file):
            raise ValueError(f"TLS files are set, but {protocol}")
        return self


class MetricsSettings(Options):
    """Where a process on Kafka serves `/metrics`, `/healthz` and `/readyz`."""

    host: str = "127.0.0.1"
    """The address on which `serve`, `feeds` and `web` offer metrics and probes on Kafka."""
    port: int = Field(default=9464, ge=0, le=65_535)
    """The port for metrics and probes. With 0, any free port is taken and logged."""


class LogSettings(Options):
    """What is logged on standard error, and in which form."""

    level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] | None = None
    """The lowest level that is logged. By default it is INFO for commands that run until they are
    stopped, and WARNING for the others, and for `up` and `web` at a terminal.
    """
    format: Literal["json", "text"] | None = None
    """The form of the log. By default it is JSON lines for commands that run until they are
    stopped, and text for the others, and for `up` and `web` at a terminal.
    """
