"""Interprets the metadata of a Tracking Data Message (TDM), after table 3-3 of CCSDS 503.0-B-2.

A keyword that changes what a value means is either applied, or raises `ValueError` with its name.
"""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.frames import FRAMES_OF_DATE
from skyledger.events import Sensor

from ..text.decoding import QUOTED_CHARACTERS
from ..text.fields import optional, parse_number
from ..text.time_systems import TIME_SYSTEMS
from .observations import legs_counted

CORRECTION_KEYWORDS = {
    "ANGLE_1": "CORRECTION_ANGLE_1",
    "ANGLE_2": "CORRECTION_ANGLE_2",
    "RANGE": "CORRECTION_RANGE",
    "DOPPLER_INSTANTANEOUS": "CORRECTION_DOPPLER",
    "DOPPLER_INTEGRATED": "CORRECTION_DOPPLER",
}
"""The data keywords that are read, each with the metadata keyword of its correction."""
ANGLE_FIELDS = {
    "RADEC": ("right_ascension_deg", "declination_deg"),
    "AZEL": ("azimuth_deg", "elevation_deg"),
}
_J2000_FRAMES = ("EME2000", "ICRF", "GCRF", "J2000", "ICRF1", "ICRF2", "ICRF3")
"""These frames are all taken for GCRF, from which they differ by about 0.02″ at most."""
_ABERRATIONS = ("CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL")
_DECISIVE_KEYWORDS = {
    *("TIMETAG_REF", "INTEGRATION_INTERVAL", "INTEGRATION_REF", "RANGE_MODE", "RANGE_MODULUS"),
    *("RANGE_UNITS", "CORRECTIONS_APPLIED", "CORRECTION_RECEIVE", "CORRECTION_TRANSMIT"),
    *("MODE", "PATH", *CORRECTION_KEYWORDS.values(), *_ABERRATIONS),
    *(f"{way}_DELAY_{number}" for way in ("TRANSMIT", "RECEIVE") for number in "12345"),
}
"""The optional keywords that change a value, so that a misspelt one must not pass unnoticed."""
_HARMLESS_KEYWORDS = ("CORRECTION_MAG", "CORRECTION_RCS", "TRANSMIT_BAND", "RECEIVE_BAND")
"""The standard's keywords that resemble those, but bear on nothing that is read."""
_MISSPELLING_SIMILARITY = 0.8
"""The share of its letters that a keyword must have in common with one that it misspells.

This chosen value allows one wrong letter in five.
"""
_INTEGRATED_DATA = ("DOPPLER_INTEGRATED", "DOPPLER_COUNT", "RECEIVE_FREQ", "RECEIVE_PHASE")
_MAX_INTERVAL_S = 3600
"""The longest integration interval or station delay.

This chosen value exceeds any real one, and keeps a damaged one from overflowing a time.
"""
_MAX_TRANSPONDER_DELAY_S = 1e-4
"""The longest delay on board. The models have one instant of reflection, and at 8 km/s the
object's motion during this delay changes a range by 0.4 m. Real transponders take microseconds.
"""
_MIN_UNAMBIGUOUS_RANGE_M = 3e8
"""A range is unambiguous if its modulus is at least this distance.

This chosen value is most of the way to the Moon, and beyond the orbits that Skyledger fits.
"""


@dataclass(frozen=True)
class Conventions:
    """What turns a segment's values and time tags into those of samples."""

    corrections: Mapping[str, float]
    """What must still be added to the values of each data keyword, in their own units."""
    shifts_s: Mapping[str, float]
    """What moves the tags of each data keyword to the middle of their integration interval."""
    range_unit_m: float
    """The distance to the object that one unit of `RANGE` stands for."""
    range_delay_m: float
    """What the delays along the path have added to that distance."""
    delay_s: float
    """What the delays put between a time tag and the signal's arrival at the antenna."""
    legs_after_tag: int
    """How many legs the signal travels after the time tag, which is none for a tag at reception."""
    is_aberration_applied: bool
    """Whether the producer has corrected the angles for annual aberration."""


def participants(metadata: Mapping[str, str]) -> tuple[str | None, str | None]:
    """Return the names of the receiver, which ends the signal's path, and of the object."""
    path = _path(metadata)
    label = metadata.get(f"PARTICIPANT_{path[-2]}")
    known = label and label.upper() != "UNKNOWN"
    return metadata.get(f"PARTICIPANT_{path[-1]}"), label if known else None


