"""Reads CelesTrak's and Space-Track's satellite catalogues (SATCAT), as CSV or JSON.

It also reads Space-Track's decay messages. Only those of the type "Historical" report a decay.
"""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from skyledger.errors import explain
from skyledger.events import SatcatRecord
from skyledger.events.satcat import ObjectType, SizeClass

from .element_sets.omm import parse_label, parse_norad_id
from .text.decoding import (
    HEAD_CHARACTERS,
    QUOTED_CODE_CHARACTERS,
    Reading,
    Refusal,
    opening_bracket,
    without_title,
)
from .text.fields import optional, parse_date, parse_number, required
from .text.json_records import read_json_records
from .text.tables import Row, find_header, read_rows

T = TypeVar("T")
_TELLING_COLUMNS = {"OBJECT_TYPE", "DECAY", "DECAY_DATE", "MSG_TYPE"}
_TYPES: dict[str, ObjectType | None] = {
    "PAY": "payload",
    "PAYLOAD": "payload",
    "R/B": "rocket-body",
    "ROCKET BODY": "rocket-body",
    "DEB": "debris",
    "DEBRIS": "debris",
    **dict.fromkeys(("UNK", "UNKNOWN", "TBA", "OTHER")),
}
_SIZES: dict[str, SizeClass | None] = {"SMALL": "small", "MEDIUM": "medium", "LARGE": "large"}
_SMALL_M2, _LARGE_M2 = 0.1, 1.0
"""Space-Track's limits between its three classes of radar cross-section."""


def is_satcat(text: str) -> bool:
    return _rows(text) is not None


def read_satcat(text: str) -> Reading[SatcatRecord]:
    """Yield each object's record."""
    for item in _rows(text) or ():
        if isinstance(item, Refusal):
            yield item
            continue
        location, row = item
        try:
            yield location, _record(row.fields)
        except ValueError as error:
            yield Refusal(location, explain(error), row.text)


def _rows(text: str) -> Reading[Row] | None:
    head = text[:HEAD_CHARACTERS].upper()
    if opening_bracket(text) in ("[", "{"):
        keys = set(re.findall(r'"(\w+)"\s*:', head))
        if "NORAD_CAT_ID" in keys and keys & _TELLING_COLUMNS:
            return read_json_records(without_title(text))
    header = find_header(text, {"NORAD_CAT_ID"}, _TELLING_COLUMNS)
    return read_rows(text, header) if header else None


def _record(fields: Mapping[str, str]) -> SatcatRecord:
    def first(parse: Callable[[str], T], *names: str) -> T | None:
        return next(filter(None, (optional(fields, name, parse) for name in names)), None)

    decay_names = ["DECAY_DATE", "DECAY"]
    if fields.get("MSG_TYPE", "").upper() == "HISTORICAL":
        decay_names.append("DECAY_EPOCH")
    area_m2 = first(parse_number, "RCS")  # a zero says that it is not known
    is_space_track = not {"SATNAME", "COUNTRY", "INTLDES", "MSG_TYPE"}.isdisjoint(fields)
    return SatcatRecord(
        norad_id=required(fields, "NORAD_CAT_ID", parse_norad_id),
        provider="space-track" if is_space_track else "celestrak",
        name=first(parse_label, "OBJECT_NAME", "SATNAME"),
        international_designator=first(parse_label, "OBJECT_ID", "INTLDES"),
        object_type=first(lambda text: _code(text, _TYPES), "OBJECT_TYPE"),
        owner=first(parse_label, "OWNER", "COUNTRY"),
        size_class=first(lambda text: _code(text, _SIZES), "RCS_SIZE") or size_class_of(area_m2),
        radar_cross_section_m2=area_m2,
        launch_date=first(parse_date, "LAUNCH_DATE", "LAUNCH"),
        decay_date=first(parse_date, *decay_names),
    )


def _code(text: str, codes: Mapping[str, T]) -> T:
    if text.upper() not in codes:
        raise ValueError(f"{text[:QUOTED_CODE_CHARACTERS]!r} is none of {', '.join(codes)}")
    return codes[text.upper()]


def size_class_of(area_m2: float | None) -> SizeClass | None:
    """Return the class of a radar cross-section."""
    if area_m2 is None:
        return None
    return "small" if area_m2 < _SMALL_M2 else "large" if area_m2 > _LARGE_M2 else "medium"
