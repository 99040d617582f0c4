"""Reads and writes CCSDS Orbit Mean-elements Messages (OMM).

The standard defines the KVN and XML notations. CelesTrak and Space-Track also serve the same
keywords as JSON and CSV.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from skyledger.errors import explain
from skyledger.events import ElementSet

from ..text import ndm
from ..text.decoding import (
    HEAD_CHARACTERS,
    QUOTED_CHARACTERS,
    Reading,
    Refusal,
    opening_bracket,
    without_title,
)
from ..text.fields import optional, parse_date, parse_integer, parse_number, parse_time, required
from ..text.json_records import read_json_records
from ..text.ndm import Message, OutgoingMessage, Quantity
from ..text.tables import Row, find_header, read_rows
from .tle import check_ephemeris_type, parse_catalogue_number

# The accepted values. Providers may leave these keywords blank, which means the first value.
_SGP4_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
}
_UNITS = {
    "MEAN_MOTION": "rev/day",
    "INCLINATION": "deg",
    "RA_OF_ASC_NODE": "deg",
    "ARG_OF_PERICENTER": "deg",
    "MEAN_ANOMALY": "deg",
    "BSTAR": "1/ER",
    "MEAN_MOTION_DOT": "rev/day**2",
    "MEAN_MOTION_DDOT": "rev/day**3",
}


def is_omm(text: str) -> bool:
    return _records(text) is not None


def read_omms(text: str) -> Reading[ElementSet]:
    """Yield the element set of each message, whichever of the four notations the text is in."""
    for item in _records(text) or ():
        if isinstance(item, Refusal):
            yield item
            continue
        location, record = item
        try:
            if isinstance(record, Message):
                record.check(_UNITS)
            yield location, _element_set(record.fields)
        except ValueError as error:
            yield Refusal(location, explain(error), record.text)


def _records(text: str) -> Reading[Message] | Reading[Row] | None:
    """Return a reading of the text in its notation, or None if it is not OMM."""
    head, bracket = text[:HEAD_CHARACTERS], opening_bracket(text)
    if bracket == "<" and re.search(r"(?i)<(\w+:)?omm\b", head):
        return ndm.read_messages(text, "OMM")
    if bracket in ("[", "{") and re.search(r'(?i)"mean.motion"', head):
        return read_json_records(without_title(text))
    if re.search(r"(?im)^[ \t]*CCSDS_OMM_VERS[ \t]*=", head):
        return ndm.read_messages(text, "OMM")
    header = find_header(text, {"EPOCH", "MEAN_MOTION"})
    return read_rows(text, header) if header else None


def _element_set(fields: Mapping[str, str]) -> ElementSet:
    for keyword, accepted in _SGP4_CONVENTIONS.items():
        if (given := fields.get(keyword)) and given.upper() not in accepted:
            raise ValueError(
                f"{keyword} is {given[:QUOTED_CHARACTERS]!r}, and only {accepted[0]} is read"
            )
    check_ephemeris_type(optional(fields, "EPHEMERIS_TYPE", parse_integer) or 0)
    return ElementSet(
        epoch=required(fields, "EPOCH", parse_time),
        norad_id=required(fields, "NORAD_CAT_ID", parse_norad_id),
        mean_motion_rev_day=required(fields, "MEAN_MOTION", parse_number),
        eccentricity=required(fields, "ECCENTRICITY", parse_number),
        inclination_deg=required(fields, "INCLINATION", parse_number),
        raan_deg=required(fields, "RA_OF_ASC_NODE", _parse_angle_deg),
        argument_of_perigee_deg=required(fields, "ARG_OF_PERICENTER", _parse_angle_deg),
        mean_anomaly_deg=required(fields, "MEAN_ANOMALY", _parse_angle_deg),
        bstar=required(fields, "BSTAR", parse_number),
        mean_motion_dot_rev_day2=optional(fields, "MEAN_MOTION_DOT", parse_number) or 0.0,
        mean_motion_ddot_rev_day3=optional(fields, "MEAN_MOTION_DDOT", parse_number) or 0.0,
        name=optional(fields, "OBJECT_NAME", parse_label),
        international_designator=optional(fields, "OBJECT_ID", parse_label),
        classification=optional(fields, "CLASSIFICATION_TYPE", str.upper) or "U",
        element_set_number=optional(fields, "ELEMENT_SET_NO", parse_integer) or 0,
        revolution_number=optional(fields, "REV_AT_EPOCH", parse_integer) or 0,
        created=optional(fields, "CREATION_DATE", parse_time),
        decay_date=optional(fields, "DECAY_DATE", parse_date)
        or optional(fields, "USER_DEFINED_DECAY_DATE", parse_date),
    )


def parse_norad_id(text: str) -> int:
    """Parse a catalogue number, written in digits or in the TLE's Alpha-5 form."""
    if re.fullmatch(r"[A-HJ-NP-Z][0-9]{4}", text):
        return parse_catalogue_number(text)
    return parse_integer(text)


