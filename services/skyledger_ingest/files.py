"""Recognises a file by its content, and turns each record into an event or a reject."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from skyledger.events import ElementsReceived, Event, Reject, WeatherUpdated
from skyledger.events.base import as_text
from skyledger.formats.omm import is_omm, read_omms
from skyledger.formats.space_weather import is_space_weather, read_space_weather
from skyledger.formats.text import Reading, Refusal, UnreadableError, read_text
from skyledger.formats.tle import is_tle, read_tles
from skyledger.options import Options

STAGE = "ingest"
_EMPTY_REPLIES = ("no gp data found", "[]")  # CelesTrak's and Space-Track's


class IngestSettings(Options):
    largest_file_mib: int = Field(default=256, ge=1)
    """A text file larger than this, once unpacked, is refused."""


class _Format(NamedTuple):
    recognise: Callable[[str], bool]
    read: Callable[[str], Reading[Any]]
    wrap: Callable[[Any, str], Event]


def _received(element_set: Any, source: str) -> Event:
    return ElementsReceived(element_set=element_set, source=source)


_SPACE_WEATHER = _Format(
    is_space_weather, read_space_weather, lambda bulletin, _: WeatherUpdated(bulletin=bulletin)
)
# OMM comes before TLE, because Space-Track's OMMs quote the TLE's lines.
_FORMATS = (
    _SPACE_WEATHER,
    _Format(is_omm, read_omms, _received),
    _Format(is_tle, read_tles, _received),
)


def read_file(path: Path, settings: IngestSettings | None = None) -> Iterator[Event]:
    """Every event in the file, with a `Reject` for whatever cannot be read."""
    return _read(path, _FORMATS, "element sets or space weather", settings or IngestSettings())


def read_space_weather_file(path: Path, settings: IngestSettings | None = None) -> Iterator[Event]:
    """As `read_file`, for a file that must hold space weather."""
    return _read(path, (_SPACE_WEATHER,), "CelesTrak space weather", settings or IngestSettings())


def _read(
    path: Path, formats: tuple[_Format, ...], expected: str, settings: IngestSettings
) -> Iterator[Event]:
    name = as_text(str(path))
    try:
        text = read_text(path, settings.largest_file_mib * 2**20)
    except UnreadableError as error:
        yield Reject.of(STAGE, name, str(error))
        if not (text := error.salvaged):
            return
    if len(text) < 100 and text.strip().lower() in _EMPTY_REPLIES:
        return
    found = next((one for one in formats if one.recognise(text)), None)
    if found is None:
        opening = text[:1000].strip().partition("\n")[0][:80]
        reason = (
            f"it is not a file of {expected}; it begins {opening!r}" if opening else "it is empty"
        )
        yield Reject.of(STAGE, name, reason, text)
        return
    for item in found.read(text):
        if isinstance(item, Refusal):
            source = f"{name}, {item.place}" if item.place else name
            yield Reject.of(STAGE, source, item.reason, item.payload)
        else:
            yield found.wrap(item[1], f"{name}, {item[0]}")
