"""Simulates an ordinary radar's unlabelled tracks, each a short run of ranges and angles."""

import math
from collections.abc import Iterator

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days
from skyledger.events import Sample, Sensor, Track

from .trajectories import TrueTrajectory

_ANGLE_SIGMA_ARCSEC, _RANGE_SIGMA_M, _RANGE_RATE_SIGMA_M_S = 180.0, 20.0, 0.5
"""The noise of one sample, which was chosen as that of a phased array for space surveillance."""
SURVEILLANCE_RADAR = Sensor(
    name="SURVEILLANCE",
    kind="radar",
    latitude_deg=67.9,
    longitude_deg=20.4,
    height_m=420,
    angle_sigma_arcsec=_ANGLE_SIGMA_ARCSEC,
    range_sigma_m=_RANGE_SIGMA_M,
    range_rate_sigma_m_s=_RANGE_RATE_SIGMA_M_S,
)
_SAMPLE_OFFSETS_S = np.arange(5) * 6.0
"""A track has five samples, 6 s apart."""
_MIN_ELEVATION_RAD = math.radians(25)
"""The elevation mask, which was chosen so that a polar orbit gives about four passes a day."""
_SEARCH_STEP_S = 60
"""The step of the search for passes, which last some minutes."""


def radar_tracks(
    trajectory: TrueTrajectory,
    start: float,
    end: float,
    random: np.random.Generator,
    sensor: Sensor = SURVEILLANCE_RADAR,
) -> Iterator[Track]:
    """Yield a track for each pass in this span, from the time at which it clears the mask."""
    grid = np.arange(start, end, _SEARCH_STEP_S / DAY_S)
    above = range_and_angles(trajectory, sensor, grid)[2] > _MIN_ELEVATION_RAD
    for count, rise in enumerate(grid[1:][above[1:] & ~above[:-1]], 1):
        track_id = f"{sensor.name}-{trajectory.name}-{count}".replace(" ", "-")
        yield radar_track(trajectory, sensor, rise + _SAMPLE_OFFSETS_S / DAY_S, track_id, random)


def radar_track(
    trajectory: TrueTrajectory,
    sensor: Sensor,
    days: Floats,
    track_id: str,
    random: np.random.Generator,
) -> Track:
    """Return a track with a sample at each of these times, with the surveillance radar's noise."""
    ranges_m, *angles = range_and_angles(trajectory, sensor, days)
    before_m, after_m = (
        range_and_angles(trajectory, sensor, days + k / DAY_S)[0] for k in (-0.1, 0.1)
    )
    azimuths, elevations = np.degrees(random.normal(angles, _ANGLE_SIGMA_ARCSEC * ARCSEC_RAD))
    ranges_m = random.normal(ranges_m, _RANGE_SIGMA_M)
    rates_m_s = random.normal((after_m - before_m) / 0.2, _RANGE_RATE_SIGMA_M_S)
    samples = (
        Sample(
            epoch=from_days(days[k]),
            azimuth_deg=azimuths[k] % 360,
            elevation_deg=elevations[k],
            range_m=ranges_m[k],
            range_rate_m_s=rates_m_s[k],
        )
        for k in range(len(days))
    )
    return Track(track_id=track_id, sensor=sensor, samples=tuple(samples))


def range_and_angles(
    trajectory: TrueTrajectory, sensor: Sensor, days: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the range in metres, and the azimuth and elevation in radians, at each time."""
    sites_m, _, axes = station(sensor, days)
    local_m = np.einsum("nij,nj->ni", axes, trajectory.lines_of_sight_m(sites_m, days))
    from_east, elevations, ranges_m = erfa.p2s(local_m)
    return ranges_m, math.pi / 2 - from_east, elevations
