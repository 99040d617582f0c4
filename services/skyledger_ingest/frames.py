"""Describes a FITS file as an event: its path, its checksum, and when and where it was taken.

The pixels stay in the file, which the optical service opens.
"""

import hashlib
import logging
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
from skyledger.formats.frames.plate_solutions import read_sidecar
from skyledger.formats.frames.sidecars import sidecar_of
from skyledger.formats.orbits.observer_ephemeris import state_at
from skyledger.formats.sensors import Sensors

from .settings import STAGE

log = logging.getLogger(__name__)
_HOW_TO_SOLVE = (
    "\nSolve it with astrometry.net (`solve-field FILE`) or with ASTAP (`astap -f FILE -wcs`)."
    "\nLeave the .wcs file beside it, and run it again or use --retry-rejects."
)
_NO_HEIGHT = (
    "its site has no height, so sea level is assumed and the sigmas are widened; "
    "write SITEELEV in metres, or describe the sensor in a sensors file"
)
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
    name, missing, advice, cards = as_text(str(path)), [], "", None
    try:
        with open_fits(path) as tiles:
            header = tiles[0].header
            if len(tiles) == 1 and (sidecar := sidecar_of(path)):
                try:
                    cards = read_sidecar(sidecar, tiles[0].shape)
                except ValueError as error:
                    yield Reject.of(STAGE, str(sidecar), str(error))
            if unsolved := [str(tile.number) for tile in tiles if not tile.plate(cards)]:
                where = f" in extension {', '.join(unsolved)}" * (len(tiles) > 1)
                missing, advice = [f"plate solution{where}"], _HOW_TO_SOLVE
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
    start, exposure_s, observer, described = None, 0.0, None, sensor is not None
    try:
        exposure_s = fits_header.exposure_s(header)
        start = fits_header.exposure_start(header, sensor.frame_time if sensor else None)
        if not _FIRST_YEAR <= start.time.year <= _LAST_YEAR:
            raise ValueError(f"the year is {start.time.year}")
    except (ValueError, OverflowError) as error:
        start = None
        missing.append(f"time ({error})")
    try:
        middle = start.time + timedelta(seconds=exposure_s / 2) if start else None
        sensor, observer = _locate_observer(
            header, sensor, next(filter(None, names), "FITS"), middle, sensors
        )
    except ValueError as error:
        sensor = None
        missing.append(f"site ({explain(error)})")
    lacks_height = sensor and sensor.height_sigma_m and not described
    for doubt in filter(None, (start and start.doubt, lacks_height and _NO_HEIGHT)):
        log.warning("%s: %s", name, doubt)
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    yield FrameReceived(
        frame=Frame(
            uri=path.resolve().as_uri(),
            checksum=checksum,
            source=name,
            camera=sensor.name if sensor else "/".join(names),
            sensor=sensor,
            start=start.time if start else None,
            exposure_s=exposure_s,
            observer=observer,
            time_sigma_s=start.sigma_s if start else 0.0,
            fixed=False if observer else fits_header.is_fixed(header),
            sidecar_cards=cards,
        )
    )
    if missing:
        lacks = " and no ".join(missing)
        yield Reject.of(
            STAGE, name, f"it gives detections but no track, for it has no {lacks}{advice}"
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
    if not sensor and (found := fits_header.site_of(header)):
        site, sigma_m = found
        return Sensor(
            name=name, kind="telescope", height_sigma_m=sigma_m, **site.model_dump()
        ), None
    raise ValueError(
        "give its ephemeris in the sensors file" if sensor else "give --sensors and --sensor"
    )
