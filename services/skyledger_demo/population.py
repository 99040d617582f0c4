"""The objects of the simulated sky, and what befalls each."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.space_weather import Outlook
from skyledger.astro.time import from_days, to_days

from .propagation import InitialConditions
from .radar import crossing
from .tracklets import FIRST_DUSK, GEO_AXIS_KM, MERIDIAN_DEG
from .trajectories import Burn, TrueTrajectory, state_from

NIGHTS, HISTORY_DAYS = 4, 24
START, END = FIRST_DUSK - HISTORY_DAYS, FIRST_DUSK + NIGHTS
_SECOND_NOON = FIRST_DUSK + 1 + 16 / 24  # the telescope has two nights on each side of it

Sense = Literal["tracklets", "twilight", "radar", "crossing", "series"]


@dataclass(frozen=True)
class SimulatedObject:
    trajectory: TrueTrajectory
    seen_by: frozenset[Sense]
    norad_id: int | None
    """With one, it has element sets."""
    burns: tuple[Burn, ...] = ()
    rcs_m2: float = 0.0
    wrong_sets: int = 0

    @property
    def name(self) -> str:
        return self.trajectory.name


def high_states(slot_deg: float = MERIDIAN_DEG + 12) -> dict[str, Floats]:
    """Three satellites share a slot, some 20 km apart, by their eccentricities and planes."""
    mates = {
        f"SLOT-MATE {letter}": state_from(GEO_AXIS_KM, 3e-4, 0.03, phase, phase + 90, slot_deg)
        for letter, phase in zip("ABC", (0, 120, 240), strict=True)
    }
    turn_deg = slot_deg - (MERIDIAN_DEG + 12)
    return mates | {
        "RELAY": state_from(GEO_AXIS_KM, 2e-4, 0.05, 80, 10, slot_deg - 35),
        "DRIFTER": state_from(42_480, 0.004, 11.0, 40, 200, slot_deg + 15),
        "UPPER STAGE": state_from(24_400, 0.71, 7.0, 20 + turn_deg, 330 + turn_deg, 100 + turn_deg),
    }


def radar_days(copy: int) -> float:
    """When the low objects cross the radar's field."""
    return to_days(from_days(END).replace(microsecond=0) - timedelta(hours=2, minutes=23 * copy))


def make_cast(copy: int, weather: Outlook, random: np.random.Generator) -> list[SimulatedObject]:
    """Each further copy is in another slot and other planes, and has its number in its names."""
    cast: list[SimulatedObject] = []

    def add(
        name: str,
        state: Floats,
        epoch: float,
        *seen_by: Sense,
        number: int | None = None,
        start: float = FIRST_DUSK,
        end: float = END,
        burns: tuple[Burn, ...] = (),
        rcs_m2: float = 0.0,
        wrong_sets: int = 0,
    ) -> TrueTrajectory:
        plan = InitialConditions(f"{name} {copy + 1}" if copy else name, state, epoch, burns=burns)
        trajectory = plan.propagate(START if number else start, end, weather)
        norad_id = number and 90_000 + 10 * copy + number
        cast.append(
            SimulatedObject(trajectory, frozenset(seen_by), norad_id, burns, rcs_m2, wrong_sets)
        )
        return trajectory

    high, dusk = high_states(MERIDIAN_DEG + 12 + 3.1 * ((copy + 1) // 2) * (-1) ** copy), FIRST_DUSK
    for letter, number in zip("ABC", (1, 2, None), strict=True):
        name = f"SLOT-MATE {letter}"
        add(name, high[name], dusk, "tracklets", number=number)
    drift = Burn(_SECOND_NOON + random.uniform(-0.1, 0.1), random.uniform(0.3, 0.8))
    add("RELAY", high["RELAY"], dusk, "tracklets", "crossing", number=3, burns=(drift,))
    add("DRIFTER", high["DRIFTER"], dusk, "tracklets", "series")

    # A break-up: the stage recoils, and its pieces leave at tens of metres a second.
    recoil = Burn(_SECOND_NOON, -0.5, 0.2)
    stage = add("UPPER STAGE", high["UPPER STAGE"], dusk, "tracklets", number=4, burns=(recoil,))
    (whole,) = stage.states(np.array([_SECOND_NOON]))
    for letter in "ABC":
        direction = random.standard_normal(3)
        kick = Burn(_SECOND_NOON, *random.uniform(8, 30) * direction / np.linalg.norm(direction))
        piece = whole + kick.change(whole)
        add(f"FRAGMENT {letter}", piece, _SECOND_NOON, "tracklets", start=_SECOND_NOON)

    def in_the_field(
        seconds: float, range_km: float, heading_deg: float, offset_deg: tuple[float, float]
    ) -> tuple[Floats, float]:
        time = from_days(radar_days(copy)) + timedelta(seconds=seconds)
        trajectory = crossing("", time, range_km + 3 * copy, heading_deg, offset_deg)
        return trajectory.states(np.array([to_days(time)]))[0], to_days(time)

    raising = (Burn(START + 9.3, 0.05), Burn(START + 16.7, 0.3))
    weather_satellite = in_the_field(0, 880, 195, (0.8, 0.0))
    add(
        "WEATHER SATELLITE",
        *weather_satellite,
        "radar",
        "twilight",
        number=5,
        burns=raising,
        rcs_m2=0.004,  # too faint to range
        wrong_sets=2,
    )
    add("STRANGER", *in_the_field(1, 620, 50, (0.0, -0.7)), "radar", rcs_m2=0.05)
    add(
        "CUBESAT",
        *in_the_field(-1.5, 235, 130, (0.0, 0.0)),
        "radar",
        number=6,
        end=END + 30,
        rcs_m2=0.001,
    )
    return cast
