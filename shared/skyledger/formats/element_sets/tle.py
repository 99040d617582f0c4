"""Reads and writes two-line element sets (TLE), with or without a name line above them.

The fields are parsed here because the sgp4 package validates nothing: it accepts a wrong checksum
or a letter in the epoch, and reads the B* `87000-10` as 0.87.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache

from skyledger.errors import explain
from skyledger.events import ElementSet

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines

LINE_CHARACTERS = 69
"""The length of line 1 and of line 2, with the checksum. The format fixes it."""
_NAME_FIELD_CHARACTERS = 24
"""The format's width for a name. A line this short is a name, even if it starts with "1 "."""
_MAX_NAME_CHARACTERS = 64
"""A longer line above a set is a title, not a name.

This chosen value allows names past the format's 24.
"""
_FIRST_ALPHA5_NUMBER = 100_000
"""The first catalogue number that five digits cannot hold. Alpha-5 writes it as A0000."""
_LAST_ALPHA5_NUMBER = 339_999
"""The last catalogue number that a TLE can hold, written as Z9999."""
_LAST_YEAR = 2056
"""The last year that two digits can stand for, since 57 means 1957, the year of Sputnik 1."""
LAST_DAY = 366
"""The highest day of the year in an epoch, which is the length of a leap year."""
_LAST_SGP4_EPHEMERIS_TYPE = 3
"""Published sets have type 0. Types 1 to 3 are old codes for SGP, SGP4 and SDP4."""
_SGP4_XP_EPHEMERIS_TYPE = 4
"""The type of SGP4-XP's elements, which SGP4 would propagate wrongly."""
_MIN_EXPONENT = -9
"""The smallest power of ten that a field's one-digit exponent can hold."""
_MAX_ECCENTRICITY_DIGITS = 9_999_999
"""The largest value of the eccentricity's seven digits, which rounding must not exceed."""
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33, without I and O
_EPOCH_RESOLUTION = timedelta(microseconds=864)  # the epoch's last digit is 1e-8 day
_CHECKSUM_VALUES = bytes(
    int(char) if char in "0123456789" else int(char == "-") for char in map(chr, range(256))
)

_NUMBER = r"[ \d]{4}\d|[A-HJ-NP-Z]\d{4}"
_ANGLE = r"[ \d]{2}[ \d]\.\d{4}"
# Old sets have 0 for the exponent's plus. The second form gives the sign's column to a digit.
_IMPLIED_DECIMAL = r"[ +-][ \d]{5}[ +0-][ \d]|\d{5}[+-]\d\d"
# Each field's name, width and form. Fields with no name are the spaces between.
_SPACE = ("", 1, " ")
_LAYOUTS = {
    "1": [
        ("", 2, "1 "),
        ("catalogue number", 5, _NUMBER),
        ("classification", 1, "[A-Z ]"),
        _SPACE,
        ("international designator", 8, "[ -~]{8}"),
        _SPACE,
        ("epoch", 14, r"\d\d[ \d]{2}\d\.\d{8}"),
        _SPACE,
        ("first derivative", 10, r"[ +\-\d]\.\d{8}"),
        _SPACE,
        ("second derivative", 8, _IMPLIED_DECIMAL),
        _SPACE,
        ("B*", 8, _IMPLIED_DECIMAL),
        _SPACE,
        ("ephemeris type", 1, r"[ \d]"),
        _SPACE,
        ("element set number", 4, r"[ \d]{4}"),
    ],
    "2": [
        ("", 2, "2 "),
        ("catalogue number", 5, _NUMBER),
        _SPACE,
        ("inclination", 8, _ANGLE),
        _SPACE,
        ("right ascension of the node", 8, _ANGLE),
        _SPACE,
        ("eccentricity", 7, r"[ \d]{7}"),
        _SPACE,
        ("argument of perigee", 8, _ANGLE),
        _SPACE,
        ("mean anomaly", 8, _ANGLE),
        _SPACE,
        ("mean motion", 11, r"[ \d]{2}\.\d{8}"),
        ("revolution number", 5, r"[ \d]{5}"),
    ],
}
_LONG_RATE = re.compile(r"(?<=^1.{31})([+-])0(?=\.)")
"""A rate such as -0.00000523, whose sign takes the space after the epoch."""
_LONG_ECCENTRICITY = re.compile(r"(?<=^2.{24} \d{7})\d(?= )", re.ASCII)
"""An eighth digit of eccentricity, which makes line 2 one column longer, as SOCRATES serves it."""
_PATTERNS = {
    line: re.compile(
        "".join(f"({form})" if name else form for name, _, form in layout) + r"\d", re.ASCII
    )
    for line, layout in _LAYOUTS.items()
}
SetLines = tuple[tuple[int, str] | None, tuple[int, str], tuple[int, str]]
"""A set's name line, if it has one, and its lines 1 and 2, each with its number in the file."""


