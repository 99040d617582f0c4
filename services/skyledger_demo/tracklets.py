"""Simulates a telescope's unlabelled tracklets, each a short run of angles of one object."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, EARTH_RADIUS_M, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.sun_moon import SUN, bodies_in_gcrf, earth_velocity_m_s
from skyledger.astro.time import from_days, to_days
from skyledger.events import Sample, Sensor, Track

from .trajectories import TrueTrajectory

TELESCOPE = Sensor(
    name="TELESCOPE",
    kind="telescope",
    latitude_deg=28.3,
    longitude_deg=-16.5,
    height_m=2390,
    angles="astrometric",
    angle_sigma_arcsec=1.0,
)
FIRST_DUSK = to_days(datetime(2025, 3, 1, 20, tzinfo=UTC))
"""When the first night begins."""
MERIDIAN_DEG = 83.3
"""The right ascension on the telescope's meridian at the first dusk."""
GEO_AXIS_KM = 42_165.0
"""The semi-major axis of a geostationary orbit."""
_NIGHT_DAYS = 10 / 24
"""The length of a night, from 20:00 to 06:00 UTC."""
_TWILIGHT_DAYS = 1.5 / 24
"""The time at each end of the night in which low orbits are looked for."""
_SAMPLE_OFFSETS_S = np.arange(5) * 10.0
"""A tracklet has five samples, 10 s apart."""
_MIN_ELEVATION_SINE = math.sin(math.radians(15))
"""The elevation mask, which was chosen as 15°."""
_SLOTS_PER_NIGHT = 60
"""A tracklet starts in one of this many slots of the night, which are about 10 minutes long."""
_START_JITTER_S = 500
"""It starts at random up to this far into its slot, so that it ends before the next slot."""
_TWILIGHT_STEP_S = 60
"""The step of the search for a low orbit's pass, which lasts some minutes."""


def tracklet(
    trajectory: TrueTrajectory, days: float, track_id: str, random: np.random.Generator
) -> Track:
    """Return a tracklet that starts at `days`, in astrometric angles with 1″ of noise."""
    times = days + _SAMPLE_OFFSETS_S / DAY_S
    directions = trajectory.lines_of_sight_m(station(TELESCOPE, times)[0], times)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions += random.normal(0, ARCSEC_RAD, directions.shape)
    angles = np.degrees(erfa.c2s(directions - earth_velocity_m_s(days) / LIGHT_SPEED_M_S))
    samples = (
        Sample(
            epoch=from_days(time),
            right_ascension_deg=right_ascension % 360,
            declination_deg=declination,
        )
        for time, right_ascension, declination in zip(times.tolist(), *angles.tolist(), strict=True)
    )
    return Track(track_id=track_id, sensor=TELESCOPE, samples=tuple(samples))


def observe(
    trajectories: Iterable[TrueTrajectory],
    nights: int,
    random: np.random.Generator,
    per_night: int = 3,
) -> Iterator[tuple[str, Track]]:
    """Yield up to `per_night` tracklets of each object each night, each with the object's name.

    They are distributed over the hours in which the object is above the elevation mask.
    """
    grids = [
        FIRST_DUSK + night + np.linspace(0, _NIGHT_DAYS, _SLOTS_PER_NIGHT)
        for night in range(nights)
    ]
    count = 0
    for trajectory in trajectories:
        for grid in (one for one in grids if one[0] >= trajectory.legs[0][0]):
            for part in np.array_split(
                grid[_elevation_sines(trajectory, grid) > _MIN_ELEVATION_SINE], per_night
            ):
                if len(part):
                    count += 1
                    days = random.choice(part) + random.uniform(0, _START_JITTER_S) / DAY_S
                    yield trajectory.name, tracklet(trajectory, days, f"T{count:05d}", random)


def twilight_passes(trajectory: TrueTrajectory, nights: int) -> list[float]:
    """Return the time of a low orbit's highest sunlit elevation in each dusk and dawn.

    A twilight in which it is never sunlit above the elevation mask gives no time.
    """
    passes = []
    for night in range(nights):
        sun = bodies_in_gcrf(math.floor(FIRST_DUSK) + night + 1)[SUN, 0]
        for start in (0.0, _NIGHT_DAYS - _TWILIGHT_DAYS):
            grid = (
                FIRST_DUSK + night + start + np.arange(0, _TWILIGHT_DAYS, _TWILIGHT_STEP_S / DAY_S)
            )
            positions_m = trajectory.states(grid)[:, :3]
            off_axis_m = np.linalg.norm(np.cross(positions_m, sun / np.linalg.norm(sun)), axis=1)
            sines = _elevation_sines(trajectory, grid) * (off_axis_m > EARTH_RADIUS_M)
            passes += [float(grid[sines.argmax()])] if sines.max() > _MIN_ELEVATION_SINE else []
    return passes


def _elevation_sines(trajectory: TrueTrajectory, days: Floats) -> Floats:
    positions_m, _, axes = station(TELESCOPE, days)
    directions = trajectory.lines_of_sight_m(positions_m, days)
    sines: Floats = np.sum(directions * axes[:, 2], axis=1) / np.linalg.norm(directions, axis=1)
    return sines
