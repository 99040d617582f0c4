"""The meaning of a Tracking Data Message's segment, and tracks written as TDM."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta

import erfa

from skyledger.astro.constants import LIGHT_SPEED_M_S
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.errors import explain
from skyledger.events import Sample, Sensor, Track

from ..text.decoding import Refusal
from ..text.fields import optional, parse_number, parse_time
from ..text.ndm import plain
from ..text.time_systems import TIME_SYSTEMS, to_utc
from .observations import to_gcrf_axes
from .tdm_segments import Segment

_CORRECTIONS = {
    "ANGLE_1": "CORRECTION_ANGLE_1",
    "ANGLE_2": "CORRECTION_ANGLE_2",
    "RANGE": "CORRECTION_RANGE",
    "DOPPLER_INSTANTANEOUS": "CORRECTION_DOPPLER",
    "DOPPLER_INTEGRATED": "CORRECTION_DOPPLER",
}
# The standard's other data, which say nothing of where the object is, or need a frequency plan.
_UNUSED = (
    *("MAG", "RCS", "CARRIER_POWER", "PC_N0", "PR_N0", "CLOCK_", "STEC", "TROPO_", "PRESSURE"),
    *("RHUMIDITY", "TEMPERATURE", "RECEIVE_", "TRANSMIT_", "DOPPLER_COUNT", "DOR", "VLBI_DELAY"),
)
_J2000 = ("EME2000", "ICRF", "GCRF", "J2000", "ICRF3")  # 0.02″ apart
_OF_DATE = {"TOD": erfa.pnm06a, "MOD": erfa.pmat06}
_ANGLE_FIELDS = {
    "RADEC": ("right_ascension_deg", "declination_deg"),
    "AZEL": ("azimuth_deg", "elevation_deg"),
}


def participants(metadata: Mapping[str, str]) -> tuple[str | None, str | None]:
    """The names of the receiver, which is the end of the path, and of the object."""
    path = _path(metadata)
    if len(path) not in (2, 3):
        raise ValueError(f"PATH {metadata['PATH']} has neither one leg nor two")
    label = metadata.get(f"PARTICIPANT_{path[-2]}")
    known = label and label.upper() != "UNKNOWN"
    return metadata.get(f"PARTICIPANT_{path[-1]}"), label if known else None


def _path(metadata: Mapping[str, str]) -> list[str]:
    return [step.strip() for step in (metadata.get("PATH") or "2,1").split(",")]


def samples_of(segment: Segment, sensor: Sensor) -> Iterator[Sample | Refusal]:
    """In order of time. Raises `ValueError` if the metadata cannot be followed."""
    metadata = {keyword: value.upper() for keyword, value in segment.metadata.items()}
    _check(metadata, {keyword for _, keyword, _ in segment.data})
    if len(set(_path(metadata))) == 3 and not sensor.transmitter:
        raise ValueError(f"PATH is bistatic, and sensor {sensor.name} states no transmitter")
    by_time: defaultdict[datetime, dict[str, float]] = defaultdict(dict)
    places: dict[datetime, tuple[str, str]] = {}
    for place, keyword, text in segment.data:
        try:
            if keyword in _CORRECTIONS:
                time, value = _read_value(keyword, text, metadata)
                if by_time[time].setdefault(keyword, value) != value:
                    raise ValueError("it is given twice for this time")
                places.setdefault(time, (place, f"{keyword} = {text}"))
            elif not keyword.startswith(_UNUSED):
                raise ValueError("the standard has no such keyword")
        except ValueError as error:
            yield Refusal(place, f"{keyword[:40]}: {error}", f"{keyword} = {text}")
    for time in sorted(by_time):
        try:
            yield _sample(time, by_time[time], metadata, sensor)
        except ValueError as error:
            yield Refusal(places[time][0], explain(error), places[time][1])


def _check(metadata: Mapping[str, str], keywords: set[str]) -> None:
    rules = [("TIME_SYSTEM", "", TIME_SYSTEMS)]
    if keywords & {"ANGLE_1", "ANGLE_2"}:
        rules.append(("ANGLE_TYPE", "", tuple(_ANGLE_FIELDS)))
        if metadata.get("ANGLE_TYPE") == "RADEC":
            rules.append(("REFERENCE_FRAME", "", (*_J2000, *_OF_DATE)))
    if "RANGE" in keywords:
        rules.append(("RANGE_UNITS", "KM", ("KM", "S")))
    elif metadata.get("TIMETAG_REF") == "TRANSMIT":
        raise ValueError("times of transmission need a RANGE, to give the times of reception")
    for keyword, default, accepted in rules:
        if (given := metadata.get(keyword, default)) not in accepted:
            raise ValueError(f"{keyword} is {given or 'missing'}; use {', '.join(accepted)}")
    if not keywords & _CORRECTIONS.keys():
        raise ValueError("it has no angles, RANGE or DOPPLER_*")


def _read_value(keyword: str, text: str, metadata: Mapping[str, str]) -> tuple[datetime, float]:
    stamp, _, number = " ".join(text.split()).rpartition(" ")
    time, value = parse_time(stamp), parse_number(number)
    if metadata.get("CORRECTIONS_APPLIED") == "NO":
        value += optional(metadata, _CORRECTIONS[keyword], parse_number) or 0.0
    time = to_utc(time, metadata["TIME_SYSTEM"])
    if keyword == "DOPPLER_INTEGRATED":  # a mean, which belongs to the middle of its interval
        side = {"START": 0.5, "END": -0.5}.get(metadata.get("INTEGRATION_REF", ""), 0.0)
        interval_s = optional(metadata, "INTEGRATION_INTERVAL", parse_number) or 0.0
        time += timedelta(seconds=side * min(abs(interval_s), 3600))
    return time, value


def _sample(
    time: datetime, values: Mapping[str, float], metadata: Mapping[str, str], sensor: Sensor
) -> Sample:
    fields: dict[str, float | None] = {}
    angles = values.get("ANGLE_1"), values.get("ANGLE_2")
    if angles != (None, None):
        to_date = _OF_DATE.get(metadata.get("REFERENCE_FRAME", ""))
        if (
            to_date
            and metadata["ANGLE_TYPE"] == "RADEC"
            and angles[0] is not None
            and angles[1] is not None
        ):
            angles = to_gcrf_axes(angles[0], angles[1], to_date(JULIAN_DATE_OF_1970, to_days(time)))
        fields.update(zip(_ANGLE_FIELDS[metadata["ANGLE_TYPE"]], angles, strict=True))
    if "RANGE" in values:
        metres = values["RANGE"] * (LIGHT_SPEED_M_S if metadata.get("RANGE_UNITS") == "S" else 1e3)
        fields["range_m"] = one_way_m = metres / (2 if sensor.range == "round-trip" else 1)
        if metadata.get("TIMETAG_REF") == "TRANSMIT":
            time += timedelta(seconds=min(abs(2 * one_way_m / LIGHT_SPEED_M_S), 60))
    if (rate := values.get("DOPPLER_INSTANTANEOUS", values.get("DOPPLER_INTEGRATED"))) is not None:
        fields["range_rate_m_s"] = rate * (1e3 if sensor.doppler_positive == "receding" else -1e3)
    return Sample(epoch=time, **fields)


def write_tdm(tracks: Iterable[tuple[Track, str | None]], created: datetime) -> Iterator[str]:
    """One KVN message, from tracks and their objects' ids, in each sensor's own conventions."""
    yield f"CCSDS_TDM_VERS = 2.0\nCREATION_DATE = {plain(created)}\nORIGINATOR = SKYLEDGER\n"
    for track, object_id in tracks:
        sensor, samples = track.sensor, track.samples
        on_sky = any(sample.declination_deg is not None for sample in samples)
        radar = any(s.range_m is not None or s.range_rate_m_s is not None for s in samples)
        angle_type = "RADEC" if on_sky else "AZEL"
        lines = ["", "META_START"]
        lines += [f"COMMENT The angles are {sensor.angles}."] * on_sky
        lines += [
            f"COMMENT Range is {sensor.range}, Doppler positive {sensor.doppler_positive}."
        ] * radar
        lines += [
            f"TRACK_ID = {track.track_id}",
            "TIME_SYSTEM = UTC",
            f"PARTICIPANT_1 = {sensor.name}",
        ]
        lines += [f"PARTICIPANT_2 = {object_id or 'UNKNOWN'}", "MODE = SEQUENTIAL"]
        if radar and sensor.transmitter:
            lines.insert(-1, f"PARTICIPANT_3 = {sensor.name} TRANSMITTER")
        path = ("3,2,1" if sensor.transmitter else "1,2,1") if radar else "2,1"
        lines += [f"PATH = {path}"] + ["RANGE_UNITS = km"] * radar
        lines += [f"ANGLE_TYPE = {angle_type}"] * any(sample.has_angles for sample in samples)
        lines += ["REFERENCE_FRAME = ICRF"] * on_sky + ["META_STOP", "DATA_START"]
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
                    lines.append(f"{keyword} = {plain(sample.epoch)} {value / unit}")
        yield "\n".join([*lines, "DATA_STOP\n"])
