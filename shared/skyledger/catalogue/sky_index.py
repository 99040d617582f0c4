"""Finds the orbits that cross a line of sight, wherever along them their objects are.

An orbit's plane and height are known to kilometres, while its object may be thousands of kilometres
early or late. So the index holds each object's ellipse for half an hour, and tests a line of sight
against the ring that the ellipse lies in. That takes some nanoseconds for each object.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sgp4.api import SatrecArray

from skyledger.astro.arrays import Floats, Indices, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import osculating
from skyledger.astro.ellipse import ellipse_of
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970
from skyledger.astro.vectors import dot, vector
from skyledger.estimation.element_set_errors import ElementSetErrors, age_factor
from skyledger.propagation.sgp4_model import MAX_APOGEE_RATIO

from .element_table import ECCENTRICITY, EPOCH, MOTION, MOTION_DOT, ElementTable

SLOTS_PER_DAY = 48
"""One index serves for a slot of half an hour. In the 15 minutes from its middle to its end, the
Earth's oblateness moves a low orbit by up to 20 km from its osculating ellipse."""
_MARGIN_FRACTION = 0.008
"""How far an object may be from its ellipse, as a fraction of the semi-major axis. In low orbit it
is 55 km: those 20 km, and a chosen 35 km for a change of height, which few objects exceed in
`benchmarks.element_set_tails`. It grows with age."""
_SATELLITES_PER_CALL = 5000
"""`SatrecArray` copies its records, so they are propagated this many at a time, which is 5 MB."""

# The rows of `rings`: the plane's unit normal, the least and greatest radius, and the margin. Each
# has a column for every ellipse, so that the processor can test several at once.
_NORMAL, _PERIGEE, _APOGEE, MARGIN = 0, 3, 4, 5


def slot_middle(days: float) -> float:
    """Return the middle of the slot that holds this time."""
    return (math.floor(days * SLOTS_PER_DAY) + 0.5) / SLOTS_PER_DAY


@dataclass(frozen=True, eq=False)
class SkyIndex:
    """The osculating ellipses, in GCRF, of the element sets that are best for one slot of time."""

    table: ElementTable
    days: float
    rows: Indices
    """The row of `table` that each ellipse comes from."""
    weights: Floats
    """The probability that each is the right one of its object's element sets."""
    time_sigmas_s: Floats
    """The assumed sigma of how early or late each object is."""
    orbits: Floats
    """Their equinoctial elements."""
    rings: Floats

    @classmethod
    def of(cls, table: ElementTable, days: float, reach_days: float) -> Self:
        """Propagate the table to this time. Objects that SGP4 has brought down are left out."""
        rows, weights = table.best_for(days, reach_days)
        table.release_satellites(rows)
        states = propagate(table.satellites(rows), np.array([days]))[:, 0]
        motion_rad_s = table.rows[rows, MOTION] * math.tau / DAY_S
        axes_m, e = np.cbrt(EARTH_MU_M3_S2 / motion_rad_s**2), table.rows[rows, ECCENTRICITY]
        radii_m = np.linalg.norm(states[:, :3], axis=1)
        valid = (radii_m > EARTH_RADIUS_M) & (radii_m < MAX_APOGEE_RATIO * axes_m * (1 + e))
        ages_days = days - table.rows[rows, EPOCH]
        margins_m = _MARGIN_FRACTION * axes_m * age_factor(ages_days)
        errors = ElementSetErrors.of_elements(
            table.rows[rows, MOTION], e, table.rows[rows, MOTION_DOT]
        )
        time_sigmas_s = errors.along_rad(ages_days) / motion_rad_s
        orbits, rings = _ellipses(states[valid], margins_m[valid])
        return cls(table, days, rows[valid], weights[valid], time_sigmas_s[valid], orbits, rings)

    def crossing(
        self, site_m: Floats, direction: Floats, radius_rad: float, range_m: float = math.nan
    ) -> tuple[Indices, Floats]:
        """Return the ellipses that may come within `radius_rad` of a line of sight.

        With each comes the range at which it does so, roughly. If the range was measured, the
        ellipse must pass near that one point.
        """
        return _crossing(self.rings, site_m, direction, radius_rad, range_m)

    def satellites(self, indices: Indices) -> Any:
        """Return the sgp4 package's record of each of these ellipses."""
        return self.table.satellites(self.rows[indices])


