"""The Minor Planet Center's 80-column optical observations, in J2000."""

import re
from datetime import UTC, datetime, timedelta

from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .observations import Point

_OBSERVATION = r"(?m)^.{15}\d{4} \d\d \d\d\.\d"
_HEADER = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) |#")
_SEXAGESIMAL = re.compile(r"([+-]?)(\d\d) ([0-5]\d(?:\.\d+)?)(?: ([0-5]\d(?:\.\d*)?))? *", re.ASCII)
_DAY_DIGIT_S = 86_400 / 12**0.5  # the sigma of rounding to a whole day


def is_mpc(text: str) -> bool:
    return bool(re.search(_OBSERVATION + r"[\d ]{5}\d\d \d\d", text[:HEAD_CHARACTERS]))


def read_mpc(text: str) -> Reading[Point]:
    started = False
    for number, line in numbered_lines(text, padding="\n"):
        line = line.rstrip()
        dated = bool(re.match(_OBSERVATION, line))
        if not line or (_HEADER.match(line) and not dated):
            continue
        # Above the first observation stand titles, but one with a declination is no title.
        if started := started or dated or bool(re.search(r"[+-]\d\d \d\d[ .]\d", line)):
            try:
                yield f"line {number}", _point(line)
            except ValueError as error:
                yield Refusal(f"line {number}", explain(error), line)


def _sexagesimal(field: str, name: str) -> float:
    if not (match := _SEXAGESIMAL.fullmatch(field)):
        raise ValueError(f"{field!r} is no valid {name}")
    size = int(match[2]) + float(match[3]) / 60 + float(match[4] or 0) / 3600
    return -size if match[1] == "-" else size


def _point(line: str) -> Point:
    if len(line) != 80:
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
        time_sigma_s=_DAY_DIGIT_S / 10 ** (len(fraction) - 1),
    )
    return Point(line[77:80], line[:12].strip() or None, None, sample, line)
