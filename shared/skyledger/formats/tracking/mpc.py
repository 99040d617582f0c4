"""Reads the Minor Planet Center's (MPC) 80-column optical observations, which are in J2000.

These columns are read, counted from 1:

- 1-12: the designation, which becomes the label
- 15: the kind of observation
- 16-32: the date in UTC, with a decimal fraction of the day
- 33-44: right ascension, and 45-56: declination
- 78-80: the observatory code, which names the sensor
"""

import re
from datetime import UTC, datetime, timedelta

from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .observations import Observation

_OBSERVATION = r"(?m)^.{15}\d{4} \d\d \d\d\.\d"
_LINE_CHARACTERS = 80  # fixed by the format
_HEADER = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) |#")
_SEXAGESIMAL = re.compile(r"([+-]?)(\d\d) ([0-5]\d(?:\.\d+)?)(?: ([0-5]\d(?:\.\d*)?))? *", re.ASCII)
_DAY_ROUNDING_SIGMA_S = 86_400 / 12**0.5
"""The standard deviation of a time rounded to a whole day, that of a uniform distribution.

Each decimal of the day divides it by ten.
"""


def is_mpc(text: str) -> bool:
    return bool(re.search(_OBSERVATION + r"[\d ]{5}\d\d \d\d", text[:HEAD_CHARACTERS]))


def read_mpc(text: str) -> Reading[Observation]:
    """Yield each observation, and pass over the header lines of a submission."""
    started = False
    for number, line in numbered_lines(text, padding="\n"):
        line = line.rstrip()
        dated = bool(re.match(_OBSERVATION, line))
        if not line or (_HEADER.match(line) and not dated):
            continue
        # Lines above the first observation are titles, unless they hold a declination.
        if started := started or dated or bool(re.search(r"[+-]\d\d \d\d[ .]\d", line)):
            try:
                yield f"line {number}", _observation(line)
            except ValueError as error:
                yield Refusal(f"line {number}", explain(error), line)


def _sexagesimal(field: str, name: str) -> float:
    """Parse "DD MM SS.s" or "DD MM.m" into the unit of its first part, hours or degrees."""
    if not (match := _SEXAGESIMAL.fullmatch(field)):
        raise ValueError(f"{field!r} is no valid {name}")
    magnitude = int(match[2]) + float(match[3]) / 60 + float(match[4] or 0) / 3600
    return -magnitude if match[1] == "-" else magnitude


def _observation(line: str) -> Observation:
    if len(line) != _LINE_CHARACTERS:
        raise ValueError(f"it has {len(line)} characters, not 80")
    if line[14] in "RrSsVv":
        raise ValueError("radar, satellite and roving observations are not read")
    try:
        day = datetime.strptime(line[15:25], "%Y %m %d").replace(tzinfo=UTC)
        fraction = line[25:32].rstrip()
        epoch = day + timedelta(days=float(fraction))
    except (ValueError, OverflowError):
        raise ValueError(f"{line[15:32]!r} is no valid date") from None
    sample = Sample(
        epoch=epoch,
        right_ascension_deg=15 * _sexagesimal(line[32:44], "right ascension"),
        declination_deg=_sexagesimal(line[44:56], "declination"),
        time_sigma_s=_DAY_ROUNDING_SIGMA_S / 10 ** (len(fraction) - 1),
    )
    return Observation(line[77:80], line[:12].strip() or None, None, sample, line)
