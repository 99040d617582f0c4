"""The admissible region of an attributable: the ranges and range rates that a regime allows.

A regime is a span of semi-major axis and eccentricity. We keep two things of the region: its span
of ranges, from which `pair_solver` starts, and a box around the angular momenta of its orbits.
Two tracklets of one object share an angular momentum, so their boxes overlap. That test takes six
comparisons, and spares the solver most false pairs.

The grid and the margins were chosen, not derived. Wider margins cost time, and narrower ones lose
true pairs. tests/services/association/test_pair_gate.py bounds both effects.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.vectors import cross, dot, norm, vector, weighted_sum

from .attributables import DIRECTION, RATE_SIGMAS, range_at_radius, state_at_range
from .settings import Regime

# Compiled code takes a regime as one row of numbers, its limits. These are the columns.
MIN_AXIS_M = 0  # the least semi-major axis
MAX_AXIS_M = 1  # the greatest semi-major axis
MIN_E = 2  # the least eccentricity
MAX_E = 3  # the greatest eccentricity
KEPLER_ERROR = 4  # `Regime.kepler_error_per_day`

# A region is one row of numbers too. They are all NaN if the regime allows no orbit.
MIN_RANGE_M = 0  # the least range
MAX_RANGE_M = 1  # the greatest range
CIRCULAR_RANGE_M = 2  # the range of the most nearly circular orbit
MIN_MOMENTUM = 3  # the low corner of the box: 3 numbers, in m²/s
MAX_MOMENTUM = 6  # the high corner of the box
_REGION_COLUMNS = 9  # the length of the row

_RANGE_STEPS = 96
"""The ranges of the grid, in geometric progression. In the GEO regime they are under 1 % apart."""
_RANGE_RATE_STEPS = 24
"""The range rates of the grid, on each side of the one that gives no radial velocity."""
_GRID_SLACK = 0.04
"""How far a grid point may lie outside the regime, since the true orbit lies between points. It
applies to the eccentricity, and twice over to the semi-major axis as a fraction."""
_RATE_MARGIN_SIGMAS = 5
"""The error that is allowed for in the angular rates. A normal error exceeds it once in 1.7
million times."""
_PERTURBED_DAYS = 2
"""The box allows for this many days of departure from Keplerian motion, which covers the default
`pair_window_days`."""
_MIN_HEIGHT_M = 100e3
"""The search starts no lower than this, the Kármán line, below which nothing stays in orbit."""
_CLOSEST_SEARCH_M = 1e5
"""The search starts no nearer than this, since a geometric progression cannot start from zero. It
is the least height again, and so binds only for a telescope in orbit."""
_UNSET_ECCENTRICITY = 9.0
"""A starting value for the search of the least eccentricity, far above that of any ellipse."""


def regime_limits(regime: Regime) -> Floats:
    """The regime as one row of numbers, in metres."""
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
def inverse_axis_and_eccentricity(position: Vector, velocity: Vector) -> tuple[float, float]:
    """1 / a in 1/m, which unlike a stays finite on a parabola, and the eccentricity."""
    inverse_axis = 2 / norm(position) - dot(velocity, velocity) / EARTH_MU_M3_S2
    momentum = cross(position, velocity)
    return inverse_axis, math.sqrt(
        max(1 - dot(momentum, momentum) * inverse_axis / EARTH_MU_M3_S2, 0)
    )


@compiled
def admissible_region(attributable: Floats, limits: Floats) -> Floats:
    """The region's row, from a scan of range and range rate.

    It is widened by the steps of the grid, by the errors of the angular rates, and by the
    regime's departure from Keplerian motion.
    """
    region = np.full(_REGION_COLUMNS, np.nan)
    min_radius_m = max(limits[MIN_AXIS_M] * (1 - limits[MAX_E]), EARTH_RADIUS_M + _MIN_HEIGHT_M)
    near_m, far_m = (
        range_at_radius(attributable, min_radius_m),
        range_at_radius(attributable, limits[MAX_AXIS_M] * (1 + limits[MAX_E])),
    )
    near_m = max(near_m, _CLOSEST_SEARCH_M)
    step_ratio, direction, least_eccentricity = (
        (far_m / near_m) ** (1 / (_RANGE_STEPS - 1)),
        vector(attributable, DIRECTION),
        _UNSET_ECCENTRICITY,
    )
    rate_margin_rad_s = _RATE_MARGIN_SIGMAS * max(
        attributable[RATE_SIGMAS], attributable[RATE_SIGMAS + 1]
    )
    for range_step in range(_RANGE_STEPS):
        range_m = near_m * step_ratio**range_step
        position, base_velocity = state_at_range(attributable, range_m)
        radius_m = norm(position)
        # An error dv in a circular speed v changes the eccentricity by up to 2 dv / v.
        slack = _GRID_SLACK + 2 * rate_margin_rad_s * range_m / math.sqrt(EARTH_MU_M3_S2 / radius_m)
        # An orbit's radial speed is at most e √(μ / p), where p is its semi-latus rectum.
        max_radial_m_s = (limits[MAX_E] + slack) * math.sqrt(
            EARTH_MU_M3_S2 / (limits[MIN_AXIS_M] * (1 - limits[MAX_E] ** 2))
        )
        # The range rate that gives no radial speed, and the range rate per unit of radial speed.
        centre_m_s, secant = (
            -dot(base_velocity, position) / dot(direction, position),
            radius_m / dot(direction, position),
        )
        momentum_step = (
            norm(cross(position, direction)) * secant * max_radial_m_s / _RANGE_RATE_STEPS
        )
        for rate_step in range(-_RANGE_RATE_STEPS, _RANGE_RATE_STEPS + 1):
            velocity = weighted_sum(
                1.0,
                base_velocity,
                centre_m_s + secant * max_radial_m_s * rate_step / _RANGE_RATE_STEPS,
                direction,
            )
            inverse_axis, eccentricity = inverse_axis_and_eccentricity(position, velocity)
            if not (
                (1 - 2 * slack) / limits[MAX_AXIS_M]
                < inverse_axis
                < (1 + 2 * slack) / limits[MIN_AXIS_M]
                and limits[MIN_E] - slack < eccentricity < limits[MAX_E] + slack
                and 1 - eccentricity + slack > EARTH_RADIUS_M * inverse_axis  # perigee is aloft
            ):
                continue
            momentum = cross(position, velocity)
            margin = (
                momentum_step
                + rate_margin_rad_s * range_m * radius_m
                + _PERTURBED_DAYS * limits[KEPLER_ERROR] * norm(momentum)
            )
            first = math.isnan(region[MIN_RANGE_M])
            region[MIN_RANGE_M] = range_m / step_ratio if first else region[MIN_RANGE_M]
            region[MAX_RANGE_M] = range_m * step_ratio
            if eccentricity < least_eccentricity:
                least_eccentricity, region[CIRCULAR_RANGE_M] = eccentricity, range_m
            for axis in range(3):
                # The momentum grows about as the range squared, hence the factor of 2.
                half_width = margin + 2 * (step_ratio - 1) * abs(momentum[axis])
                low, high = momentum[axis] - half_width, momentum[axis] + half_width
                region[MIN_MOMENTUM + axis] = (
                    low if first else min(region[MIN_MOMENTUM + axis], low)
                )
                region[MAX_MOMENTUM + axis] = (
                    high if first else max(region[MAX_MOMENTUM + axis], high)
                )
    return region


@compiled
def regions_overlap(region: Floats, other: Floats) -> bool:
    """Whether some angular momentum lies in both boxes. An empty region overlaps nothing."""
    for axis in range(3):
        if not (
            region[MIN_MOMENTUM + axis] <= other[MAX_MOMENTUM + axis]
            and other[MIN_MOMENTUM + axis] <= region[MAX_MOMENTUM + axis]
        ):
            return False
    return True
