"""A semi-analytical propagator of mean elements, for low and highly eccentric orbits.

Forces: J2 to J6, NRLMSISE-00 drag, the Sun, the Moon and radiation pressure. There are no
tesseral resonances, so it is not meant for the longitude of geostationary or 12-hour orbits.
TEME is taken as inertial.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.ellipse import ellipse_of
from skyledger.astro.space_weather import Outlook
from skyledger.astro.sun_moon import MOON, SUN, bodies_at_midnight, body_position

from .atmosphere import (
    ALL_LEVELS,
    BASE_HEIGHT_M,
    HEIGHTS_M,
    levels_between,
    log_density_tables,
    sphere_drag_coefficients,
)
from .averaged_forces import add_drag, add_gravity_field, add_sun_and_moon, perigee_height_m

REENTRY_HEIGHT_M = 80e3
_STEP_DESCENT = 0.08  # of the height left above 60 km: under half a scale height
_SHORTEST_STEP_DAYS = 1e-7
_DAYS_AT_A_TIME = 16  # a search for the re-entry builds density tables only as it needs them
_BULGE_M = 35e3  # the poles lie 21 km lower, and J2 and J3 move an apogee by a few more
_PLUNGE_M = 200e3  # from here a round orbit has days left, and will need every level below
LEAST_ECCENTRIC = 0.05  # above this, an orbit ends at a perigee pass and not by sinking


class AreaToMass(NamedTuple):
    drag_m2_kg: float
    radiation_m2_kg: float


class Tables(NamedTuple):
    first_day: int
    air: Floats
    bodies: Floats


@dataclass(frozen=True)
class Environment:
    """The air, the Sun and the Moon over a span of days."""

    tables: Tables

    @classmethod
    def between(
        cls,
        start: float,
        end: float,
        outlook: Outlook,
        drag_coefficient: float | None = None,
        levels: range = ALL_LEVELS,
    ) -> "Environment":
        """Without `drag_coefficient`, a sphere's applies, which depends on height."""
        first, last = math.floor(start), math.floor(end)
        air = log_density_tables(outlook.conditions(first, last), levels)
        air += np.log(drag_coefficient or sphere_drag_coefficients())
        bodies = np.stack([bodies_at_midnight(day) for day in range(first, last + 2)])
        return cls(Tables(first, air, bodies))

    def check_covers(self, times: Floats) -> None:
        first = self.tables.first_day
        if not first <= times.min() <= times.max() < first + len(self.tables.air):
            raise ValueError("a time lies outside the span of the surroundings")


def levels_around(orbits: Floats) -> range:
    """The levels of the air that these orbits pass through."""
    axes_m, e = orbits[:, 0], np.hypot(orbits[:, 1], orbits[:, 2])
    lowest_m = (axes_m * (1 - e)).min() - EARTH_RADIUS_M - _BULGE_M / 2
    highest_m = (axes_m * (1 + e)).max() - EARTH_RADIUS_M + _BULGE_M
    plunges = lowest_m < _PLUNGE_M or e.max() >= LEAST_ECCENTRIC
    return levels_between(0.0 if plunges else lowest_m, highest_m)


def propagate(
    orbit: Floats, epoch: float, times: Floats, ratios: AreaToMass, environment: Environment
) -> Floats:
    """The mean orbit at each of `times`, forwards or backwards, visited in the order given.

    After re-entry the orbit stays as it was at 80 km.
    """
    environment.check_covers(np.append(times, epoch))
    return _visit(orbit, epoch, times, ratios, environment.tables, REENTRY_HEIGHT_M)[0]


def drag_decay_m_day(
    orbit: Floats, time: float, drag_m2_kg: float, environment: Environment
) -> float:
    """The rate of the semi-major axis that drag alone causes."""
    environment.check_covers(np.array([time]))
    tables, rates = environment.tables, np.zeros(6)
    air = tables.air[math.floor(time) - tables.first_day]
    _drag_only(rates, orbit, air, time, drag_m2_kg)
    return float(rates[0]) * DAY_S


def reentry_time(
    orbit: Floats,
    epoch: float,
    until: float,
    ratios: AreaToMass,
    outlook: Outlook,
    drag_coefficient: float | None = None,
) -> float | None:
    """When perigee sinks to 80 km, or None if that is after `until`."""
    orbit, reached = propagate_decay(orbit, epoch, until, ratios, outlook, drag_coefficient)
    return reached + _days_to_final_pass(orbit) if reached < until else None


