"""The acceleration of a satellite in GCRF, and its partial derivatives.

An 8 × 8 gravity field, the Sun and Moon, radiation pressure on a sphere, and drag in an
exponential atmosphere. `orekit_fit` builds the same model from Orekit's parts.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    DAY_S,
    EARTH_FLATTENING,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    EARTH_ROTATION_RAD_S,
    J2,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MU_M3_S2,
)
from skyledger.astro.data import data_file
from skyledger.astro.frames import pole_and_angle
from skyledger.astro.space_weather import Conditions
from skyledger.astro.sun_moon import MOON, SUN, bodies_in_gcrf, body_position
from skyledger.astro.vectors import dot, norm, scaled, third_body_acceleration, vector, weighted_sum

from .atmosphere import HEIGHTS_M, log_density_tables

DEGREE = 8
_DEGREE_FAR_OUT, _FAR_OUT_M = 4, 30e6  # there the higher terms are under 1e-9 m/s²
AIR_CEILING_M = 2000e3
COLUMNS = 9  # the motion, then its derivatives by the first state, radiation and drag


class ExponentialAtmosphere(NamedTuple):
    height_m: float
    density_kg_m3: float
    scale_height_m: float


class ForceInputs(NamedTuple):
    """What the forces need over one arc. Seconds count from `epoch`."""

    epoch: float
    pole: Floats
    rotation_angle: float
    field: Floats
    first_day: int
    bodies: Floats
    air: ExponentialAtmosphere

    @classmethod
    def around(cls, epoch: float, start: float, end: float, perigee_m: float) -> "ForceInputs":
        first = math.floor(min(start, epoch)) - 1
        bodies = [bodies_in_gcrf(day) for day in range(first, math.floor(max(end, epoch)) + 3)]
        return cls(
            epoch,
            *pole_and_angle(epoch),
            _field(),
            first,
            np.array(bodies),
            exponential_atmosphere_at(perigee_m),
        )


@cache
def _field() -> Floats:
    """Unnormalised [C or S, degree, order]."""
    field = np.zeros((2, DEGREE + 1, DEGREE + 1))
    with data_file("*.gfc").open(errors="replace") as file:
        for words in (line.split() for line in file if line.startswith("gfc")):
            if (n := int(words[1])) <= DEGREE:
                m = int(words[2])
                ratio = (2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
                field[:, n, m] = [
                    float(w.lower().replace("d", "e")) * ratio**0.5 for w in words[3:5]
                ]
    return field


@cache
def _mean_profile() -> tuple[Floats, Floats]:
    (table,) = log_density_tables([Conditions(80, 130, 130, 12)])
    log_density = np.log(np.exp(table).mean(axis=(0, 1)))
    return log_density, -1 / np.gradient(log_density, HEIGHTS_M)


def exponential_atmosphere_at(perigee_m: float) -> ExponentialAtmosphere:
    """The exponential that touches NRLMSISE-00's mean profile at perigee, unless that is high."""
    height_m = min(max(perigee_m, 120e3), AIR_CEILING_M)
    log_density, scale_m = (float(np.interp(height_m, HEIGHTS_M, row)) for row in _mean_profile())
    return ExponentialAtmosphere(
        height_m, math.exp(log_density) if perigee_m < AIR_CEILING_M else 0.0, scale_m
    )


@compiled
def _gravity(r: Vector, field: Floats, v: Floats, w: Floats) -> Vector:
    """Cunningham's recursions, in the Earth's frame. `v` and `w` are room to work."""
    r2 = dot(r, r)
    degree = DEGREE if r2 < _FAR_OUT_M**2 else _DEGREE_FAR_OUT
    x, y, z = scaled(EARTH_RADIUS_M / r2, r)
    rho = EARTH_RADIUS_M**2 / r2
    v[0, 0], w[0, 0] = math.sqrt(rho), 0.0
    for m in range(degree + 2):
        if m:
            v[m, m] = (2 * m - 1) * (x * v[m - 1, m - 1] - y * w[m - 1, m - 1])
            w[m, m] = (2 * m - 1) * (x * w[m - 1, m - 1] + y * v[m - 1, m - 1])
        for n in range(m + 1, degree + 2):
            up, back = (2 * n - 1) * z / (n - m), (n + m - 1) * rho / (n - m)
            v[n, m], w[n, m] = up * v[n - 1, m], up * w[n - 1, m]
            if n > m + 1:
                v[n, m] -= back * v[n - 2, m]
                w[n, m] -= back * w[n - 2, m]
    ax = ay = az = 0.0
    for n in range(degree + 1):
        ax -= field[0, n, 0] * v[n + 1, 1]
        ay -= field[0, n, 0] * w[n + 1, 1]
        az -= (n + 1) * field[0, n, 0] * v[n + 1, 0]
        for m in range(1, n + 1):
            c, s, k, f = field[0, n, m], field[1, n, m], n + 1, (n - m + 2) * (n - m + 1)
            ax += (f * (c * v[k, m - 1] + s * w[k, m - 1]) - c * v[k, m + 1] - s * w[k, m + 1]) / 2
            ay += (f * (s * v[k, m - 1] - c * w[k, m - 1]) - c * w[k, m + 1] + s * v[k, m + 1]) / 2
            az -= (n - m + 1) * (c * v[k, m] + s * w[k, m])
    return scaled(EARTH_MU_M3_S2 / EARTH_RADIUS_M**2, (ax, ay, az))


