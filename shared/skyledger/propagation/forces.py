"""The force model of the numerical propagator: the acceleration in GCRF, and its derivatives.

The forces are the gravity field to the degree that the height needs, the Sun and Moon, radiation
pressure on a sphere, and drag in the atmosphere of `density`. Two force ratios, in m²/kg, describe
the object. The radiation ratio is Cr A/m, and the drag ratio is Cd A/m.

`estimation.orekit_model` builds the same model from Orekit's parts, so a change here needs the same
change there.
"""

import math
from functools import lru_cache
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
from skyledger.astro.frames import pole_and_angle
from skyledger.astro.sun_moon import MOON, SUN, bodies_in_gcrf, body_position
from skyledger.astro.vectors import (
    cross,
    dot,
    norm,
    scaled,
    third_body_acceleration,
    vector,
    weighted_sum,
)
from skyledger.events.orbits import CORRECTION_DAYS

from .atmosphere import MAX_HEIGHT_M, interpolate_density
from .density import MAX_DRAG_PERIGEE_M, Corrections, daily_conditions, daily_tables
from .gravity_field import field_table, gravity_acceleration

MOTION_COLUMNS = 9
"""A position, velocity or acceleration is followed by its derivatives with respect to the initial
position (3), the initial velocity (3), the radiation ratio and the drag ratio.
"""
_RADIATION_COLUMN = 7  # the derivative by the radiation ratio; the drag ratio's is the last

_PENUMBRA_RAD = 0.04
"""The angle over which sunlight fades at the shadow's edge. It was chosen at about four times the
Sun's diameter, because the integrator does not stop at the edge and needs a smooth force.
"""
_NO_TABLES = np.empty((0, 1, 1, 1))
_CACHED_SPANS = 256
"""Chosen to hold the arcs of a month's fits. It affects only speed and memory."""


@lru_cache(maxsize=_CACHED_SPANS)
def _bodies_between(first_day: int, last_day: int) -> Floats:
    return np.array([bodies_in_gcrf(day) for day in range(first_day, last_day + 1)])


class ForceInputs(NamedTuple):
    """What the forces need over one arc. The Earth's axis is held where it is at `epoch`."""

    epoch: float
    axes: tuple[Vector, Vector, Vector]
    """The axes of CIRS, in GCRF. The last is the Earth's."""
    rotation_angle_rad: float
    field: Floats
    first_day: int
    bodies: Floats
    """The Sun and Moon at each midnight from `first_day` on."""
    log_densities: Floats
    """A table for each day after `first_day`, or none if the orbit is too high for drag."""
    corrections: Corrections

    @classmethod
    def around(
        cls, epoch: float, start: float, end: float, perigee_m: float, corrections: Corrections
    ) -> "ForceInputs":
        """Gather the inputs for an arc that covers `epoch`, `start` and `end`."""
        first, last = math.floor(min(start, epoch)), math.floor(max(end, epoch))
        bodies = _bodies_between(first - 1, last + 2)
        has_drag = perigee_m < MAX_DRAG_PERIGEE_M
        tables = daily_tables(daily_conditions(first, last)) if has_drag else _NO_TABLES
        matrix, angle = pole_and_angle(epoch)
        x, y, z = map(tuple, matrix.tolist())
        return cls(epoch, (x, y, z), angle, field_table(), first - 1, bodies, tables, corrections)


class Perturbations(NamedTuple):
    """The accelerations besides the central one, which are the costly part of the model."""

    total: Vector
    radiation: Vector
    """The radiation pressure on a ratio of 1 m²/kg."""
    drag: Vector
    """The drag on a ratio of 1 m²/kg."""


@compiled
def _radiation_pressure(position: Vector, sun: Vector) -> Vector:
    """Return the acceleration for a radiation ratio of 1 m²/kg, with a cylindrical shadow."""
    from_sun = weighted_sum(1.0, position, -1.0, sun)
    distance = norm(from_sun)
    behind_earth_m, sunlit_fraction = dot(position, from_sun) / distance, 1.0
    if behind_earth_m > 0:
        off_axis_m = math.sqrt(max(dot(position, position) - behind_earth_m * behind_earth_m, 0.0))
        sunlit_fraction = min(
            max(0.5 + (off_axis_m - EARTH_RADIUS_M) / (_PENUMBRA_RAD * behind_earth_m), 0.0), 1.0
        )
    return scaled(
        sunlit_fraction * SOLAR_PRESSURE_N_M2 * ASTRONOMICAL_UNIT_M**2 / distance**3, from_sun
    )


@compiled
def _body_at(body: int, days: float, inputs: ForceInputs) -> Vector:
    row = min(max(int(days - inputs.first_day), 0), len(inputs.bodies) - 2)
    return body_position(inputs.bodies, body, row, days - inputs.first_day - row)


