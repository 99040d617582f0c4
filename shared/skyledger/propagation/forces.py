"""The force model of the numerical propagator: the acceleration in GCRF, and its derivatives.

The forces are an 8 × 8 gravity field, the Sun and Moon, radiation pressure on a sphere, and drag in
an exponential atmosphere. Two force ratios, in m²/kg, describe the object. The radiation ratio is
Cr A/m, and the drag ratio is Cd A/m.

`estimation.orekit_fit.propagator_builder` builds the same model from Orekit's parts, so a change
here needs the same change there.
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
from skyledger.astro.frames import pole_and_angle
from skyledger.astro.space_weather import Conditions
from skyledger.astro.sun_moon import MOON, SUN, bodies_in_gcrf, body_position
from skyledger.astro.vectors import dot, norm, scaled, third_body_acceleration, vector, weighted_sum

from .atmosphere import HEIGHTS_M, log_density_tables
from .gravity_field import gravity_acceleration, harmonic_coefficients

MOTION_COLUMNS = 9
"""A position, velocity or acceleration is followed by its derivatives with respect to the initial
position (3), the initial velocity (3), the radiation ratio and the drag ratio.
"""
_RADIATION_COLUMN = 7  # the derivative by the radiation ratio; the drag ratio's is the last

_REFERENCE_CONDITIONS = Conditions(80, 130, 130, 12)
"""The exponential atmosphere is that of the March equinox at a chosen moderate activity. The fitted
drag ratio absorbs the real density's departure from it, so stored ratios depend on these values.
"""
MAX_DRAG_PERIGEE_M = 2000e3
"""An orbit with a higher perigee has no drag. This is the customary limit of low orbit, where drag
is under a thousandth of radiation pressure.
"""
_MIN_REFERENCE_HEIGHT_M = 120e3
"""The exponential is never matched below this height. Chosen as the base of the thermosphere."""
_MAX_DENSITY_EXPONENT = 10.0
"""The density stops rising this many scale heights below the reference height. Chosen as a guard,
so that a trial orbit which dips far too low does not overflow.
"""
_PENUMBRA_RAD = 0.04
"""The angle over which sunlight fades at the shadow's edge. It was chosen at about four times the
Sun's diameter, because the integrator does not stop at the edge and needs a smooth force.
"""


class ExponentialAtmosphere(NamedTuple):
    """A density that falls by a factor of e in each scale height above a reference height."""

    height_m: float
    density_kg_m3: float
    scale_height_m: float


class ForceInputs(NamedTuple):
    """What the forces need over one arc. The Earth's axis is held where it is at `epoch`."""

    epoch: float
    gcrf_to_cirs: Floats
    rotation_angle_rad: float
    field: Floats
    """The gravity field's coefficients."""
    first_day: int
    bodies: Floats
    """The Sun and Moon at each midnight from `first_day` on."""
    atmosphere: ExponentialAtmosphere

    @classmethod
    def around(cls, epoch: float, start: float, end: float, perigee_m: float) -> "ForceInputs":
        """Gather the inputs for an arc that covers `epoch`, `start` and `end`."""
        first = math.floor(min(start, epoch)) - 1
        bodies = [bodies_in_gcrf(day) for day in range(first, math.floor(max(end, epoch)) + 3)]
        return cls(
            epoch,
            *pole_and_angle(epoch),
            harmonic_coefficients(),
            first,
            np.array(bodies),
            exponential_atmosphere_at(perigee_m),
        )


@cache
def _mean_profile() -> tuple[Floats, Floats]:
    """Return ln(density) and the scale height in metres at `HEIGHTS_M`, averaged over the grid."""
    (table,) = log_density_tables([_REFERENCE_CONDITIONS])
    log_density = np.log(np.exp(table).mean(axis=(0, 1)))
    return log_density, -1 / np.gradient(log_density, HEIGHTS_M)


