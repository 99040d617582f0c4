"""Turns a segment of a CCSDS Tracking Data Message (TDM) into samples, and writes tracks as TDM.

A sample is tagged with its time of reception in UTC. Its range is one-way, and its range rate is
positive when the object recedes. The metadata and the sensor say how a file differs from that.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta

import erfa

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.errors import explain
from skyledger.events import Sample, Sensor, Track

from ..text.decoding import QUOTED_CHARACTERS, Refusal
from ..text.fields import optional, parse_number, parse_time
from ..text.ndm import bare_value
from ..text.time_systems import TIME_SYSTEMS, to_utc
from .observations import to_gcrf_axes
from .tdm_segments import Segment

_CORRECTION_KEYWORDS = {
    "ANGLE_1": "CORRECTION_ANGLE_1",
    "ANGLE_2": "CORRECTION_ANGLE_2",
    "RANGE": "CORRECTION_RANGE",
    "DOPPLER_INSTANTANEOUS": "CORRECTION_DOPPLER",
    "DOPPLER_INTEGRATED": "CORRECTION_DOPPLER",
}
"""The data keywords that are read, each with the metadata keyword of its correction."""
# The standard's other data, which say nothing of where the object is, or need a frequency plan.
_IGNORED_KEYWORDS = (
    *("MAG", "RCS", "CARRIER_POWER", "PC_N0", "PR_N0", "CLOCK_", "STEC", "TROPO_", "PRESSURE"),
    *("RHUMIDITY", "TEMPERATURE", "RECEIVE_", "TRANSMIT_", "DOPPLER_COUNT", "DOR", "VLBI_DELAY"),
)
_J2000_FRAMES = ("EME2000", "ICRF", "GCRF", "J2000", "ICRF3")
"""These frames are all taken for GCRF, from which they differ by about 0.02″ at most."""
_FRAMES_OF_DATE = {"TOD": erfa.pnm06a, "MOD": erfa.pmat06}
_ANGLE_FIELDS = {
    "RADEC": ("right_ascension_deg", "declination_deg"),
    "AZEL": ("azimuth_deg", "elevation_deg"),
}
_MAX_INTEGRATION_INTERVAL_S = 3600
"""The cap on a Doppler integration interval.

This chosen value keeps a damaged one from overflowing a time.
"""
_MAX_ROUND_TRIP_S = 60
"""The cap on the light time that is added to a time of transmission.

This chosen value keeps a damaged range from overflowing a time. It is a range of 9 million km.
"""


def participants(metadata: Mapping[str, str]) -> tuple[str | None, str | None]:
    """Return the names of the receiver, which ends the signal's path, and of the object."""
    path = _path(metadata)
    if len(path) not in (2, 3):
        raise ValueError(f"PATH {metadata['PATH']} has neither one leg nor two")
    label = metadata.get(f"PARTICIPANT_{path[-2]}")
    known = label and label.upper() != "UNKNOWN"
    return metadata.get(f"PARTICIPANT_{path[-1]}"), label if known else None


def _path(metadata: Mapping[str, str]) -> list[str]:
    """Return the participants' numbers along the signal's path. The default is from 2 to 1."""
    return [step.strip() for step in (metadata.get("PATH") or "2,1").split(",")]


def samples_of(segment: Segment, sensor: Sensor) -> Iterator[Sample | Refusal]:
    """Yield a refusal for each bad line, then the segment's samples in order of time.

    Raises `ValueError` if the metadata cannot be followed.
    """
    metadata = {keyword: value.upper() for keyword, value in segment.metadata.items()}
    _check_metadata(metadata, {keyword for _, keyword, _ in segment.data})
    if len(set(_path(metadata))) == 3 and not sensor.transmitter:
        raise ValueError(f"PATH is bistatic, and sensor {sensor.name} states no transmitter")
    by_time: defaultdict[datetime, dict[str, float]] = defaultdict(dict)
    locations: dict[datetime, tuple[str, str]] = {}
    for location, keyword, text in segment.data:
        try:
            if keyword in _CORRECTION_KEYWORDS:
                time, value = _read_value(keyword, text, metadata)
                if by_time[time].setdefault(keyword, value) != value:
                    raise ValueError("it is given twice for this time")
                locations.setdefault(time, (location, f"{keyword} = {text}"))
            elif not keyword.startswith(_IGNORED_KEYWORDS):
                raise ValueError("the standard has no such keyword")
        except ValueError as error:
            yield Refusal(
                location, f"{keyword[:QUOTED_CHARACTERS]}: {error}", f"{keyword} = {text}"
            )
    for time in sorted(by_time):
        try:
            yield _sample(time, by_time[time], metadata, sensor)
        except ValueError as error:
            yield Refusal(locations[time][0], explain(error), locations[time][1])


def _check_metadata(metadata: Mapping[str, str], keywords: set[str]) -> None:
    """Raise `ValueError` unless the metadata say how to read these data keywords."""
    rules = [("TIME_SYSTEM", "", TIME_SYSTEMS)]
    if keywords & {"ANGLE_1", "ANGLE_2"}:
        rules.append(("ANGLE_TYPE", "", tuple(_ANGLE_FIELDS)))
        if metadata.get("ANGLE_TYPE") == "RADEC":
            rules.append(("REFERENCE_FRAME", "", (*_J2000_FRAMES, *_FRAMES_OF_DATE)))
    if "RANGE" in keywords:
        rules.append(("RANGE_UNITS", "KM", ("KM", "S")))
    elif metadata.get("TIMETAG_REF") == "TRANSMIT":
        raise ValueError("times of transmission need a RANGE, to give the times of reception")
    for keyword, default, accepted in rules:
        if (given := metadata.get(keyword, default)) not in accepted:
            raise ValueError(f"{keyword} is {given or 'missing'}; use {', '.join(accepted)}")
    if not keywords & _CORRECTION_KEYWORDS.keys():
        raise ValueError("it has no angles, RANGE or DOPPLER_*")


