"""`skyledger simulate radar`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import station
from skyledger.astro.sky_search import Prediction, Sky
from skyledger.astro.time import from_days, to_days
from skyledger.errors import UsageError
from skyledger.events import AntennaArray, ElementSet, ElementsReceived, Reject, Sensor
from skyledger.formats.sensors import Sensors
from skyledger_ingest import read_file
from skyledger_radar.aperture import pointing
from skyledger_radar.simulation import Recording, Target

from ..store import output_folder

_SEARCH_DAYS, _SEARCH_STEP_S = 30.0, 2.0


@dataclass(frozen=True)
class Request:
    start: datetime | None
    seconds: float
    rcs_m2: float
    seed: int


def simulate_radar(path: Path, sensors: Sensors, request: Request, out: Path) -> None:
    try:
        sensor, array = sensors.find_array()
    except ValueError as error:
        raise UsageError(f"the simulation: {error}") from None
    if sensor.transmitter is None:
        raise UsageError(f"sensor {sensor.name} must state its transmitter")
    sets = _latest_sets(path)
    sky = Sky(sets)
    start = request.start or _next_pass(sky, sets, sensor, array, request.seconds)
    names, targets = [], []
    for one in _in_field(
        sky, sensor, array, to_days(start) + request.seconds / 2 / DAY_S, request.seconds / 2
    ):
        names.append(one.object_id)
        targets.append(Target(lambda days, one=one: _states(one, days), request.rcs_m2))  # type: ignore[misc]
    recording = Recording(sensor, array, start, request.seconds, targets)
    with output_folder(out):
        random = np.random.default_rng(request.seed)
        # The tables tell of the same passes as the voltages, so they go apart.
        files = recording.write(out, random) + recording.write_beams(out / "beams", random)
    print(f"Simulated {request.seconds:g} s from {start:%Y-%m-%d %H:%M:%S} UTC.")
    for k, name in enumerate(names):
        if (peak := recording.seen(k, np.arange(0, request.seconds, 0.1))[2].max()) > 0.1:
            print(f"Object {name} peaks at {10 * np.log10(peak):.1f} dB.")
    print("".join(f"  {file}\n" for file in files), end="")


def _states(prediction: Prediction, days: Floats) -> Floats:
    if (states := prediction.states(days)) is None:
        raise UsageError(f"object {prediction.object_id} decays during the recording")
    return states


def _latest_sets(path: Path) -> dict[str, ElementSet]:
    sets = []
    for event in read_file(path):
        if isinstance(event, Reject):
            raise UsageError(f"{event.source}: {event.reason}")
        if isinstance(event, ElementsReceived):
            sets.append(event.element_set)
    if not sets:
        raise UsageError(f"{path} holds no element set")
    return {str(one.norad_id): one for one in sorted(sets, key=lambda one: one.epoch)}


def _in_field(
    sky: Sky, sensor: Sensor, array: AntennaArray, days: float, span_s: float
) -> Sequence[Prediction]:
    (site,), _, (axes,) = station(sensor, np.array([days]))
    ahead = pointing(array.azimuth_deg, array.elevation_deg) @ axes
    return list(
        sky.near(site, ahead, days, 1.5 * np.radians(max(array.element_beamwidth_deg)), span_s)
    )


def _next_pass(
    sky: Sky, sets: dict[str, ElementSet], sensor: Sensor, array: AntennaArray, seconds: float
) -> datetime:
    """So that the first object to come well inside the field does so midway."""
    first, ahead = (
        max(to_days(one.epoch) for one in sets.values()),
        pointing(array.azimuth_deg, array.elevation_deg),
    )
    count = max(200_000 // len(sets), 30)
    step = _SEARCH_STEP_S / DAY_S
    for start in np.arange(first, first + _SEARCH_DAYS, count * step):
        days = start + np.arange(count) * step
        sites, _, axes = station(sensor, days)
        apart = sky.positions(days) - sites
        cosines = np.sum(apart * (ahead @ axes), axis=2) / np.linalg.norm(apart, axis=2)
        inside = np.nan_to_num(cosines).max(axis=0) > np.cos(
            np.radians(min(array.element_beamwidth_deg) / 3)
        )
        if inside.any():
            return from_days(days[inside.argmax()] - seconds / 2 / DAY_S).replace(microsecond=0)
    raise UsageError(
        f"no object crosses the field within {_SEARCH_DAYS:g} days; point the array elsewhere"
    )
