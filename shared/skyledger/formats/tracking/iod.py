"""Reads IOD (Interactive Orbit Determination) lines, the format of amateur satellite observers.

These columns are read, counted from 1:

- 1-5: the catalogue number, which becomes the label
- 17-20: the station, which names the sensor
- 24-40: the time in UTC, as YYYYMMDDHHMMSSsss, and 42-43: its uncertainty
- 45: the angle format, and 46: the epoch code, which names the equinox
- 48-54: right ascension or azimuth, and 55-61: declination or elevation, with its sign
- 63-64: the uncertainty of the angles
"""

import re
from datetime import UTC, datetime, timedelta

import erfa

from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.errors import explain
from skyledger.events import Sample

from ..text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .observations import Observation, to_gcrf_axes

_LINE_START = r"[ \dA-Z]{5} [ \d]{2} [ \dA-Za-z]{6} \d{4} [A-Z ] \d{8}"
_TIME = r"(?<![\d.])\d{14}"  # not decimals, of which a TLE's line 2 may end with 14
_LINE_CHARACTERS = 80
"""The width of a full IOD line."""
_ROUNDING_TOLERANCE_DEG = 1e-9
"""The allowance for rounding when a part of an angle is checked, so that 60 minutes is refused.

Any value between the rounding error, about 1e-13°, and the finest digit, 1e-4°, would do.
"""

# The parts of an angle, each as (digits, degrees in one unit).
_HMS = ((2, 15), (2, 1 / 4), (3, 1 / 2400))  # HHMMSSs
_HM = ((2, 15), (5, 1 / 4000))  # HHMMmmm
_DMS = ((2, 1 / 60), (2, 1 / 3600))  # MMSS, after the whole degrees
_DM = ((4, 1 / 6000),)  # MMmm, after the whole degrees
_D = ((4, 1e-4),)  # dddd, after the whole degrees
# For each format: the parts of both angles, and the arcseconds in one unit of uncertainty.
# Formats 4 to 6 are azimuth and elevation. The others are right ascension and declination.
_ANGLE_FORMATS = {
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
    return bool(re.search(f"(?m)^{_LINE_START}", text[:HEAD_CHARACTERS]))


def split_off_iod(text: str) -> tuple[str, str]:
    """Return a text without its IOD lines, and those lines alone. Both keep the line numbers.

    A damaged line counts as one if it still has a time of 14 digits.
    """
    others, own = [], []
    for line in text.split("\n"):
        is_own = re.match(_LINE_START, line) or re.search(_TIME, line[:_LINE_CHARACTERS])
        others.append("" if is_own else line)
        own.append(line if is_own else "")
    return "\n".join(others), "\n".join(own)


def read_iod(text: str) -> Reading[Observation]:
    """Yield each observation. Lines that report only the sky or a brightness are passed over.

    Text above the first observation is taken for a title, unless it resembles an observation.
    """
    started = False
    for number, line in numbered_lines(text, padding="\n"):
        line = line.rstrip()
        if not line or line.lstrip().startswith("#"):
            continue
        if not re.match(_LINE_START, line):
            if (
                started
                or line[:5].isdigit()
                or re.search(r"\d{8}.* \d+[+-]\d", line[:_LINE_CHARACTERS])
            ):
                yield Refusal(f"line {number}", "its columns are not those of an IOD line", line)
            continue
        started = True
        if re.search(_TIME, line[61:]):  # as when a file with no last line end is joined
            yield Refusal(f"line {number}", "two IOD lines are run together", line)
        elif line[44:61].strip():
            try:
                label = line[:5].strip() or None
                yield (
                    f"line {number}",
                    Observation(line[16:20], label, None, _sample(line.ljust(64)), line),
                )
            except ValueError as error:
                yield Refusal(f"line {number}", explain(error), line)


def _digits(field: str, name: str) -> str:
    """Return a field with zeros for its trailing blanks, which are digits not measured."""
    if not re.fullmatch(r"[0-9]+ *", field):
        raise ValueError(f"{field!r} is no valid {name}")
    return field.replace(" ", "0")


def _parse_angle_deg(field: str, layout: tuple[tuple[int, float], ...], name: str) -> float:
    digits, total_deg, upper_bound_deg = _digits(field, name), 0.0, 360.0
    for width, unit_deg in layout:
        if (part_deg := int(digits[:width]) * unit_deg) > upper_bound_deg - _ROUNDING_TOLERANCE_DEG:
            raise ValueError(f"{field!r} is no valid {name}")
        digits, total_deg, upper_bound_deg = digits[width:], total_deg + part_deg, unit_deg
    return total_deg


def _uncertainty(field: str, unit: float) -> float | None:
    """Decode the digits MX as M × 10^(X − 8) times `unit`. A blank or zero gives None."""
    if not field.strip():
        return None
    digits = _digits(field, "uncertainty")
    return int(digits[0]) * 10.0 ** (int(digits[1]) - 8) * unit or None


def _sample(line: str) -> Sample:
    timestamp = _digits(line[23:40], "time")
    is_day_zero = line[29:31] == "00"  # observers' programs write it for the day before the first
    if is_day_zero:
        timestamp = f"{timestamp[:6]}01{timestamp[8:]}"
    try:
        epoch = datetime.strptime(timestamp[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        epoch += timedelta(days=-is_day_zero, milliseconds=int(timestamp[14:]))
    except (ValueError, OverflowError):
        raise ValueError(f"{line[23:40]!r} is no valid time") from None
    if (layout := _ANGLE_FORMATS.get(line[44])) is None or line[54] not in "+-":
        raise ValueError(f"{line[44:61]!r} is in none of the angle formats 1 to 7")
    first_deg = _parse_angle_deg(line[47:54], layout[0], "first angle")
    second_deg = _parse_angle_deg(line[55:61], layout[1], "second angle") * (
        -1 if line[54] == "-" else 1
    )
    angles = {"azimuth_deg": first_deg, "elevation_deg": second_deg}
    if line[44] not in "456":
        on_sky = _precess_to_gcrf(first_deg, second_deg, line[45], epoch)
        angles = dict(zip(("right_ascension_deg", "declination_deg"), on_sky, strict=True))
    return Sample(
        epoch=epoch,
        angle_sigma_arcsec=_uncertainty(line[62:64], layout[2]),
        time_sigma_s=_uncertainty(line[41:43], 1),
        **angles,
    )


def _precess_to_gcrf(
    first_deg: float, second_deg: float, code: str, epoch: datetime
) -> tuple[float, float]:
    """Rotate a right ascension and declination from the epoch code's equinox to GCRF.

    Code 5 is J2000, 0 or blank is the true equinox of date, and 6 is J2050. Codes 1 to 4 are
    Besselian equinoxes, which mean FK4 but are precessed here as FK5. The tests hold the difference
    from astropy's FK4 to 1.5″ for B1950 and 2.5″ for B1900.
    """
    if code == "5":
        return first_deg, second_deg
    if code in "0 ":
        return to_gcrf_axes(first_deg, second_deg, erfa.pnm06a(JULIAN_DATE_OF_1970, to_days(epoch)))
    if code == "6":
        return to_gcrf_axes(first_deg, second_deg, erfa.pmat06(*erfa.epj2jd(2050.0)))
    if code in _BESSELIAN_EQUINOXES:
        return to_gcrf_axes(
            first_deg, second_deg, erfa.pmat06(*erfa.epb2jd(_BESSELIAN_EQUINOXES[code]))
        )
    raise ValueError(f"{code!r} is none of the epoch codes 0 to 6")
