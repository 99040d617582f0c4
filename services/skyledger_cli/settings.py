"""Every setting, from a TOML file and from the environment."""

from pathlib import Path

from pydantic import DirectoryPath, SecretStr, ValidationError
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
from skyledger.runtime.settings import KafkaSettings, LogSettings, MetricsSettings, RuntimeSettings
from skyledger_association.settings import AssociationSettings
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_decay.settings import ReentrySettings, ScreeningSettings
from skyledger_ingest import IngestSettings
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_optical.settings import OpticalSettings
from skyledger_radar.settings import RadarSettings
from skyledger_web.settings import WebSettings


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SKYLEDGER_",
        env_nested_delimiter="__",
        frozen=True,
        use_attribute_docstrings=True,
    )

    database_url: SecretStr | None = None
    """PostgreSQL, for `serve` and for `export` without `--home`."""
    orekit_data: DirectoryPath | None = None
    """Your own copy of Orekit's data folder, for current Earth orientation."""
    kafka: KafkaSettings = KafkaSettings()
    runtime: RuntimeSettings = RuntimeSettings()
    metrics: MetricsSettings = MetricsSettings()
    log: LogSettings = LogSettings()
    ingest: IngestSettings = IngestSettings()
    feeds: FeedSettings = FeedSettings()
    web: WebSettings = WebSettings()
    screening: ScreeningSettings = ScreeningSettings()
    reentry: ReentrySettings = ReentrySettings()
    radar: RadarSettings = RadarSettings()
    optical: OpticalSettings = OpticalSettings()
    association: AssociationSettings = AssociationSettings()
    catalogue: CatalogueSettings = CatalogueSettings()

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
        changed = getattr(self, group).model_copy(update={"port": port})
        return self if port is None else self.model_copy(update={group: changed})

    def database(self, otherwise: str) -> URL:
        if self.database_url is None:
            raise UsageError(f"{otherwise}set database_url (SKYLEDGER_DATABASE_URL)")
        return postgresql_url(self.database_url.get_secret_value())


def load_settings(path: Path | None, *, service: bool = False) -> Settings:
    """Also starts the logs, and chooses the physical data."""
    values = read_toml(path) if path else {}
    if private := [key for key in values if key.startswith("_")]:  # the library's own arguments
        raise UsageError(f"{path}: there is no setting {private[0]!r}")
    try:
        settings = Settings(**values)
    except (ValidationError, SettingsError) as error:
        where = f"{path} or the environment" if path else "the environment"
        raise UsageError(f"wrong setting in {where}: {explain(error)}") from None
    configure_logs(settings.log, service=service)
    use_data_folder(settings.orekit_data)
    return settings
