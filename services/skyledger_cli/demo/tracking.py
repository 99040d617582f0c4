"""The files that the simulated sensors deliver, and the truth behind each track."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyledger.astro.time import from_days
from skyledger.events import Track
from skyledger.formats.sensors import write_sensors
from skyledger.formats.tdm import write_tdm
from skyledger.formats.tle import write_tle

from .flights import Flight
from .tracklets import FIRST_DUSK, TELESCOPE, high_orbits, observe

NIGHTS = 3
_KNOWN = {"RELAY": 90_101}


@dataclass(frozen=True)
class TrackingTruth:
    flights: list[Flight]
    object_of_track: dict[str, str]
    check_days: float
    """When predictions are set beside the truth."""


def write_tracks(path: Path, tracks: Iterable[Track]) -> Path:
    path.write_text("".join(write_tdm(((one, None) for one in tracks), from_days(FIRST_DUSK))))
    return path


def simulate_tracking(seed: int, folder: Path) -> tuple[TrackingTruth, list[Path], Path]:
    """The truth, the files of input, and the sensors file."""
    flights = high_orbits(NIGHTS)
    seen = list(observe(flights, NIGHTS, np.random.default_rng(seed)))
    known = folder / "known.tle"
    known.write_text(
        "".join(
            write_tle(flight.element_set(_KNOWN[flight.name], FIRST_DUSK))
            for flight in flights
            if flight.name in _KNOWN
        )
    )
    files = [known, write_tracks(folder / "tracklets.tdm", (track for _, track in seen))]
    owners = {track.track_id: name for name, track in seen}
    truth = TrackingTruth(flights, owners, FIRST_DUSK + NIGHTS)
    return truth, files, write_sensors(folder / "sensors.toml", [TELESCOPE])