def _path(metadata: Mapping[str, str]) -> list[str]:
    """Return the participants' numbers along the signal's path. The default is 1, 2, 1."""
    _choice(metadata, "MODE", ("SEQUENTIAL",), "SEQUENTIAL")
    if differenced := metadata.keys() & {"PATH_1", "PATH_2"}:
        raise ValueError(f"{min(differenced)} marks differenced data, which is not read")
    path = [step.strip() for step in (metadata.get("PATH") or "1,2,1").split(",")]
    if len(path) not in (2, 3):
        raise ValueError(f"PATH {metadata['PATH']} has neither one leg nor two")
    return path


def conventions_of(
    metadata: Mapping[str, str], keywords: Collection[str], sensor: Sensor
) -> Conventions:
    """Return how to read a segment that has these data keywords."""
    _check_spelling(metadata)
    _choice(metadata, "TIME_SYSTEM", TIME_SYSTEMS)
    if not any(keyword in CORRECTION_KEYWORDS for keyword in keywords):
        raise ValueError("it has no angles, RANGE or DOPPLER_*")
    has_angles = "ANGLE_1" in keywords or "ANGLE_2" in keywords
    if has_angles and _choice(metadata, "ANGLE_TYPE", ANGLE_FIELDS) == "RADEC":
        _choice(metadata, "REFERENCE_FRAME", (*_J2000_FRAMES, *FRAMES_OF_DATE))
    path = _path(metadata)
    _check_path(path, keywords, sensor)
    legs = len(path) - 1
    delays_s = _delays_s(metadata, path)
    tagged_at = _choice(metadata, "TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE")
    from_transmission = tagged_at == "TRANSMIT"
    if from_transmission and "RANGE" not in keywords:
        raise ValueError("TIMETAG_REF is TRANSMIT, which needs a RANGE to give the light time")
    return Conventions(
        corrections=_corrections(metadata, keywords, has_angles),
        shifts_s=_integration_shifts_s(metadata, keywords),
        range_unit_m=_range_unit_m(metadata, legs, sensor) if "RANGE" in keywords else 0.0,
        range_delay_m=sum(delays_s) * LIGHT_SPEED_M_S / legs,
        delay_s=sum(delays_s[:-1]) if from_transmission else -delays_s[-1],
        legs_after_tag=legs if from_transmission else 0,
        is_aberration_applied=has_angles and bool(_number(metadata, _ABERRATIONS[0])),
    )


def _choice(
    metadata: Mapping[str, str], keyword: str, accepted: Collection[str], default: str = ""
) -> str:
    if (given := metadata.get(keyword, "").upper() or default) not in accepted:
        given = given[:QUOTED_CHARACTERS] or "missing"
        raise ValueError(f"{keyword} is {given}; only {', '.join(accepted)} can be read")
    return given


def _number(metadata: Mapping[str, str], keyword: str) -> float:
    return optional(metadata, keyword, parse_number) or 0.0


def _seconds(metadata: Mapping[str, str], keyword: str, most_s: float = _MAX_INTERVAL_S) -> float:
    if not 0 <= (seconds := _number(metadata, keyword)) <= most_s:
        raise ValueError(f"{keyword} is {seconds:g} s, and only 0 to {most_s:g} s can be applied")
    return seconds


def _check_spelling(metadata: Mapping[str, str]) -> None:
    for keyword in sorted(metadata.keys() - _DECISIVE_KEYWORDS - set(_HARMLESS_KEYWORDS)):
        if keyword.startswith(("PARTICIPANT_", "TRACK_ID", "TIME_SYSTEM", "ANGLE_TYPE")):
            continue  # the commonest keywords are spared the comparison
        name = keyword[:QUOTED_CHARACTERS]
        close = difflib.get_close_matches(name, _DECISIVE_KEYWORDS, 1, _MISSPELLING_SIMILARITY)
        if close or name.startswith("CORRECTION"):
            hint = f"; is it {close[0]}?" if close else ""
            raise ValueError(f"the standard has no keyword {name}{hint}")


def _check_path(path: list[str], keywords: Collection[str], sensor: Sensor) -> None:
    """Raise `ValueError` if the path contradicts what the sensor says of its files."""
    if len(set(path)) == 3 and not sensor.transmitter:
        raise ValueError(f"PATH is bistatic, and sensor {sensor.name} states no transmitter")
    has_doppler = "DOPPLER_INSTANTANEOUS" in keywords or "DOPPLER_INTEGRATED" in keywords
    for key, is_present in (("range", "RANGE" in keywords), ("doppler", has_doppler)):
        if len(path) == 2 and is_present and getattr(sensor, key) == "round-trip":
            raise ValueError(f'PATH is one-way, but sensor {sensor.name} has {key} = "round-trip"')


