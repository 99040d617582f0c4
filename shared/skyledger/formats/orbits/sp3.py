"""Reads precise orbits in the SP3 format, versions a to d.

Velocities are found from the positions, since most files have none and some give them in the wrong
unit. The format names a satellite by a code such as G01, whose object changes over the years.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from skyledger.events import Ephemeris

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from ..text.fields import parse_number, parse_time
from ..text.time_systems import to_utc
from .segments import ephemerides_of, object_label, tables_of_positions

_SIGMA_M = 1.0
"""The assumed error. Such orbits are good to centimetres, and this allows for our own frames."""
_LIKE_GPS = ("CCC", "GAL", "QZS", "IRN")
"""These time systems are steered to GPS time. The first is how older versions leave it blank."""
_Rows = list[tuple[str, datetime, list[float]]]


def is_sp3(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*#[a-d][PV]\d{4} .*\n\s*## ", text[:HEAD_CHARACTERS]))


def read_sp3(text: str, numbers: Mapping[str, int]) -> Reading[Ephemeris]:
    """Yield the ephemerides of each satellite that `numbers` names, and refuse the others."""
    by_code: dict[str, _Rows] = defaultdict(list)
    agency, system, epoch = "", "", None
    for number, line in numbered_lines(text):
        try:
            if re.match(r"#[a-d]", line):
                agency, system = line.split()[-1], ""
            elif line.startswith("%c") and not system:
                system = "GPS" if line[9:12].upper() in _LIKE_GPS else line[9:12]
            elif line.startswith("*"):
                epoch = None
                epoch = to_utc(_time(line), system or "GPS")
            elif line.startswith("P"):
                code, position_km = _position(line)
                if epoch is None:
                    raise ValueError("the position has no epoch above it")
                if any(position_km):  # zeros mark a position that is missing
                    by_code[code].append((f"line {number}", epoch, position_km))
        except ValueError as error:
            yield Refusal(f"line {number}", str(error), line)
    named = {name.upper() for name in numbers}
    for code in sorted(named & by_code.keys()):
        yield from _ephemerides(by_code[code], object_label([code], numbers), agency or "UNKNOWN")
    if unknown := sorted(by_code.keys() - named):
        reason = (
            "give the catalogue numbers of those that you need in the setting ingest.object_numbers"
        )
        yield Refusal("", f"SP3 names its satellites only as {' '.join(unknown)}; {reason}")


def _time(line: str) -> datetime:
    if len(words := line[1:].split()) != 6:
        raise ValueError("an epoch has a year, month, day, hour, minute and second")
    year, month, day, hour, minute, second = words
    whole, _, fraction = second.partition(".")
    return parse_time(f"{year}-{month}-{day}T{hour}:{minute:0>2}:{whole:0>2}.{fraction}")


def _position(line: str) -> tuple[str, list[float]]:
    if len(line) < 46:
        raise ValueError("a position has three numbers, which end in column 46")
    code = (line[1].strip() or "G") + line[2:4].replace(" ", "0")
    return code, [parse_number(line[start : start + 14].strip()) for start in (4, 18, 32)]


def _ephemerides(rows: _Rows, label: str, agency: str) -> Reading[Ephemeris]:
    """The file has no date, so its last epoch stands for it. It then outranks any prediction."""
    locations, epochs, positions_km = zip(*rows, strict=True)
    for table in tables_of_positions(locations, epochs, np.array(positions_km) * 1e3):
        if isinstance(table, Refusal):
            yield table
        else:
            yield from ephemerides_of(table.with_errors(_SIGMA_M, 0.0), label, agency, max(epochs))
