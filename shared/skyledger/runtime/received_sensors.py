"""The sensors whose files came as input, by upload or in a watched folder.

Each sensor is kept as a file of its own in the feeds' state folder, so a later file replaces only
the sensors that it names.
"""

import re
import uuid
from pathlib import Path

from skyledger.errors import UsageError
from skyledger.events import AntennaArray, Sensor
from skyledger.events.base import content_id
from skyledger.formats.sensors import Sensors, read_sensors, write_sensors
from skyledger.formats.station_list import is_station_list

_HEAD_BYTES = 2**16
"""How much of a file is searched for a sensor's table. It was chosen to pass any comments."""
_SENSOR_TABLE = re.compile(rb"""^(\xef\xbb\xbf)?[ \t]*\[[ \t]*sensors[ \t]*[.\]]""", re.MULTILINE)


def is_sensors_file(path: Path) -> bool:
    """Tell whether a file is a sensors file or a station list."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xff\xfe")  # or UTF-16
    text = head.decode("utf-8-sig", errors="replace").replace("\r", "\n")
    return bool(_SENSOR_TABLE.search(head)) or is_station_list(text)


def keep_sensors(state_folder: Path, path: Path) -> list[str]:
    """Keep the sensors of a file, and return their names. Any fault raises `UsageError`."""
    sensors, folder = read_sensors(path), state_folder / "sensors"
    if sensors.ephemerides:
        raise UsageError(
            f"{path}: only the file of feeds.sensors may name an ephemeris on the disk"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, sensor in sensors.known.items():
        unfinished = write_sensors(folder / f".{uuid.uuid4().hex}", [sensor], sensors.arrays)
        unfinished.replace(folder / f"{content_id(name)}.toml")
    return list(sensors.known)


def all_sensors(state_folder: Path | None, configured: Path | None) -> Sensors:
    """Return the kept sensors and those of the configured file. Of two, the later written holds."""
    paths = [*state_folder.glob("sensors/*.toml")] if state_folder else []
    paths += [configured] if configured else []
    known, arrays, ephemerides = dict[str, Sensor](), dict[str, AntennaArray](), dict[str, Path]()
    for path in sorted(paths, key=lambda one: one.stat().st_mtime_ns if one.exists() else 0):
        sensors = read_sensors(path)
        known.update(sensors.known)
        arrays.update(sensors.arrays)
        ephemerides.update(sensors.ephemerides)
    arrays = {name: one for name, one in arrays.items() if known[name].kind == "array-radar"}
    return Sensors(known, None, arrays, ephemerides)
