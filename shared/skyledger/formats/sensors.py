"""Reads and writes the sensors file, the TOML that gives each sensor's site and conventions."""

import json
import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from skyledger.errors import UsageError, explain
from skyledger.events import AntennaArray, ObservingLimits, Sensor, Transmitter

from .station_list import is_station_list, read_station_list
from .text.decoding import Refusal
from .text.toml import parse_toml, read_typed_text

log = logging.getLogger(__name__)

# An array radar's default standard deviations. They stand for the errors that its thermal noise
# does not show: calibration and, at UHF, the ionosphere. All three were chosen, not measured.
_ARRAY_ANGLE_SIGMA_ARCSEC = 18.0  # 0.005°, a hundredth of a beam that is 0.5° wide
_ARRAY_RANGE_SIGMA_M = 15.0  # 0.1 µs of round-trip delay
_ARRAY_RANGE_RATE_SIGMA_M_S = 0.1  # 0.27 Hz of Doppler shift at 410 MHz
_ARRAY_DEFAULTS = {
    "angle_sigma_arcsec": _ARRAY_ANGLE_SIGMA_ARCSEC,
    "range_sigma_m": _ARRAY_RANGE_SIGMA_M,
    "range_rate_sigma_m_s": _ARRAY_RANGE_RATE_SIGMA_M_S,
    "range": "round-trip",
}
M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class Sensors:
    """The sensors that input may name, each under its name."""

    known: Mapping[str, Sensor] = field(default_factory=dict)
    default: str | None = None
    """The name of the sensor for files that name none."""
    arrays: Mapping[str, AntennaArray] = field(default_factory=dict)
    """The antenna layout of each array radar."""
    ephemerides: Mapping[str, Path] = field(default_factory=dict)
    """The ephemeris file of each telescope in orbit that has one."""

    def find(self, name: str | None, *, radar: bool) -> Sensor:
        """Return the named sensor, or the default one if `name` is empty.

        Raises `ValueError` with the lines to add to the sensors file, a radar's if `radar` is true.
        """
        if not (name := name or self.default):
            raise ValueError("it names no sensor; give one with --sensor")
        if name not in self.known:
            raise ValueError(
                f"sensor {name!r} is unknown. Add this to the file that --sensors names, then run "
                f"the file again or use --retry-rejects:\n{_lines_to_add(name, radar=radar)}"
            )
        return self.known[name]

    def find_array(self, name: str | None = None) -> tuple[Sensor, AntennaArray]:
        """Return an array radar and its antennas: the named one, the default, or else the only one.

        Raises `ValueError` if that is no array radar.
        """
        name = name or self.default or (min(self.arrays) if len(self.arrays) == 1 else None)
        if name is None or name not in self.arrays:
            problem = f"sensor {name!r} is no array radar" if name else "it names no sensor"
            raise ValueError(
                f'{problem}; give --sensors, and as --sensor one of kind "array-radar"'
            )
        return self.known[name], self.arrays[name]


def read_sensors(path: Path) -> Sensors:
    """Read a sensors file, or a station list in its place.

    Any fault raises `UsageError`, since a wrong site or sigma would spoil every track unnoticed.
    A station list is shared among many, so a faulty station in it is only left out, with a warning.
    """
    if is_station_list(text := read_typed_text(path)):
        return _listed_stations(text, path)
    tables = parse_toml(text, path).get("sensors")
    if not isinstance(tables, dict) or not all(
        isinstance(value, dict) for value in tables.values()
    ):
        raise UsageError(f"{path}: each sensor must be a table, such as [sensors.NAME]")
    sensors, arrays, ephemerides = {}, {}, {}
    for name, table in tables.items():
        try:
            if table.get("kind") == "array-radar":
                array_keys = {
                    key: table.pop(key) for key in table.keys() & AntennaArray.model_fields
                }
                arrays[name], table = (
                    _validate_strictly(AntennaArray, array_keys),
                    _ARRAY_DEFAULTS | table,
                )
                if "carrier_hz" not in table:
                    raise ValueError("an array radar must state carrier_hz")
            if table.get("kind") == "space-telescope":
                if "ephemeris" in table:
                    ephemerides[name] = path.parent / str(table.pop("ephemeris"))
                table = Sensor.in_orbit(name).model_dump(exclude_defaults=True) | table
            sensors[name] = _validate_strictly(Sensor, table | {"name": name})
            if "transmitter" in table:
                _validate_strictly(Transmitter, table["transmitter"])
            if "limits" in table:
                _validate_strictly(ObservingLimits, table["limits"])
        except ValueError as error:
            raise UsageError(f"{path}, sensor {name}: {explain(error)}") from None
    return Sensors(sensors, None, arrays, ephemerides)


def _listed_stations(text: str, path: Path) -> Sensors:
    stations = {}
    for item in read_station_list(text):
        if isinstance(item, Refusal):
            log.warning("%s, %s is left out: %s", path, item.location, item.reason)
        else:
            stations[item[1].name] = item[1]
    return Sensors(stations)


def _validate_strictly(model: type[M], table: Mapping[str, object]) -> M:
    """Validate a table, and refuse unknown keys, which the event models would ignore."""
    if unknown := table.keys() - model.model_fields.keys():
        raise ValueError(f"there is no key {min(unknown)!r}")
    return model.model_validate(table)


def write_sensors(
    path: Path, sensors: Iterable[Sensor], arrays: Mapping[str, AntennaArray] | None = None
) -> Path:
    """Write a file that `read_sensors` reads back, and return its path."""

    def to_toml(value: object) -> str:
        if isinstance(value, dict):
            return (
                "{ " + ", ".join(f"{key} = {to_toml(item)}" for key, item in value.items()) + " }"
            )
        return json.dumps(value, ensure_ascii=False)

    lines = []
    for sensor in sensors:
        values = sensor.model_dump(exclude_none=True)
        if array := (arrays or {}).get(sensor.name):
            values |= array.model_dump(exclude_none=True)
        lines.append(f"[sensors.{to_toml(values.pop('name'))}]\n")
        lines += [f"{key} = {to_toml(value)}\n" for key, value in values.items()]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def _lines_to_add(name: str, *, radar: bool) -> str:
    """Return a template of the table that would describe an unknown sensor."""
    lines = [
        f"[sensors.{json.dumps(name, ensure_ascii=False)}]",
        f'kind = "{"radar" if radar else "telescope"}"',
    ]
    lines += [f"{key} = ..." for key in ("latitude_deg", "longitude_deg", "height_m")]
    lines += ["angle_sigma_arcsec = ...", 'angles = "astrometric"  # or "apparent"']
    if radar:
        lines += ["range_sigma_m = ...", "range_rate_sigma_m_s = ..."]
    elif re.fullmatch("[0-9]{4}", name):
        lines += [f"# In a station list: {name} INITIALS LATITUDE LONGITUDE HEIGHT_M NAME"]
    return "\n".join(lines)
