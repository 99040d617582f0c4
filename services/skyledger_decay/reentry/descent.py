"""Integrates the last days of an orbit numerically, and gives their ground track.

A mean orbit cannot say where in its last revolution an object falls. So this module integrates the
position and velocity in TEME, under J2 to J6, the Sun, the Moon, and drag from the same density
tables as the mean propagator. Times are in days since 1970.
"""

import math

import erfa
import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import (
    DAY_S,
    EARTH_FLATTENING,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    EARTH_ROTATION_RAD_S,
    MOON_MU_M3_S2,
    SUN_MU_M3_S2,
)
from skyledger.astro.sun_moon import MOON, SUN, body_position
from skyledger.astro.time import JULIAN_DATE_OF_1970, from_days
from skyledger.astro.vectors import third_body_acceleration
from skyledger.events.alerts import GroundPoint
from skyledger.propagation.atmosphere import interpolate_density
from skyledger.propagation.averaged_forces import zonal_acceleration
from skyledger.propagation.mean_elements import element_set_for
from skyledger.propagation.mean_propagator import (
    REENTRY_HEIGHT_M,
    Environment,
    EnvironmentTables,
    mean_sun_right_ascension,
)
from skyledger.propagation.sgp4_model import satellite_of

STEP_S = 10.0
"""The integrator's fixed step. Chosen: a low orbit takes over 500 steps a revolution.
`test_special_cases.py` compares the result with the mean propagator's."""

_MAX_TRACK_POINTS = 1000
"""The most points in a ground track. Chosen: they take about 80 kB of an alert, far under Kafka's
limit of 1 MiB."""

_MIN_TRACK_SPACING_S = 60
"""The shortest time between those points. Chosen: a low orbit moves 4° in it, which draws well."""

_TRACK_DECIMALS = 2
"""Latitudes and longitudes are rounded to 0.01°, about 1 km, far finer than the prediction."""


def osculating_state(orbit: Floats, epoch: float) -> Floats | None:
    """Return the position and velocity of a mean orbit, in TEME and SI units, or None.

    SGP4 restores the short-period terms that were averaged out. None means that it could not.
    """
    try:
        satellite = satellite_of(element_set_for(orbit, from_days(epoch), 1), with_drag=False)
    except ValueError:
        return None
    code, position_km, velocity_km_s = satellite.sgp4_tsince(0.0)
    return None if code else np.array([*position_km, *velocity_km_s]) * 1e3


def descend(
    state: Floats, epoch: float, until: float, drag_m2_kg: float, environment: Environment
) -> tuple[Floats, float | None]:
    """Return the position every `STEP_S`, and the time at 80 km if that comes by `until`."""
    environment.check_covers(epoch, until)
    tables, steps = environment.tables, int((until - epoch) * DAY_S / STEP_S)
    positions_m = _integrate(state, epoch, steps, drag_m2_kg, tables)
    reentered = len(positions_m) <= steps
    return positions_m, epoch + (len(positions_m) - 1) * STEP_S / DAY_S if reentered else None


def ground_track(positions_m: Floats, epoch: float, start: float) -> tuple[GroundPoint, ...]:
    """Return the geodetic points, from time `start` on, under a descent that began at `epoch`.

    UT1 is taken as UTC, which costs up to 400 m of longitude.
    """
    last = len(positions_m) - 1
    first = min(int((start - epoch) * DAY_S / STEP_S), last)
    stride = max(
        math.ceil((last - first) / (_MAX_TRACK_POINTS - 1)), round(_MIN_TRACK_SPACING_S / STEP_S)
    )
    chosen = np.append(np.arange(first, last, stride), last)
    days = epoch + chosen * STEP_S / DAY_S
    right_ascension, latitude, _ = erfa.gc2gd(erfa.WGS84, positions_m[chosen])
    longitude = erfa.anpm(right_ascension - erfa.gmst82(JULIAN_DATE_OF_1970, days))
    return tuple(
        GroundPoint(epoch=from_days(day), latitude_deg=latitude_deg, longitude_deg=longitude_deg)
        for day, (latitude_deg, longitude_deg) in zip(
            days.tolist(),
            np.degrees([latitude, longitude]).T.round(_TRACK_DECIMALS).tolist(),
            strict=True,
        )
    )


@compiled
def _derivative(
    rates: Floats,
    state: Floats,
    time: float,
    row: int,
    drag_m2_kg: float,
    tables: EnvironmentTables,
) -> float:
    """Fill `rates` with the state's derivative per second, and return the height in metres.

    `row` is the index of the day in the tables.
    """
    x, y, z = state[0], state[1], state[2]
    radius = math.sqrt(x * x + y * y + z * z)
    sin_latitude = z / radius
    radial, polar = zonal_acceleration(sin_latitude, radius)
    height_m = radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * sin_latitude * sin_latitude)
    hour_angle = math.atan2(y, x) - mean_sun_right_ascension(time)
    density = interpolate_density(
        tables.log_density_cd[tables.rows[row]], height_m, math.asin(sin_latitude), hour_angle
    )
    airspeed = state[3] + EARTH_ROTATION_RAD_S * y, state[4] - EARTH_ROTATION_RAD_S * x, state[5]
    drag_per_s = (
        0.5
        * density
        * drag_m2_kg
        * math.sqrt(airspeed[0] ** 2 + airspeed[1] ** 2 + airspeed[2] ** 2)
    )
    gravity = EARTH_MU_M3_S2 / radius**2
    fraction = time - tables.first_day - row
    by_sun = third_body_acceleration(
        (x, y, z), body_position(tables.bodies, SUN, row, fraction), SUN_MU_M3_S2
    )
    by_moon = third_body_acceleration(
        (x, y, z), body_position(tables.bodies, MOON, row, fraction), MOON_MU_M3_S2
    )
    for k in range(3):
        rates[k] = state[k + 3]
        rates[k + 3] = gravity * (radial - 1) * state[k] / radius - drag_per_s * airspeed[k]
        rates[k + 3] += by_sun[k] + by_moon[k]
    rates[5] += gravity * polar
    return float(height_m)


@compiled
def _integrate(
    start: Floats, epoch: float, steps: int, drag_m2_kg: float, tables: EnvironmentTables
) -> Floats:
    """Return the position at each step of fourth-order Runge-Kutta, stopping early at 80 km."""
    positions_m = np.empty((steps + 1, 3))
    state, trial, slopes = start.copy(), np.empty(6), np.empty((4, 6))
    for step in range(steps + 1):
        time = epoch + step * STEP_S / DAY_S
        row = math.floor(time) - tables.first_day
        for k in range(3):
            positions_m[step, k] = state[k]
        if not _derivative(slopes[0], state, time, row, drag_m2_kg, tables) > REENTRY_HEIGHT_M:
            return positions_m[: step + 1]
        for stage in range(1, 4):
            ahead_s = STEP_S * (1.0 if stage == 3 else 0.5)
            for k in range(6):
                trial[k] = state[k] + ahead_s * slopes[stage - 1, k]
            _derivative(slopes[stage], trial, time + ahead_s / DAY_S, row, drag_m2_kg, tables)
        for k in range(6):
            slope = slopes[0, k] + 2 * (slopes[1, k] + slopes[2, k]) + slopes[3, k]
            state[k] += STEP_S * slope / 6
    return positions_m
