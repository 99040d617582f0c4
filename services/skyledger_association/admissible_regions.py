"""What a regime allows of one tracklet: its ranges, and a box around its orbits' momenta.

Two tracklets of one object share an angular momentum, so their boxes overlap. That test costs
nanoseconds, where the pair's optimisation costs tens of microseconds.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.vectors import cross, dot, norm, vector, weighted_sum

from .attributables import AXES, DIRECTION, RATE_SIGMAS, RATES, SITE, SITE_VELOCITY
from .settings import Regime

# A region as one row of numbers. Its nearest range is NaN if the regime has no such orbit.
NEAREST, FARTHEST, ROUNDEST, LOW_CORNER, HIGH_CORNER, REGION_WIDTH = 0, 1, 2, 3, 6, 9
_RANGES, _RANGE_RATES = 96, 24
_SLACK = 0.04  # in a and e, for the orbits between the points of the grid


def limits_of(regime: Regime) -> Floats:
    """The least and greatest a, the least and greatest e, and the Kepler error."""
    return np.array(
        [
            regime.least_axis_km * 1e3,
            regime.greatest_axis_km * 1e3,
            regime.least_eccentricity,
            regime.greatest_eccentricity,
            regime.kepler_error_per_day,
        ]
    )


@compiled
def range_at(tracklet: Floats, radius_m: float) -> float:
    """Eqs. 7 and 8."""
    site = vector(tracklet, SITE)
    c = dot(site, vector(tracklet, DIRECTION))
    return -c + math.sqrt(max(c * c + radius_m**2 - dot(site, site), 0.0))


@compiled
def state_at(tracklet: Floats, range_m: float) -> tuple[Vector, Vector]:
    """The position, and the velocity if the range were constant."""
    turning = weighted_sum(
        tracklet[RATES], vector(tracklet, AXES), tracklet[RATES + 1], vector(tracklet, AXES + 3)
    )
    return (
        weighted_sum(1.0, vector(tracklet, SITE), range_m, vector(tracklet, DIRECTION)),
        weighted_sum(1.0, vector(tracklet, SITE_VELOCITY), range_m, turning),
    )


@compiled
def shape_of(position: Vector, velocity: Vector) -> tuple[float, float]:
    """1 / a, which stays finite through the parabola, and e."""
    inverse_axis = 2 / norm(position) - dot(velocity, velocity) / EARTH_MU_M3_S2
    momentum = cross(position, velocity)
    return inverse_axis, math.sqrt(
        max(1 - dot(momentum, momentum) * inverse_axis / EARTH_MU_M3_S2, 0)
    )


@compiled
def region_of(tracklet: Floats, limits: Floats) -> Floats:
    """By a scan of range and range rate, widened by its own grid and by 5 sigmas of the rates."""
    region = np.full(REGION_WIDTH, np.nan)
    lowest_m = max(limits[0] * (1 - limits[3]), EARTH_RADIUS_M + 100e3)
    near, far = range_at(tracklet, lowest_m), range_at(tracklet, limits[1] * (1 + limits[3]))
    near = max(near, 1e5)
    ratio, sight, roundest = (far / near) ** (1 / (_RANGES - 1)), vector(tracklet, DIRECTION), 9.0
    blur = 5 * max(tracklet[RATE_SIGMAS], tracklet[RATE_SIGMAS + 1])
    for k in range(_RANGES):
        range_m = near * ratio**k
        position, drift = state_at(tracklet, range_m)
        radius = norm(position)
        slack = _SLACK + 2 * blur * range_m / math.sqrt(EARTH_MU_M3_S2 / radius)
        # No orbit of the regime moves outwards faster than this.
        outward = (limits[3] + slack) * math.sqrt(
            EARTH_MU_M3_S2 / (limits[0] * (1 - limits[3] ** 2))
        )
        level, lean = -dot(drift, position) / dot(sight, position), radius / dot(sight, position)
        grain = norm(cross(position, sight)) * lean * outward / _RANGE_RATES
        for j in range(-_RANGE_RATES, _RANGE_RATES + 1):
            velocity = weighted_sum(1.0, drift, level + lean * outward * j / _RANGE_RATES, sight)
            inverse_axis, e = shape_of(position, velocity)
            if not (
                (1 - 2 * slack) / limits[1] < inverse_axis < (1 + 2 * slack) / limits[0]
                and limits[2] - slack < e < limits[3] + slack
                and 1 - e + slack > EARTH_RADIUS_M * inverse_axis
            ):
                continue
            momentum = cross(position, velocity)
            margin = grain + blur * range_m * radius + 2 * limits[4] * norm(momentum)
            first = math.isnan(region[NEAREST])
            region[NEAREST] = range_m / ratio if first else region[NEAREST]
            region[FARTHEST] = range_m * ratio
            if e < roundest:
                roundest, region[ROUNDEST] = e, range_m
            for axis in range(3):
                reach = margin + 2 * (ratio - 1) * abs(momentum[axis])
                low, high = momentum[axis] - reach, momentum[axis] + reach
                region[LOW_CORNER + axis] = low if first else min(region[LOW_CORNER + axis], low)
                region[HIGH_CORNER + axis] = (
                    high if first else max(region[HIGH_CORNER + axis], high)
                )
    return region


@compiled
def may_be_one(region: Floats, other: Floats) -> bool:
    for axis in range(3):
        if not (
            region[LOW_CORNER + axis] <= other[HIGH_CORNER + axis]
            and other[LOW_CORNER + axis] <= region[HIGH_CORNER + axis]
        ):
            return False
    return True
