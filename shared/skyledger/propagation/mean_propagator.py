"""The semi-analytical propagator of mean elements, for low and highly eccentric orbits.

An orbit is an array of mean equinoctial elements in TEME, which is taken as inertial. The forces,
in `averaged_forces`, are J2 to J6, NRLMSISE-00 drag, the Sun, the Moon and radiation pressure. This
module prepares their tables, and `mean_integrator` takes the steps.

There are no tesseral resonances, so it is not meant for the longitude of geostationary or 12-hour
orbits.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.space_weather import Conditions, SpaceWeatherIndices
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
    drag_changes_m,
    integrate_mean_elements,
    mean_sun_right_ascension,
)

__all__ = [
    "ECCENTRIC_ORBIT_THRESHOLD",
    "REENTRY_HEIGHT_M",
    "AreaToMass",
    "Environment",
    "EnvironmentTables",
    "levels_around",
    "mean_sun_right_ascension",
    "propagate",
    "propagate_decay",
    "reentry_time",
    "unit_drag_changes_m",
]

REENTRY_HEIGHT_M = 80e3
"""An object has re-entered when its perigee is this low. It is a customary figure, near the height
at which spacecraft break up. From there the fall takes minutes.
"""
ECCENTRIC_ORBIT_THRESHOLD = 0.05
"""From this eccentricity up, an orbit ends at a perigee pass and does not spiral in. The value was
chosen: it puts apogee about 700 km above perigee, so drag acts only near perigee.
"""
_TABLE_SPAN_DAYS = 32
"""A search for the re-entry builds density tables this many days at a time. Chosen so that few are
built past the re-entry. The spans start on multiples of this, so that objects share them.
"""
_FINAL_SPAN_DAYS = 4
"""The same once the lowest levels are needed. They are half of a table, and last only days."""
_CACHED_SPANS = 512
"""How many spans of days keep their tables. A span of forecast days takes 30 to 170 kB."""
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
        rows, conditions, bodies = _days_between(first, last, indices)
        log_density = log_density_tables(conditions, levels)
        log_density += np.log(drag_coefficient or sphere_drag_coefficients())
        return cls(EnvironmentTables(first, rows, log_density, bodies))

    def averaged(self) -> "Environment":
        """Return the same days with their mean atmosphere, through which steps are far longer."""
        rows, log_density = self.tables.rows, self.tables.log_density_cd
        mean = log_density[rows].mean(axis=0, keepdims=True)
        return Environment(self.tables._replace(rows=np.zeros_like(rows), log_density_cd=mean))

    def check_covers(self, start: float, end: float) -> None:
        """Raise `ValueError` for a time outside the tables, which compiled code does not check."""
        first = self.tables.first_day
        if not first <= min(start, end) <= max(start, end) < first + len(self.tables.rows):
            raise ValueError("a time lies outside the span of the surroundings")


@lru_cache(maxsize=_CACHED_SPANS)
def _days_between(
    first: int, last: int, indices: SpaceWeatherIndices
) -> tuple[Indices, list[Conditions], Floats]:
    """Return each day's row, the conditions of each row, and the Sun and Moon at each midnight."""
    runs = [(one, len(list(run))) for one, run in groupby(indices.conditions(first, last))]
    rows = np.repeat(np.arange(len(runs)), [length for _, length in runs])
    bodies = np.stack([bodies_of_date(day) for day in range(first, last + 2)])
    return rows, [conditions for conditions, _ in runs], bodies


_recent_environment = lru_cache(maxsize=_CACHED_SPANS)(Environment.between)


def levels_around(orbits: Floats) -> range:
    """Return the levels of a density table that these orbits, one to a row, pass through."""
    shapes = [(a, math.hypot(ex, ey)) for a, ex, ey in orbits[:, :3].tolist()]
    lowest_m = min(a * (1 - e) for a, e in shapes) - EARTH_RADIUS_M - _HEIGHT_MARGIN_M / 2
    highest_m = max(a * (1 + e) for a, e in shapes) - EARTH_RADIUS_M + _HEIGHT_MARGIN_M
    may_reenter = lowest_m < _FINAL_DECAY_HEIGHT_M or any(
        e >= ECCENTRIC_ORBIT_THRESHOLD for _, e in shapes
    )
    return levels_between(0.0 if may_reenter else lowest_m, highest_m)


def propagate(
    orbit: Floats, epoch: float, times: Floats, ratios: AreaToMass, environment: Environment
) -> Floats:
    """Return the mean orbit at each of `times`, which run forwards or backwards from `epoch`.

    After re-entry the orbit stays as it was at `REENTRY_HEIGHT_M`.
    """
    environment.check_covers(epoch, times[-1])
    visited = [float(epoch), *times.tolist()]
    if visited != sorted(visited, reverse=visited[-1] < visited[0]):
        raise ValueError("the times do not run one way from the epoch")
    return integrate_mean_elements(
        orbit, epoch, times, ratios, environment.tables, REENTRY_HEIGHT_M
    )[0]


def unit_drag_changes_m(orbits: Floats, times: Floats, environment: Environment) -> Floats:
    """Return the change of the semi-major axis that drag causes along these orbits, for 1 m²/kg.

    `times` are in order, and each change is counted from the first. The changes are negative.
    """
    environment.check_covers(times[0], times[-1])
    return drag_changes_m(orbits, times, environment.tables)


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
    levels, start = levels_around(orbit[None]), math.floor(epoch)
    while epoch < until:
        span_days = _TABLE_SPAN_DAYS if levels.start else _FINAL_SPAN_DAYS
        last_day = (epoch // span_days + 1) * span_days - 1
        end = min(last_day + 1, until)
        first_day = max(last_day + 1 - span_days, start)
        tables = _recent_environment(first_day, last_day, indices, drag_coefficient, levels).tables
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
