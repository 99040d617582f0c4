"""The objects of the simulated sky: their orbits, their manoeuvres, and how each is observed."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import from_days, to_days

from .propagation import InitialConditions
from .radar import crossing
from .tracklets import FIRST_DUSK, GEO_AXIS_KM, MERIDIAN_DEG
from .trajectories import Burn, TrueTrajectory, state_from

NIGHTS = 4
"""The telescope's nights: two before the break-up and the relay's manoeuvre, and two after."""
HISTORY_DAYS = 24
"""The days of element sets before the first night, chosen to be enough for a fit of drag."""
START = FIRST_DUSK - HISTORY_DAYS
"""When the element sets begin."""
END = FIRST_DUSK + NIGHTS
"""When the campaign ends. Predicted positions are scored at this time."""
BREAK_UP = FIRST_DUSK + 1 + 16 / 24
"""Noon between the second night and the third, when the upper stage breaks up."""
CLOSE_APPROACH, MISS_M = END + 0.25, 250.0
"""Six hours after the campaign, a dead satellite passes this far above the weather satellite."""
SCREENED_ID = "90005"
"""The weather satellite, which the demo screens for close approaches."""

ObservationKind = Literal["tracklets", "twilight", "radar", "ranged", "crossing", "series"]
"""The ways to observe an object: tracklets through the night, a tracklet at each twilight pass with
one streak, an array radar's pass, an ordinary radar's tracks, a long exposure that it crosses, or a
series of faint frames.
"""
_SLOT_LONGITUDE_DEG = MERIDIAN_DEG + 12
"""The shared slot's right ascension at the first dusk, which is just east of the meridian."""
_COPY_SLOT_STEP_DEG = 3.1
"""The slots of further copies are this far apart, to the east and west in turn."""
_FIRST_NORAD_ID = 90_000
"""The objects are numbered above this, ten numbers to a copy."""


@dataclass(frozen=True)
class SimulatedObject:
    """One true object, and what the sensors and the feed will make of it."""

    trajectory: TrueTrajectory
    seen_by: frozenset[ObservationKind]
    norad_id: int | None
    """Its catalogue number. An object without one is uncatalogued, and has no element sets."""
    burns: tuple[Burn, ...] = ()
    rcs_m2: float = 0.0
    """Its radar cross-section."""
    outliers: int = 0
    """How many of its element sets are made outliers."""

    @property
    def name(self) -> str:
        return self.trajectory.name


def high_states(slot_deg: float = _SLOT_LONGITUDE_DEG) -> dict[str, Floats]:
    """Return the states of the objects in high orbits at the first dusk, by name.

    Three are co-located in one geostationary slot, and are kept some 20 km apart by their
    eccentricity and inclination vectors.
    """
    colocated = {
        f"SLOT-MATE {letter}": state_from(GEO_AXIS_KM, 3e-4, 0.03, phase, phase + 90, slot_deg)
        for letter, phase in zip("ABC", (0, 120, 240), strict=True)
    }
    rotation_deg = slot_deg - _SLOT_LONGITUDE_DEG
    return colocated | {
        "RELAY": state_from(GEO_AXIS_KM, 2e-4, 0.05, 80, 10, slot_deg - 35),
        "DRIFTER": state_from(42_480, 0.004, 11.0, 40, 200, slot_deg + 15),
        "UPPER STAGE": state_from(
            24_400, 0.71, 7.0, 20 + rotation_deg, 330 + rotation_deg, 100 + rotation_deg
        ),
    }


def radar_crossing_days(copy: int) -> float:
    """Return the time at which this copy's low objects cross the radar's field."""
    return to_days(from_days(END).replace(microsecond=0) - timedelta(hours=2, minutes=23 * copy))


