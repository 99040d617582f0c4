"""Reads laser ranging normal points in the ILRS's Consolidated Ranging Data format (CRD).

Versions 1 and 2 agree on the records that are read, whose fields are separated by spaces:

- H2: the station's name, its pad number and its time scale
- H3: the target's name and catalogue number
- H4: the start of a session, the corrections that were applied and the type of range
- 11: a normal point, with its seconds of the day, time of flight and epoch event
- H8: the end of the session
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from skyledger.astro.constants import DAY_S, LIGHT_SPEED_M_S
from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import HEAD_CHARACTERS, QUOTED_CHARACTERS, Reading, Refusal, numbered_lines
from ..text.fields import parse_integer, parse_number

_RECORD_TYPE = re.compile(r"H[1-589]|C[0-7]|00|1[0-2]|2[01]|30|4[0-2]|[56]0|9\d", re.ASCII)
_STATION = re.compile(r"H2\s+(\S.*?)\s+(\d{4})\s+\S+\s+\S+\s+(\d{1,2})(\s+\S+)?", re.IGNORECASE)
_UTC_SCALES = (3, 4, 7, *range(10, 100))
"""The codes of UTC as kept by the USNO, GPS, the BIPM and single stations."""
_FLIGHT_AFTER_EPOCH = {"0": 0.0, "1": 0.5, "2": 1.0}
"""The part of the flight that follows each epoch event: reception, bounce and transmission."""
_SESSION_FIELDS = 22  # in an H4 record, with its type
_MAX_FLIGHT_S = 3.0
"""The longest time of flight. The Moon's is at most 2.7 s."""
_ROLLOVER_MARGIN_S = 3600
"""A point whose seconds of the day are this far below its session's start is on the next day.

This chosen value allows for a start that is stated late.
"""


@dataclass(frozen=True)
class Session:
    """One station's normal points of one pass."""

    station: str
    pad: str
    """The station's four-digit number."""
    label: str
    samples: list[Sample]
    text: str
    """The session with its headers, which can be read again alone."""


@dataclass
class _Block:
    """A session's numbered lines from its H4 on, with the headers that are in force."""

    headers: dict[str, str]
    lines: list[tuple[int, str]] = field(default_factory=list)
    is_closed: bool = False


def is_crd(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*H1[ \t]+CRD[ \t]", text[:HEAD_CHARACTERS]))


def read_crd(text: str) -> Reading[Session]:
    """Yield each session, located by its H4 record."""
    for block in _blocks(text):
        if isinstance(block, Refusal):
            yield block
            continue
        location = f"line {block.lines[0][0]}"
        whole = "\n".join([*block.headers.values(), *(line for _, line in block.lines), "H8"])
        if not block.is_closed:
            yield Refusal(location, "this session has no H8; is the file cut short?")
        try:
            yield from _read_session(block, location, whole)
        except ValueError as error:
            yield Refusal(location, explain(error), whole)


def _record_type(line: str) -> str:
    return line.split(maxsplit=1)[0].upper()


def _blocks(text: str) -> Iterator[_Block | Refusal]:
    """Split the text into sessions. Text above the first H1 is a title, unless it holds ranges."""
    headers: dict[str, str] = {}
    block = None
    for number, line in numbered_lines(text):
        kind = _record_type(line)
        if block and kind in ("H1", "H2", "H3", "H4", "H8", "H9"):
            block.is_closed = kind == "H8"
            yield block
            block = None
        if kind in ("H1", "H2", "H3"):
            headers = {kind: line} if kind == "H1" else headers | {kind: line}
        elif kind == "H4":
            block = _Block(headers, [(number, line)])
        elif kind.startswith("#"):
            continue
        elif not _RECORD_TYPE.fullmatch(kind) and (headers or block):
            yield Refusal(f"line {number}", "CRD has no such type of record", line)
            if not block:  # it may be a damaged header, which would have replaced these
                headers = {"H1": headers["H1"]} if "H1" in headers else {}
        elif block:
            block.lines.append((number, line))
        elif kind in ("10", "11"):
            yield Refusal(f"line {number}", "this range is in no session", line)
    if block:
        yield block


def _read_session(block: _Block, location: str, text: str) -> Reading[Session]:
    if not (station := _STATION.fullmatch(" ".join(block.headers.get("H2", "").split()))):
        raise ValueError("no H2 above it gives the station's name, pad number and time scale")
    if int(station[3]) not in _UTC_SCALES:
        raise ValueError(f"the time scale in H2 is {station[3]}, which is not UTC")
    target = re.match(r"(?i)H3\s+(\S+)\s+\S+\s+\S+\s+(\S+)\s", block.headers.get("H3", ""))
    if not target:
        raise ValueError("no H3 above it gives the target's name and catalogue number")
    start = _start(block.lines[0][1].split())
    samples: dict[datetime, Sample] = {}
    points = [(number, line) for number, line in block.lines if _record_type(line) == "11"]
    if not points:
        raise ValueError("the session has no normal points; full-rate data is not read")
    for number, line in points:
        try:
            sample = _normal_point(line.split(), start)
            samples.setdefault(sample.epoch, sample)  # two colours may share a shot
        except ValueError as error:
            yield Refusal(f"line {number}", explain(error), line)
    number_text = target[2].lstrip("0")
    label = number_text if number_text.isdigit() else target[1]
    ordered = [samples[epoch] for epoch in sorted(samples)]
    yield location, Session(station[1], station[2], label, ordered, text)


def _start(fields: list[str]) -> datetime:
    """Return the start that an H4 gives. Raises `ValueError` if its ranges cannot be used."""
    if len(fields) != _SESSION_FIELDS:
        raise ValueError(f"H4 has {len(fields)} fields, not {_SESSION_FIELDS}")
    *_, is_calibrated, _, range_type, _ = fields
    if range_type != "2":
        raise ValueError("the range type in H4 is not 2; only two-way ranges are read")
    if is_calibrated != "1":
        raise ValueError("H4 says that the station's system delay is not applied")
    try:
        year, month, day, hour, minute, second = map(parse_integer, fields[2:8])
        start = datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC)
        start + timedelta(days=3)  # every point must lie within the calendar
    except (ValueError, OverflowError):
        given = " ".join(fields[2:8])[:QUOTED_CHARACTERS]
        raise ValueError(f"{given!r} in H4 is no valid start") from None
    return start


def _normal_point(fields: list[str], start: datetime) -> Sample:
    """Return a record 11 as half the round trip, at the time of reception."""
    if len(fields) < 5 or fields[4] not in _FLIGHT_AFTER_EPOCH:
        raise ValueError("its fifth field, the epoch event, is not 0, 1 or 2")
    seconds, flight_s = parse_number(fields[1]), parse_number(fields[2])
    if not 0 <= seconds < 2 * DAY_S:
        raise ValueError(f"{seconds:g} s is no time of the session's day or the next")
    if not 0 < flight_s < _MAX_FLIGHT_S:
        raise ValueError(f"{flight_s:g} s is no time of flight to an Earth orbit")
    midnight = start.replace(hour=0, minute=0, second=0)
    if seconds < (start - midnight).total_seconds() - _ROLLOVER_MARGIN_S:
        seconds += DAY_S
    reception_s = seconds + _FLIGHT_AFTER_EPOCH[fields[4]] * flight_s
    return Sample(
        epoch=midnight + timedelta(seconds=reception_s), range_m=flight_s * LIGHT_SPEED_M_S / 2
    )
