"""Turns a segment of a CCSDS Tracking Data Message (TDM) into samples, and writes tracks as TDM.

A sample is tagged with its time of reception in UTC. Its range is one-way, and its range rate is
positive when the object recedes. The metadata and the sensor say how a file differs from that.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.frames import FRAMES_OF_DATE
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.errors import explain
from skyledger.events import Sample, Sensor, Track

from ..text.decoding import QUOTED_CHARACTERS, Refusal
from ..text.fields import parse_number, parse_time
from ..text.ndm import bare_value
from ..text.time_systems import to_utc
from .observations import legs_counted, range_rate_factor, to_gcrf_axes
from .tdm_metadata import (
    ANGLE_FIELDS,
    CORRECTION_KEYWORDS,
    Conventions,
    conventions_of,
)
from .tdm_segments import Segment

# The standard's other data, which say nothing of where the object is, or need a frequency plan.
_IGNORED_KEYWORDS = (
    *("MAG", "RCS", "CARRIER_POWER", "PC_N0", "PR_N0", "CLOCK_", "STEC", "TROPO_", "PRESSURE"),
    *("RHUMIDITY", "TEMPERATURE", "RECEIVE_", "TRANSMIT_", "DOPPLER_COUNT", "DOR", "VLBI_DELAY"),
)
_CONVENTION_COMMENTS = (
    re.compile(r"The angles are (?P<angles>astrometric|apparent)\."),
    re.compile(
        r"Range is (?P<range>one-way|round-trip), Doppler (?:(?P<doppler>one-way|round-trip) and )?"
        r"positive (?P<doppler_positive>receding|approaching)\."
    ),
)
"""The comments in which `write_tdm` states what the standard has no keywords for."""
_MAX_LIGHT_TIME_S = 60
"""The cap on the light time that is added to a time of transmission.

This chosen value keeps a damaged range from overflowing a time. It is a range of 9 million km.
"""
_MAX_RANGE_AGE = timedelta(seconds=10)
"""How far from a sample the range may be that gives its light time.

In this chosen time, a range rate of 7.5 km/s changes the round trip by 0.5 ms.
"""


def read_samples(segment: Segment, sensor: Sensor) -> tuple[Sensor, list[Sample | Refusal]]:
    """Return a refusal for each bad line, then the segment's samples in order of time.

    The sensor is returned too, with the segment's convention for aberration if it states one.
    Raises `ValueError` if the metadata cannot be followed.
    """
    stated = {
        key: value or "one-way"  # a comment that does not say means one-way Doppler
        for comment in segment.comments
        for form in _CONVENTION_COMMENTS
        if (match := form.fullmatch(comment))
        for key, value in match.groupdict().items()
    }
    as_written = sensor.model_copy(update=stated)
    conventions = conventions_of(segment.metadata, {one for _, one, _ in segment.data}, as_written)
    for _, keyword, text in segment.data:
        if keyword.startswith("CLOCK_") and not re.search(r"\s[+-]?[0.,]+([eE][+-]?\d+)?$", text):
            raise ValueError(f"{keyword} is not applied; correct the times, or use time_bias_s")
    angles = "apparent" if conventions.is_aberration_applied else as_written.angles
    if angles != sensor.angles:
        sensor = sensor.model_copy(update={"angles": angles})
    return sensor, list(_samples(segment, conventions, range_rate_factor(as_written)))


def _samples(
    segment: Segment, conventions: Conventions, rate_factor: float
) -> Iterator[Sample | Refusal]:
    metadata = {keyword: value.upper() for keyword, value in segment.metadata.items()}
    by_time: defaultdict[datetime, dict[str, float]] = defaultdict(dict)
    locations: dict[datetime, tuple[str, str]] = {}
    for location, keyword, text in segment.data:
        try:
            if keyword in CORRECTION_KEYWORDS:
                time, value = _read_value(keyword, text, metadata["TIME_SYSTEM"], conventions)
                if by_time[time].setdefault(keyword, value) != value:
                    raise ValueError("it is given twice for this time")
                locations.setdefault(time, (location, f"{keyword} = {text}"))
            elif not keyword.startswith(_IGNORED_KEYWORDS):
                raise ValueError("the standard has no such keyword")
        except ValueError as error:
            yield Refusal(
                location, f"{keyword[:QUOTED_CHARACTERS]}: {error}", f"{keyword} = {text}"
            )
    ranges_m = sorted((time, one["RANGE"]) for time, one in by_time.items() if "RANGE" in one)
    for time, values in sorted(by_time.items()):
        try:
            epoch = _reception(time, ranges_m, conventions)
            rate_km_s = values.get("DOPPLER_INSTANTANEOUS", values.get("DOPPLER_INTEGRATED"))
            yield Sample(
                epoch=epoch,
                range_m=values.get("RANGE"),
                range_rate_m_s=None if rate_km_s is None else rate_km_s * 1e3 * rate_factor,
                **_angles(epoch, values, metadata),
            )
        except ValueError as error:
            yield Refusal(locations[time][0], explain(error), locations[time][1])


def _read_value(
    keyword: str, text: str, time_system: str, conventions: Conventions
) -> tuple[datetime, float]:
    """Return a data line's time tag in UTC and its corrected value. A range is in metres."""
    timestamp, _, number = " ".join(text.split()).rpartition(" ")
    time = to_utc(parse_time(timestamp), time_system)
    value = parse_number(number)
    if correction := conventions.corrections.get(keyword):
        value = (value + correction) % 360 if keyword == "ANGLE_1" else value + correction
    if keyword == "RANGE":
        value = value * conventions.range_unit_m - conventions.range_delay_m
    return time + timedelta(seconds=conventions.shifts_s.get(keyword, 0.0)), value