@compiled
def density_kg_m3(position: Vector, days: float, inputs: ForceInputs) -> float:
    """Return the corrected density at a GCRF position, whose height is above the ellipsoid."""
    radius, (x_axis, y_axis, pole) = norm(position), inputs.axes
    sin_latitude = dot(position, pole) / radius
    height_m = radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * sin_latitude**2)
    if not (len(inputs.log_densities) and height_m < MAX_HEIGHT_M):
        return 0.0
    sun = _body_at(SUN, days, inputs)
    x, y = dot(position, x_axis), dot(position, y_axis)
    sun_x, sun_y = dot(sun, x_axis), dot(sun, y_axis)
    hour_angle = math.atan2(y * sun_x - x * sun_y, x * sun_x + y * sun_y)
    day = min(max(math.floor(days) - inputs.first_day - 1, 0), len(inputs.log_densities) - 1)
    density = interpolate_density(
        inputs.log_densities[day], height_m, math.asin(sin_latitude), hour_angle
    )
    interval = max(math.floor(days / CORRECTION_DAYS) - inputs.corrections.first, 0)
    if interval < len(inputs.corrections.log_factors):
        density *= math.exp(inputs.corrections.log_factors[interval])
    return density


@compiled
def unit_drag(position: Vector, velocity: Vector, days: float, inputs: ForceInputs) -> Vector:
    """Return the drag on a ratio of 1 m²/kg, which is −½ ρ |v| v.

    The velocity v is relative to air that rotates with the Earth.
    """
    airspeed = weighted_sum(1.0, velocity, -EARTH_ROTATION_RAD_S, cross(inputs.axes[2], position))
    return scaled(-0.5 * density_kg_m3(position, days, inputs) * norm(airspeed), airspeed)


@compiled
def perturbations(
    seconds: float, position: Vector, velocity: Vector, ratios: Floats, inputs: ForceInputs
) -> Perturbations:
    """Return the perturbations `seconds` after the inputs' epoch, for these two force ratios."""
    angle = inputs.rotation_angle_rad + EARTH_ROTATION_RAD_S * seconds
    cos, sin, days = math.cos(angle), math.sin(angle), inputs.epoch + seconds / DAY_S
    cirs_x, cirs_y, pole = inputs.axes
    x_axis, y_axis = weighted_sum(cos, cirs_x, sin, cirs_y), weighted_sum(-sin, cirs_x, cos, cirs_y)
    earth_fixed = dot(position, x_axis), dot(position, y_axis), dot(position, pole)
    x, y, z = gravity_acceleration(earth_fixed, inputs.field)
    total = weighted_sum(1.0, weighted_sum(x, x_axis, y, y_axis), z, pole)

    sun, moon = _body_at(SUN, days, inputs), _body_at(MOON, days, inputs)
    total = weighted_sum(1.0, total, 1.0, third_body_acceleration(position, sun, SUN_MU_M3_S2))
    total = weighted_sum(1.0, total, 1.0, third_body_acceleration(position, moon, MOON_MU_M3_S2))
    radiation, drag = (
        _radiation_pressure(position, sun),
        unit_drag(position, velocity, days, inputs),
    )
    total = weighted_sum(1.0, total, 1.0, weighted_sum(ratios[0], radiation, ratios[1], drag))
    return Perturbations(total, radiation, drag)


@compiled
def accelerate(out: Floats, positions: Floats, perturbing: Perturbations, pole: Vector) -> None:
    """Fill `out` with the whole acceleration and its derivatives.

    `out` and `positions` each hold `MOTION_COLUMNS` three-vectors. The gravity gradient has the
    central term and J2 only.
    """
    position = vector(positions, 0)
    radius2, z = dot(position, position), dot(position, pole)
    central = EARTH_MU_M3_S2 / (radius2 * math.sqrt(radius2))
    out[0], out[1], out[2] = weighted_sum(1.0, perturbing.total, -central, position)

    # The variational equations: the gravity gradient times each derivative of the position.
    oblateness, sin2_latitude = 1.5 * J2 * EARTH_RADIUS_M**2 / radius2 * central, z * z / radius2
    inverse_radius2 = 1 / radius2
    for column in range(1, MOTION_COLUMNS):
        variation = vector(positions, 3 * column)
        radial, dz = dot(position, variation) * inverse_radius2, dot(variation, pole)
        along_position = 3 * central * radial + oblateness * (
            (5 - 35 * sin2_latitude) * radial + 10 * z * dz * inverse_radius2
        )
        change = weighted_sum(
            -central - oblateness * (1 - 5 * sin2_latitude), variation, along_position, position
        )
        change = weighted_sum(1.0, change, oblateness * (10 * z * radial - 2 * dz), pole)
        if column >= _RADIATION_COLUMN:
            force = perturbing.radiation if column == _RADIATION_COLUMN else perturbing.drag
            change = weighted_sum(1.0, change, 1.0, force)
        out[3 * column], out[3 * column + 1], out[3 * column + 2] = change
