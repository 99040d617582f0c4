"""The compiled Runge-Kutta integration of mean elements. `mean_propagator` is its interface."""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.astro.ellipse import ellipse_of
from skyledger.astro.sun_moon import MOON, SUN, body_position

from .atmosphere import BASE_HEIGHT_M
from .averaged_forces import add_drag, add_gravity_field, add_sun_and_moon, mean_perigee_height_m

_STEP_HEIGHT_FRACTION = 0.08
"""A step may lower the orbit by this fraction of its height above `BASE_HEIGHT_M`, which is about
half a scale height. The value was chosen, and `test_mean_propagator.py` bounds the decay's error.
"""
_MAX_STEP_HEIGHT_FRACTION = 3 * _STEP_HEIGHT_FRACTION
"""A step is rejected if it changes the semi-major axis by this fraction of the mean height. The
factor is a chosen margin over the planned change.
"""
_STEP_REDUCTION = 4
"""A rejected step is tried again this many times shorter. Chosen so that few retries are needed."""
_MIN_STEP_SCALE = 1e-6
"""The integration gives up at this reduction, which is ten rejections in a row. A chosen guard."""
_MAX_STEP_DAYS = 1
"""A density table holds for one day."""
_MIN_STEP_DAYS = 1e-7
"""About 9 ms. Chosen far above the resolution of a count of days, so that time always advances."""
_MIN_HEIGHT_LEFT_M = 1e4
"""Keeps the step's height positive. Chosen under the 20 km from `BASE_HEIGHT_M` to re-entry."""
_MIN_ECCENTRICITY = 1e-9
"""Prevents division by zero on a circular orbit. Any tiny value would do."""


class AreaToMass(NamedTuple):
    """An object's area-to-mass ratios for drag and for radiation pressure.

    Unlike the force ratios of a fitted orbit, these include no drag coefficient or reflectivity.
    """

    drag_m2_kg: float
    radiation_m2_kg: float


class EnvironmentTables(NamedTuple):
    """The environment in a form that compiled code can read, with a row a day from `first_day`."""

    first_day: int
    log_density_cd: Floats
    """ln(density × drag coefficient), by [day, hour angle, latitude, level]."""
    bodies: Floats
    """The Sun and Moon at each midnight, as `bodies_of_date` gives them."""


@compiled
def mean_sun_right_ascension(time: float) -> float:
    """Return the right ascension in radians of the mean Sun, from which local solar time counts.

    This is the IAU 1982 Greenwich mean sidereal time without the Earth's daily turn. Day 10957.5 is
    the epoch J2000.
    """
    return math.radians((280.46062 + 0.98564737 * (time - 10957.5)) % 360)


@compiled
def add_drag_at(
    rates: Floats, orbit: Floats, table: Floats, time: float, drag_m2_kg: float
) -> None:
    """Add the averaged rates of drag alone to `rates`, from one day's table."""
    add_drag(rates, ellipse_of(orbit), table, mean_sun_right_ascension(time), drag_m2_kg)


@compiled
def _rates(
    rates: Floats,
    orbit: Floats,
    time: float,
    day: int,
    ratios: AreaToMass,
    tables: EnvironmentTables,
) -> None:
    """Fill `rates`, per second. `day` picks the tables' row, as midnight belongs to two days."""
    row, ellipse = day - tables.first_day, ellipse_of(orbit)
    sun = body_position(tables.bodies, SUN, row, time - day)
    moon = body_position(tables.bodies, MOON, row, time - day)
    rates.fill(0.0)
    add_gravity_field(rates, ellipse)
    add_sun_and_moon(rates, ellipse, sun, moon, ratios.radiation_m2_kg)
    add_drag(
        rates,
        ellipse,
        tables.log_density_cd[row],
        mean_sun_right_ascension(time),
        ratios.drag_m2_kg,
    )


@compiled
def _max_step_days(orbit: Floats, rates: Floats) -> float:
    """Return the time in which the mean height or the perigee changes by the allowed fraction."""
    a, e = orbit[0], math.hypot(orbit[1], orbit[2])
    e_rate = (orbit[1] * rates[1] + orbit[2] * rates[2]) / max(e, _MIN_ECCENTRICITY)
    base_radius_m = EARTH_RADIUS_M + BASE_HEIGHT_M
    relative_rate = max(
        abs(rates[0]) / max(a - base_radius_m, _MIN_HEIGHT_LEFT_M),
        abs(rates[0] * (1 - e) - a * e_rate) / max(a * (1 - e) - base_radius_m, _MIN_HEIGHT_LEFT_M),
    )
    return float(_STEP_HEIGHT_FRACTION / (relative_rate * DAY_S))


@compiled
def integrate_mean_elements(
    start: Floats,
    time: float,
    times: Floats,
    ratios: AreaToMass,
    tables: EnvironmentTables,
    floor_m: float,
) -> tuple[Floats, float]:
    """Integrate the elements `start` from `time` to each of `times`, by fourth-order Runge-Kutta.

    Steps end at midnight, where the space-weather indices jump. Returns the orbits and the last
    time reached, which falls short if perigee sinks to the height `floor_m`.
    """
    orbits = np.empty((len(times), 6))
    orbit, trial, slopes = start.copy(), np.empty(6), np.empty((4, 6))
    for index in range(len(times)):
        target, step_scale = times[index], 1.0
        while time != target and step_scale > _MIN_STEP_SCALE:
            forwards = target > time
            if forwards and not mean_perigee_height_m(ellipse_of(orbit)) > floor_m:
                break
            day = math.floor(time) if forwards else math.ceil(time) - 1
            _rates(slopes[0], orbit, time, day, ratios, tables)
            if not math.isfinite(slopes[0, 0]):
                break
            step_days = max(
                min(_max_step_days(orbit, slopes[0]), _MAX_STEP_DAYS) * step_scale, _MIN_STEP_DAYS
            )
            if forwards:
                end = min(target, day + 1.0, time + step_days)
            else:
                end = max(target, float(day), time - step_days)
            for stage in range(1, 4):
                ahead_days = (end - time) * (1.0 if stage == 3 else 0.5)
                for k in range(6):
                    trial[k] = orbit[k] + ahead_days * DAY_S * slopes[stage - 1, k]
                _rates(slopes[stage], trial, time + ahead_days, day, ratios, tables)
            for k in range(6):
                slope = slopes[0, k] + 2 * (slopes[1, k] + slopes[2, k]) + slopes[3, k]
                trial[k] = orbit[k] + (end - time) * DAY_S * slope / 6
            # A perigee that the Moon lowers can meet air far denser than the step allowed for.
            max_change_m = _MAX_STEP_HEIGHT_FRACTION * abs(orbit[0] - EARTH_RADIUS_M)
            if abs(trial[0] - orbit[0]) < max_change_m:
                orbit, trial, time, step_scale = trial, orbit, end, 1.0
            else:
                step_scale /= _STEP_REDUCTION
        for k in range(6):
            orbits[index, k] = orbit[k]
    return orbits, time
