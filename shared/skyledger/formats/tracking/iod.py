"""IOD lines, the format of the amateur satellite observers."""

import re
from datetime import UTC, datetime, timedelta

import erfa

from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .observations import Point, to_gcrf_axes

_OPENING = r"[ \dA-Z]{5} [ \d]{2} [ \dA-Za-z]{6} \d{4} [A-Z ] \d{8}"
_HMS, _HM = ((2, 15), (2, 1 / 4), (3, 1 / 2400)), ((2, 15), (5, 1 / 4000))
_DMS, _DM, _D = ((2, 1 / 60), (2, 1 / 3600)), ((4, 1 / 6000),), ((4, 1e-4),)
# By format: the (digits, degrees each) of both angles, and arcseconds in a unit of uncertainty.
_FORMATS = {
    "1": (_HMS, ((2, 1), *_DMS), 1),
    "2": (_HM, ((2, 1), *_DM), 60),
    "3": (_HM, ((2, 1), *_D), 3600),
    "4": (((3, 1), *_DMS), ((2, 1), *_DMS), 1),
    "5": (((3, 1), *_DM), ((2, 1), *_DM), 60),
    "6": (((3, 1), *_D), ((2, 1), *_D), 3600),
    "7": (_HMS, ((2, 1), *_D), 3600),
}
_BESSELIAN_EQUINOXES = {"1": 1855.0, "2": 1875.0, "3": 1900.0, "4": 1950.0}


def is_iod(text: str) -> bool:
    return bool(re.search(f"(?m)^{_OPENING}", text[:HEAD_CHARACTERS]))


def read_iod(text: str) -> Reading[Point]:
    """Lines that report only the sky or a brightness hold no position, and are passed over."""
    started = False
    for number, line in numbered_lines(text, padding="\n"):
        line = line.rstrip()
        if not line or line.lstrip().startswith("#"):
            continue
        if not re.match(_OPENING, line):
            if started or line[:5].isdigit() or re.search(r"\d{8}.* \d+[+-]\d", line[:80]):
                yield Refusal(f"line {number}", "its columns are not those of an IOD line", line)
            continue
        started = True
        if line[44:61].strip():
            try:
                label = line[:5].strip() or None
                yield (
                    f"line {number}",
                    Point(line[16:20], label, None, _sample(line.ljust(64)), line),
                )
            except ValueError as error:
                yield Refusal(f"line {number}", explain(error), line)


def _digits(field: str, name: str) -> str:
    """An observer leaves blank the digits that were not measured."""
    if not re.fullmatch(r"[0-9]+ *", field):
        raise ValueError(f"{field!r} is no valid {name}")
    return field.replace(" ", "0")


def _degrees(field: str, layout: tuple[tuple[int, float], ...], name: str) -> float:
    digits, total, larger = _digits(field, name), 0.0, 360.0
    for width, unit in layout:
        if (part := int(digits[:width]) * unit) > larger - 1e-9:
            raise ValueError(f"{field!r} is no valid {name}")
        digits, total, larger = digits[width:], total + part, unit
    return total


def _uncertainty(field: str, unit: float) -> float | None:
    """`MX` is M × 10^(X − 8)."""
    if not field.strip():
        return None
    digits = _digits(field, "uncertainty")
    return int(digits[0]) * 10.0 ** (int(digits[1]) - 8) * unit or None


def _sample(line: str) -> Sample:
    stamp = _digits(line[23:40], "time")
    try:
        epoch = datetime.strptime(stamp[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        raise ValueError(f"{line[23:40]!r} is no valid time") from None
    epoch += timedelta(milliseconds=int(stamp[14:]))
    if (layout := _FORMATS.get(line[44])) is None or line[54] not in "+-":
        raise ValueError(f"{line[44:61]!r} is in none of the angle formats 1 to 7")
    first = _degrees(line[47:54], layout[0], "first angle")
    second = _degrees(line[55:61], layout[1], "second angle") * (-1 if line[54] == "-" else 1)
    angles = {"azimuth_deg": first, "elevation_deg": second}
    if line[44] not in "456":
        on_sky = _from_equinox(first, second, line[45], epoch)
        angles = dict(zip(("right_ascension_deg", "declination_deg"), on_sky, strict=True))
    return Sample(
        epoch=epoch,
        angle_sigma_arcsec=_uncertainty(line[62:64], layout[2]),
        time_sigma_s=_uncertainty(line[41:43], 1),
        **angles,
    )


def _from_equinox(first: float, second: float, code: str, epoch: datetime) -> tuple[float, float]:
    """The older equinoxes are precessed as FK5, which is within 1″ of the FK4 that they meant."""
    if code == "5":
        return first, second
    if code in "0 ":
        return to_gcrf_axes(first, second, erfa.pnm06a(JULIAN_DATE_OF_1970, to_days(epoch)))
    if code == "6":
        return to_gcrf_axes(first, second, erfa.pmat06(*erfa.epj2jd(2050.0)))
    if code in _BESSELIAN_EQUINOXES:
        return to_gcrf_axes(first, second, erfa.pmat06(*erfa.epb2jd(_BESSELIAN_EQUINOXES[code])))
    raise ValueError(f"{code!r} is none of the epoch codes 0 to 6")