def make_population(copy: int, random: np.random.Generator) -> list[SimulatedObject]:
    """Propagate one copy of the fourteen objects.

    Copy 0 is the demo's. Each further copy is in another slot and other orbital planes, and has its
    number in its objects' names.
    """
    population: list[SimulatedObject] = []

    def add(
        name: str,
        state: Floats,
        epoch: float,
        *seen_by: ObservationKind,
        number: int | None = None,
        start: float = FIRST_DUSK,
        end: float = END,
        burns: tuple[Burn, ...] = (),
        rcs_m2: float = 0.0,
        outliers: int = 0,
    ) -> TrueTrajectory:
        initial = InitialConditions(
            f"{name} {copy + 1}" if copy else name, state, epoch, burns=burns
        )
        trajectory = initial.propagate(START if number else start, end)
        norad_id = number and _FIRST_NORAD_ID + 10 * copy + number
        population.append(
            SimulatedObject(trajectory, frozenset(seen_by), norad_id, burns, rcs_m2, outliers)
        )
        return trajectory

    high, dusk = (
        high_states(_SLOT_LONGITUDE_DEG + _COPY_SLOT_STEP_DEG * ((copy + 1) // 2) * (-1) ** copy),
        FIRST_DUSK,
    )
    for letter, number in zip("ABC", (1, 2, None), strict=True):
        name = f"SLOT-MATE {letter}"
        add(name, high[name], dusk, "tracklets", number=number)
    drift = Burn(BREAK_UP + random.uniform(-0.1, 0.1), random.uniform(0.3, 0.8))
    add("RELAY", high["RELAY"], dusk, "tracklets", "crossing", number=3, burns=(drift,))
    add("DRIFTER", high["DRIFTER"], dusk, "tracklets", "series")

    # A break-up: the stage recoils, and its fragments leave at tens of metres a second.
    recoil = Burn(BREAK_UP, -0.5, 0.2)
    stage = add("UPPER STAGE", high["UPPER STAGE"], dusk, "tracklets", number=4, burns=(recoil,))
    (parent_state,) = stage.states(np.array([BREAK_UP]))
    for letter in "ABC":
        direction = random.standard_normal(3)
        ejection = Burn(BREAK_UP, *random.uniform(8, 30) * direction / np.linalg.norm(direction))
        fragment_state = parent_state + ejection.state_change(parent_state)
        add(f"FRAGMENT {letter}", fragment_state, BREAK_UP, "tracklets", start=BREAK_UP)

    def in_radar_field(
        seconds: float, range_km: float, heading_deg: float, offset_deg: tuple[float, float]
    ) -> tuple[Floats, float]:
        time = from_days(radar_crossing_days(copy)) + timedelta(seconds=seconds)
        trajectory = crossing("", time, range_km + 3 * copy, heading_deg, offset_deg)
        return trajectory.states(np.array([to_days(time)]))[0], to_days(time)

    raising = (Burn(START + 9.3, 0.05), Burn(START + 16.7, 0.3))
    weather_satellite = in_radar_field(0, 880, 195, (0.8, 0.0))
    weather = add(
        "WEATHER SATELLITE",
        *weather_satellite,
        "radar",
        "twilight",
        number=5,
        end=CLOSE_APPROACH,
        burns=raising,
        rcs_m2=0.004,  # too faint for the ranging system
        outliers=2,
    )
    add("STRANGER", *in_radar_field(1, 620, 50, (0.0, -0.7)), "radar", rcs_m2=0.05)
    add(
        "CUBESAT",
        *in_radar_field(-1.5, 235, 130, (0.0, 0.0)),
        "radar",
        number=6,
        end=END + 30,
        rcs_m2=0.001,
    )
    add("LOW DEBRIS", state_from(6900 + 7 * copy, 0.006, 82, 150 + 31 * copy, 40), dusk, "ranged")
    position, velocity = weather.states(np.array([CLOSE_APPROACH])).reshape(2, 3)
    up = position / np.linalg.norm(position)
    across = np.append(position + MISS_M * up, 1.004 * np.cross(up, velocity))
    add("DEAD SATELLITE", across, CLOSE_APPROACH, number=7, end=CLOSE_APPROACH)
    return population