def _read_value(keyword: str, text: str, metadata: Mapping[str, str]) -> tuple[datetime, float]:
    """Return a data line's time in UTC and its value, with any outstanding correction added."""
    timestamp, _, number = " ".join(text.split()).rpartition(" ")
    time, value = parse_time(timestamp), parse_number(number)
    if metadata.get("CORRECTIONS_APPLIED") == "NO":
        value += optional(metadata, _CORRECTION_KEYWORDS[keyword], parse_number) or 0.0
    time = to_utc(time, metadata["TIME_SYSTEM"])
    if keyword == "DOPPLER_INTEGRATED":  # a mean, which belongs to the middle of its interval
        shift_fraction = {"START": 0.5, "END": -0.5}.get(metadata.get("INTEGRATION_REF", ""), 0.0)
        interval_s = optional(metadata, "INTEGRATION_INTERVAL", parse_number) or 0.0
        time += timedelta(
            seconds=shift_fraction * min(abs(interval_s), _MAX_INTEGRATION_INTERVAL_S)
        )
    return time, value


def _sample(
    time: datetime, values: Mapping[str, float], metadata: Mapping[str, str], sensor: Sensor
) -> Sample:
    """Convert the values of one instant to the units and conventions of `Sample`."""
    fields: dict[str, float | None] = {}
    angles = values.get("ANGLE_1"), values.get("ANGLE_2")
    if angles != (None, None):
        to_date = _FRAMES_OF_DATE.get(metadata.get("REFERENCE_FRAME", ""))
        if (
            to_date
            and metadata["ANGLE_TYPE"] == "RADEC"
            and angles[0] is not None
            and angles[1] is not None
        ):
            angles = to_gcrf_axes(angles[0], angles[1], to_date(JULIAN_DATE_OF_1970, to_days(time)))
        fields.update(zip(_ANGLE_FIELDS[metadata["ANGLE_TYPE"]], angles, strict=True))
    if "RANGE" in values:
        distance_m = values["RANGE"] * (
            LIGHT_SPEED_M_S if metadata.get("RANGE_UNITS") == "S" else 1e3
        )
        fields["range_m"] = one_way_m = distance_m / (2 if sensor.range == "round-trip" else 1)
        if metadata.get("TIMETAG_REF") == "TRANSMIT":
            time += timedelta(seconds=min(abs(2 * one_way_m / LIGHT_SPEED_M_S), _MAX_ROUND_TRIP_S))
    if (
        rate_km_s := values.get("DOPPLER_INSTANTANEOUS", values.get("DOPPLER_INTEGRATED"))
    ) is not None:
        fields["range_rate_m_s"] = rate_km_s * (
            1e3 if sensor.doppler_positive == "receding" else -1e3
        )
    return Sample(epoch=time, **fields)


def write_tdm(tracks: Iterable[tuple[Track, str | None]], created: datetime) -> Iterator[str]:
    """Yield one TDM in KVN, with a segment for each pair of a track and its object's id.

    Range and Doppler are written in each sensor's own conventions, so that they read back the same.
    """
    yield f"CCSDS_TDM_VERS = 2.0\nCREATION_DATE = {bare_value(created)}\nORIGINATOR = SKYLEDGER\n"
    for track, object_id in tracks:
        sensor, samples = track.sensor, track.samples
        has_radec = any(sample.declination_deg is not None for sample in samples)
        has_radar_data = any(
            sample.range_m is not None or sample.range_rate_m_s is not None for sample in samples
        )
        angle_type = "RADEC" if has_radec else "AZEL"
        lines = ["", "META_START"]
        lines += [f"COMMENT The angles are {sensor.angles}."] * has_radec
        lines += [
            f"COMMENT Range is {sensor.range}, Doppler positive {sensor.doppler_positive}."
        ] * has_radar_data
        lines += [
            f"TRACK_ID = {track.track_id}",
            "TIME_SYSTEM = UTC",
            f"PARTICIPANT_1 = {sensor.name}",
        ]
        lines += [f"PARTICIPANT_2 = {object_id or 'UNKNOWN'}", "MODE = SEQUENTIAL"]
        if has_radar_data and sensor.transmitter:
            lines.insert(-1, f"PARTICIPANT_3 = {sensor.name} TRANSMITTER")
        path = ("3,2,1" if sensor.transmitter else "1,2,1") if has_radar_data else "2,1"
        lines += [f"PATH = {path}"] + ["RANGE_UNITS = km"] * has_radar_data
        lines += [f"ANGLE_TYPE = {angle_type}"] * any(sample.has_angles for sample in samples)
        lines += ["REFERENCE_FRAME = ICRF"] * has_radec + ["META_STOP", "DATA_START"]
        columns = {
            "ANGLE_1": (_ANGLE_FIELDS[angle_type][0], 1.0),
            "ANGLE_2": (_ANGLE_FIELDS[angle_type][1], 1.0),
            "RANGE": ("range_m", 500.0 if sensor.range == "round-trip" else 1e3),
            "DOPPLER_INSTANTANEOUS": (
                "range_rate_m_s",
                1e3 if sensor.doppler_positive == "receding" else -1e3,
            ),
        }
        for sample in samples:
            for keyword, (name, unit) in columns.items():
                if (value := getattr(sample, name)) is not None:
                    lines.append(f"{keyword} = {bare_value(sample.epoch)} {value / unit}")
        yield "\n".join([*lines, "DATA_STOP\n"])
