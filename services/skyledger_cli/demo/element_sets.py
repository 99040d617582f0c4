"""A simulated sky of element sets, with the faults of a real feed, and the truth behind it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import element_set_for
from skyledger.astro.mean_propagator import AreaToMass, Surroundings, propagate, reentry_time
from skyledger.astro.space_weather import Outlook, SpaceWeather
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet, WeatherBulletin, WeatherDay
from skyledger.formats.tle import write_tle

START = datetime(2035, 3, 1, tzinfo=UTC)
DAYS = 50
END = START + timedelta(days=DAYS)
_FIRST_NUMBER = 90_001
_SCATTER = np.array([1.5, 5e-6, 5e-6, 5e-6, 5e-6, 5e-5])  # of (a, ex, ey, hx, hy, λ)


@dataclass(frozen=True)
class Burn:
    day: float
    along_track_m_s: float = 0.0
    normal_m_s: float = 0.0


@dataclass(frozen=True)
class Plan:
    name: str
    perigee_km: float
    apogee_km: float
    inclination_deg: float
    area_to_mass_m2_kg: float
    burns: tuple[Burn, ...] = ()
    wrong_sets: int = 0
    tracked_days: float = DAYS


PLANS = (
    Plan("CUBESAT", 388, 396, 97.4, 0.011, wrong_sets=1),
    Plan("ROCKET BODY", 345, 400, 51.6, 0.006),
    Plan("TRANSFER STAGE", 150, 6_000, 27.0, 0.005),
    Plan("STATION", 412, 420, 51.6, 0.004, tuple(Burn(day, 0.9) for day in (8.2, 19.6, 33.4))),
    Plan("IMAGER", 690, 696, 98.2, 0.01, (Burn(14.3, 0.05), Burn(30.7, normal_m_s=2.5))),
    Plan("FRAGMENT", 780, 860, 74.0, 0.05, wrong_sets=2),
    Plan("FAINT FRAGMENT", 950, 1010, 82.9, 0.03, tracked_days=12),
)


@dataclass
class Truth:
    norad_id: int
    plan: Plan
    wrong_epochs: list[datetime] = field(default_factory=list)
    reentry_epoch: datetime | None = None


def simulate(seed: int, folder: Path) -> tuple[list[Truth], list[Path]]:
    """Write the files that a feed would deliver: shuffled, with repeats and one damaged line."""
    random = np.random.default_rng(seed)
    days = _weather(random)
    bulletin = WeatherBulletin(kind="observed", issued=END, days=days)
    true_weather = SpaceWeather([bulletin]).known_at(END + timedelta(days=1000))
    truths = [Truth(number, plan) for number, plan in enumerate(PLANS, _FIRST_NUMBER)]
    tles = [write_tle(one) for truth in truths for one in _fly(truth, true_weather, random)]
    tles += tles[::20]
    tles = [tles[index] for index in random.permutation(len(tles))]
    tles.append(tles[0][:-20] + "\n")

    known = (f"{d.day},{d.ap:.0f},{d.f107_sfu:.1f}\n" for d in days if d.day < END.date())
    files = {
        folder / "element-sets.tle": "".join(tles),
        folder / "space-weather.csv": "DATE,AP_AVG,F10.7_OBS\n" + "".join(known),
    }
    for path, text in files.items():
        path.write_text(text)
    return truths, list(files)


def _weather(random: np.random.Generator) -> tuple[WeatherDay, ...]:
    """A rotating Sun and the odd storm. The pipeline is told none of it past the last day."""
    days = np.arange(-150, DAYS + 420)
    flux = (
        140
        + 14 * np.sin(2 * np.pi * (days / 27 + random.random()))
        + random.normal(0, 3, days.size)
    )
    ap = np.minimum(random.lognormal(2.1, 0.6, days.size), 200).round()
    return tuple(
        WeatherDay(day=START.date() + timedelta(days=day), f107_sfu=round(f107, 1), ap=index)
        for day, f107, index in zip(days.tolist(), flux.tolist(), ap.tolist(), strict=True)
    )


def _fly(truth: Truth, weather: Outlook, random: np.random.Generator) -> Iterator[ElementSet]:
    """Yields the object's element sets, and fills in its truth."""
    plan, start = truth.plan, to_days(START)
    ratios = AreaToMass(plan.area_to_mass_m2_kg, plan.area_to_mass_m2_kg)
    surroundings = Surroundings.between(start, start + DAYS, weather)
    epochs = np.arange(0.25, plan.tracked_days, 0.5)
    epochs += random.uniform(-0.15, 0.15, epochs.size)
    wrong = set(random.choice(epochs[10:-10:8], plan.wrong_sets, replace=False))
    steps = sorted([*((day, None) for day in epochs), *((burn.day, burn) for burn in plan.burns)])
    orbit, now = _first_orbit(plan, random), start
    for day, burn in steps:
        orbit = propagate(orbit, now, np.array([start + day]), ratios, surroundings)[0]
        now = start + day
        if burn:
            orbit = _after(burn, orbit)
            continue
        seen = orbit + _SCATTER * random.standard_normal(6)
        if day in wrong:
            seen[0] += random.choice([-1, 1]) * random.uniform(1e3, 3e3)
            truth.wrong_epochs.append(from_days(now))
        elements = element_set_for(seen, from_days(now), truth.norad_id)
        yield elements.model_copy(update={"name": plan.name})
    if not plan.burns and (end := reentry_time(orbit, now, now + 365, ratios, weather)):
        truth.reentry_epoch = from_days(end)


def _first_orbit(plan: Plan, random: np.random.Generator) -> Floats:
    axis_m = EARTH_RADIUS_M + 500 * (plan.perigee_km + plan.apogee_km)
    e = 500 * (plan.apogee_km - plan.perigee_km) / axis_m
    node, longitude = random.uniform(0, 2 * math.pi, 2)
    tilt = math.tan(math.radians(plan.inclination_deg) / 2)
    cos, sin = math.cos(node), math.sin(node)  # perigee starts at the node
    return np.array([axis_m, e * cos, e * sin, tilt * cos, tilt * sin, longitude])


def _after(burn: Burn, orbit: Floats) -> Floats:
    """A pair of half impulses, which leaves the orbit round, or one at the node."""
    speed_m_s, tilt = math.sqrt(EARTH_MU_M3_S2 / orbit[0]), math.hypot(orbit[3], orbit[4])
    tilted = math.tan(math.atan(tilt) + burn.normal_m_s / speed_m_s / 2) / tilt
    scale: Floats = np.array([1 + 2 * burn.along_track_m_s / speed_m_s, 1, 1, tilted, tilted, 1])
    return orbit * scale
