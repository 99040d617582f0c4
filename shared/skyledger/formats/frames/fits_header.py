"""Finds when and where a frame was taken, from the many ways in which FITS headers say it."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import erfa

from skyledger.astro.constants import DAY_S
from skyledger.astro.time import JULIAN_DATE_OF_1970, from_days, to_days
from skyledger.events import OrbitState, Site

from ..text.decoding import QUOTED_CHARACTERS
from ..text.fields import parse_date, parse_number, parse_time
from ..text.time_systems import to_utc

_EXPOSURE_FRACTIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""How far through the exposure each instant lies."""
_EXPLICIT_TIME_KEYS = {"DATE-BEG": 0.0, "DATE-AVG": 0.5, "DATE-END": 1.0}
"""The keywords whose name says which instant they give, with its fraction of the exposure."""
_TIME_OF_DAY_KEYS = ("TIME-OBS", "UT", "UTC", "UT-START", "UTSTART", "TIME")
_JULIAN_DATE_KEYS = {"MJD-OBS": 40_587, "JD-OBS": JULIAN_DATE_OF_1970, "JD": JULIAN_DATE_OF_1970}
"""The keywords that count days, each with its count at the start of 1970."""
_STATE_KEYS = [f"{name}2_{axis}" for name in ("JPOS", "JVEL") for axis in "123"]
"""NEOSSat's keywords for its position (km) and velocity (km/s) at mid-exposure."""
_SITE_KEYS = (
    ("OBSGEO-B", "OBSGEO-L", "OBSGEO-H"),
    ("SITELAT", "SITELONG", "SITEELEV"),
    ("LAT-OBS", "LONG-OBS", "ALT-OBS"),
    ("LATITUDE", "LONGITUD", "ALTITUDE"),
    ("ESO TEL GEOLAT", "ESO TEL GEOLON", "ESO TEL GEOELEV"),
)
"""The keywords of latitude, longitude and height, in order of preference."""

_TRACKING_WORDS = dict.fromkeys(("TRUE", "T", "1", "ON", "YES"), True)
_TRACKING_WORDS |= dict.fromkeys(("FALSE", "F", "0", "OFF", "NO"), False)

_MAX_EXPOSURE_S = 86_400
"""A longer exposure is taken for a damaged card. This chosen value is one day."""
_SAME_INSTANT_DAYS = 2e-5
"""JD and the time tag name the same instant if they are this close, which is 1.7 s.

This chosen value covers a time tag cut to whole seconds and a JD rounded to five decimals.
"""
_SAME_TIME_S = 0.002
"""Two cards agree if they are this close. Chosen: it is the precision of a well-timed streak."""
_UNKNOWN_HEIGHT_SIGMA_M = 1000.0
"""A site with no height is put at sea level, with this sigma. Chosen: most observers are lower, and
three sigmas reach the great observatories."""
_MAX_DAYS_FROM_1970 = 1e5
"""A day count further from 1970 than this, 274 years, is ignored.

This chosen value catches a zero in JD, or a JD and an MJD mistaken for each other.
"""
_FIRST_YEAR_SINCE_1900 = 57
"""Two-digit years from this one are in the 1900s. No satellite was photographed before 1957."""


def exposure_s(header: Any) -> float:
    """Return the length of the exposure. Raises `ValueError` if it is missing or implausible."""
    for key in ("EXPTIME", "EXPOSURE", "XPOSURE"):
        if key in header:
            if not 0 <= (seconds := _number(header, key)) <= _MAX_EXPOSURE_S:
                raise ValueError(f"{key} is {seconds:g}")
            return seconds
    raise ValueError("there is no EXPTIME")


class ExposureStart(NamedTuple):
    """When an exposure began, and how far the header's cards disagree about it."""

    time: datetime
    sigma_s: float = 0.0
    doubt: str | None = None


def exposure_start(header: Any, frame_time: str | None) -> ExposureStart:
    """Return the start of the exposure in UTC. Raises `ValueError` if the header has no time.

    `frame_time` is the sensor's statement of which instant DATE-OBS gives: "start", "middle" or
    "end". Without it, DATE-BEG, DATE-AVG and DATE-END say which they give, and are preferred while
    they agree with DATE-OBS. If they do not, DATE-END is trusted least, since some programs write
    it after the readout, and the largest disagreement becomes the sigma.
    """
    exposure, starts = timedelta(seconds=exposure_s(header)), {}
    if not (frame_time and "DATE-OBS" in header):
        keys = (key for key in _EXPLICIT_TIME_KEYS if "T" in str(header.get(key, "")))
        starts = {
            key: parse_time(header[key]) - _EXPLICIT_TIME_KEYS[key] * exposure for key in keys
        }
    try:
        time_tag, tag_key = _time_tag(header)
    except ValueError:
        if not starts:
            raise
    else:
        instant = frame_time or _commented_instant(header, time_tag, tag_key)
        readings = [time_tag - part * exposure for part in _EXPOSURE_FRACTIONS.values()]
        if instant:
            readings = [time_tag - _EXPOSURE_FRACTIONS[instant] * exposure]
        is_confirmed = any(
            abs(one - start).total_seconds() <= _rounding_s(header, key, tag_key)
            for one in readings
            for key, start in starts.items()
        )
        if not is_confirmed:
            end = {"DATE-END": starts.pop("DATE-END")} if "DATE-END" in starts else {}
            starts |= {tag_key: readings[0]} | end
    key, start = next(iter(starts.items()))
    gaps_s = {other: abs(one - start).total_seconds() for other, one in starts.items()}
    worst = max(gaps_s, key=lambda other: gaps_s[other] - _rounding_s(header, key, other))
    system = str(header.get("TIMESYS") or "UTC").strip().upper()
    start = to_utc(start, "UTC" if system in ("UT", "GMT") else system)
    if gaps_s[worst] <= _rounding_s(header, key, worst):
        return ExposureStart(start)
    doubt = (
        f"{key} and {worst} disagree by {gaps_s[worst]:.3f} s, so {key} is used with that sigma; "
        "if DATE-OBS is right, give the sensor a frame_time"
    )
    return ExposureStart(start, gaps_s[worst], doubt)


