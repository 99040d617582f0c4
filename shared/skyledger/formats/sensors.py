"""The sensors file."""

import json
import tomllib
from pathlib import Path

from pydantic import ValidationError

from skyledger.errors import UsageError, explain
from skyledger.events import Sensor

from .text import UnreadableError, read_text


def read_sensors(path: Path) -> dict[str, Sensor]:
    """Raises `UsageError`, since a wrong site or sigma would spoil every track quietly."""
    try:
        tables = tomllib.loads(read_text(path, 2**22)).get("sensors")
    except (UnreadableError, tomllib.TOMLDecodeError) as error:
        raise UsageError(f"{path}: {error}") from None
    if not isinstance(tables, dict) or not all(isinstance(one, dict) for one in tables.values()):
        raise UsageError(f"{path}: each sensor must be a table, such as [sensors.NAME]")
    sensors = {}
    for name, table in tables.items():
        # An array radar's table also describes its antennas, which no track depends on.
        unknown = table.keys() - Sensor.model_fields.keys()
        if unknown and table.get("kind") != "array-radar":
            raise UsageError(f"{path}, sensor {name}: there is no key {min(unknown)!r}")
        try:
            sensors[name] = Sensor.model_validate(table | {"name": name})
        except ValidationError as error:
            raise UsageError(f"{path}, sensor {name}: {explain(error)}") from None
    return sensors


def lines_to_add(name: str, *, radar: bool) -> str:
    lines = [f"[sensors.{json.dumps(name)}]", f'kind = "{"radar" if radar else "telescope"}"']
    lines += [f"{key} = ..." for key in ("latitude_deg", "longitude_deg", "height_m")]
    lines += ["angle_sigma_arcsec = ...", 'angles = "astrometric"  # or "apparent"']
    if radar:
        lines += ["range_sigma_m = ...", "range_rate_sigma_m_s = ..."]
    return "\n".join(lines)
