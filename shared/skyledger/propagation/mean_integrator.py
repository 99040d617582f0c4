"""The compiled Runge-Kutta integration of mean elements. `mean_propagator` is its interface."""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.astro.ellipse import ellipse_of
from skyledger.astro.sun_moon import MOON, SUN, body_position

from .atmosphere import BASE_HEIGHT_M, MAX_HEIGHT_M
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
_MAX_STEP_TURN_RAD = 0.6
"""The perigee and the node may each turn this far in a step. Chosen: Runge-Kutta then loses 0.03 %
of the eccentricity in a step, and samples the day side's bulge every 17°.
"""
_STAGE_HEIGHT_FRACTION = 0.005
"""A Runge-Kutta stage follows a tangent, which misplaces the perigee of an eccentric orbit. It may
do so by this fraction of the height above `BASE_HEIGHT_M`. Chosen, as 3 % of a scale height.
"""
_MAX_LOW_STEP_DAYS = 8.0
"""The longest step of an orbit that stays under `MAX_HEIGHT_M`. Chosen: it samples the Moon's
fortnightly term, of some metres there, every four days.
"""
_MAX_HIGH_STEP_DAYS = 1.0
"""The longest step of any other, whose perigee the Moon moves by kilometres. Chosen likewise."""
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
    """The environment in a form that compiled code can read, for the days from `first_day`."""

    first_day: int
    rows: Indices
    """Each day's row of `log_density_cd`. Consecutive days with the same weather share a row."""
    log_density_cd: Floats
    """ln(density × drag coefficient), by [row, hour angle, latitude, level]."""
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
def drag_changes_m(orbits: Floats, times: Floats, tables: EnvironmentTables) -> Floats:
    """Return the change of the semi-major axis since the first of these orbits, for 1 m²/kg.

    It is the integral of drag along the orbits. Over each day of a gap between two of them, the
    logarithm of the rate is interpolated between the rates of those two in that day's air.
    """
    changes_m, rates = np.zeros(len(times)), np.zeros(6)
    for k in range(1, len(times)):
        changes_m[k], time = changes_m[k - 1], times[k - 1]
        while time < times[k]:
            end = min(math.floor(time) + 1.0, times[k])
            table = tables.log_density_cd[tables.rows[math.floor(time) - tables.first_day]]
            share, decay_m_s = ((time + end) / 2 - times[k - 1]) / (times[k] - times[k - 1]), 1.0
            for j, weight in ((k - 1, 1 - share), (k, share)):
                rates[0] = 0.0
                sun = mean_sun_right_ascension(times[j])
                add_drag(rates, ellipse_of(orbits[j]), table, sun, 1.0)
                decay_m_s *= abs(rates[0]) ** weight
            changes_m[k] -= decay_m_s * (end - time) * DAY_S
            time = end
    return changes_m


@compiled
def _rates(
    rates: Floats,
    orbit: Floats,
    time: float,
    row: int,
    ratios: AreaToMass,
    tables: EnvironmentTables,
) -> None:
    """Fill `rates`, per second. `row` picks the density table, as midnight belongs to two days."""
    ellipse, days = ellipse_of(orbit), time - tables.first_day
    midnight = min(int(days), len(tables.rows) - 1)
    sun = body_position(tables.bodies, SUN, midnight, days - midnight)
    moon = body_position(tables.bodies, MOON, midnight, days - midnight)
    rates.fill(0.0)
    add_gravity_field(rates, ellipse)
    add_sun_and_moon(rates, ellipse, sun, moon, ratios.radiation_m2_kg)
    table = tables.log_density_cd[row]
    add_drag(rates, ellipse, table, mean_sun_right_ascension(time), ratios.drag_m2_kg)


@compiled
def _turning_rad_s(orbit: Floats) -> tuple[float, float]:
    """Return the secular rates that J2 gives the node and the argument of perigee."""
    ellipse = ellipse_of(orbit)
    p, cos_i = ellipse.a * ellipse.eta**2, ellipse.w[2]
    scale = 0.75 * J2 * math.sqrt(EARTH_MU_M3_S2 / ellipse.a**3) * (EARTH_RADIUS_M / p) ** 2
    return -2 * scale * cos_i, scale * (5 * cos_i * cos_i - 1)


@compiled
def _turn(elements: Floats, angle_rad: float) -> None:
    """Turn (ex, ey) and (hx, hy), or their rates, as a rotation about the Earth's axis does."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    for k in (1, 3):
        x, y = elements[k], elements[k + 1]
        elements[k], elements[k + 1] = cos * x - sin * y, sin * x + cos * y


@compiled
def _remove_turning(rates: Floats, orbit: Floats, node_rad_s: float) -> None:
    """Subtract the rates that a steady turn about the Earth's axis would give."""
    for k in (1, 3):
        rates[k] += node_rad_s * orbit[k + 1]
        rates[k + 1] -= node_rad_s * orbit[k]


