"""The settings of the runners."""

from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, model_validator

from skyledger.options import Options


class RuntimeSettings(Options):
    batch_events: int = Field(default=20_000, ge=1, le=30_000)
    """The most events in one transaction."""
    idle_s: float = Field(default=30.0, gt=0)
    """A backlog that gets no end-of-input marker is settled after this long without input."""
    retention_days: float = Field(default=7.0, gt=0)
    """How long "seen" marks are kept, and events on the topics that are not compacted."""


class KafkaSettings(Options):
    bootstrap_servers: str = Field(default="127.0.0.1:9092", pattern=r"^[^\s/]+$")
    """`host:port`, or several with commas between."""
    prefix: str = Field(default="", pattern=r"^[\w.-]*$")
    """Put before every topic and group name, so that deployments can share a cluster."""
    partitions: int = Field(default=6, ge=1, le=1000)
    """Of each keyed topic, and so the most workers of one stage. Fixed once the topics exist."""
    replication_factor: int | None = Field(default=None, ge=1)
    """Of the topics that we create. By default 3, or the number of brokers if that is less."""
    session_timeout_s: float = Field(default=45.0, ge=6)
    """How long a dead worker's partitions wait for another."""
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """As in Kafka's own clients."""
    ssl_ca_file: FilePath | None = None
    """PEM authorities to trust, in place of the system's."""
    ssl_certificate_file: FilePath | None = None
    """A PEM client certificate, for mutual TLS."""
    ssl_key_file: FilePath | None = None
    """Its key, if that is not in the same file."""
    ssl_key_password: SecretStr | None = None
    """If the key is encrypted."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    """As in Kafka's own clients."""
    sasl_username: str | None = None
    """Needed with a SASL protocol."""
    sasl_password: SecretStr | None = None
    """Needed with a SASL protocol."""

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        """Credentials that the protocol ignores would give a false sense of safety."""
        protocol = f"security_protocol is {self.security_protocol}"
        if self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{protocol}, so set sasl_username and sasl_password")
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError(f"SASL credentials are set, but {protocol}")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_certificate_file):
            raise ValueError(f"TLS files are set, but {protocol}")
        return self


class MetricsSettings(Options):
    host: str = "127.0.0.1"
    """Where `serve` offers `/metrics`."""
    port: int = Field(default=9464, ge=0, le=65_535)
    """0 takes any free port, and logs it."""


class LogSettings(Options):
    level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] | None = None
    """By default INFO for `serve`, and WARNING for the other commands."""
    format: Literal["json", "text"] | None = None
    """By default JSON lines for `serve`, and text for the other commands."""