@compiled
def _radiation(r: Vector, sun: Vector) -> Vector:
    """For a ratio of 1 m²/kg. The shadow's edge is blurred over a step of the integrator."""
    away = weighted_sum(1.0, r, -1.0, sun)
    distance = norm(away)
    behind, lit = dot(r, away) / distance, 1.0
    if behind > 0:
        off_axis = math.sqrt(max(dot(r, r) - behind * behind, 0.0))
        lit = min(max(0.5 + (off_axis - EARTH_RADIUS_M) / (0.04 * behind), 0.0), 1.0)
    return scaled(lit * SOLAR_PRESSURE_N_M2 * ASTRONOMICAL_UNIT_M**2 / distance**3, away)


@compiled
def _drag(r: Vector, v: Vector, air: ExponentialAtmosphere) -> Vector:
    """For a ratio of 1 m²/kg."""
    radius = norm(r)
    height = radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * (r[2] / radius) ** 2)
    density = air.density_kg_m3 * math.exp(min((air.height_m - height) / air.scale_height_m, 10.0))
    wind = weighted_sum(1.0, v, EARTH_ROTATION_RAD_S, (r[1], -r[0], 0.0))
    return scaled(-0.5 * density * norm(wind), wind)


@compiled
def accelerate(
    out: Floats,
    seconds: float,
    r_all: Floats,
    v_all: Floats,
    ratios: Floats,
    world: ForceInputs,
    room: Floats,
) -> None:
    """Fill `out` for all `COLUMNS`. The derivatives follow the central force and J2 only."""
    r = vector(r_all, 0)
    angle = world.rotation_angle + EARTH_ROTATION_RAD_S * seconds
    cos, sin = math.cos(angle), math.sin(angle)
    origin, side, pole = (
        vector(world.pole[0], 0),
        vector(world.pole[1], 0),
        vector(world.pole[2], 0),
    )
    x_axis, y_axis = weighted_sum(cos, origin, sin, side), weighted_sum(-sin, origin, cos, side)
    z = dot(r, pole)
    fixed = _gravity((dot(r, x_axis), dot(r, y_axis), z), world.field, room[0], room[1])
    total = weighted_sum(1.0, weighted_sum(fixed[0], x_axis, fixed[1], y_axis), fixed[2], pole)

    days = world.epoch + seconds / DAY_S - world.first_day
    row = min(max(int(days), 0), len(world.bodies) - 2)
    sun = body_position(world.bodies, SUN, row, days - row)
    moon = body_position(world.bodies, MOON, row, days - row)
    radiation, drag = _radiation(r, sun), _drag(r, vector(v_all, 0), world.air)
    total = weighted_sum(
        1.0,
        total,
        1.0,
        weighted_sum(
            1.0,
            third_body_acceleration(r, sun, SUN_MU_M3_S2),
            1.0,
            third_body_acceleration(r, moon, MOON_MU_M3_S2),
        ),
    )
    out[0], out[1], out[2] = weighted_sum(
        1.0, total, 1.0, weighted_sum(ratios[0], radiation, ratios[1], drag)
    )

    r2 = dot(r, r)
    central = EARTH_MU_M3_S2 / (r2 * math.sqrt(r2))
    oblate, s2 = 1.5 * J2 * EARTH_RADIUS_M**2 / r2 * central, z * z / r2
    for column in range(1, COLUMNS):
        d = vector(r_all, 3 * column)
        outward, dz = dot(r, d) / r2, dot(d, pole)
        along_r = 3 * central * outward + oblate * ((5 - 35 * s2) * outward + 10 * z * dz / r2)
        change = weighted_sum(-central - oblate * (1 - 5 * s2), d, along_r, r)
        change = weighted_sum(1.0, change, oblate * (10 * z * outward - 2 * dz), pole)
        if column >= 7:
            change = weighted_sum(1.0, change, 1.0, radiation if column == 7 else drag)
        out[3 * column], out[3 * column + 1], out[3 * column + 2] = change
