"""Reads a file into events, with a `Reject` for each record that cannot be read.

A file is recognised by its content, never by its name. `readers` lists the text formats.
"""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from skyledger.events import (
    ConjunctionMessage,
    ConjunctionReceived,
    ElementSet,
    ElementsReceived,
    Ephemeris,
    EphemerisReceived,
    Event,
    OrientationBulletin,
    OrientationUpdated,
    RadarRanges,
    Reject,
    SatcatReceived,
    SatcatRecord,
    Track,
    TrackMeasured,
    WeatherUpdated,
)
from skyledger.events.base import as_text, content_id
from skyledger.events.element_rows import ElementBatch, Row, row_of
from skyledger.formats.frames.sidecars import SIDECAR_SUFFIX, frame_of
from skyledger.formats.sensors import Sensors
from skyledger.formats.space_weather import is_space_weather
from skyledger.formats.text.decoding import (
    HEAD_CHARACTERS,
    Reading,
    Refusal,
    UnreadableError,
    open_decompressed,
    opening_bracket,
    read_text,
)
from skyledger.formats.text.limits import without_long_lines

from .readers import InputRecord, NamedFormat, RadarFormat, find_format
from .settings import STAGE, IngestSettings

_ROW_OR_SET = tuple, ElementSet
_EMPTY_REPLIES = ("no gp data found", "[]")  # CelesTrak's and Space-Track's
_EMPTY_REPLY_CHARACTERS = 100
"""Only a text shorter than this can be an empty reply.

This chosen value spares copying a large file.
"""
_FIRST_LINE_SEARCH_CHARACTERS = 1000
"""How far into an unrecognised file its first line is sought.

This chosen value passes some blank lines.
"""
_QUOTED_LINE_CHARACTERS = 80
"""How much of that line the reject quotes. This chosen value is the width of a terminal."""


def read_file(
    path: Path,
    settings: IngestSettings | None = None,
    sensors: Sensors | None = None,
    *,
    only_weather: bool = False,
    batch_sets: int | None = None,
) -> Iterator[Event]:
    """Yield every event in the file, with a `Reject` for whatever cannot be read.

    Observations need their sensor to be in `sensors`. With `only_weather`, a file that is not space
    weather is refused. With `batch_sets`, which is for the embedded runner, up to that many element
    sets come as one `ElementBatch`.
    """
    path = frame_of(path)
    name, settings = as_text(str(path)), settings or IngestSettings()
    if path.suffix == SIDECAR_SUFFIX:
        yield Reject.of(STAGE, name, "there is no FITS frame of the same name beside this solution")
        return
    if _is_fits(path) and not only_weather:
        from .frames import read_frame  # astropy takes half a second to load

        yield from read_frame(path, sensors or Sensors())
        return
    try:
        text = read_text(path, settings.largest_file_mib * 2**20)
    except UnreadableError as error:
        yield Reject.of(STAGE, name, str(error))
        if not (text := error.salvaged):
            return
    if len(text) < _EMPTY_REPLY_CHARACTERS and text.strip().lower() in _EMPTY_REPLIES:
        return
    if not _is_xml_or_json(text):
        text, overlong = without_long_lines(text)
        yield from (_to_event(refusal, name) for refusal in overlong)
        if overlong and not text.strip():
            return
    if only_weather and not is_space_weather(text):
        yield _unrecognised(name, text, "CelesTrak space weather")
        return
    events = _read_text_format(path, text, settings, sensors or Sensors(), batch_sets)
    yield next(events, None) or Reject.of(STAGE, name, "it holds no records", text)
    yield from events


def _read_text_format(
    path: Path, text: str, settings: IngestSettings, sensors: Sensors, batch_sets: int | None
) -> Iterator[Event]:
    name = as_text(str(path))
    if (text_format := find_format(text)) is None:
        yield _unrecognised(name, text, "element sets, observations or space weather")
    elif isinstance(text_format, RadarFormat):
        yield from text_format.read(path, text, sensors)
    elif isinstance(text_format, NamedFormat):
        yield from (_to_event(item, name) for item in text_format.read(text, path.name))
    elif batch_sets is None:
        yield from (_to_event(item, name) for item in text_format.read(text, sensors, settings))
    else:
        read_rows = text_format.read_rows
        items = read_rows(text) if read_rows else text_format.read(text, sensors, settings)
        yield from _in_batches(items, name, text, batch_sets)


def _in_batches(items: Reading[Any], name: str, text: str, max_sets: int) -> Iterator[Event]:
    """Gather the element sets and their rows into batches. Any other item gets its own event."""
    locations, rows = list[str](), list[Row]()
    text_id = cache(lambda: content_id(as_text(text)))

    def batch() -> ElementBatch:
        """Its id is a hash of the text and its place in it, which spares hashing its rows."""
        batch_id = content_id(repr((name, text_id(), locations[0], len(rows))))
        return ElementBatch(id=batch_id, file=f"{name}, ", locations=locations, rows=rows)

    for item in items:
        if isinstance(item, Refusal) or not (item[0] and isinstance(item[1], _ROW_OR_SET)):
            yield _to_event(item, name)
            continue
        locations.append(item[0])
        rows.append(item[1] if isinstance(item[1], tuple) else row_of(item[1]))
        if len(rows) == max_sets:
            yield batch()
            locations, rows = [], []
    if rows:
        yield batch()


def _is_fits(path: Path) -> bool:
    with suppress(OSError, EOFError, zlib.error), open_decompressed(path) as stream:
        return stream.read(9) == b"SIMPLE  ="
    return False


def _is_xml_or_json(text: str) -> bool:
    """Tell whether the text is XML or JSON, which may be all on one line of any length."""
    return bool(opening_bracket(text) and re.search(r'</|<\w+[\s>]|"\s*:', text[:HEAD_CHARACTERS]))


def _to_event(item: tuple[str, InputRecord] | Refusal, name: str) -> Event:
    """Wrap a record or a refusal in its event, whose source is the file and the location in it."""
    location = item.location if isinstance(item, Refusal) else item[0]
    source = f"{name}, {location}" if location else name
    if isinstance(item, Refusal):
        return Reject.of(STAGE, source, item.reason, item.payload)
    if isinstance(record := item[1], ElementSet):
        return ElementsReceived(element_set=record, source=source)
    if isinstance(record, Track):
        return track_event(record, source)
    if isinstance(record, SatcatRecord):
        return SatcatReceived(record=record, source=source)
    if isinstance(record, Ephemeris):
        return EphemerisReceived(ephemeris=record, source=source)
    if isinstance(record, ConjunctionMessage):
        return ConjunctionReceived(message=record, source=source)
    if isinstance(record, OrientationBulletin):
        return OrientationUpdated(bulletin=record)
    return WeatherUpdated(bulletin=record)


def track_event(track: Track, source: str, causes: tuple[str, ...] = ()) -> Event:
    """Wrap a track in its event. An array radar's ranges, if alone, belong to one of its passes."""
    range_only = not any(
        sample.has_angles or sample.range_rate_m_s is not None for sample in track.samples
    )
    event_type = RadarRanges if range_only and track.sensor.kind == "array-radar" else TrackMeasured
    return event_type(causes=causes, track=track, source=source)


def _unrecognised(name: str, text: str, expected: str) -> Reject:
    opening = (
        text[:_FIRST_LINE_SEARCH_CHARACTERS].strip().partition("\n")[0][:_QUOTED_LINE_CHARACTERS]
    )
    reason = f"it is not a file of {expected}; it begins {opening!r}" if opening else "it is empty"
    return Reject.of(STAGE, name, reason, text)
