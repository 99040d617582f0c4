"""A simulated telescope's nights: unlabelled tracklets of high orbits."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import erfa
import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.ephemeris import earth_velocity_m_s
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.events import Sample, Sensor, Track

from .flights import Flight, state_from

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
_NIGHT_DAYS = 10 / 24
_SECONDS = np.arange(5) * 10.0
_LOWEST_SINE = math.sin(math.radians(15))


def high_orbits(nights: int) -> list[Flight]:
    """Three satellites share a slot, some 20 km apart, by their eccentricities and planes."""
    slot = MERIDIAN_DEG + 12
    states = {
        f"SLOT-MATE {letter}": state_from(GEO_AXIS_KM, 3e-4, 0.03, phase, phase + 90, slot)
        for letter, phase in zip("ABC", (0, 120, 240), strict=True)
    }
    states["RELAY"] = state_from(GEO_AXIS_KM, 2e-4, 0.05, 80, 10, slot - 35)
    states["DRIFTER"] = state_from(42_480, 0.004, 11.0, 40, 200, slot + 15)
    states["UPPER STAGE"] = state_from(24_400, 0.71, 7.0, 20, 330, 100)
    end = FIRST_DUSK + nights + 1
    return [Flight.of(name, one, FIRST_DUSK, FIRST_DUSK, end) for name, one in states.items()]


def tracklet(flight: Flight, days: float, track_id: str, random: np.random.Generator) -> Track:
    times = days + _SECONDS / DAY_S
    sights = flight.seen_from(station(TELESCOPE, times)[0], times)
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    sights += random.normal(0, ARCSEC_RAD, sights.shape)
    angles = np.degrees(erfa.c2s(sights - earth_velocity_m_s(days) / LIGHT_SPEED_M_S))
    samples = (
        Sample(epoch=from_days(time), right_ascension_deg=first % 360, declination_deg=second)
        for time, first, second in zip(times.tolist(), *angles.tolist(), strict=True)
    )
    return Track(track_id=track_id, sensor=TELESCOPE, samples=tuple(samples))


def observe(
    flights: Iterable[Flight], nights: int, random: np.random.Generator, a_night: int = 3
) -> Iterator[tuple[str, Track]]:
    """Each object's name, with tracklets that are spread over the hours when it is well up."""
    grids = [FIRST_DUSK + night + np.linspace(0, _NIGHT_DAYS, 60) for night in range(nights)]
    sites = [station(TELESCOPE, grid) for grid in grids]
    count = 0
    for flight in flights:
        for grid, (places, _, axes) in zip(grids, sites, strict=True):
            sights = flight.seen_from(places, grid)
            sines = np.sum(sights * axes[:, 2], axis=1) / np.linalg.norm(sights, axis=1)
            for part in np.array_split(grid[sines > _LOWEST_SINE], a_night):
                if len(part):
                    count += 1
                    days = random.choice(part) + random.uniform(0, 500) / DAY_S
                    yield flight.name, tracklet(flight, days, f"T{count:05d}", random)