def propagate(satellites: Any, days: Floats) -> Floats:
    """Return GCRF states by [satellite, time, six numbers], or NaN where SGP4 fails.

    The times must lie within some hours, since one rotation from TEME serves for them all.
    """
    states = np.empty((len(satellites), len(days), 6))
    to_gcrf_m = teme_to_gcrf(days.mean()).T * 1e3
    for start in range(0, len(satellites), _SATELLITES_PER_CALL):
        part = slice(start, start + _SATELLITES_PER_CALL)
        codes, *motion = SatrecArray(satellites[part]).sgp4(
            np.full(len(days), JULIAN_DATE_OF_1970), days
        )
        states[part] = np.concatenate([one @ to_gcrf_m for one in motion], axis=2)
        states[part][codes > 0] = np.nan
    return states


@compiled
def _ellipses(states: Floats, margins_m: Floats) -> tuple[Floats, Floats]:
    """Return each state's equinoctial elements, and the ring in which its ellipse lies."""
    orbits, rings = np.empty((len(states), 6)), np.empty((MARGIN + 1, len(states)))
    for k in range(len(states)):
        elements = osculating(states[k, :3], states[k, 3:])
        for j in range(6):
            orbits[k, j] = elements[j]
        ellipse = ellipse_of(orbits[k])
        rings[0, k], rings[1, k], rings[2, k] = ellipse.w
        rings[_PERIGEE, k] = ellipse.a * (1 - ellipse.e)
        rings[_APOGEE, k] = ellipse.a * (1 + ellipse.e)
        rings[MARGIN, k] = margins_m[k]
    return orbits, rings


@compiled
def _crossing(
    rings: Floats, site_m: Floats, direction: Floats, radius_rad: float, range_m: float
) -> tuple[Indices, Floats]:
    """Find where the line lies between perigee and apogee, and test the plane there."""
    site, sight = vector(site_m, 0), vector(direction, 0)
    along, site_squared = dot(site, sight), dot(site, site)
    closest_squared, site_radius = site_squared - along * along, math.sqrt(site_squared)
    ranges_m = np.empty(rings.shape[1])
    for k in range(len(ranges_m)):  # this loop has no jumps, or it could not be vectorised
        farthest_m = range_m if range_m > 0 else rings[_APOGEE, k] + site_radius
        margin_m = rings[MARGIN, k] + radius_rad * farthest_m
        inner_m, outer_m = rings[_PERIGEE, k] - margin_m, rings[_APOGEE, k] + margin_m
        far_m = np.sqrt(outer_m * outer_m - closest_squared) - along  # NaN if the line is outside
        near_m = np.sqrt(abs(inner_m * inner_m - closest_squared)) - along
        near_m = near_m if inner_m > site_radius else 0.0
        near_m = range_m if range_m > near_m else near_m
        far_m = range_m if (range_m > 0) & (range_m < far_m) else far_m
        normal = rings[_NORMAL, k], rings[_NORMAL + 1, k], rings[_NORMAL + 2, k]
        height_m, slope = dot(normal, site), dot(normal, sight)
        crossing_m = -height_m / slope
        crossing_m = crossing_m if crossing_m < far_m else far_m
        crossing_m = crossing_m if crossing_m > near_m else near_m
        crosses = (near_m <= far_m) & (abs(height_m + slope * crossing_m) < margin_m)
        ranges_m[k] = crossing_m if crosses else -1.0
    found = np.flatnonzero(ranges_m >= 0)
    return found, ranges_m[found]
