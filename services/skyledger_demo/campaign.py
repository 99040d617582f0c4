"""Writes an observing campaign: one simulated sky as every sensor delivers it, in files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from skyledger.astro.constants import DAY_S
from skyledger.astro.space_weather import SpaceWeather, SpaceWeatherIndices, bundled_bulletins
from skyledger.astro.time import from_days
from skyledger.events import Track
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.sensors import write_sensors
from skyledger.formats.tracking.tdm import write_tdm
from skyledger.propagation.density import use_space_weather
from skyledger_radar.simulation import Recording, Target

from .conjunction_message import write_conjunction_message
from .element_sets import element_sets_of
from .frames import crossing_frame, faint_series, streak_frame
from .population import (
    END,
    NIGHTS,
    START,
    ObservationKind,
    SimulatedObject,
    make_population,
    radar_crossing_days,
)
from .radar import ARRAY, RADAR
from .surveillance_radar import SURVEILLANCE_RADAR, radar_tracks
from .tracklets import FIRST_DUSK, TELESCOPE, observe, tracklet, twilight_passes

SENSORS_FILE = "sensors.toml"
_RECORDING_S = 10
"""The length of the radar's recording, which is centred on the low objects' crossings."""
_FORECAST_DAYS = 60
"""The true space weather is read this far past the campaign, which covers the cubesat's fall."""
_WEATHER_HISTORY_DAYS = 60
"""The space-weather file starts this long before the first element set."""
_COPY_STAGGER_S = 900
"""Each copy's frames are taken this much later, so that the telescope takes one at a time."""
_CROSSING_AFTER_DUSK_DAYS = 0.1
"""When, on the last night, the long exposure is taken."""
_SERIES_AFTER_DUSK_DAYS = 0.25
"""When, on the last night, the series of short exposures is taken."""
_STREAK_LEAD_S = 20
"""A low object's frame is taken this long before its tracklet starts."""
_RANGED_DAYS = 1.5
"""The ordinary radar works for this long at the end of the campaign."""
_REPEAT_EVERY = 20
"""One element set in this many is written twice."""
_DAMAGE_CHARACTERS = 20
"""The damaged record lacks this many characters at its end."""


@dataclass
class Truth:
    """What the simulation knows and the pipeline has to find out."""

    objects: list[SimulatedObject] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    """The name of the object in each tracklet, by track id, and in each frame, by file name."""
    outliers: set[tuple[int, datetime]] = field(default_factory=set)
    """The catalogue number and epoch of each element set that was made an outlier."""


def write_tracks(path: Path, tracks: Iterable[Track]) -> Path:
    """Write tracks as one Tracking Data Message (TDM), and return its path."""
    path.write_text("".join(write_tdm(((one, one.label) for one in tracks), from_days(FIRST_DUSK))))
    return path


def simulate(folder: Path, seed: int, size: int = 1) -> Truth:
    """Write the observations of `size` copies of the population, and return their truth.

    The folder also gets the space weather, one CDM and the sensors file.
    """
    random, truth = np.random.default_rng(seed), Truth()
    weather = SpaceWeather(bundled_bulletins()).known_at(from_days(END + _FORECAST_DAYS))
    use_space_weather(None)
    for copy in range(size):
        population = make_population(copy, random)
        truth.objects += population
        targets = [
            Target(one.trajectory.states, one.rcs_m2) for one in _seen_by("radar", population)
        ]
        start = from_days(radar_crossing_days(copy)) - timedelta(seconds=_RECORDING_S / 2)
        Recording(RADAR, ARRAY, start, _RECORDING_S, targets).write(folder, random)
        truth.owners |= dict(_write_frames(folder, population, copy, random))
    _write_tracklets(folder, truth, random)
    _write_element_sets(folder, truth, random, np.random.default_rng([seed, 1]))
    _write_radar_tracks(folder, truth, random)
    _write_weather(folder, weather)
    by_name = {one.name: one for one in truth.objects}
    pair = by_name["WEATHER SATELLITE"], by_name["DEAD SATELLITE"]
    write_conjunction_message(folder / "close-approach.cdm", *pair)
    write_sensors(
        folder / SENSORS_FILE, [TELESCOPE, RADAR, SURVEILLANCE_RADAR], {RADAR.name: ARRAY}
    )
    return truth


def _seen_by(kind: ObservationKind, objects: Iterable[SimulatedObject]) -> list[SimulatedObject]:
    return [simulated for simulated in objects if kind in simulated.seen_by]