def propagate_decay(
    orbit: Floats,
    epoch: float,
    until: float,
    ratios: AreaToMass,
    outlook: Outlook,
    drag_coefficient: float | None = None,
) -> tuple[Floats, float]:
    """The orbit at `until` or at 80 km, and its time. The air is modelled as it is reached."""
    levels = levels_around(orbit[None])
    while epoch < until:
        end = min(epoch + _DAYS_AT_A_TIME, until)
        tables = Environment.between(epoch, end, outlook, drag_coefficient, levels).tables
        floor_m = HEIGHTS_M[levels.start + 1] if levels.start else REENTRY_HEIGHT_M
        (orbit,), epoch = _visit(orbit, epoch, np.array([end]), ratios, tables, float(floor_m))
        if epoch < end and not levels.start:
            break
        below = levels.start - 1 if epoch < end else len(ALL_LEVELS)
        levels = levels_around(orbit[None])
        levels = range(min(levels.start, below), levels.stop)
    return orbit, epoch


def _days_to_final_pass(orbit: Floats) -> float:
    a, ex, ey, _, _, longitude = map(float, orbit)
    if math.hypot(ex, ey) < LEAST_ECCENTRIC:
        return 0.0
    to_perigee = (math.atan2(ey, ex) - longitude) % (2 * math.pi)
    return to_perigee * math.sqrt(a**3 / EARTH_MU_M3_S2) / DAY_S


@compiled
def mean_sun_right_ascension(time: float) -> float:
    return math.radians((280.46062 + 0.98564737 * (time - 10957.5)) % 360)


@compiled
def _drag_only(rates: Floats, orbit: Floats, air: Floats, time: float, drag_m2_kg: float) -> None:
    add_drag(rates, ellipse_of(orbit), air, mean_sun_right_ascension(time), drag_m2_kg)


@compiled
def _rates(
    rates: Floats, orbit: Floats, time: float, day: int, ratios: AreaToMass, tables: Tables
) -> None:
    """Fill `rates`, per second. `day` picks the tables, since midnight belongs to two days."""
    row, ellipse = day - tables.first_day, ellipse_of(orbit)
    sun = body_position(tables.bodies, SUN, row, time - day)
    moon = body_position(tables.bodies, MOON, row, time - day)
    rates.fill(0.0)
    add_gravity_field(rates, ellipse)
    add_sun_and_moon(rates, ellipse, sun, moon, ratios.radiation_m2_kg)
    add_drag(rates, ellipse, tables.air[row], mean_sun_right_ascension(time), ratios.drag_m2_kg)


@compiled
def _longest_step_days(orbit: Floats, rates: Floats) -> float:
    a, e = orbit[0], math.hypot(orbit[1], orbit[2])
    e_rate = (orbit[1] * rates[1] + orbit[2] * rates[2]) / max(e, 1e-9)
    floor_m = EARTH_RADIUS_M + BASE_HEIGHT_M
    haste = max(
        abs(rates[0]) / max(a - floor_m, 1e4),
        abs(rates[0] * (1 - e) - a * e_rate) / max(a * (1 - e) - floor_m, 1e4),
    )
    return float(_STEP_DESCENT / (haste * DAY_S))


@compiled
def _visit(
    start: Floats, time: float, times: Floats, ratios: AreaToMass, tables: Tables, floor_m: float
) -> tuple[Floats, float]:
    """Fourth-order Runge-Kutta. Steps end at midnight, where the indices jump.

    Returns the orbits and the last time reached, which falls short if perigee sinks to `floor_m`.
    """
    orbits = np.empty((len(times), 6))
    orbit, trial, slopes = start.copy(), np.empty(6), np.empty((4, 6))
    for index in range(len(times)):
        target, caution = times[index], 1.0
        while time != target and caution > 1e-6:
            forwards = target > time
            if forwards and not perigee_height_m(ellipse_of(orbit)) > floor_m:
                break
            day = math.floor(time) if forwards else math.ceil(time) - 1
            _rates(slopes[0], orbit, time, day, ratios, tables)
            if not math.isfinite(slopes[0, 0]):
                break
            longest = max(
                min(_longest_step_days(orbit, slopes[0]), 1) * caution, _SHORTEST_STEP_DAYS
            )
            if forwards:
                end = min(target, day + 1.0, time + longest)
            else:
                end = max(target, float(day), time - longest)
            for stage in range(1, 4):
                ahead = (end - time) * (1.0 if stage == 3 else 0.5)
                for k in range(6):
                    trial[k] = orbit[k] + ahead * DAY_S * slopes[stage - 1, k]
                _rates(slopes[stage], trial, time + ahead, day, ratios, tables)
            for k in range(6):
                slope = slopes[0, k] + 2 * (slopes[1, k] + slopes[2, k]) + slopes[3, k]
                trial[k] = orbit[k] + (end - time) * DAY_S * slope / 6
            # A perigee that the Moon lowers can meet air far denser than the step was cut for.
            if abs(trial[0] - orbit[0]) < 3 * _STEP_DESCENT * abs(orbit[0] - EARTH_RADIUS_M):
                orbit, trial, time, caution = trial, orbit, end, 1.0
            else:
                caution /= 4
        for k in range(6):
            orbits[index, k] = orbit[k]
    return orbits, time
