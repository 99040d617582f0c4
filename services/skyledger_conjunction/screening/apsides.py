"""Leaves out the arcs that never come to the height of any primary, before they cost any time."""

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.catalogue.trajectories import Trajectories

_SAMPLES = 9
"""The osculating ellipse is taken this many times in a window, which is every six hours or less."""
_MARGIN_M = 40e3
"""The radius stays this near to the apsides of those ellipses. J2 moves a low orbit's semi-major
axis, and its eccentricity times that axis, by about 10 km each way. Nothing else does as much."""
_MAX_ECCENTRICITY = 0.1
"""That bound does not hold for a more eccentric orbit, which is therefore always kept."""


def arcs_within_reach(trajectories: Trajectories, is_primary: Flags, reach_m: float) -> Indices:
    """Return the primaries' arcs, and those whose range of radius comes within reach of theirs."""
    if is_primary.all() or not is_primary.any():
        return np.flatnonzero(is_primary)
    lows, highs = _radius_ranges_m(trajectories)
    kept = is_primary.copy()
    for low, high in zip(lows[is_primary], highs[is_primary], strict=True):
        kept |= (lows < high + reach_m) & (highs > low - reach_m)
    return np.flatnonzero(kept)


def _radius_ranges_m(trajectories: Trajectories) -> tuple[Floats, Floats]:
    days = np.linspace(trajectories.spans.min(), trajectories.spans.max(), _SAMPLES)
    motion = trajectories.teme_grid(np.arange(len(trajectories.rows)), days)
    positions, velocities = (1e3 * one for one in motion)
    momenta = np.cross(positions, velocities)
    directions = positions / np.linalg.norm(positions, axis=2, keepdims=True)
    e = np.linalg.norm(np.cross(velocities, momenta) / EARTH_MU_M3_S2 - directions, axis=2)
    is_round = (e < _MAX_ECCENTRICITY).all(axis=1)  # which is false where SGP4 has failed
    semi_latus_m = np.sum(momenta**2, axis=2) / EARTH_MU_M3_S2
    lows = np.where(is_round, (semi_latus_m / (1 + e)).min(axis=1), 0.0)
    highs = np.where(is_round, (semi_latus_m / (1 - e)).max(axis=1), np.inf)
    tables = [
        np.linalg.norm(one.tabulation.states[:, :3], axis=1) for one in trajectories.tabulated
    ]
    return (
        np.append(lows, [one.min() for one in tables]) - _MARGIN_M,
        np.append(highs, [one.max() for one in tables]) + _MARGIN_M,
    )
