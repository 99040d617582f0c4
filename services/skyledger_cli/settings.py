"""Reads every setting from a TOML file and from the environment."""

import os
from pathlib import Path
from typing import Any

from pydantic import DirectoryPath, SecretStr, ValidationError, create_model
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)
from sqlalchemy import URL

from skyledger.astro.data import use_data_folder
from skyledger.errors import UsageError, explain
from skyledger.formats.text.toml import read_toml
from skyledger.runtime.database import postgresql_url
from skyledger.runtime.logs import configure_logs
from skyledger.runtime.service import Group
from skyledger.runtime.settings import KafkaSettings, LogSettings, MetricsSettings, RuntimeSettings
from skyledger_ingest.feeds.settings import FeedSettings

from .pipeline import SERVICES

PACKAGES = "skyledger_cli", *(one.package for one in SERVICES)
"""The packages that write logs, besides the shared one."""
_GROUPS: dict[str, Any] = {
    name: (group, group()) for service in SERVICES for name, group in service.settings.items()
}
_ServiceSettings = create_model("_ServiceSettings", __base__=BaseSettings, **_GROUPS)


class Settings(_ServiceSettings):
    """The settings of the runtime, and a group for each that a service declares."""

    model_config = SettingsConfigDict(
        env_prefix="SKYLEDGER_",
        env_nested_delimiter="__",
        frozen=True,
        use_attribute_docstrings=True,
    )

    database_url: SecretStr | None = None
    """The URL of the PostgreSQL database, which `serve` needs, and `export` without `--home`."""
    orekit_data: DirectoryPath | None = None
    """The path of your own copy of Orekit's data folder, in place of the installed one."""
    kafka: KafkaSettings = KafkaSettings()
    runtime: RuntimeSettings = RuntimeSettings()
    metrics: MetricsSettings = MetricsSettings()
    log: LogSettings = LogSettings()

    def of(self, group: type[Group]) -> Group:
        """Return the group of settings that is an instance of this class."""
        for _, value in self:
            if isinstance(value, group):
                return value
        raise LookupError(f"no service declares {group.__name__} among its settings")

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """The file's values come as arguments, and the environment overrides them."""
        return env_settings, init_settings

    def with_port(self, group: str, port: int | None) -> "Settings":
        """Return a copy with this port in that group, if the command line gave a port."""
        changed = getattr(self, group).model_copy(update={"port": port})
        return self if port is None else self.model_copy(update={group: changed})

    def feeds_folder(self, home: Path | None) -> Path | None:
        """Return the folder of the feeds' state, if they have one."""
        return self.of(FeedSettings).state_folder or (home / "feeds" if home else None)

    def database(self, otherwise: str) -> URL:
        """Return the URL of PostgreSQL. `otherwise` opens the error's message if there is none."""
        if self.database_url is None:
            raise UsageError(f"{otherwise}set database_url (SKYLEDGER_DATABASE_URL)")
        return postgresql_url(self.database_url.get_secret_value())


def load_settings(path: Path | None, *, service: bool = False) -> Settings:
    """Return the settings, after using them to start the logs and choose the physical data.

    `service` is true for a command that runs until it is stopped, which logs more, and as JSON.
    """
    settings = read_settings(path)
    configure_logs(settings.log, PACKAGES, service=service)
    return settings


def read_settings(path: Path | None) -> Settings:
    """Return the settings, after using them to choose the physical data."""
    values = read_toml(path) if path else {}
    if private := [key for key in values if key.startswith("_")]:  # pydantic's own arguments
        raise UsageError(f"{path}: there is no setting {private[0]!r}")
    try:
        settings = Settings(**values)
    except (ValidationError, SettingsError) as error:
        where = f"{path} or the environment" if path else "the environment"
        raise UsageError(f"wrong setting in {where}: {explain(error)}") from None
    use_data_folder(settings.orekit_data)
    return settings


def unknown_variables() -> list[str]:
    """Return the variables of the environment that start as ours do, and that nothing reads."""
    known = {*Settings.model_fields, "config", "sensors"}
    ours = (name for name in os.environ if name.upper().startswith("SKYLEDGER_"))
    return sorted(
        one for one in ours if one.lower().partition("_")[2].partition("__")[0] not in known
    )
