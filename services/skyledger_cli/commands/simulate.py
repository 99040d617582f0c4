"""`skyledger simulate radar`: writes what an array radar would record of given objects."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from skyledger.catalogue.catalogue import Catalogue
from skyledger.errors import UsageError
from skyledger.events import ElementSet, ElementsReceived, Reject
from skyledger.formats.sensors import Sensors
from skyledger_ingest import read_file
from skyledger_radar.simulation import Recording
from skyledger_radar.targets import next_pass, targets_in_field

from ..store import output_folder
from ..terminal import progress_bars

_PEAK_STEP_S = 0.1
"""The step of the search for an echo's peak, which is the length of one spectrum by default."""
_LEAST_PRINTED_SNR = 0.1
"""An echo is listed from this power ratio, −10 dB, up. That is far below what can be detected."""


@dataclass(frozen=True)
class Request:
    """The recording to simulate. Without a `start`, it is centred on the next pass."""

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
    catalogue = Catalogue(sets.values())
    with progress_bars("Finding the objects in the radar's field"):
        start = request.start or next_pass(sets, sensor, array, request.seconds)
        targets = targets_in_field(catalogue, sensor, array, start, request.seconds, request.rcs_m2)
    recording = Recording(sensor, array, start, request.seconds, list(targets.values()))
    with output_folder(out), progress_bars(f"Simulating {request.seconds:g} s of voltages"):
        random = np.random.default_rng(request.seed)
        # The tables describe the same passes as the voltages, so they get a folder of their own.
        files = recording.write(out, random) + recording.write_beams(out / "beams", random)
    print(f"Simulated {request.seconds:g} s from {start:%Y-%m-%d %H:%M:%S} UTC.")
    times_s = np.arange(0, request.seconds, _PEAK_STEP_S)
    for k, name in enumerate(targets):
        if (peak := recording.direction_path_snr(k, times_s)[2].max()) > _LEAST_PRINTED_SNR:
            print(f"Object {name} peaks at {10 * np.log10(peak):.1f} dB.")
    print("".join(f"  {file}\n" for file in files), end="")


def _latest_sets(path: Path) -> dict[str, ElementSet]:
    """Return the latest element set of each object in the file, by catalogue number."""
    sets = []
    for event in read_file(path):
        if isinstance(event, Reject):
            raise UsageError(f"{event.source}: {event.reason}")
        if isinstance(event, ElementsReceived):
            sets.append(event.element_set)
    if not sets:
        raise UsageError(f"{path} holds no element set")
    return {str(one.norad_id): one for one in sorted(sets, key=lambda one: one.epoch)}
