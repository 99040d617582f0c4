"""Reads observations from a delimited table that has one sample a row."""

from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import Reading, Refusal
from ..text.fields import optional, parse_number, parse_time, required
from ..text.tables import Header, find_header, identifier, read_rows
from .observations import Observation

_TIME_COLUMNS = {"EPOCH", "TIME", "UTC"}
_COLUMN_ALIASES = {
    "RA_DEG": "RIGHT_ASCENSION_DEG",
    "DEC_DEG": "DECLINATION_DEG",
    "AZ_DEG": "AZIMUTH_DEG",
    "EL_DEG": "ELEVATION_DEG",
    "TIME": "EPOCH",
    "UTC": "EPOCH",
}
_NUMERIC_FIELDS = [
    name for name in Sample.model_fields if not name.startswith(("epoch", "observer"))
]
_MEASUREMENT_COLUMNS = {
    "RIGHT_ASCENSION_DEG",
    "RA_DEG",
    "AZIMUTH_DEG",
    "AZ_DEG",
    "RANGE_M",
    "RANGE_RATE_M_S",
}
"""A table is recognised by one of these columns beside a column of times."""


def _header(text: str) -> Header | None:
    return find_header(text, set(), _TIME_COLUMNS, _MEASUREMENT_COLUMNS)


def is_observation_table(text: str) -> bool:
    return _header(text) is not None


def read_observation_table(text: str) -> Reading[Observation]:
    """Yield each row as an observation. Any numeric field of `Sample` may be a column."""
    if (header := _header(text)) is None:
        return
    heading = header.delimiter.join(header.names)
    for item in read_rows(text, header):
        if isinstance(item, Refusal):
            yield item
            continue
        location, row = item
        fields = {
            full: row.fields[name] for name, full in _COLUMN_ALIASES.items() if name in row.fields
        }
        fields |= row.fields
        try:
            numbers = {
                name: optional(fields, name.upper(), parse_number) for name in _NUMERIC_FIELDS
            }
            sample = Sample(epoch=required(fields, "EPOCH", parse_time), **numbers)
        except ValueError as error:
            yield Refusal(location, explain(error), row.text)
            continue
        sensor, label, track_id = (
            identifier(fields.get(column, "")) for column in ("SENSOR", "LABEL", "TRACK_ID")
        )
        yield location, Observation(sensor, label, track_id, sample, row.text, heading)
