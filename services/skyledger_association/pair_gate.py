"""Which tracklets of a pool pass the gate with a new one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from .admissible_regions import limits_of, may_be_one, region_of
from .attributables import DAYS, Attributable
from .pair_loss import solve_pair
from .settings import AssociationSettings


@dataclass(frozen=True)
class Tracklets:
    """Attributables as rows, with each one's region in each regime."""

    rows: Floats
    regions: Floats
    limits: Floats

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], settings: AssociationSettings) -> "Tracklets":
        limits = np.array([limits_of(regime) for regime in settings.regimes.values()])
        regimes = tuple(map(tuple, limits.tolist()))
        return cls(
            np.array(rows), np.array([_regions(tuple(row), regimes) for row in rows]), limits
        )

    def partners(self, new: int, others: Indices, gate: float) -> list[tuple[int, float, int]]:
        """Those of `others` that pass with `new`: each with its loss, in its first regime."""
        losses, regimes = _gate(new, others, self.rows, self.regions, self.limits, gate)
        passed = np.flatnonzero(regimes >= 0)
        return [(int(others[k]), float(losses[k]), int(regimes[k])) for k in passed]


@lru_cache(maxsize=100_000)
def _regions(row: tuple[float, ...], regimes: tuple[tuple[float, ...], ...]) -> Floats:
    return np.array([region_of(np.array(row), np.array(limits)) for limits in regimes])


@compiled
def _gate(
    new: int, others: Indices, rows: Floats, regions: Floats, limits: Floats, gate: float
) -> tuple[Floats, Indices]:
    losses, regimes, state = np.zeros(len(others)), np.full(len(others), -1), np.empty(6)
    for k in range(len(others)):
        a, b = (new, others[k]) if rows[new, DAYS] < rows[others[k], DAYS] else (others[k], new)
        for regime in range(len(limits)):
            if may_be_one(regions[a, regime], regions[b, regime]):
                losses[k] = solve_pair(
                    state, rows[a], rows[b], regions[a, regime], regions[b, regime], limits[regime]
                )
                if losses[k] <= gate:
                    regimes[k] = regime
                    break
    return losses, regimes


def pair_orbit(first: Attributable, second: Attributable, limits: Floats) -> tuple[float, Floats]:
    """The least loss of two tracklets in order of time, and the state at the first."""
    state, rows = np.full(6, np.nan), (first.row(), second.row())
    regions = region_of(rows[0], limits), region_of(rows[1], limits)
    if not may_be_one(*regions):
        return np.inf, state
    return solve_pair(state, *rows, *regions, limits), state
