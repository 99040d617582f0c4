"""The semi-analytical propagator of mean elements, for low and highly eccentric orbits.

An orbit is an array of mean equinoctial elements in TEME, which is taken as inertial. The forces,
in `averaged_forces`, are J2 to J6, NRLMSISE-00 drag, the Sun, the Moon and radiation pressure. This
module prepares their tables, and `mean_integrator` takes the steps.

There are no tesseral resonances, so it is not meant for the longitude of geostationary or 12-hour
orbits.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import SpaceWeatherIndices
from skyledger.astro.sun_moon import bodies_of_date

from .atmosphere import (
    ALL_LEVELS,
    HEIGHTS_M,
    levels_between,
    log_density_tables,
    sphere_drag_coefficients,
)
from .mean_integrator import (
    AreaToMass,
    EnvironmentTables,
    add_drag_at,
    integrate_mean_elements,
    mean_sun_right_ascension,
)

__all__ = [
    "ECCENTRIC_ORBIT_THRESHOLD",
    "REENTRY_HEIGHT_M",
    "AreaToMass",
    "Environment",
    "EnvironmentTables",
    "drag_decay_m_day",
    "levels_around",
    "mean_sun_right_ascension",
    "propagate",
    "propagate_decay",
    "reentry_time",
]

REENTRY_HEIGHT_M = 80e3
"""An object has re-entered when its perigee is this low. It is a customary figure, near the height
at which spacecraft break up. From there the fall takes minutes.
"""
ECCENTRIC_ORBIT_THRESHOLD = 0.05
"""From this eccentricity up, an orbit ends at a perigee pass and does not spiral in. The value was
chosen: it puts apogee about 700 km above perigee, so drag acts only near perigee.
"""
_TABLE_SPAN_DAYS = 16
"""A search for the re-entry builds density tables this many days at a time. Chosen so that few are
built past the re-entry.
"""
_HEIGHT_MARGIN_M = 35e3
"""Density is tabulated this far above apogee, and half as far below perigee. The poles lie 21 km
below the equatorial radius, and J2 changes the radius by up to 10 km more.
"""
_FINAL_DECAY_HEIGHT_M = 200e3
"""Below this perigee all lower levels are tabulated at once. Chosen because a circular orbit there
has only days left.
"""


@dataclass(frozen=True)
class Environment:
    """The atmosphere, the Sun and the Moon, tabulated over a span of days."""

    tables: EnvironmentTables

    @classmethod
    def between(
        cls,
        start: float,
        end: float,
        indices: SpaceWeatherIndices,
        drag_coefficient: float | None = None,
        levels: range = ALL_LEVELS,
    ) -> "Environment":
        """Tabulate the days from `start` to `end`, with the drag coefficient in the density.

        Without `drag_coefficient`, that of a sphere applies, which depends on height.
        """
        first, last = math.floor(start), math.floor(end)
        log_density = log_density_tables(indices.conditions(first, last), levels)
        log_density += np.log(drag_coefficient or sphere_drag_coefficients())
        bodies = np.stack([bodies_of_date(day) for day in range(first, last + 2)])
        return cls(EnvironmentTables(first, log_density, bodies))

    def check_covers(self, times: Floats) -> None:
        """Raise `ValueError` for a time outside the tables, which compiled code does not check."""
        first = self.tables.first_day
        if not first <= times.min() <= times.max() < first + len(self.tables.log_density_cd):
            raise ValueError("a time lies outside the span of the surroundings")


def levels_around(orbits: Floats) -> range:
    """Return the levels of a density table that these orbits, one to a row, pass through."""
    semi_major_axes_m, eccentricities = orbits[:, 0], np.hypot(orbits[:, 1], orbits[:, 2])
    lowest_m = (
        (semi_major_axes_m * (1 - eccentricities)).min() - EARTH_RADIUS_M - _HEIGHT_MARGIN_M / 2
    )
    highest_m = (semi_major_axes_m * (1 + eccentricities)).max() - EARTH_RADIUS_M + _HEIGHT_MARGIN_M
    may_reenter = (
        lowest_m < _FINAL_DECAY_HEIGHT_M or eccentricities.max() >= ECCENTRIC_ORBIT_THRESHOLD
    )
    return levels_between(0.0 if may_reenter else lowest_m, highest_m)


def propagate(
    orbit: Floats, epoch: float, times: Floats, ratios: AreaToMass, environment: Environment
) -> Floats:
    """Return the mean orbit at each of `times`, forwards or backwards, in the order given.

    After re-entry the orbit stays as it was at `REENTRY_HEIGHT_M`.
    """
    environment.check_covers(np.append(times, epoch))
    return integrate_mean_elements(
        orbit, epoch, times, ratios, environment.tables, REENTRY_HEIGHT_M
    )[0]


def drag_decay_m_day(
    orbit: Floats, time: float, drag_m2_kg: float, environment: Environment
) -> float:
    """Return the rate of the semi-major axis that drag alone causes, which is negative."""
    environment.check_covers(np.array([time]))
    tables, rates = environment.tables, np.zeros(6)
    log_density = tables.log_density_cd[math.floor(time) - tables.first_day]
    add_drag_at(rates, orbit, log_density, time, drag_m2_kg)
    return float(rates[0]) * DAY_S


def reentry_time(
    orbit: Floats,
    epoch: float,
    until: float,
    ratios: AreaToMass,
    indices: SpaceWeatherIndices,
    drag_coefficient: float | None = None,
) -> float | None:
    """Return the time of re-entry, or None if perigee is still above 80 km at `until`.

    An eccentric orbit re-enters at its next perigee pass after that.
    """
    orbit, reached = propagate_decay(orbit, epoch, until, ratios, indices, drag_coefficient)
    return reached + _days_to_final_pass(orbit) if reached < until else None


def propagate_decay(
    orbit: Floats,
    epoch: float,
    until: float,
    ratios: AreaToMass,
    indices: SpaceWeatherIndices,
    drag_coefficient: float | None = None,
) -> tuple[Floats, float]:
    """Propagate to `until` or to re-entry, whichever is first, and return the orbit and its time.

    Density tables are built only for the days and heights that the orbit reaches.
    """
    levels = levels_around(orbit[None])
    while epoch < until:
        end = min(epoch + _TABLE_SPAN_DAYS, until)
        tables = Environment.between(epoch, end, indices, drag_coefficient, levels).tables
        floor_m = HEIGHTS_M[levels.start + 1] if levels.start else REENTRY_HEIGHT_M
        (orbit,), epoch = integrate_mean_elements(
            orbit, epoch, np.array([end]), ratios, tables, float(floor_m)
        )
        if epoch < end and not levels.start:
            break
        next_lowest_level = levels.start - 1 if epoch < end else len(ALL_LEVELS)
        levels = levels_around(orbit[None])
        levels = range(min(levels.start, next_lowest_level), levels.stop)
    return orbit, epoch


def _days_to_final_pass(orbit: Floats) -> float:
    """Return the time to an eccentric orbit's next perigee, or zero for a near-circular orbit."""
    a, ex, ey, _, _, longitude = map(float, orbit)
    if math.hypot(ex, ey) < ECCENTRIC_ORBIT_THRESHOLD:
        return 0.0
    to_perigee = (math.atan2(ey, ex) - longitude) % (2 * math.pi)
    return to_perigee * math.sqrt(a**3 / EARTH_MU_M3_S2) / DAY_S
