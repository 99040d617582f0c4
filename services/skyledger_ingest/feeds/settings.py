"""The settings of the live feeds and of the radar's UDP stream."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from skyledger.events.base import NoradId, UtcTime
from skyledger.formats.radar.sigmf import MAX_SAMPLE_RATE_HZ, MIN_SAMPLE_RATE_HZ
from skyledger.options import Options

Url = Annotated[str, Field(pattern=r"^https?://[^\s/]+$")]


class StreamSettings(Options):
    """Where an array radar's UDP stream arrives, and what its packets do not say themselves."""

    sync_epoch: UtcTime
    """The time at which the packet counter was zero."""
    centre_hz: float = Field(gt=0)
    """The radio frequency at the centre of the sampled band."""
    sample_rate_hz: float = Field(default=78_125.0, ge=MIN_SAMPLE_RATE_HZ, le=MAX_SAMPLE_RATE_HZ)
    """The complex samples a second of each antenna. The default is the BIRALES radar's."""
    host: str = "127.0.0.1"
    """The address to bind."""
    port: int = Field(default=7200, ge=0, le=65_535)
    """The UDP port to bind. 0 takes any free port, and logs it."""
    sensor: str | None = None
    """The array radar's name in the sensors file, if it is not the default or the only one."""


class FeedSettings(Options):
    """Which folders are watched and which providers are asked. By default there are none."""

    folders: tuple[Path, ...] = ()
    """The folders to watch, with their subfolders. Their files are read and left in place."""
    settle_s: float = Field(default=1.0, ge=0.1, le=3600)
    """The quiet period: a file is complete once it has not changed for this long. The default was
    chosen for local copies, so raise it for writers that pause.
    """
    sensors: Path | None = None
    """The sensors file. It is read again for each file of input. Sensors files that are uploaded or
    put in a watched folder add to it.
    """
    sensor: str | None = None
    """The name of the sensor for files that name none."""
    state_folder: Path | None = None
    """The folder of the inbox and of the ledger of files and requests. With a home, the default is
    `feeds` inside it.
    """
    radar: StreamSettings | None = None
    """An array radar's UDP stream, as a table of `sync_epoch`, `centre_hz` and the other options of
    `listen`.
    """
    celestrak_queries: tuple[
        Annotated[str, Field(pattern=r"^(GROUP|CATNR|INTDES|NAME|SPECIAL)=.+")], ...
    ] = ()
    """The CelesTrak queries to download every 2 hours, such as `GROUP=active` or
    `SPECIAL=DECAYING`.
    """
    celestrak_weather: bool = False
    """Whether to download CelesTrak's space weather every 12 hours."""
    celestrak_satcat: bool = False
    """Whether to download CelesTrak's SATCAT daily, for types, owners, sizes and decays."""
    celestrak_url: Url = "https://celestrak.org"
    """The address of CelesTrak, or of a mirror."""
    spacetrack_user: str | None = None
    """A Space-Track account. With one, the latest element sets are downloaded every hour."""
    spacetrack_password: SecretStr | None = None
    """The password of that Space-Track account."""
    spacetrack_histories: tuple[NoradId, ...] = ()
    """The catalogue numbers of objects whose whole history is downloaded from Space-Track, once."""
    spacetrack_satcat: bool = True
    """Whether that account also downloads SATCAT daily."""
    spacetrack_conjunctions: bool = False
    """Whether that account also downloads its CDMs, every 8 hours. It must be an operator's."""
    spacetrack_url: Url = "https://www.space-track.org"
    """The address of Space-Track, or of a mirror."""
    earth_orientation: bool = False
    """Whether to download the IERS's Earth orientation daily."""
    iers_url: Url = "https://datacenter.iers.org"
    """The address of the IERS's data centre, or of a mirror."""

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        if bool(self.spacetrack_user) != bool(self.spacetrack_password):
            raise ValueError("set both spacetrack_user and spacetrack_password")
        return self
