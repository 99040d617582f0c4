"""When and where a frame was taken, from the many ways that headers say it."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

import erfa

from skyledger.astro.time import JULIAN_DATE_OF_1970, from_days, to_days
from skyledger.events import OrbitState, Site

from ..text.fields import parse_date, parse_number, parse_time
from ..text.time_systems import to_utc

SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_STATED = {"DATE-BEG": 0.0, "DATE-AVG": 0.5, "DATE-END": 1.0}
_CLOCKS = ("TIME-OBS", "UT", "UTC", "UT-START", "UTSTART", "TIME")
_DAY_COUNTS = {"MJD-OBS": 40_587, "JD-OBS": JULIAN_DATE_OF_1970, "JD": JULIAN_DATE_OF_1970}
_STATE = [f"{name}2_{axis}" for name in ("JPOS", "JVEL") for axis in "123"]
_PLACES = (
    ("OBSGEO-B", "OBSGEO-L", "OBSGEO-H"),
    ("SITELAT", "SITELONG", "SITEELEV"),
    ("LAT-OBS", "LONG-OBS", "ALT-OBS"),
    ("LATITUDE", "LONGITUD", "ALTITUDE"),
    ("ESO TEL GEOLAT", "ESO TEL GEOLON", "ESO TEL GEOELEV"),
)


def exposure_s(header: Any) -> float:
    for key in ("EXPTIME", "EXPOSURE", "XPOSURE"):
        if key in header:
            if not 0 <= (seconds := _number(header, key)) <= 86_400:
                raise ValueError(f"{key} is {seconds:g}")
            return seconds
    raise ValueError("there is no EXPTIME")


def start_of(header: Any, meaning: str | None) -> datetime:
    """`meaning` is what the sensor says DATE-OBS is. Failing that, its comment may say."""
    stated = [key for key in _STATED if "T" in str(header.get(key, ""))]
    if stated and not (meaning and "DATE-OBS" in header):
        moment, share = parse_time(header[stated[0]]), _STATED[stated[0]]
    else:
        moment, key = _moment(header)
        comment = header.comments[key].lower()
        if (
            "JD" in header
            and abs(_number(header, "JD") - JULIAN_DATE_OF_1970 - to_days(moment)) < 2e-5
        ):
            comment += " " + header.comments["JD"].lower()  # it is the same moment
        said = (
            "start"
            if "start" in comment
            else "middle"
            if "mid" in comment
            else "end"
            if re.search(r"\bend\b", comment)
            else "start"
        )
        share = SHARES[meaning or said]
    system = str(header.get("TIMESYS") or "UTC").strip().upper()
    return to_utc(moment, "UTC" if system in ("UT", "GMT") else system) - timedelta(
        seconds=share * exposure_s(header)
    )


def _moment(header: Any) -> tuple[datetime, str]:
    text = str(header.get("DATE-OBS") or "").strip()
    if ":" in text:
        return parse_time(text), "DATE-OBS"
    for key in _CLOCKS if text else ():
        if ":" in (clock := str(header.get(key, "")).strip()):
            return parse_time(clock if "T" in clock[:12] else f"{_day(text)}T{clock}"), key
    for key, origin in _DAY_COUNTS.items():
        if key in header and abs(days := _number(header, key) - origin) < 1e5:
            return from_days(days), key
    raise ValueError("there is no DATE-OBS with a time of day")


def _day(text: str) -> date:
    """Before 1999 the standard's form was DD/MM/YY. Some cameras then counted on to 102."""
    if old := re.fullmatch(r"(\d\d)/(\d\d)/(\d{2,3})", text):
        year = int(old[3])
        return date(year + (1900 if year >= 57 else 2000), int(old[2]), int(old[1]))
    return parse_date(text)


def _number(header: Any, key: str) -> float:
    """Degrees may be sexagesimal, and may end in a compass letter."""
    text = str(header[key]).strip().upper()
    try:
        parts = [abs(parse_number(part)) for part in re.split(r"[:\s]+", text.rstrip("NSEW "))]
    except ValueError:
        raise ValueError(f"{key} is {text[:40]!r}, which is not a number") from None
    sign = -1 if text.startswith("-") or text.endswith(("S", "W")) else 1
    return sign * sum(part / 60.0**k for k, part in enumerate(parts))


def site_of(header: Any) -> Site | None:
    """Longitudes are taken as east."""
    if "OBSGEO-X" in header:
        east, north, height = erfa.gc2gd(1, [_number(header, f"OBSGEO-{axis}") for axis in "XYZ"])
        return Site(
            latitude_deg=math.degrees(north), longitude_deg=math.degrees(east), height_m=height
        )
    for north, east, up in _PLACES:
        if north in header and east in header:
            return Site(
                latitude_deg=_number(header, north),
                longitude_deg=_number(header, east),
                height_m=_number(header, up) if up in header else 0.0,
            )
    return None


def observer_cards(state: Iterable[float]) -> dict[str, object]:
    return {key: value / 1e3 for key, value in zip(_STATE, state, strict=True)}


def observer_of(header: Any, middle: datetime) -> OrbitState | None:
    """NEOSSat's J2000 state midway through the exposure."""
    if any(key not in header for key in _STATE):
        return None
    x, y, z, vx, vy, vz = (1e3 * _number(header, key) for key in _STATE)
    return OrbitState(
        epoch=middle,
        position_m=(x, y, z),
        velocity_m_s=(vx, vy, vz),
        radiation_m2_kg=0,
        drag_m2_kg=0,
    )
