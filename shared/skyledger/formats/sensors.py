"""The sensors file."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from skyledger.errors import UsageError, explain
from skyledger.events import AntennaArray, Sensor, Transmitter

from .text.toml import read_toml

# What an array's own noise does not show: calibration and, at UHF, the ionosphere.
_ARRAY_DEFAULTS = {
    "angle_sigma_arcsec": 18.0,
    "range_sigma_m": 15.0,
    "range_rate_sigma_m_s": 0.1,
    "range": "round-trip",
}
M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class Sensors:
    known: Mapping[str, Sensor] = field(default_factory=dict)
    default: str | None = None
    """The sensor of files that name none."""
    arrays: Mapping[str, AntennaArray] = field(default_factory=dict)
    ephemerides: Mapping[str, Path] = field(default_factory=dict)

    def find(self, name: str | None, *, radar: bool) -> Sensor:
        """Raises `ValueError`, with what to do."""
        if not (name := name or self.default):
            raise ValueError("it names no sensor; give one with --sensor")
        if name not in self.known:
            raise ValueError(
                f"sensor {name!r} is unknown. Add this to the file that --sensors names, then run "
                f"the file again or use --retry-rejects:\n{_lines_to_add(name, radar=radar)}"
            )
        return self.known[name]

    def find_array(self, name: str | None = None) -> tuple[Sensor, AntennaArray]:
        """With no name and no default, the only array radar. Raises `ValueError`."""
        name = name or self.default or (min(self.arrays) if len(self.arrays) == 1 else None)
        if name is None or name not in self.arrays:
            which = f"sensor {name!r} is no array radar" if name else "it names no sensor"
            raise ValueError(f'{which}; give --sensors, and as --sensor one of kind "array-radar"')
        return self.known[name], self.arrays[name]


def read_sensors(path: Path) -> Sensors:
    """Raises `UsageError`, since a wrong site or sigma would spoil every track quietly."""
    tables = read_toml(path).get("sensors")
    if not isinstance(tables, dict) or not all(isinstance(one, dict) for one in tables.values()):
        raise UsageError(f"{path}: each sensor must be a table, such as [sensors.NAME]")
    sensors, arrays, ephemerides = {}, {}, {}
    for name, table in tables.items():
        try:
            if table.get("kind") == "array-radar":
                own = {key: table.pop(key) for key in table.keys() & AntennaArray.model_fields}
                arrays[name], table = _whole(AntennaArray, own), _ARRAY_DEFAULTS | table
                if "carrier_hz" not in table:
                    raise ValueError("an array radar must state carrier_hz")
            if table.get("kind") == "space-telescope":
                if "ephemeris" in table:
                    ephemerides[name] = path.parent / str(table.pop("ephemeris"))
                table = Sensor.in_orbit(name).model_dump(exclude_defaults=True) | table
            sensors[name] = _whole(Sensor, table | {"name": name})
            if "transmitter" in table:
                _whole(Transmitter, table["transmitter"])
        except ValueError as error:
            raise UsageError(f"{path}, sensor {name}: {explain(error)}") from None
    return Sensors(sensors, None, arrays, ephemerides)


def _whole(model: type[M], table: Mapping[str, object]) -> M:
    if unknown := table.keys() - model.model_fields.keys():
        raise ValueError(f"there is no key {min(unknown)!r}")
    return model.model_validate(table)


def write_sensors(
    path: Path, sensors: Iterable[Sensor], arrays: Mapping[str, AntennaArray] | None = None
) -> Path:
    def toml(value: object) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + " }"
        return json.dumps(value, ensure_ascii=False)

    lines = []
    for sensor in sensors:
        values = sensor.model_dump(exclude_none=True)
        if array := (arrays or {}).get(sensor.name):
            values |= array.model_dump(exclude_none=True)
        lines.append(f"[sensors.{toml(values.pop('name'))}]\n")
        lines += [f"{key} = {toml(value)}\n" for key, value in values.items()]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def _lines_to_add(name: str, *, radar: bool) -> str:
    lines = [
        f"[sensors.{json.dumps(name, ensure_ascii=False)}]",
        f'kind = "{"radar" if radar else "telescope"}"',
    ]
    lines += [f"{key} = ..." for key in ("latitude_deg", "longitude_deg", "height_m")]
    lines += ["angle_sigma_arcsec = ...", 'angles = "astrometric"  # or "apparent"']
    if radar:
        lines += ["range_sigma_m = ...", "range_rate_sigma_m_s = ..."]
    return "\n".join(lines)