def is_tle(text: str) -> bool:
    return bool(
        re.search(r"(?m)^[ \t]*[12] [ \w]{4}\d[A-Za-z ] ?[^\n]{30}", text[:HEAD_CHARACTERS])
    )


def read_tles(text: str) -> Reading[ElementSet]:
    """Yield each element set, located by the number of its line 1."""
    for found in find_sets(text):
        yield found if isinstance(found, Refusal) else read_set(*found)


def find_sets(text: str) -> Iterator[SetLines | Refusal]:
    """Yield the lines of each element set, without reading their fields.

    The line just above a set is its name. Other text above the first set is taken for a title, and
    stray text further down is refused. `#` starts a comment line.
    """
    name: tuple[int, str] | None = None
    first: tuple[int, str] | None = None
    started = False
    for number, line in numbered_lines(text):
        if line.startswith("#"):
            continue
        kind = line[0] if line[1:2] == " " and len(line) > _NAME_FIELD_CHARACTERS else None
        if first and kind == "2":
            yield name, first, (number, line)
            name = first = None
            continue
        if first:
            yield _refuse(first[0], "line 1 has no line 2 after it", name, first)
            name = first = None
        if kind == "1":
            first, started = (number, line), True
        elif kind == "2":
            yield _refuse(number, "line 2 has no line 1 before it", name, (number, line))
            name = None
        else:
            if name and started:
                yield _refuse(name[0], "this text belongs to no element set", name)
            name = (number, line)
    if first:
        yield _refuse(first[0], "line 1 has no line 2 after it", name, first)
    elif name:
        yield _refuse(name[0], "this text belongs to no element set", name)


def _refuse(number: int, reason: str, *lines: tuple[int, str] | None) -> Refusal:
    return Refusal(f"line {number}", reason, "\n".join(line[1] for line in lines if line))


def read_set(
    name: tuple[int, str] | None, first: tuple[int, str], second: tuple[int, str]
) -> tuple[str, ElementSet] | Refusal:
    """Parse one set from its numbered lines, or refuse it at the line that is at fault."""
    faulty_line = first[0]
    try:
        line1 = _split_fields(first[1])
        faulty_line = second[0]
        line2 = _split_fields(second[1])
        faulty_line = first[0]
        return f"line {first[0]}", _element_set(name[1] if name else "", line1, line2)
    except ValueError as error:
        return _refuse(faulty_line, explain(error), name, first, second)


def _split_fields(line: str) -> tuple[str, ...]:
    """Return a line's fields. Raises `ValueError` for a wrong length, column or checksum."""
    extra = _LONG_ECCENTRICITY.search(line) if len(line) == LINE_CHARACTERS + 1 else None
    if len(line) != LINE_CHARACTERS and not extra:
        raise ValueError(
            f"line {line[0]} of the set has {len(line)} characters, not {LINE_CHARACTERS}; "
            "was it cut, or were its spaces collapsed?"
        )
    line = line.upper()
    regular = line[: extra.start()] + line[extra.end() :] if extra else line
    if not (match := _PATTERNS[line[0]].fullmatch(regular)):
        regular = _LONG_RATE.sub(r" \1", regular)
        if not (match := _PATTERNS[line[0]].fullmatch(regular)):
            raise ValueError(_first_fault(regular))
    if int(line[-1]) != (expected := _checksum(line[:-1])):
        raise ValueError(f"the checksum is {line[-1]}, but the line sums to {expected}")
    if extra:
        number, inclination, raan, eccentricity, *others = match.groups()
        return number, inclination, raan, eccentricity + extra[0], *others
    return match.groups()