def _reception(
    tag: datetime, ranges_m: Sequence[tuple[datetime, float]], conventions: Conventions
) -> datetime:
    """Return when the signal of a time tag reached the antenna. The ranges are in order of time."""
    light_time_s = 0.0
    if conventions.legs_after_tag:
        index = bisect_left(ranges_m, tag, key=lambda one: one[0])
        near = [(abs(time - tag), one) for time, one in ranges_m[max(index - 1, 0) : index + 1]]
        if not near or min(near)[0] > _MAX_RANGE_AGE:
            raise ValueError(
                f"TIMETAG_REF is TRANSMIT, and no RANGE within {_MAX_RANGE_AGE.seconds} s gives "
                "the light time"
            )
        light_time_s = conventions.legs_after_tag * abs(min(near)[1]) / LIGHT_SPEED_M_S
    return tag + timedelta(seconds=conventions.delay_s + min(light_time_s, _MAX_LIGHT_TIME_S))


def _angles(
    time: datetime, values: Mapping[str, float], metadata: Mapping[str, str]
) -> dict[str, float | None]:
    """Return the angles of one instant as fields of `Sample`."""
    first, second = values.get("ANGLE_1"), values.get("ANGLE_2")
    if first is None and second is None:
        return {}
    to_date = FRAMES_OF_DATE.get(metadata.get("REFERENCE_FRAME", ""))
    if to_date and metadata["ANGLE_TYPE"] == "RADEC" and first is not None and second is not None:
        first, second = to_gcrf_axes(first, second, to_date(JULIAN_DATE_OF_1970, to_days(time)))
    return dict(zip(ANGLE_FIELDS[metadata["ANGLE_TYPE"]], (first, second), strict=True))


def write_tdm(tracks: Iterable[tuple[Track, str | None]], created: datetime) -> Iterator[str]:
    """Yield one TDM in KVN, with a segment for each pair of a track and its object's id.

    Range is written in its sensor's convention, and Doppler as the rate of that range. A segment
    holds one type of angles, so a track that has both types gets a second segment.
    """
    yield f"CCSDS_TDM_VERS = 2.0\nCREATION_DATE = {bare_value(created)}\nORIGINATOR = SKYLEDGER\n"
    for track, object_id in tracks:
        angle_types = [
            name
            for name, (_, field) in ANGLE_FIELDS.items()
            if any(getattr(sample, field) is not None for sample in track.samples)
        ]
        for index, angle_type in enumerate(angle_types or [""]):
            yield _write_segment(track, object_id, angle_type, with_radar_data=index == 0)


def _write_segment(
    track: Track, object_id: str | None, angle_type: str, *, with_radar_data: bool
) -> str:
    sensor, samples = track.sensor, track.samples
    is_radar = any(one.range_m is not None or one.range_rate_m_s is not None for one in samples)
    lines = ["", "META_START"]
    lines += [f"COMMENT The angles are {sensor.angles}."] * (angle_type == "RADEC")
    lines += [
        f"COMMENT Range is {sensor.range}, Doppler {sensor.range} and positive receding."
    ] * is_radar
    lines += [f"TRACK_ID = {track.track_id}", "TIME_SYSTEM = UTC"]
    lines += [f"PARTICIPANT_1 = {sensor.name}", f"PARTICIPANT_2 = {object_id or 'UNKNOWN'}"]
    if is_radar and sensor.transmitter:
        lines.append(f"PARTICIPANT_3 = {sensor.name} TRANSMITTER")
    path = ("3,2,1" if sensor.transmitter else "1,2,1") if is_radar else "2,1"
    lines += ["MODE = SEQUENTIAL", f"PATH = {path}"] + ["RANGE_UNITS = km"] * is_radar
    lines += [f"ANGLE_TYPE = {angle_type}"] * bool(angle_type)
    lines += ["REFERENCE_FRAME = ICRF"] * (angle_type == "RADEC") + ["META_STOP", "DATA_START"]
    columns = [
        (f"ANGLE_{number}", field, 1.0)
        for number, field in enumerate(ANGLE_FIELDS.get(angle_type, ()), 1)
    ]
    if with_radar_data:
        unit_m = 1e3 / legs_counted(sensor.range)
        columns += [
            ("RANGE", "range_m", unit_m),
            ("DOPPLER_INSTANTANEOUS", "range_rate_m_s", unit_m),
        ]
    for sample in samples:
        for keyword, field, unit in columns:
            if (value := getattr(sample, field)) is not None:
                lines.append(f"{keyword} = {bare_value(sample.epoch)} {value / unit}")
    return "\n".join([*lines, "DATA_STOP\n"])
