"""Two- and three-line element sets.

The fields are parsed here because the sgp4 package validates nothing: it takes a wrong
checksum or a letter in the epoch, and reads the B* `87000-10` as 0.87.
"""

import re
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache

from skyledger.errors import explain
from skyledger.events import ElementSet

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from ..text.fields import day_of_year

_LINE_LENGTH = 69
_LONGEST_NAME = 64
_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33, without I and O
_TICK = timedelta(microseconds=864)  # the epoch's last digit is 1e-8 day
_CHECKSUM_VALUES = bytes(
    int(c) if c in "0123456789" else int(c == "-") for c in map(chr, range(256))
)

_NUMBER = r"[ \d]{4}\d|[A-HJ-NP-Z]\d{4}"
_ANGLE = r"[ \d]{2}[ \d]\.\d{4}"
# Old sets have 0 for the exponent's plus. The second form gives the sign's column to a digit.
_PACKED = r"[ +-][ \d]{5}[ +0-][ \d]|\d{5}[+-]\d\d"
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
        ("second derivative", 8, _PACKED),
        _SPACE,
        ("B*", 8, _PACKED),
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
_PATTERNS = {
    line: re.compile(
        "".join(f"({form})" if name else form for name, _, form in layout) + r"\d", re.ASCII
    )
    for line, layout in _LAYOUTS.items()
}


def is_tle(text: str) -> bool:
    return bool(
        re.search(r"(?m)^[ \t]*[12] [ \w]{4}\d[A-Za-z ] ?[^\n]{30}", text[:HEAD_CHARACTERS])
    )


def read_tles(text: str) -> Reading[ElementSet]:
    """Text above the first set is taken for a title, and `#` starts a comment line."""
    name: tuple[int, str] | None = None
    first: tuple[int, str] | None = None
    started = False
    for number, line in numbered_lines(text):
        if line.startswith("#"):
            continue
        kind = line[0] if line[1:2] == " " and len(line) > 24 else None
        if first and kind == "2":
            yield _read_one(name, first, (number, line))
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


def _read_one(
    name: tuple[int, str] | None, first: tuple[int, str], second: tuple[int, str]
) -> tuple[str, ElementSet] | Refusal:
    at_fault = first[0]
    try:
        one = _split(first[1])
        at_fault = second[0]
        two = _split(second[1])
        at_fault = first[0]
        return f"line {first[0]}", _element_set(name[1] if name else "", one, two)
    except ValueError as error:
        return _refuse(at_fault, explain(error), name, first, second)


def _split(line: str) -> tuple[str, ...]:
    if len(line) != _LINE_LENGTH:
        raise ValueError(
            f"line {line[0]} of the set has {len(line)} characters, not {_LINE_LENGTH}; "
            "was it cut, or were its spaces collapsed?"
        )
    line = line.upper()
    if not (match := _PATTERNS[line[0]].fullmatch(line)):
        raise ValueError(_first_fault(line))
    if int(line[-1]) != (expected := _checksum(line[:-1])):
        raise ValueError(f"the checksum is {line[-1]}, but the line sums to {expected}")
    return match.groups()


def _first_fault(line: str) -> str:
    start = 0
    for name, width, form in _LAYOUTS[line[0]]:
        if not re.fullmatch(form, field := line[start : start + width], re.ASCII):
            return f"{field!r} at column {start + 1} is no valid {name or 'space'}"
        start += width
    return f"{line[-1]!r} at column {_LINE_LENGTH} is no valid checksum"


def _checksum(body: str) -> int:
    return sum(body.encode().translate(_CHECKSUM_VALUES)) % 10


def _element_set(name: str, one: tuple[str, ...], two: tuple[str, ...]) -> ElementSet:
    number, classification, designator, epoch, dot, ddot, bstar, theory, set_number = one
    same_number, inclination, node, eccentricity, perigee, anomaly, motion, revolutions = two
    norad_id = parse_catalogue_number(number)
    if same_number != number and parse_catalogue_number(same_number) != norad_id:
        raise ValueError(f"line 1 is of object {number.strip()}, line 2 of {same_number.strip()}")
    check_ephemeris_type(int(theory.strip() or 0))
    name = " ".join(name.removeprefix("0 ").split()) if len(name) <= _LONGEST_NAME else ""
    return ElementSet(
        norad_id=norad_id,
        epoch=_midnight(epoch[:5]) + int(epoch[6:]) * _TICK,
        mean_motion_rev_day=float(motion),
        eccentricity=float("." + eccentricity.replace(" ", "0")),
        inclination_deg=float(inclination),
        raan_deg=float(node),
        argument_of_perigee_deg=float(perigee),
        mean_anomaly_deg=float(anomaly),
        bstar=_unpack(bstar),
        mean_motion_dot_rev_day2=float(dot) + 0.0,  # adding zero turns -0.0 into 0.0
        mean_motion_ddot_rev_day3=_unpack(ddot),
        name=name or None,
        international_designator=_long_designator(designator.strip()),
        classification=classification.strip() or "U",
        element_set_number=int(set_number.strip() or 0),
        revolution_number=int(revolutions.strip() or 0),
    )


