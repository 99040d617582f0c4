"""Recognises a file by its content, and turns each record into an event or a reject."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from skyledger.events import (
    ElementSet,
    ElementsReceived,
    Event,
    RadarRanges,
    Reject,
    Track,
    TrackMeasured,
    WeatherBulletin,
    WeatherUpdated,
)
from skyledger.events.base import as_text
from skyledger.events.topics import TOPICS
from skyledger.formats.element_sets.omm import is_omm, read_omms
from skyledger.formats.element_sets.tle import is_tle, read_tles
from skyledger.formats.radar.beam_table import is_beam_table
from skyledger.formats.radar.sigmf import is_sigmf
from skyledger.formats.sensors import Sensors
from skyledger.formats.space_weather import is_space_weather, read_space_weather
from skyledger.formats.text.decoding import (
    HEAD_CHARACTERS,
    Reading,
    Refusal,
    UnreadableError,
    opening_bracket,
    read_text,
    unpacked,
)
from skyledger.formats.text.limits import without_long_lines
from skyledger.formats.tracking.iod import is_iod, read_iod
from skyledger.formats.tracking.mpc import is_mpc, read_mpc
from skyledger.formats.tracking.observation_table import (
    is_observation_table,
    read_observation_table,
)
from skyledger.formats.tracking.tdm_segments import is_tdm

from .radar import passes_of_table, voltages_of
from .settings import STAGE, IngestSettings
from .tracks import tracks_of_points, tracks_of_tdm

_EMPTY_REPLIES = ("no gp data found", "[]")  # CelesTrak's and Space-Track's
_POINT_FORMATS = (
    (is_iod, read_iod),
    (is_mpc, read_mpc),
    (is_observation_table, read_observation_table),
)
_Record = ElementSet | WeatherBulletin | Track


def read_file(
    path: Path,
    settings: IngestSettings | None = None,
    sensors: Sensors | None = None,
    *,
    only_weather: bool = False,
) -> Iterator[Event]:
    """Every event in the file, with a `Reject` for whatever cannot be read."""
    name, settings = as_text(str(path)), settings or IngestSettings()
    if _is_fits(path) and not only_weather:
        from .frames import frame_of  # astropy takes half a second to load

        yield from frame_of(path, sensors or Sensors())
        return
    try:
        text = read_text(path, settings.largest_file_mib * 2**20)
    except UnreadableError as error:
        yield Reject.of(STAGE, name, str(error))
        if not (text := error.salvaged):
            return
    if len(text) < 100 and text.strip().lower() in _EMPTY_REPLIES:
        return
    if not _is_xml_or_json(text):
        text, overlong = without_long_lines(text)
        yield from (_event(refusal, name) for refusal in overlong)
        if overlong and not text.strip():
            return
    if only_weather and not is_space_weather(text):
        yield _unrecognised(name, text, "CelesTrak space weather")
        return
    events = _events(path, text, settings, sensors or Sensors())
    yield next(events, None) or Reject.of(STAGE, name, "it holds no records", text)
    yield from events


def _events(path: Path, text: str, settings: IngestSettings, sensors: Sensors) -> Iterator[Event]:
    name = as_text(str(path))
    if is_sigmf(text):
        yield from voltages_of(path, text, sensors)
    elif is_beam_table(text):
        yield from passes_of_table(name, text, sensors)
    elif (records := _records(text, settings, sensors)) is None:
        yield _unrecognised(name, text, "element sets, observations or space weather")
    else:
        yield from (_event(item, name) for item in records)


def read_reject(reject: Reject, settings: IngestSettings, sensors: Sensors) -> Iterator[Event]:
    """The event that a stage refused. Or the tracks that a reject of ingest now gives, if any."""
    if not reject.payload_complete:
        return
    if reject.stage != STAGE and reject.payload.startswith("{"):
        topic = TOPICS.get(reject.source.removeprefix("topic ").partition(",")[0])
        with suppress(ValueError):
            yield from [topic.decode(reject.payload)] if topic and not topic.binary else []
        return
    items = list(_records(reject.payload, settings, sensors) or ())
    refusals = [item for item in items if isinstance(item, Refusal)]
    tracks = [i[1] for i in items if not isinstance(i, Refusal) and isinstance(i[1], Track)]
    for track in tracks:
        yield _track_event(track, reject.source, (reject.id,))
    for refusal in refusals if tracks else ():
        yield Reject.of(STAGE, reject.source, refusal.reason, refusal.payload)


def _is_fits(path: Path) -> bool:
    with suppress(OSError, EOFError, zlib.error), unpacked(path) as stream:
        return stream.read(9) == b"SIMPLE  ="
    return False


def _is_xml_or_json(text: str) -> bool:
    """These may be all on one line, and have limits of their own."""
    return bool(opening_bracket(text) and re.search(r'</|<\w+[\s>]|"\s*:', text[:HEAD_CHARACTERS]))


def _records(text: str, settings: IngestSettings, sensors: Sensors) -> Reading[_Record] | None:
    if is_space_weather(text):
        return read_space_weather(text)
    if is_omm(text):  # before TLE, because Space-Track's OMMs quote the TLE's lines
        return read_omms(text)
    if is_tle(text):
        return read_tles(text)
    if is_tdm(text):
        return tracks_of_tdm(text, sensors)
    for recognise, read in _POINT_FORMATS:
        if recognise(text):
            return tracks_of_points(read(text), sensors, settings)
    return None


def _event(item: tuple[str, _Record] | Refusal, name: str) -> Event:
    place = item.place if isinstance(item, Refusal) else item[0]
    source = f"{name}, {place}" if place else name
    if isinstance(item, Refusal):
        return Reject.of(STAGE, source, item.reason, item.payload)
    if isinstance(record := item[1], ElementSet):
        return ElementsReceived(element_set=record, source=source)
    if isinstance(record, Track):
        return _track_event(record, source)
    return WeatherUpdated(bulletin=record)


def _track_event(track: Track, source: str, causes: tuple[str, ...] = ()) -> Event:
    """An array radar's bare ranges belong with one of its passes."""
    bare = not any(one.has_angles or one.range_rate_m_s is not None for one in track.samples)
    event = RadarRanges if bare and track.sensor.kind == "array-radar" else TrackMeasured
    return event(causes=causes, track=track, source=source)


def _unrecognised(name: str, text: str, expected: str) -> Reject:
    opening = text[:1000].strip().partition("\n")[0][:80]
    reason = f"it is not a file of {expected}; it begins {opening!r}" if opening else "it is empty"
    return Reject.of(STAGE, name, reason, text)
