"""The files of one call, and a tally of what came of them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from skyledger.events import Event, Reject, WeatherUpdated
from skyledger_ingest import IngestSettings, read_file, read_space_weather_file

_REJECTS_SHOWN = 10


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path]
    space_weather: Path | None = None

    @cached_property
    def files(self) -> list[Path]:
        """A folder stands for the files directly in it, less the hidden ones."""
        files = [self.space_weather] if self.space_weather else []
        for path in self.paths:
            if path.is_dir():
                files += sorted(p for p in path.iterdir() if p.is_file() and p.name[0] != ".")
            else:
                files.append(path)
        return files

    def events(
        self, settings: IngestSettings, progress: Callable[[str, int, int], None]
    ) -> Iterator[Event]:
        for done, path in enumerate(self.files):
            progress("ingest: files", done, len(self.files))
            read = read_space_weather_file if path == self.space_weather else read_file
            yield from read(path, settings)
            progress("ingest: files", done + 1, len(self.files))


@dataclass
class Tally:
    by_type: Counter[str] = field(default_factory=Counter)
    weather_days: int = 0
    first_rejects: list[Reject] = field(default_factory=list)

    def add(self, events: Sequence[Event]) -> None:
        self.by_type.update(event.type for event in events)
        for event in events:
            if isinstance(event, WeatherUpdated):
                self.weather_days += len(event.bulletin.days)
            elif isinstance(event, Reject) and len(self.first_rejects) < _REJECTS_SHOWN:
                self.first_rejects.append(event)

    @property
    def refused(self) -> int:
        return self.by_type["reject"]
