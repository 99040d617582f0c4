"""Describes a FITS file as an event: its path, its checksum, and when and where it was taken.

The pixels stay in the file, which the optical service opens.
"""

import hashlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from skyledger.astro.time import to_days
from skyledger.errors import explain
from skyledger.estimation.parameters import orbit_state
from skyledger.events import Event, Frame, FrameReceived, OrbitState, Reject, Sensor
from skyledger.events.base import as_text
from skyledger.formats.frames import fits_header
from skyledger.formats.frames.fits import open_fits
from skyledger.formats.orbits.observer_ephemeris import state_at
from skyledger.formats.sensors import Sensors

from .settings import STAGE

_SENSOR_NAME_KEYS = ("TELESCOP", "OBSERVAT", "INSTRUME")
_MAX_NAME_CHARACTERS = 35
"""How much of each of those cards is kept. All three, joined, then fit a label's 120 characters."""
_FIRST_YEAR = 1957
"""An earlier frame has a wrong date, since the first satellite was launched in this year."""
_LAST_YEAR = 2300
"""A later frame is taken to have a damaged date. This chosen value is a year far in the future."""


def read_frame(path: Path, sensors: Sensors) -> Iterator[Event]:
    """Yield the frame's event, or a reject if the file holds no readable image.

    A frame that lacks a plate solution, a time or a site can give detections but no track. It
    yields both its event and a reject that says what is missing.
    """
    name, missing = as_text(str(path)), []
    try:
        with open_fits(path) as tiles:
            header = tiles[0].header
            if unsolved := [str(tile.number) for tile in tiles if not tile.plate()]:
                missing.append(
                    "plate solution" + f" in extension {', '.join(unsolved)}" * (len(tiles) > 1)
                )
    except ValueError as error:
        yield Reject.of(STAGE, name, str(error))
        return
    names = [
        " ".join(str(header.get(key) or "").split())[:_MAX_NAME_CHARACTERS]
        for key in _SENSOR_NAME_KEYS
    ]
    sensor = sensors.known.get(
        next(
            (candidate for candidate in names if candidate in sensors.known), sensors.default or ""
        )
    )
    start, exposure_s, observer = None, 0.0, None
    try:
        exposure_s = fits_header.exposure_s(header)
        start = fits_header.exposure_start(header, sensor.frame_time if sensor else None)
        if not _FIRST_YEAR <= start.year <= _LAST_YEAR:
            raise ValueError(f"the year is {start.year}")
    except (ValueError, OverflowError) as error:
        start = None
        missing.append(f"time ({error})")
    try:
        middle = start and start + timedelta(seconds=exposure_s / 2)
        sensor, observer = _locate_observer(
            header, sensor, next(filter(None, names), "FITS"), middle, sensors
        )
    except ValueError as error:
        sensor = None
        missing.append(f"site ({explain(error)})")
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    yield FrameReceived(
        frame=Frame(
            uri=path.resolve().as_uri(),
            checksum=checksum,
            source=name,
            camera=sensor.name if sensor else "/".join(names),
            sensor=sensor,
            start=start,
            exposure_s=exposure_s,
            observer=observer,
        )
    )
    if missing:
        yield Reject.of(
            STAGE,
            name,
            f"it gives detections but no track, for it has no {' and no '.join(missing)}",
        )


def _locate_observer(
    header: Any, sensor: Sensor | None, name: str, middle: datetime | None, sensors: Sensors
) -> tuple[Sensor, OrbitState | None]:
    """Return the frame's sensor and, for a telescope in orbit, its state at mid-exposure.

    The sensors file comes first, then a state in the header, then a site in the header. Raises
    `ValueError` if none of them locates the observer.
    """
    if sensor and sensor.kind != "space-telescope":
        return sensor, None
    if sensor and middle and sensor.name in sensors.ephemerides:
        state = state_at(sensors.ephemerides[sensor.name], to_days(middle))
        return sensor, orbit_state(np.append(state, [0.0, 0.0]), to_days(middle))
    if middle and (observer := fits_header.observer_of(header, middle)):
        return sensor or Sensor.in_orbit(name), observer
    if not sensor and (site := fits_header.site_of(header)):
        return Sensor(name=name, kind="telescope", **site.model_dump()), None
    raise ValueError(
        "give its ephemeris in the sensors file" if sensor else "give --sensors and --sensor"
    )
