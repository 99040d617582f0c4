"""The files that the simulated sensors deliver, and the truth behind each track."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from skyledger.astro.time import from_days, to_days
from skyledger.events import Track
from skyledger.formats.sensors import write_sensors
from skyledger.formats.tdm import write_tdm
from skyledger.formats.tle import write_tle
from skyledger_radar.simulation import Recording, Target

from .flights import Flight
from .frames import crossing_frame, faint_series
from .radar import ARRAY, RADAR, crossing
from .tracklets import FIRST_DUSK, TELESCOPE, high_orbits, observe

NIGHTS = 3
_KNOWN = {"RELAY": 90_101, "WEATHER SATELLITE": 90_102}
_NOON = from_days(FIRST_DUSK) + timedelta(days=2, hours=16)


@dataclass(frozen=True)
class TrackingTruth:
    flights: list[Flight]
    object_of_track: dict[str, str]
    check_days: float
    """When predictions are set beside the truth."""
    radar_flights: list[Flight]
    radar_days: float


def write_tracks(path: Path, tracks: Iterable[Track]) -> Path:
    path.write_text("".join(write_tdm(((one, None) for one in tracks), from_days(FIRST_DUSK))))
    return path


def simulate_tracking(seed: int, folder: Path) -> tuple[TrackingTruth, list[Path], Path]:
    """The truth, the files of input, and the sensors file."""
    random, high = np.random.default_rng(seed), high_orbits(NIGHTS)
    seen = list(observe(high, NIGHTS, random))
    files = [write_tracks(folder / "tracklets.tdm", (track for _, track in seen))]
    low = [
        crossing("WEATHER SATELLITE", _NOON, 880, 195, (0.8, 0.0), days=3),
        crossing("STRANGER", _NOON + timedelta(seconds=1), 620, 50, (0.0, -0.7), days=3),
    ]
    targets = [
        Target(low[0].states, 0.004),
        Target(low[1].states, 0.05),
    ]  # too faint to range, and not
    files += Recording(RADAR, ARRAY, _NOON - timedelta(seconds=5), 10, targets).write(
        folder, random
    )
    drifter, relay = (next(f for f in high if f.name == name) for name in ("DRIFTER", "RELAY"))
    files.append(crossing_frame(folder, relay, FIRST_DUSK + 2.2, random))
    files += faint_series(folder, drifter, FIRST_DUSK + 2.3, random)
    known = (
        f.element_set(_KNOWN[f.name], FIRST_DUSK + 1.9) for f in high + low if f.name in _KNOWN
    )
    files.append(folder / "known.tle")
    files[-1].write_text("".join(map(write_tle, known)))
    truth = TrackingTruth(
        high,
        {track.track_id: name for name, track in seen},
        FIRST_DUSK + NIGHTS,
        low,
        to_days(_NOON),
    )
    return (
        truth,
        files,
        write_sensors(folder / "sensors.toml", [TELESCOPE, RADAR], {RADAR.name: ARRAY}),
    )
