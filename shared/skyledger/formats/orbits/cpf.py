"""Reads the ILRS's Consolidated Prediction Format (CPF), versions 1 and 2."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.astro.constants import DAY_S
from skyledger.astro.time import to_days
from skyledger.events import Ephemeris

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from ..text.fields import parse_integer, parse_number, parse_time
from .segments import ephemerides_of, object_label, tables_of_positions

_ACROSS_SIGMA_M, _ALONG_SIGMA_M_DAY = 10.0, 100.0
"""The assumed errors, of which the second grows with the prediction's age. The format states none.
They were chosen for a low satellite, and are too wide for one like LAGEOS."""
_MODIFIED_JULIAN_ORIGIN = datetime(1858, 11, 17, tzinfo=UTC)
_MAX_MODIFIED_JULIAN_DAY = 99_999  # the field has five digits
_FRAME_FIELD = 19  # of H2; 0 is fixed to the Earth

_Lines = list[tuple[str, list[str]]]


def is_cpf(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*H1 +CPF\b", text[:HEAD_CHARACTERS]))


def read_cpf(text: str) -> Reading[Ephemeris]:
    """Yield the ephemerides of each prediction in the text."""
    for lines in _predictions(text):
        try:
            yield from _read_prediction(lines)
        except ValueError as error:
            yield Refusal(lines[0][0], str(error))


def _predictions(text: str) -> Iterator[_Lines]:
    lines: _Lines = []
    for number, line in numbered_lines(text):
        words = line.upper().split()
        if words[0] == "H1" and lines:
            yield lines
            lines = []
        if lines or words[0] == "H1":
            lines.append((f"line {number}", words))
    yield from filter(None, [lines])


def _read_prediction(lines: _Lines) -> Reading[Ephemeris]:
    first, second = lines[0][1], next((words for _, words in lines if words[0] == "H2"), [])
    if len(first) < 8 or len(second) <= _FRAME_FIELD:
        raise ValueError("the prediction needs the whole of its lines H1 and H2")
    if second[_FRAME_FIELD] != "0":
        raise ValueError(
            "H2 names a frame that is not fixed to the Earth, and only that one is read"
        )
    label = object_label([second[3]], {})
    created = parse_time(f"{'-'.join(first[4:7])}T{first[7]}:00:00")
    rows = []
    for location, words in lines:
        try:
            rows += [(location, *_position(words))] if words[0] == "10" else []
        except ValueError as error:
            yield Refusal(location, str(error), " ".join(words))
    if not rows:
        raise ValueError("the prediction has no position that can be used")
    locations, epochs, positions_m = zip(*rows, strict=True)
    for table in tables_of_positions(locations, epochs, np.array(positions_m)):
        if isinstance(table, Refusal):
            yield table
            continue
        along_m = _ALONG_SIGMA_M_DAY * np.maximum(table.days - to_days(created), 0)
        yield from ephemerides_of(
            table.with_errors(_ACROSS_SIGMA_M, along_m), label, first[3], created
        )


def _position(words: list[str]) -> tuple[datetime, list[float]]:
    if len(words) != 8:
        raise ValueError("a position has a direction, a day, a second, a flag and three numbers")
    if words[1] != "0":
        raise ValueError("its direction is not 0, so it allows for light time, as for the Moon")
    day, second = parse_integer(words[2]), parse_number(words[3])
    if day > _MAX_MODIFIED_JULIAN_DAY or not 0 <= second <= DAY_S + 1:
        raise ValueError("its day or its second is out of range")
    epoch = _MODIFIED_JULIAN_ORIGIN + timedelta(days=day, seconds=second)
    return epoch, [parse_number(one) for one in words[5:]]
