"""The settings of the feeds."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from skyledger.events.base import NoradId, UtcTime
from skyledger.options import Options

Url = Annotated[str, Field(pattern=r"^https?://[^\s/]+$")]


class StreamSettings(Options):
    sync_epoch: UtcTime
    """When the packet counter was zero."""
    centre_hz: float = Field(gt=0)
    sample_rate_hz: float = Field(default=78_125.0, ge=1e3, le=1e7)
    host: str = "127.0.0.1"
    port: int = Field(default=7200, ge=0, le=65_535)
    sensor: str | None = None


class FeedSettings(Options):
    folders: tuple[Path, ...] = ()
    """Watched, with their subfolders. Their files are read and left alone."""
    settle_s: float = Field(default=1.0, ge=0.1, le=3600)
    """A file is complete once it has not changed for this long."""
    sensors: Path | None = None
    """The sensors file. It is read again for each file of input."""
    sensor: str | None = None
    """The sensor of files that name none."""
    state_folder: Path | None = None
    """For the inbox and the ledger. With a home, `feeds` inside it by default."""
    radar: StreamSettings | None = None
    """A table of `sync_epoch`, `centre_hz` and the other options of `listen`."""
    celestrak_queries: tuple[
        Annotated[str, Field(pattern=r"^(GROUP|CATNR|INTDES|NAME|SPECIAL)=.+")], ...
    ] = ()
    """Such as `GROUP=active` or `SPECIAL=DECAYING`."""
    celestrak_weather: bool = False
    """Download space weather every 12 hours."""
    celestrak_url: Url = "https://celestrak.org"
    """For a mirror."""
    spacetrack_user: str | None = None
    """With it, the latest element sets are downloaded every hour."""
    spacetrack_password: SecretStr | None = None
    """Needed with a user."""
    spacetrack_histories: tuple[NoradId, ...] = ()
    """Objects whose whole history is downloaded, once."""
    spacetrack_url: Url = "https://www.space-track.org"
    """For a mirror."""

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        if bool(self.spacetrack_user) != bool(self.spacetrack_password):
            raise ValueError("set both spacetrack_user and spacetrack_password")
        return self
