"""A simulated telescope's nights: unlabelled tracklets."""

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
MERIDIAN_DEG = 83.3  # the right ascension overhead at that time
GEO_AXIS_KM = 42_165.0
_NIGHT_DAYS, _TWILIGHT_DAYS = 10 / 24, 1.5 / 24
_SECONDS = np.arange(5) * 10.0
_LOWEST_SINE = math.sin(math.radians(15))


def tracklet(
    trajectory: TrueTrajectory, days: float, track_id: str, random: np.random.Generator
) -> Track:
    times = days + _SECONDS / DAY_S
    sights = trajectory.seen_from(station(TELESCOPE, times)[0], times)
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    sights += random.normal(0, ARCSEC_RAD, sights.shape)
    angles = np.degrees(erfa.c2s(sights - earth_velocity_m_s(days) / LIGHT_SPEED_M_S))
    samples = (
        Sample(epoch=from_days(time), right_ascension_deg=first % 360, declination_deg=second)
        for time, first, second in zip(times.tolist(), *angles.tolist(), strict=True)
    )
    return Track(track_id=track_id, sensor=TELESCOPE, samples=tuple(samples))


def observe(
    trajectories: Iterable[TrueTrajectory],
    nights: int,
    random: np.random.Generator,
    a_night: int = 3,
) -> Iterator[tuple[str, Track]]:
    """Each object's name, with tracklets that are spread over the hours when it is well up."""
    grids = [FIRST_DUSK + night + np.linspace(0, _NIGHT_DAYS, 60) for night in range(nights)]
    count = 0
    for trajectory in trajectories:
        for grid in (one for one in grids if one[0] >= trajectory.legs[0][0]):
            for part in np.array_split(
                grid[_elevation_sines(trajectory, grid) > _LOWEST_SINE], a_night
            ):
                if len(part):
                    count += 1
                    days = random.choice(part) + random.uniform(0, 500) / DAY_S
                    yield trajectory.name, tracklet(trajectory, days, f"T{count:05d}", random)


def twilight_passes(trajectory: TrueTrajectory, nights: int) -> list[float]:
    """For a low orbit: its highest moment in each dusk and dawn that has it well up and sunlit."""
    found = []
    for night in range(nights):
        sun = bodies_in_gcrf(math.floor(FIRST_DUSK) + night + 1)[SUN, 0]
        for start in (0.0, _NIGHT_DAYS - _TWILIGHT_DAYS):
            grid = FIRST_DUSK + night + start + np.arange(0, _TWILIGHT_DAYS, 60 / DAY_S)
            places = trajectory.states(grid)[:, :3]
            off_axis_m = np.linalg.norm(np.cross(places, sun / np.linalg.norm(sun)), axis=1)
            sines = _elevation_sines(trajectory, grid) * (off_axis_m > EARTH_RADIUS_M)
            found += [float(grid[sines.argmax()])] if sines.max() > _LOWEST_SINE else []
    return found


def _elevation_sines(trajectory: TrueTrajectory, days: Floats) -> Floats:
    places, _, axes = station(TELESCOPE, days)
    sights = trajectory.seen_from(places, days)
    sines: Floats = np.sum(sights * axes[:, 2], axis=1) / np.linalg.norm(sights, axis=1)
    return sines
