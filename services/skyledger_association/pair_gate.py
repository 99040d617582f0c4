"""The pair gate: which tracklets of a pool could be of the same object as a new one.

A pair passes if, in some regime, its admissible regions overlap and its least loss is within the
gate. This is step 1 in section 3.3 of Yanez et al. (2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from .admissible_regions import admissible_region, regime_limits, regions_overlap
from .attributables import DAYS, Attributable
from .pair_solver import solve_pair
from .settings import AssociationSettings

_CACHED_TRACKLETS = 100_000
"""How many tracklets' regions are kept between calls. The value was chosen. It is about what fifty
telescopes make in the default window, at a tracklet a minute each."""


@dataclass(frozen=True)
class TrackletPool:
    """Attributables and their admissible regions, as the arrays that compiled code reads."""

    rows: Floats
    """One `Attributable.row` for each tracklet."""
    regions: Floats
    """Indexed by tracklet, and then by regime."""
    limits: Floats
    """One row for each regime, in the order of the settings."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], settings: AssociationSettings) -> "TrackletPool":
        limits = np.array([regime_limits(regime) for regime in settings.regimes.values()])
        regimes = tuple(map(tuple, limits.tolist()))
        return cls(
            np.array(rows), np.array([_regions(tuple(row), regimes) for row in rows]), limits
        )

    def partners(self, new: int, others: Indices, gate: float) -> list[tuple[int, float, int]]:
        """The index, loss and regime of each of `others` that passes the gate with `new`.

        The regime is the first in which the pair passes, which need not be that of least loss.
        """
        losses, regimes = _gate(new, others, self.rows, self.regions, self.limits, gate)
        passed = np.flatnonzero(regimes >= 0)
        return [(int(others[k]), float(losses[k]), int(regimes[k])) for k in passed]


@lru_cache(maxsize=_CACHED_TRACKLETS)
def _regions(row: tuple[float, ...], regimes: tuple[tuple[float, ...], ...]) -> Floats:
    return np.array([admissible_region(np.array(row), np.array(limits)) for limits in regimes])


@compiled
def _gate(
    new: int, others: Indices, rows: Floats, regions: Floats, limits: Floats, gate: float
) -> tuple[Floats, Indices]:
    """The loss and the regime of each pair. The regime is -1 where the pair does not pass."""
    losses, regimes, state = np.zeros(len(others)), np.full(len(others), -1), np.empty(6)
    for k in range(len(others)):
        first, second = (
            (new, others[k]) if rows[new, DAYS] < rows[others[k], DAYS] else (others[k], new)
        )
        for regime in range(len(limits)):
            if regions_overlap(regions[first, regime], regions[second, regime]):
                losses[k] = solve_pair(
                    state,
                    rows[first],
                    rows[second],
                    regions[first, regime],
                    regions[second, regime],
                    limits[regime],
                )
                if losses[k] <= gate:
                    regimes[k] = regime
                    break
    return losses, regimes


def pair_orbit(first: Attributable, second: Attributable, limits: Floats) -> tuple[float, Floats]:
    """The least loss of two attributables in order of time, and the GCRF state at the first.

    The loss is infinite if the regime has no such orbit, and NaN if the pair fixes no plane.
    """
    state, rows = np.full(6, np.nan), (first.row(), second.row())
    regions = admissible_region(rows[0], limits), admissible_region(rows[1], limits)
    if not regions_overlap(*regions):
        return np.inf, state
    return solve_pair(state, *rows, *regions, limits), state