def exponential_atmosphere_at(perigee_m: float) -> ExponentialAtmosphere:
    """Return the exponential with NRLMSISE-00's mean density and scale height at this perigee.

    It does not follow the space weather. Its density is zero from `MAX_DRAG_PERIGEE_M` up.
    """
    height_m = min(max(perigee_m, _MIN_REFERENCE_HEIGHT_M), MAX_DRAG_PERIGEE_M)
    log_density, scale_m = (float(np.interp(height_m, HEIGHTS_M, row)) for row in _mean_profile())
    return ExponentialAtmosphere(
        height_m, math.exp(log_density) if perigee_m < MAX_DRAG_PERIGEE_M else 0.0, scale_m
    )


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
def _drag(position: Vector, velocity: Vector, atmosphere: ExponentialAtmosphere) -> Vector:
    """Return the acceleration for a drag ratio of 1 m²/kg, which is −½ ρ |v| v.

    The velocity v is relative to air that rotates with the Earth. Height is above the ellipsoid.
    """
    radius = norm(position)
    height_m = radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * (position[2] / radius) ** 2)
    density = atmosphere.density_kg_m3 * math.exp(
        min((atmosphere.height_m - height_m) / atmosphere.scale_height_m, _MAX_DENSITY_EXPONENT)
    )
    relative_velocity = weighted_sum(
        1.0, velocity, EARTH_ROTATION_RAD_S, (position[1], -position[0], 0.0)
    )
    return scaled(-0.5 * density * norm(relative_velocity), relative_velocity)


@compiled
def accelerate(
    out: Floats,
    seconds: float,
    positions: Floats,
    velocities: Floats,
    ratios: Floats,
    inputs: ForceInputs,
    workspace: Floats,
) -> None:
    """Fill `out` with the acceleration and its derivatives, `seconds` after the inputs' epoch.

    `out`, `positions` and `velocities` each hold `MOTION_COLUMNS` three-vectors. `ratios` holds the
    radiation and drag ratios. The gravity gradient has the central term and J2 only.
    """
    position = vector(positions, 0)
    angle = inputs.rotation_angle_rad + EARTH_ROTATION_RAD_S * seconds
    cos, sin = math.cos(angle), math.sin(angle)
    cirs_x, cirs_y, pole = (
        vector(inputs.gcrf_to_cirs[0], 0),
        vector(inputs.gcrf_to_cirs[1], 0),
        vector(inputs.gcrf_to_cirs[2], 0),
    )
    x_axis, y_axis = weighted_sum(cos, cirs_x, sin, cirs_y), weighted_sum(-sin, cirs_x, cos, cirs_y)
    z = dot(position, pole)
    earth_fixed = gravity_acceleration(
        (dot(position, x_axis), dot(position, y_axis), z), inputs.field, workspace[0], workspace[1]
    )
    total = weighted_sum(
        1.0, weighted_sum(earth_fixed[0], x_axis, earth_fixed[1], y_axis), earth_fixed[2], pole
    )

    days = inputs.epoch + seconds / DAY_S - inputs.first_day
    row = min(max(int(days), 0), len(inputs.bodies) - 2)
    sun = body_position(inputs.bodies, SUN, row, days - row)
    moon = body_position(inputs.bodies, MOON, row, days - row)
    radiation, drag = (
        _radiation_pressure(position, sun),
        _drag(position, vector(velocities, 0), inputs.atmosphere),
    )
    total = weighted_sum(
        1.0,
        total,
        1.0,
        weighted_sum(
            1.0,
            third_body_acceleration(position, sun, SUN_MU_M3_S2),
            1.0,
            third_body_acceleration(position, moon, MOON_MU_M3_S2),
        ),
    )
    out[0], out[1], out[2] = weighted_sum(
        1.0, total, 1.0, weighted_sum(ratios[0], radiation, ratios[1], drag)
    )

    # The variational equations: the gravity gradient times each derivative of the position.
    radius2 = dot(position, position)
    central = EARTH_MU_M3_S2 / (radius2 * math.sqrt(radius2))
    oblateness, sin2_latitude = 1.5 * J2 * EARTH_RADIUS_M**2 / radius2 * central, z * z / radius2
    for column in range(1, MOTION_COLUMNS):
        variation = vector(positions, 3 * column)
        radial, dz = dot(position, variation) / radius2, dot(variation, pole)
        along_position = 3 * central * radial + oblateness * (
            (5 - 35 * sin2_latitude) * radial + 10 * z * dz / radius2
        )
        change = weighted_sum(
            -central - oblateness * (1 - 5 * sin2_latitude), variation, along_position, position
        )
        change = weighted_sum(1.0, change, oblateness * (10 * z * radial - 2 * dz), pole)
        if column >= _RADIATION_COLUMN:
            change = weighted_sum(
                1.0, change, 1.0, radiation if column == _RADIATION_COLUMN else drag
            )
        out[3 * column], out[3 * column + 1], out[3 * column + 2] = change
