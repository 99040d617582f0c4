"""Tabulates arcs for the sweep. SGP4 takes most of a search's time, so half its calls are spared.

Every other state is filled in by Hermite's quintic, from the positions, velocities and
accelerations on both sides. Its error is h⁶ / 46,080 times the sixth derivative. Over eight minutes
that is 7 m on the lowest circular orbit, and under 70 m at the eccentricity below. The sweep's
margin covers it.
"""

import numpy as np

from skyledger.astro.arrays import Floats, Indices, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.astro.vectors import dot
from skyledger.catalogue.trajectories import Trajectories

from .sweep import STEP_S

_MAX_ECCENTRICITY = 0.1
"""An element set with more is propagated to every time, as is a table, which may hold a burn."""
_MU, _OBLATENESS_KM2 = EARTH_MU_M3_S2 / 1e9, 1.5 * J2 * (EARTH_RADIUS_M / 1e3) ** 2


def motion_on_grid(
    trajectories: Trajectories, arcs: Indices, days: Floats
) -> tuple[Floats, Floats]:
    """Return `Trajectories.teme_grid` for an odd number of times, `STEP_S` apart."""
    positions, velocities = _filled(*trajectories.teme_grid(arcs, days[::2]))
    rough = np.flatnonzero(~(trajectories.eccentricities[arcs] < _MAX_ECCENTRICITY))
    positions[rough, 1::2], velocities[rough, 1::2] = trajectories.teme_grid(
        arcs[rough], days[1::2]
    )
    return positions, velocities


@compiled
def _filled(positions: Floats, velocities: Floats) -> tuple[Floats, Floats]:
    shape, h = (len(positions), 2 * positions.shape[1] - 1, 3), 2 * STEP_S
    all_positions, all_velocities = np.empty(shape), np.empty(shape)
    for arc in range(len(positions)):
        p, v, before = positions[arc], velocities[arc], (0.0, 0.0, 0.0)
        for k in range(len(p)):
            after = _gravity((p[k, 0], p[k, 1], p[k, 2]))
            for j in range(3):
                all_positions[arc, 2 * k, j], all_velocities[arc, 2 * k, j] = p[k, j], v[k, j]
                if k:
                    position = (p[k - 1, j] + p[k, j]) / 2 + 5 * h / 32 * (v[k - 1, j] - v[k, j])
                    speed = 15 / (8 * h) * (p[k, j] - p[k - 1, j]) - 7 / 16 * (
                        v[k - 1, j] + v[k, j]
                    )
                    all_positions[arc, 2 * k - 1, j] = position + h * h / 64 * (
                        before[j] + after[j]
                    )
                    all_velocities[arc, 2 * k - 1, j] = speed + h / 32 * (after[j] - before[j])
            before = after
    return all_positions, all_velocities


@compiled
def _gravity(position_km: Vector) -> Vector:
    """The acceleration by the central term and J2."""
    x, y, z = position_km
    inverse_square = 1 / dot(position_km, position_km)
    central, oblate = (
        -_MU * inverse_square * np.sqrt(inverse_square),
        _OBLATENESS_KM2 * inverse_square,
    )
    level = central * (1 + oblate * (1 - 5 * z * z * inverse_square))
    return level * x, level * y, (level + 2 * central * oblate) * z
