"""One sky as every sensor delivers it, and the truth behind each file."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from skyledger.astro.constants import DAY_S
from skyledger.astro.space_weather import Outlook, SpaceWeather, bundled_bulletins
from skyledger.astro.time import from_days
from skyledger.events import Track
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import write_sensors
from skyledger.formats.tracking.tdm import write_tdm
from skyledger_radar.simulation import Recording, Target

from .element_sets import element_sets_of
from .frames import crossing_frame, faint_series, streak_frame
from .population import END, NIGHTS, START, Sense, SimulatedObject, make_cast, radar_days
from .radar import ARRAY, RADAR
from .tracklets import FIRST_DUSK, TELESCOPE, observe, tracklet, twilight_passes

SENSORS_FILE = "sensors.toml"
_RECORDING_S = 10


@dataclass
class Truth:
    members: list[SimulatedObject] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    """The name of the object in each tracklet, by its id, and in each frame, by its file name."""
    wrong_sets: set[tuple[int, datetime]] = field(default_factory=set)


def write_tracks(path: Path, tracks: Iterable[Track]) -> Path:
    path.write_text("".join(write_tdm(((one, None) for one in tracks), from_days(FIRST_DUSK))))
    return path


def simulate(folder: Path, seed: int, size: int = 1) -> Truth:
    """Write the input of `size` copies of the cast, and the sensors file."""
    random, truth = np.random.default_rng(seed), Truth()
    weather = SpaceWeather(bundled_bulletins()).known_at(from_days(END + 60))
    for copy in range(size):
        cast = make_cast(copy, weather, random)
        truth.members += cast
        targets = [Target(one.trajectory.states, one.rcs_m2) for one in _seen_by("radar", cast)]
        start = from_days(radar_days(copy)) - timedelta(seconds=_RECORDING_S / 2)
        Recording(RADAR, ARRAY, start, _RECORDING_S, targets).write(folder, random)
        truth.owners |= dict(_write_frames(folder, cast, copy, random))
    _write_tracklets(folder, truth, random)
    _write_element_sets(folder, truth, random)
    _write_weather(folder, weather)
    write_sensors(folder / SENSORS_FILE, [TELESCOPE, RADAR], {RADAR.name: ARRAY})
    return truth


def _seen_by(sense: Sense, members: Iterable[SimulatedObject]) -> list[SimulatedObject]:
    return [member for member in members if sense in member.seen_by]


def _write_frames(
    folder: Path, cast: list[SimulatedObject], copy: int, random: np.random.Generator
) -> Iterator[tuple[str, str]]:
    def path(member: SimulatedObject, suffix: str = "") -> Path:
        return folder / (member.name.lower().replace(" ", "-") + suffix)

    last_night = FIRST_DUSK + NIGHTS - 1 + copy * 900 / DAY_S
    for one in _seen_by("crossing", cast):
        yield (
            crossing_frame(path(one, ".fits"), one.trajectory, last_night + 0.1, random).name,
            one.name,
        )
    for one in _seen_by("series", cast):
        for frame in faint_series(path(one), one.trajectory, last_night + 0.25, random):
            yield frame.name, one.name
    for one in _seen_by("twilight", cast):
        for days in twilight_passes(one.trajectory, NIGHTS)[-1:]:
            frame = streak_frame(path(one, ".fits"), one.trajectory, days - 20 / DAY_S, random)
            yield frame.name, one.name


def _write_tracklets(folder: Path, truth: Truth, random: np.random.Generator) -> None:
    """A file for each night."""
    seen = list(
        observe((m.trajectory for m in _seen_by("tracklets", truth.members)), NIGHTS, random)
    )
    for one in _seen_by("twilight", truth.members):
        for days in twilight_passes(one.trajectory, NIGHTS):
            seen.append((one.name, tracklet(one.trajectory, days, f"T{len(seen) + 1:05d}", random)))
    truth.owners |= {track.track_id: name for name, track in seen}
    for night in range(NIGHTS):
        dusk = from_days(FIRST_DUSK + night)
        own = (track for _, track in seen if (track.samples[0].epoch - dusk).days == 0)
        write_tracks(folder / f"tracklets-{dusk:%Y%m%d}.tdm", own)


def _write_element_sets(folder: Path, truth: Truth, random: np.random.Generator) -> None:
    """As a feed would deliver them: shuffled, with repeats and one damaged line."""
    sets = [pair for one in truth.members if one.norad_id for pair in element_sets_of(one, random)]
    truth.wrong_sets = {(one.norad_id, one.epoch) for one, wrong in sets if wrong}
    tles = [write_tle(one) for one, _ in sets]
    tles += tles[::20]
    tles = [tles[index] for index in random.permutation(len(tles))]
    (folder / "element-sets.tle").write_text("".join(tles) + tles[0][:-20] + "\n")


def _write_weather(folder: Path, weather: Outlook) -> None:
    """The real indices, up to the last day that had ended."""
    rows = zip(weather.days.tolist(), weather.ap.tolist(), weather.f107_sfu.tolist(), strict=True)
    lines = (
        f"{from_days(day):%Y-%m-%d},{ap:.0f},{flux:.1f}\n"
        for day, ap, flux in rows
        if START - 60 < day < math.floor(END)
    )
    (folder / "space-weather.csv").write_text("DATE,AP_AVG,F10.7_OBS\n" + "".join(lines))
