"""Reads the files of one call, and counts what came of them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from skyledger.errors import UsageError
from skyledger.events import Event, Reject, VoltageBlock, WeatherUpdated
from skyledger.formats.frames.sidecars import frame_of
from skyledger.formats.radar.sigmf import metadata_path
from skyledger.formats.sensors import Sensors, read_sensors
from skyledger.runtime.received_sensors import all_sensors
from skyledger_ingest import IngestSettings, read_file
from skyledger_ingest.feeds.settings import FeedSettings
from skyledger_ingest.retries import retry_rejects

from .settings import Settings
from .store import stored_rejects

_REJECTS_SHOWN = 10
"""The most rejects that a summary lists, so that it fits on one screen."""


@dataclass(frozen=True)
class Inputs:
    """Everything that `run` or `ingest` was given to read."""

    paths: Sequence[Path]
    space_weather: Path | None = None
    sensors: Sensors = field(default_factory=Sensors)
    rejects: Sequence[Reject] = ()
    """Earlier rejects, which `--retry-rejects` reads again."""
    mended: list[str] = field(default_factory=list)
    """The ids of those that have given events, as `events` finds them."""

    def with_rejects(self, home: Path | None, settings: Settings) -> "Inputs":
        """Add the stored rejects. If no sensors were given, they get those of the feeds."""
        sensors, feeds = self.sensors, settings.of(FeedSettings)
        if not sensors.known:
            received = all_sensors(settings.feeds_folder(home), feeds.sensors)
            sensors = replace(received, default=feeds.sensor)
        return replace(self, sensors=sensors, rejects=stored_rejects(home, settings))

    @cached_property
    def files(self) -> list[Path]:
        """The files to read. A folder stands for the files directly in it, except hidden ones."""
        files = [self.space_weather] if self.space_weather else []
        for path in self.paths:
            if path.is_dir():
                files += sorted(p for p in path.iterdir() if p.is_file() and p.name[0] != ".")
            else:
                files.append(path)
        return list(dict.fromkeys(frame_of(metadata_path(one)) for one in files))

    def events(
        self,
        settings: IngestSettings,
        progress: Callable[[str, int, int], None],
        batch_sets: int | None = None,
    ) -> Iterator[Event]:
        """Yield the events of every file, and then of every reject that is tried again.

        `batch_sets` is as for `read_file`.
        """
        for done, path in enumerate(self.files):
            progress("ingest: files", done, len(self.files))
            yield from read_file(
                path,
                settings,
                self.sensors,
                only_weather=path == self.space_weather,
                batch_sets=batch_sets,
            )
            progress("ingest: files", done + 1, len(self.files))
        yield from retry_rejects(self.rejects, settings, self.sensors, self.mended)


def choose_sensors(path: Path | None, default: str | None) -> Sensors:
    """Read the sensors file, with `default` as the sensor of files that name none."""
    sensors = read_sensors(path) if path else Sensors()
    known = sensors.known
    if default is not None and default not in known:
        names = f"{path} has {', '.join(known) or 'none'}" if path else "give its file as --sensors"
        raise UsageError(f"--sensor: there is no sensor {default!r}; {names}")
    return replace(sensors, default=default)


@dataclass
class Tally:
    """Counts of the events that a call wrote, for its summary."""

    by_type: Counter[str] = field(default_factory=Counter)
    weather_days: int = 0
    voltage_seconds: float = 0.0
    lost_samples: int = 0
    retried_keys: int = 0
    first_rejects: list[Reject] = field(default_factory=list)

    def add(self, events: Sequence[Event]) -> None:
        for event in events:
            self.by_type[event.type] += event.record_count
            if isinstance(event, WeatherUpdated):
                self.weather_days += len(event.bulletin.days)
            elif isinstance(event, VoltageBlock):
                self.voltage_seconds += event.sample_count / event.sample_rate_hz
                self.lost_samples += event.lost_samples
            elif isinstance(event, Reject) and len(self.first_rejects) < _REJECTS_SHOWN:
                advised = (one.reason for one in self.first_rejects if "\n" in one.reason)
                if event.reason not in advised:  # an unknown sensor is explained once
                    self.first_rejects.append(event)

    @property
    def refused(self) -> int:
        return self.by_type["reject"]