def parse_catalogue_number(field: str) -> int:
    """Five digits, or Alpha-5: A0000 is 100000 and Z9999 is 339999."""
    if field[0] in _ALPHA5_LETTERS:
        return (_ALPHA5_LETTERS.index(field[0]) + 10) * 10_000 + int(field[1:])
    return int(field)


def check_ephemeris_type(ephemeris_type: int) -> None:
    if ephemeris_type > 3:
        theory = "SGP4-XP" if ephemeris_type == 4 else "not SGP4"
        raise ValueError(f"ephemeris type {ephemeris_type} is {theory}, which is another theory")


def _full_year(digits: str) -> int:
    return int(digits) + (2000 if digits < "57" else 1900)


@lru_cache(maxsize=1024)
def _midnight(year_and_day: str) -> datetime:
    day = day_of_year(_full_year(year_and_day[:2]), int(year_and_day[2:]))
    return datetime.combine(day, time(), UTC)


def _long_designator(short: str) -> str | None:
    if short[:5].isdigit() and len(short) > 5:
        return f"{_full_year(short[:2])}-{short[2:5]}{short[5:].strip()}"
    return short or None


def _unpack(field: str) -> float:
    """`-11606-4` is -0.11606e-4."""
    if field[0].isdigit():
        return float(f".{field[:5]}e{field[5:]}")
    digits, exponent = field[1:6].replace(" ", "0"), field[6:].replace(" ", "0")
    return float(f"{field[0]}.{digits}e{exponent}") + 0.0


def write_tle(elements: ElementSet) -> str:
    """Three lines if the set has a name, else two. Raises `ValueError` if it does not fit."""
    number = _alpha5(elements.norad_id)
    launch = re.fullmatch(r"\d\d(\d\d)-(\d{3}[A-Z]{1,3})", elements.international_designator or "")
    designator = launch[1] + launch[2] if launch else ""
    dot = f"{elements.mean_motion_dot_rev_day2: .8f}".replace("0.", ".", 1)
    one = (
        f"1 {number}{elements.classification} {designator:8} {_packed_epoch(elements.epoch)} "
        f"{dot} {_pack(elements.mean_motion_ddot_rev_day3)} {_pack(elements.bstar)} "
        f"0 {elements.element_set_number % 10_000:4}"
    )
    two = (
        f"2 {number} {elements.inclination_deg:8.4f} {elements.raan_deg:8.4f} "
        f"{min(round(elements.eccentricity * 1e7), 9_999_999):07} "
        f"{elements.argument_of_perigee_deg:8.4f} {elements.mean_anomaly_deg:8.4f} "
        f"{elements.mean_motion_rev_day:11.8f}{elements.revolution_number % 100_000:5}"
    )
    if len(one) != _LINE_LENGTH - 1:
        raise ValueError("its drag terms are too large for a TLE's columns")
    title = f"0 {elements.name}\n" if elements.name else ""
    return f"{title}{one}{_checksum(one)}\n{two}{_checksum(two)}\n"


def _alpha5(norad_id: int) -> str:
    if norad_id < 100_000:
        return f"{norad_id:05}"
    if norad_id > 339_999:
        raise ValueError("a TLE holds catalogue numbers up to 339999; use OMM")
    return f"{_ALPHA5_LETTERS[norad_id // 10_000 - 10]}{norad_id % 10_000:04}"


def _packed_epoch(epoch: datetime) -> str:
    epoch += _TICK / 2  # round first, so that the carry reaches the day and the year
    if epoch.year > 2056:
        raise ValueError("a TLE holds years up to 2056; use OMM")
    ticks = (epoch - datetime.combine(epoch.date(), time(), UTC)) // _TICK
    return f"{epoch:%y%j}.{ticks:08}"


def _pack(value: float) -> str:
    mantissa, _, power = f"{abs(value):.4e}".partition("e")
    digits, exponent = mantissa.replace(".", ""), int(power) + 1 if value else 0
    if exponent < -9:
        digits, exponent = f"{round(abs(value) * 1e14):05}", -9
    return f"{'-' if value < 0 else ' '}{digits}{exponent:+}"