def _parse_angle_deg(text: str) -> float:
    """Parse an angle, and bring a negative one into the range from 0° to 360°."""
    degrees = parse_number(text)
    return degrees + 360 if -360 <= degrees < 0 else degrees


def parse_label(text: str) -> str | None:
    """Tidy a name or an id, or return None if it is given as unknown."""
    return (
        None if text.upper() == "UNKNOWN" else unicodedata.normalize("NFC", " ".join(text.split()))
    )


def omm_of(elements: ElementSet, created: datetime) -> OutgoingMessage:
    """Build the OMM of an element set. `created` is used if the set has no creation date."""

    def quantity(keyword: str, value: float) -> dict[str, Quantity]:
        return {keyword: Quantity(value, _UNITS[keyword])}

    return OutgoingMessage(
        "OMM",
        "2.0",
        header={"CREATION_DATE": elements.created or created, "ORIGINATOR": "SKYLEDGER"},
        segments=[
            (
                {
                    "OBJECT_NAME": elements.name or "UNKNOWN",
                    "OBJECT_ID": elements.international_designator or "UNKNOWN",
                    **{keyword: accepted[0] for keyword, accepted in _SGP4_CONVENTIONS.items()},
                },
                {
                    "meanElements": {
                        "EPOCH": elements.epoch,
                        **quantity("MEAN_MOTION", elements.mean_motion_rev_day),
                        "ECCENTRICITY": elements.eccentricity,
                        **quantity("INCLINATION", elements.inclination_deg),
                        **quantity("RA_OF_ASC_NODE", elements.raan_deg),
                        **quantity("ARG_OF_PERICENTER", elements.argument_of_perigee_deg),
                        **quantity("MEAN_ANOMALY", elements.mean_anomaly_deg),
                    },
                    "tleParameters": {
                        "EPHEMERIS_TYPE": 0,
                        "CLASSIFICATION_TYPE": elements.classification,
                        "NORAD_CAT_ID": elements.norad_id,
                        "ELEMENT_SET_NO": elements.element_set_number,
                        "REV_AT_EPOCH": elements.revolution_number,
                        **quantity("BSTAR", elements.bstar),
                        **quantity("MEAN_MOTION_DOT", elements.mean_motion_dot_rev_day2),
                        **quantity("MEAN_MOTION_DDOT", elements.mean_motion_ddot_rev_day3),
                    },
                },
            )
        ],
    )


def write_omm_json(messages: Iterable[OutgoingMessage]) -> Iterator[str]:
    """Yield the messages as a JSON array of flat objects, as CelesTrak serves them."""
    yield "["
    for index, message in enumerate(messages):
        record = {keyword: ndm.bare_value(value) for keyword, value in message.keywords()}
        yield f"{',' if index else ''}\n{json.dumps(record)}"
    yield "\n]\n"