def _delays_s(metadata: Mapping[str, str], path: list[str]) -> list[float]:
    """Return the delays of the electronics, in the order in which the signal meets them."""
    keywords = [
        keyword
        for sender, receiver in pairwise(path)
        for keyword in (f"TRANSMIT_DELAY_{sender}", f"RECEIVE_DELAY_{receiver}")
    ]
    on_board = [_seconds(metadata, one, _MAX_TRANSPONDER_DELAY_S) for one in keywords[1:-1]]
    return [_seconds(metadata, keywords[0]), *on_board, _seconds(metadata, keywords[-1])]


def _corrections(
    metadata: Mapping[str, str], keywords: Collection[str], has_angles: bool
) -> dict[str, float]:
    """Return the corrections that are outstanding, by data keyword.

    A correction to reception or transmission belongs to frequencies. Where there are none, its
    meaning is the producer's own. An aberration is one number, which cannot be added to two angles.
    """
    own = {data: name for data, name in CORRECTION_KEYWORDS.items() if data in keywords}
    unusable = [*_ABERRATIONS] * has_angles + [
        f"CORRECTION_{way}"
        for way in ("RECEIVE", "TRANSMIT")
        if not any(keyword.startswith(way) for keyword in keywords)
    ]
    if not (stated := [name for name in (*unusable, *own.values()) if _number(metadata, name)]):
        return {}
    if (applied := metadata.get("CORRECTIONS_APPLIED", "").upper()) not in ("YES", "NO"):
        raise ValueError(f"{stated[0]} needs CORRECTIONS_APPLIED to be YES or NO")
    if applied == "YES":
        return {}
    if stated[0] in _ABERRATIONS:
        raise ValueError(
            f"{stated[0]} is not applied, and one number cannot correct two angles; remove it, "
            "and let the sensor's key `angles` say which aberration they have"
        )
    if stated[0] in unusable:
        raise ValueError(f"{stated[0]} is not applied, and the segment has no frequency for it")
    return {data: _number(metadata, name) for data, name in own.items()}


def _integration_shifts_s(
    metadata: Mapping[str, str], keywords: Collection[str]
) -> dict[str, float]:
    """Return what moves each data keyword's tags to the middle of their interval.

    The interval is that of the integrated Doppler or frequencies. In a segment with none of those,
    it can only be that of the other data, such as an exposure or a normal point.
    """
    is_doppler = "DOPPLER_INTEGRATED" in keywords
    if not is_doppler and any(keyword.startswith(_INTEGRATED_DATA) for keyword in keywords):
        return {}
    fractions = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
    interval_s = _seconds(metadata, "INTEGRATION_INTERVAL")
    default = "" if is_doppler and interval_s else "MIDDLE"
    fraction = fractions[_choice(metadata, "INTEGRATION_REF", fractions, default)]
    if is_doppler and fraction and not interval_s:
        raise ValueError("INTEGRATION_REF needs an INTEGRATION_INTERVAL")
    return dict.fromkeys(["DOPPLER_INTEGRATED"] if is_doppler else keywords, fraction * interval_s)


def _range_unit_m(metadata: Mapping[str, str], legs: int, sensor: Sensor) -> float:
    """Return the distance in one unit of `RANGE`. Raises `ValueError` if ranges are ambiguous."""
    in_seconds = _choice(metadata, "RANGE_UNITS", ("KM", "S"), "KM") == "S"
    unit_m = (LIGHT_SPEED_M_S if in_seconds else 1e3) / legs_counted(sensor.range)
    if legs > 1 and metadata.get("RANGE_MODE", "").upper() == "ONE_WAY":
        raise ValueError("RANGE_MODE is ONE_WAY, which needs a PATH of one leg")
    modulus_m = _number(metadata, "RANGE_MODULUS") * unit_m
    if modulus_m and modulus_m < _MIN_UNAMBIGUOUS_RANGE_M:
        raise ValueError(
            f"RANGE_MODULUS leaves each range ambiguous by multiples of {modulus_m / 1e3:g} km; "
            "set it to 0 once the ranges are whole"
        )
    return unit_m