def _first_fault(line: str) -> str:
    """Describe the first field of a line that does not fit the layout."""
    start = 0
    for name, width, form in _LAYOUTS[line[0]]:
        if not re.fullmatch(form, field := line[start : start + width], re.ASCII):
            return f"{field!r} at column {start + 1} is no valid {name or 'space'}"
        start += width
    return f"{line[-1]!r} at column {LINE_CHARACTERS} is no valid checksum"


def _checksum(body: str) -> int:
    """Return the sum of the digits modulo 10, with each minus sign counted as 1."""
    return sum(body.encode().translate(_CHECKSUM_VALUES)) % 10


def _element_set(name: str, line1: tuple[str, ...], line2: tuple[str, ...]) -> ElementSet:
    (
        number,
        classification,
        designator,
        epoch,
        mean_motion_dot,
        mean_motion_ddot,
        bstar,
        ephemeris_type,
        set_number,
    ) = line1
    line2_number, inclination, raan, eccentricity, perigee, anomaly, mean_motion, revolutions = (
        line2
    )
    norad_id = parse_catalogue_number(number)
    if line2_number != number and parse_catalogue_number(line2_number) != norad_id:
        raise ValueError(f"line 1 is of object {number.strip()}, line 2 of {line2_number.strip()}")
    check_ephemeris_type(int(ephemeris_type.strip() or 0))
    return ElementSet(
        norad_id=norad_id,
        epoch=midnight(epoch[:5]) + int(epoch[6:]) * _EPOCH_RESOLUTION,
        mean_motion_rev_day=float(mean_motion),
        eccentricity=float("." + eccentricity.replace(" ", "0")),
        inclination_deg=float(inclination),
        raan_deg=float(raan),
        argument_of_perigee_deg=float(perigee),
        mean_anomaly_deg=float(anomaly),
        bstar=_parse_implied_decimal(bstar),
        mean_motion_dot_rev_day2=float(mean_motion_dot) + 0.0,  # adding zero turns -0.0 into 0.0
        mean_motion_ddot_rev_day3=_parse_implied_decimal(mean_motion_ddot),
        name=name_of(name),
        international_designator=long_designator(designator.strip()),
        classification=classification.strip() or "U",
        element_set_number=int(set_number.strip() or 0),
        revolution_number=int(revolutions.strip() or 0),
    )


def name_of(line: str) -> str | None:
    """Return the name that the line above a set gives, if it gives one."""
    words = line.removeprefix("0 ").split() if len(line) <= _MAX_NAME_CHARACTERS else ()
    return " ".join(words) or None


def parse_catalogue_number(field: str) -> int:
    """Parse five digits, or the Alpha-5 form, in which A0000 is 100000 and Z9999 is 339999."""
    if field[0] in ALPHA5_LETTERS:
        return (ALPHA5_LETTERS.index(field[0]) + 10) * 10_000 + int(field[1:])
    return int(field)


def check_ephemeris_type(ephemeris_type: int) -> None:
    """Raise `ValueError` if the ephemeris type says that the elements are not SGP4's."""
    if ephemeris_type > _LAST_SGP4_EPHEMERIS_TYPE:
        theory = "SGP4-XP" if ephemeris_type == _SGP4_XP_EPHEMERIS_TYPE else "not SGP4"
        raise ValueError(f"ephemeris type {ephemeris_type} is {theory}, which is another theory")


def _full_year(digits: str) -> int:
    """Expand a two-digit year into the range from 1957 to 2056."""
    return int(digits) + (2000 if digits < "57" else 1900)


@lru_cache(maxsize=1024)
def midnight(year_and_day: str) -> datetime:
    """Return the start, in UTC, of the day that is written as YYDDD.

    Predictions across New Year count on, so day 366 of a common year is 1 January. Day 0 is
    31 December of the year before.
    """
    year, day = _full_year(year_and_day[:2]), int(year_and_day[2:])
    if day > LAST_DAY:
        raise ValueError(f"{year} has no day {day}")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)


