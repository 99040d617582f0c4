"""What the CCSDS messages that carry a state have in common: the OPM, the OEM and the CDM."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import to_days

from ..element_sets.omm import parse_label
from ..text.decoding import HEAD_CHARACTERS, QUOTED_CHARACTERS, opening_bracket
from ..text.fields import optional, parse_time, required
from ..text.ndm import Message
from ..text.time_systems import to_utc

AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def state_keywords() -> dict[str, str]:
    """Return the keywords of a state, with their units."""
    return {axis: "km/s" if "DOT" in axis else "km" for axis in AXES}


def covariance_keywords(axes: Sequence[str], length: str) -> dict[str, str]:
    """Return the keywords of a covariance's lower triangle, by rows, with their units."""
    return {
        f"C{axes[row]}_{axes[column]}": f"{length}**2" + ("", "/s", "/s**2")[row // 3 + column // 3]
        for row in range(6)
        for column in range(row + 1)
    }


def numbers_of(message: Message, keywords: Mapping[str, str]) -> Floats:
    return np.array([message.number(keyword, units) for keyword, units in keywords.items()])


def is_message(text: str, kind: str) -> bool:
    """Tell whether the text holds messages of this kind, in either notation."""
    pattern = (
        rf"<(\w+:)?{kind}\b"
        if opening_bracket(text) == "<"
        else rf"^[ \t]*CCSDS_{kind}_VERS[ \t]*="
    )
    return bool(re.search(pattern, text[:HEAD_CHARACTERS], re.IGNORECASE | re.MULTILINE))


def check_centre(fields: Mapping[str, str], keyword: str) -> None:
    if (centre := fields.get(keyword) or "EARTH").upper() != "EARTH":
        raise ValueError(f"{keyword} is {centre[:QUOTED_CHARACTERS]}; only EARTH is read")


def provenance(fields: Mapping[str, str]) -> tuple[str, datetime]:
    """Return who made a message, and when."""
    originator = optional(fields, "ORIGINATOR", parse_label) or "UNKNOWN"
    return originator, required(fields, "CREATION_DATE", parse_time)


class Conventions(NamedTuple):
    """The frame and the time system of an OPM or an OEM."""

    frame: str
    time_system: str
    frame_epoch: datetime | None

    @classmethod
    def of(cls, fields: Mapping[str, str]) -> Self:
        check_centre(fields, "CENTER_NAME")
        frame, system = (required(fields, name, str.upper) for name in ("REF_FRAME", "TIME_SYSTEM"))
        return cls(frame, system, optional(fields, "REF_FRAME_EPOCH", parse_time))

    def time(self, text: str) -> datetime:
        return to_utc(parse_time(text), self.time_system)

    def frame_days(self, frame: str, epochs: Sequence[datetime]) -> Floats:
        """Return the times at which to take a frame. One of date may be fixed at an epoch."""
        fixed = None if frame.upper().startswith("ITRF") else self.frame_epoch
        return np.array([to_days(fixed or one) for one in epochs])