@compiled
def _within_step(
    found: Floats, orbit: Floats, slopes: Floats, step_s: float, share: float, node_rad_s: float
) -> None:
    """Fill `found` with the orbit at a `share` of the step.

    This is the continuous extension of the classical Runge-Kutta method (Hairer, Nørsett and
    Wanner, Solving Ordinary Differential Equations I, section II.6). At 1 it is the step itself.
    """
    middle = share * share * (1 - 2 * share / 3)
    first, last = share - share * share / 2 - middle, share * share / 2 - middle
    for k in range(6):
        slope = first * slopes[0, k] + middle * (slopes[1, k] + slopes[2, k]) + last * slopes[3, k]
        found[k] = orbit[k] + step_s * slope
    _turn(found, node_rad_s * step_s * share)


@compiled
def _table_span(time: float, forwards: bool, tables: EnvironmentTables) -> tuple[int, float]:
    """Return the row of the density table that holds next, and the midnight at which it ends."""
    day = (math.floor(time) if forwards else math.ceil(time) - 1) - tables.first_day
    row, direction = tables.rows[day], 1 if forwards else -1
    while 0 <= day + direction < len(tables.rows) and tables.rows[day + direction] == row:
        day += direction
    return row, tables.first_day + day + (1.0 if forwards else 0.0)


@compiled
def _max_step_days(orbit: Floats, rates: Floats) -> float:
    """Return the longest step that the decay, the Earth's oblateness and the Moon allow."""
    a, e = orbit[0], math.hypot(orbit[1], orbit[2])
    e_rate = (orbit[1] * rates[1] + orbit[2] * rates[2]) / max(e, _MIN_ECCENTRICITY)
    base_radius_m = EARTH_RADIUS_M + BASE_HEIGHT_M
    perigee_m = max(a * (1 - e) - base_radius_m, _MIN_HEIGHT_LEFT_M)
    relative_rate = max(
        abs(rates[0]) / max(a - base_radius_m, _MIN_HEIGHT_LEFT_M),
        abs(rates[0] * (1 - e) - a * e_rate) / perigee_m,
    )
    node_rad_s, perigee_rad_s = _turning_rad_s(orbit)
    # Half a step h along the tangent misplaces the perigee by h² / 8 times this.
    curvature_m_s2 = a * e * perigee_rad_s**2 + 2 * abs(rates[0] * e_rate)
    step_s = min(
        _STEP_HEIGHT_FRACTION / relative_rate,
        _MAX_STEP_TURN_RAD / max(abs(node_rad_s), abs(perigee_rad_s)),
        math.sqrt(8 * _STAGE_HEIGHT_FRACTION * perigee_m / curvature_m_s2),
    )
    is_low = a * (1 + e) - EARTH_RADIUS_M < MAX_HEIGHT_M
    return float(min(step_s / DAY_S, _MAX_LOW_STEP_DAYS if is_low else _MAX_HIGH_STEP_DAYS))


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

    `times` run one way from `time`, forwards or backwards. Each step is taken in a frame that turns
    with the node (Lawson's method), so it can last days, and it ends where the density table
    changes. Returns the orbits and the last time reached, which falls short if perigee sinks to the
    height `floor_m`.
    """
    orbits = np.empty((len(times), 6))
    orbit, trial, slopes = start.copy(), np.empty(6), np.empty((4, 6))
    goal, step_scale, index = times[-1], 1.0, 0
    forwards, direction = goal > time, 1.0 if goal > time else -1.0
    while time != goal and step_scale > _MIN_STEP_SCALE:
        if forwards and not mean_perigee_height_m(ellipse_of(orbit)) > floor_m:
            break
        row, table_end = _table_span(time, forwards, tables)
        _rates(slopes[0], orbit, time, row, ratios, tables)
        if not math.isfinite(slopes[0, 0]):
            break
        end = min(goal, table_end) if forwards else max(goal, table_end)
        step_days = max(_max_step_days(orbit, slopes[0]) * step_scale, _MIN_STEP_DAYS)
        if step_days < abs(end - time):
            end = time + direction * step_days
        step_s, node_rad_s = (end - time) * DAY_S, _turning_rad_s(orbit)[0]
        _remove_turning(slopes[0], orbit, node_rad_s)
        for stage in range(1, 4):
            ahead_s = step_s * (1.0 if stage == 3 else 0.5)
            for k in range(6):
                trial[k] = orbit[k] + ahead_s * slopes[stage - 1, k]
            _turn(trial, node_rad_s * ahead_s)
            _rates(slopes[stage], trial, time + ahead_s / DAY_S, row, ratios, tables)
            _remove_turning(slopes[stage], trial, node_rad_s)
            _turn(slopes[stage], -node_rad_s * ahead_s)
        _within_step(trial, orbit, slopes, step_s, 1.0, node_rad_s)
        # A perigee that the Moon lowers can meet air far denser than the step allowed for.
        max_change_m = _MAX_STEP_HEIGHT_FRACTION * abs(orbit[0] - EARTH_RADIUS_M)
        if not abs(trial[0] - orbit[0]) < max_change_m:
            step_scale /= _STEP_REDUCTION
            continue
        while direction * (end - times[index]) > 0:
            share = (times[index] - time) / (end - time)
            _within_step(orbits[index], orbit, slopes, step_s, share, node_rad_s)
            index += 1
        orbit, trial, time, step_scale = trial, orbit, end, 1.0
    for later in range(index, len(times)):
        for k in range(6):
            orbits[later, k] = orbit[k]
    return orbits, time