def long_designator(short: str) -> str | None:
    """Expand an international designator such as 98067A to 1998-067A."""
    if short[:5].isdigit() and len(short) > 5:
        return f"{_full_year(short[:2])}-{short[2:5]}{short[5:].strip()}"
    return short or None


def _parse_implied_decimal(field: str) -> float:
    """Parse a field with an implied decimal point, in which `-11606-4` is -0.11606e-4."""
    if field[0].isdigit():
        return float(f".{field[:5]}e{field[5:]}")
    digits, exponent = field[1:6].replace(" ", "0"), field[6:].replace(" ", "0")
    return float(f"{field[0]}.{digits}e{exponent}") + 0.0


def write_tle(elements: ElementSet) -> str:
    """Return the set as three lines if it has a name, and otherwise as two.

    Raises `ValueError` if its catalogue number, year or drag terms do not fit the columns.
    """
    number = format_catalogue_number(elements.norad_id)
    designator = short_designator(elements.international_designator)
    mean_motion_dot = f"{elements.mean_motion_dot_rev_day2: .8f}".replace("0.", ".", 1)
    line1 = (
        f"1 {number}{elements.classification} {designator:8} {_format_epoch(elements.epoch)} "
        f"{mean_motion_dot} {_format_implied_decimal(elements.mean_motion_ddot_rev_day3)} "
        f"{_format_implied_decimal(elements.bstar)} "
        f"0 {elements.element_set_number % 10_000:4}"
    )
    line2 = (
        f"2 {number} {elements.inclination_deg:8.4f} {elements.raan_deg:8.4f} "
        f"{min(round(elements.eccentricity * 1e7), _MAX_ECCENTRICITY_DIGITS):07} "
        f"{elements.argument_of_perigee_deg:8.4f} {elements.mean_anomaly_deg:8.4f} "
        f"{elements.mean_motion_rev_day:11.8f}{elements.revolution_number % 100_000:5}"
    )
    if len(line1) != LINE_CHARACTERS - 1:
        raise ValueError("its drag terms are too large for a TLE's columns")
    title = f"0 {elements.name}\n" if elements.name else ""
    return f"{title}{line1}{_checksum(line1)}\n{line2}{_checksum(line2)}\n"


def short_designator(designator: str | None) -> str:
    """Shorten an international designator such as 1998-067A to 98067A, and drop any other."""
    launch = re.fullmatch(r"\d\d(\d\d)-(\d{3}[A-Z]{1,3})", designator or "")
    return launch[1] + launch[2] if launch else ""


def format_catalogue_number(norad_id: int) -> str:
    """Write a number in five characters, in the Alpha-5 form if it needs that."""
    if norad_id < _FIRST_ALPHA5_NUMBER:
        return f"{norad_id:05}"
    if norad_id > _LAST_ALPHA5_NUMBER:
        raise ValueError("a TLE holds catalogue numbers up to 339999; use OMM")
    return f"{ALPHA5_LETTERS[norad_id // 10_000 - 10]}{norad_id % 10_000:04}"


def _format_epoch(epoch: datetime) -> str:
    epoch += _EPOCH_RESOLUTION / 2  # round first, so that the carry reaches the day and the year
    if epoch.year > _LAST_YEAR:
        raise ValueError("a TLE holds years up to 2056; use OMM")
    day_fraction = (epoch - datetime.combine(epoch.date(), time(), UTC)) // _EPOCH_RESOLUTION
    return f"{epoch:%y%j}.{day_fraction:08}"


def _format_implied_decimal(value: float) -> str:
    """Write -0.11606e-4 as `-11606-4`. A value below 1e-10 gets leading zeros."""
    mantissa, _, power = f"{abs(value):.4e}".partition("e")
    digits, exponent = mantissa.replace(".", ""), int(power) + 1 if value else 0
    if exponent < _MIN_EXPONENT:
        digits, exponent = f"{round(abs(value) * 1e14):05}", _MIN_EXPONENT
    return f"{'-' if value < 0 else ' '}{digits}{exponent:+}"
