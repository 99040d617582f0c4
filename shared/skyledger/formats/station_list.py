"""Reads the list of stations that amateur observers share, which is usually named `sites.txt`.

Each line has a station's number, the observer's initials, the latitude and the longitude in degrees
north and east, the height in metres, and then the observer's name.
"""

import re
from collections.abc import Iterator

from skyledger.errors import explain
from skyledger.events import Sensor

from .text.decoding import HEAD_CHARACTERS, Reading, Refusal, numbered_lines
from .text.fields import parse_number

_ANGLE_SIGMA_ARCSEC = 60.0
"""The list states no accuracy. This chosen value suits binoculars or a wide camera lens."""
_TIME_SIGMA_S = 0.1
"""This chosen value suits a stopwatch, or a camera that a computer's clock times."""
_STATION = re.compile(
    r"([0-9]{1,4})\s+[^\W\d]\S{0,3}\s+([+-]?[\d.,]+)\s+([+-]?[\d.,]+)\s+([+-]?[\d.,]+)(\s|$)"
)
_COLUMNS = "number, initials, latitude, longitude, height in metres and name"


def _entries(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that start with a digit. The others are comments and headings."""
    return ((number, line) for number, line in numbered_lines(text) if line[0].isdigit())


def is_station_list(text: str) -> bool:
    """Tell whether at least half of the lines that start with a digit give stations."""
    matches = [bool(_STATION.match(line)) for _, line in _entries(text[:HEAD_CHARACTERS])]
    return any(matches) and 2 * sum(matches) >= len(matches)


def read_station_list(text: str) -> Reading[Sensor]:
    """Yield each station as a telescope that is named by its four digits.

    A number that is listed at two different sites is refused, since either may be the one meant.
    """
    listed: dict[str, dict[Sensor, tuple[str, str]]] = {}
    for number, line in _entries(text):
        try:
            sensor = _station(line)
            listed.setdefault(sensor.name, {}).setdefault(sensor, (f"line {number}", line))
        except ValueError as error:
            yield Refusal(f"line {number}", explain(error), line)
    for name, sites in listed.items():
        for sensor, (location, line) in sites.items():
            if len(sites) == 1:
                yield location, sensor
            else:
                yield Refusal(location, f"station {name} is listed at different sites", line)


def _station(line: str) -> Sensor:
    if not (match := _STATION.match(line)):
        raise ValueError(f"its columns are not {_COLUMNS}")
    if re.fullmatch(r"[1-9][.,]\d{3}", match[4]):
        raise ValueError(f"the height {match[4]} could have a thousands mark or a decimal mark")
    return Sensor(
        name=match[1].zfill(4),
        kind="telescope",
        latitude_deg=parse_number(match[2]),
        longitude_deg=parse_number(match[3]),
        height_m=parse_number(match[4]),
        angles="astrometric",
        angle_sigma_arcsec=_ANGLE_SIGMA_ARCSEC,
        time_sigma_s=_TIME_SIGMA_S,
    )