def _rounding_s(header: Any, *keys: str) -> float:
    """Return how far the times of these cards may differ, merely for lack of digits."""

    def last_digit_s(key: str) -> float:
        decimals = len("".join(re.findall(r"\.(\d+)", str(header[key]))[-1:]))
        return 10.0**-decimals * (DAY_S if key in _JULIAN_DATE_KEYS else 1)

    return max(_SAME_TIME_S, *map(last_digit_s, keys))


def _commented_instant(header: Any, time_tag: datetime, key: str) -> str | None:
    """Return the instant of the exposure that the comment on the time's card names, if any."""
    comment = header.comments[key].lower()
    julian_days = _number(header, "JD") - JULIAN_DATE_OF_1970 if "JD" in header else math.inf
    if abs(julian_days - to_days(time_tag)) < _SAME_INSTANT_DAYS:
        comment += " " + header.comments["JD"].lower()  # it is the same moment
    patterns = {"start": "start", "middle": "mid", "end": r"\bend\b"}
    return next((name for name, one in patterns.items() if re.search(one, comment)), None)


def _time_tag(header: Any) -> tuple[datetime, str]:
    """Return the header's time, in its own time system, and the keyword that gave it."""
    text = str(header.get("DATE-OBS") or "").strip()
    if ":" in text:
        return parse_time(text), "DATE-OBS"
    for key in _TIME_OF_DAY_KEYS if text else ():
        if ":" in (clock := str(header.get(key, "")).strip()):
            return parse_time(
                clock if "T" in clock[:12] else f"{_parse_fits_date(text)}T{clock}"
            ), key
    for key, origin in _JULIAN_DATE_KEYS.items():
        if key in header and abs(days := _number(header, key) - origin) < _MAX_DAYS_FROM_1970:
            return from_days(days), key
    raise ValueError("there is no DATE-OBS with a time of day")


def _parse_fits_date(text: str) -> date:
    """Parse a date, also in the standard's form before 1999, DD/MM/YY.

    Some cameras went on counting from 1900, and wrote 2002 as 102.
    """
    if old_form := re.fullmatch(r"(\d\d)/(\d\d)/(\d{2,3})", text):
        year = int(old_form[3])
        return date(
            year + (1900 if year >= _FIRST_YEAR_SINCE_1900 else 2000),
            int(old_form[2]),
            int(old_form[1]),
        )
    return parse_date(text)


def _number(header: Any, key: str) -> float:
    """Parse a card as a number. Degrees may be sexagesimal, and may end in a compass letter."""
    text = str(header[key]).strip().upper()
    try:
        parts = [abs(parse_number(part)) for part in re.split(r"[:\s]+", text.rstrip("NSEW "))]
    except ValueError:
        raise ValueError(f"{key} is {text[:QUOTED_CHARACTERS]!r}, which is not a number") from None
    sign = -1 if text.startswith("-") or text.endswith(("S", "W")) else 1
    return sign * sum(part / 60.0**index for index, part in enumerate(parts))


def site_of(header: Any) -> tuple[Site, float] | None:
    """Return the header's site, if any, and the sigma of its height if that is missing.

    Longitude is positive east.
    """
    if "OBSGEO-X" in header:
        longitude, latitude, height = erfa.gc2gd(
            1, [_number(header, f"OBSGEO-{axis}") for axis in "XYZ"]
        )
        angles = {"latitude_deg": math.degrees(latitude), "longitude_deg": math.degrees(longitude)}
        return Site(**angles, height_m=height), 0.0
    for latitude, longitude, own_height in _SITE_KEYS:
        if latitude in header and longitude in header:
            keys = own_height, *(height for *_, height in _SITE_KEYS[:3])
            height_key = next((key for key in keys if str(header.get(key, "")).strip()), None)
            site = Site(
                latitude_deg=_number(header, latitude),
                longitude_deg=_number(header, longitude),
                height_m=_number(header, height_key) if height_key else 0.0,
            )
            return site, 0.0 if height_key else _UNKNOWN_HEIGHT_SIGMA_M
    return None


def is_fixed(header: Any) -> bool | None:
    """Return whether the camera stood still on the ground, or None if the header does not say."""
    for key in ("TRACKED", "TRACKING"):
        if (text := str(header.get(key, "")).strip().upper()) in _TRACKING_WORDS:
            return not _TRACKING_WORDS[text]
    return None


def observer_cards(state: Iterable[float]) -> dict[str, object]:
    """Return NEOSSat's header cards for a position (m) and velocity (m/s)."""
    return {key: value / 1e3 for key, value in zip(_STATE_KEYS, state, strict=True)}


def observer_of(header: Any, middle: datetime) -> OrbitState | None:
    """Return the state of a telescope in orbit at mid-exposure, if it has NEOSSat's cards.

    The cards are in J2000, which is taken for GCRF.
    """
    if any(key not in header for key in _STATE_KEYS):
        return None
    x, y, z, vx, vy, vz = (1e3 * _number(header, key) for key in _STATE_KEYS)
    return OrbitState(
        epoch=middle,
        position_m=(x, y, z),
        velocity_m_s=(vx, vy, vz),
        radiation_m2_kg=0,
        drag_m2_kg=0,
    )