def _write_frames(
    folder: Path, population: list[SimulatedObject], copy: int, random: np.random.Generator
) -> Iterator[tuple[str, str]]:
    """Write one copy's frames, and yield each file's name with the name of its object."""

    def path(simulated: SimulatedObject, suffix: str = "") -> Path:
        return folder / (simulated.name.lower().replace(" ", "-") + suffix)

    last_night = FIRST_DUSK + NIGHTS - 1 + copy * _COPY_STAGGER_S / DAY_S
    for one in _seen_by("crossing", population):
        start = last_night + _CROSSING_AFTER_DUSK_DAYS
        yield crossing_frame(path(one, ".fits"), one.trajectory, start, random).name, one.name
    for one in _seen_by("series", population):
        start = last_night + _SERIES_AFTER_DUSK_DAYS
        for frame in faint_series(path(one), one.trajectory, start, random):
            yield frame.name, one.name
    for one in _seen_by("twilight", population):
        for days in twilight_passes(one.trajectory, NIGHTS)[-1:]:
            start = days - _STREAK_LEAD_S / DAY_S
            yield streak_frame(path(one, ".fits"), one.trajectory, start, random).name, one.name


def _write_tracklets(folder: Path, truth: Truth, random: np.random.Generator) -> None:
    """Write a TDM of tracklets for each night, and note their objects in `truth`."""
    tracklets = list(
        observe((one.trajectory for one in _seen_by("tracklets", truth.objects)), NIGHTS, random)
    )
    for one in _seen_by("twilight", truth.objects):
        for days in twilight_passes(one.trajectory, NIGHTS):
            tracklets.append(
                (one.name, tracklet(one.trajectory, days, f"T{len(tracklets) + 1:05d}", random))
            )
    truth.owners |= {track.track_id: name for name, track in tracklets}
    for night in range(NIGHTS):
        dusk = from_days(FIRST_DUSK + night)
        own = (track for _, track in tracklets if (track.samples[0].epoch - dusk).days == 0)
        write_tracks(folder / f"tracklets-{dusk:%Y%m%d}.tdm", own)


def _write_radar_tracks(folder: Path, truth: Truth, random: np.random.Generator) -> None:
    """Write one TDM of the ordinary radar's tracks, and note their objects in `truth`."""
    tracks: list[Track] = []
    for one in _seen_by("ranged", truth.objects):
        for track in radar_tracks(one.trajectory, END - _RANGED_DAYS, END, random):
            tracks.append(track.model_copy(update={"track_id": f"R{len(tracks) + 1:05d}"}))
            truth.owners[tracks[-1].track_id] = one.name
    write_tracks(folder / "radar-tracks.tdm", tracks)


def _write_element_sets(
    folder: Path, truth: Truth, random: np.random.Generator, for_unseen: np.random.Generator
) -> None:
    """Write the element sets as a feed might: shuffled, with repeats and one damaged record.

    An object that no sensor sees draws on its own generator, so it changes no sensor's noise.
    """
    numbered = [one for one in truth.objects if one.norad_id]
    element_sets = [
        pair for one in numbered if one.seen_by for pair in element_sets_of(one, random)
    ]
    truth.outliers = {(one.norad_id, one.epoch) for one, is_outlier in element_sets if is_outlier}
    tles = [write_tle(one) for one, _ in element_sets]
    tles += tles[::_REPEAT_EVERY]
    tles = [tles[index] for index in random.permutation(len(tles))]
    unseen = (element_sets_of(one, for_unseen) for one in numbered if not one.seen_by)
    tles += [write_tle(one) for own in unseen for one, _ in own]
    (folder / "element-sets.tle").write_text("".join(tles) + tles[0][:-_DAMAGE_CHARACTERS] + "\n")


def _write_weather(folder: Path, weather: SpaceWeatherIndices) -> None:
    """Write the real space-weather indices, up to the last whole day of the campaign."""
    rows = zip(weather.days.tolist(), weather.ap.tolist(), weather.f107_sfu.tolist(), strict=True)
    lines = (
        f"{from_days(day):%Y-%m-%d},{ap:.0f},{flux:.1f}\n"
        for day, ap, flux in rows
        if START - _WEATHER_HISTORY_DAYS < day < math.floor(END)
    )
    (folder / "space-weather.csv").write_text("DATE,AP_AVG,F10.7_OBS\n" + "".join(lines))
