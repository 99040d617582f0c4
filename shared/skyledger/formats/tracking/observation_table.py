"""Observations as a plain table, one sample a row."""

import re

from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import Reading, Refusal
from ..text.fields import optional, parse_number, parse_time, required
from ..text.tables import Header, find_header, read_rows
from .observations import Point

_TIME_NAMES = {"EPOCH", "TIME", "UTC"}
_SHORT_NAMES = {
    "RA_DEG": "RIGHT_ASCENSION_DEG",
    "DEC_DEG": "DECLINATION_DEG",
    "AZ_DEG": "AZIMUTH_DEG",
    "EL_DEG": "ELEVATION_DEG",
    "TIME": "EPOCH",
    "UTC": "EPOCH",
}
_NUMBERS = [name for name in Sample.model_fields if not name.startswith(("epoch", "observer"))]
_TELLING = {"RIGHT_ASCENSION_DEG", "RA_DEG", "AZIMUTH_DEG", "AZ_DEG", "RANGE_M", "RANGE_RATE_M_S"}


def _header(text: str) -> Header | None:
    return find_header(text, set(), _TIME_NAMES, _TELLING)


def _name(cell: str) -> str | None:
    """A data frame with a gap in a column of whole numbers saves 25544 as 25544.0."""
    return re.sub(r"\A(\d+)[.,]0\Z", r"\1", str(cell)) or None


def is_observation_table(text: str) -> bool:
    return _header(text) is not None


def read_observation_table(text: str) -> Reading[Point]:
    if (header := _header(text)) is None:
        return
    heading = header.delimiter.join(header.names)
    for item in read_rows(text, header):
        if isinstance(item, Refusal):
            yield item
            continue
        place, row = item
        fields = {
            full: row.fields[name] for name, full in _SHORT_NAMES.items() if name in row.fields
        }
        fields |= row.fields
        try:
            numbers = {name: optional(fields, name.upper(), parse_number) for name in _NUMBERS}
            sample = Sample(epoch=required(fields, "EPOCH", parse_time), **numbers)
        except ValueError as error:
            yield Refusal(place, explain(error), row.text)
            continue
        sensor, label, track_id = (
            _name(fields.get(n, "")) for n in ("SENSOR", "LABEL", "TRACK_ID")
        )
        yield place, Point(sensor, label, track_id, sample, row.text, heading)
