"""The pair gate: which tracklets of a pool could be of the same object as a new one.

A pair passes if, in some regime, its admissible regions overlap and its least loss is within the
gate. This is step 1 in section 3.3 of Yanez et al. (2017). Tracks that have first orbits, as ranged
ones and those in low orbit do, are compared by `element_pairs` instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, compiled

from .admissible_regions import admissible_region, regime_limits, regions_overlap
from .attributables import DAYS, Attributable
from .element_pairs import ROW_SIZE, compare, equivalent_loss, may_match
from .pair_solver import solve_pair
from .settings import AssociationSettings

_CACHED_TRACKLETS = 100_000
"""How many tracklets' regions are kept between calls. The value was chosen. It is about what fifty
telescopes make in the default window, at a tracklet a minute each."""
RANGED = "ranged"
"""The regime of a pair of ranged tracks, which are compared at any height."""
_MAX_LONGITUDE_SIGMA_RAD = 1.0
"""With a greater sigma of the mean longitude, half a revolution is within about three sigmas.
Ranged tracks are not paired across so long a gap, since the count of revolutions is in doubt."""


@dataclass(frozen=True)
class TrackletPool:
    """Attributables and their admissible regions, as the arrays that compiled code reads."""

    rows: Floats
    """One `Attributable.row` for each tracklet."""
    regions: Floats
    """Indexed by tracklet, and then by regime."""
    limits: Floats
    """One row for each regime that is not low, in the order of the settings."""
    orbits: Floats
    """The `element_row` of each track's first orbit, or NaN if it has none."""
    ranged: Flags
    settings: AssociationSettings

    @classmethod
    def of(
        cls,
        rows: Sequence[Sequence[float]],
        settings: AssociationSettings,
        orbits: Sequence[Sequence[float]] = (),
        ranged: Sequence[bool] = (),
    ) -> "TrackletPool":
        """A track with no first orbit has an empty row in `orbits`. By default none has one."""
        high = (regime for regime in settings.regimes.values() if not regime.is_low)
        regimes = tuple(tuple(regime_limits(regime).tolist()) for regime in high)
        orbit_rows, flags = np.full((len(rows), ROW_SIZE), np.nan), np.zeros(len(rows), bool)
        flags[: len(ranged)] = ranged
        for k, row in enumerate(orbits):
            orbit_rows[k, : len(row)] = row
        regions = np.array([_regions(tuple(row), regimes) for row in rows])
        return cls(np.array(rows), regions, np.array(regimes), orbit_rows, flags, settings)

    def partners(self, new: int, others: Indices, gate: float) -> list[tuple[int, float, str]]:
        """The index, loss and regime of each of `others` that passes the gate with `new`.

        The regime is the first in which the pair passes, which need not be that of least loss.
        """
        regimes, both_ranged = self.settings.regimes, self.ranged[others] & self.ranged[new]
        near = abs(self.rows[others, DAYS] - self.rows[new, DAYS]) <= self.settings.pair_window_days
        found = {}
        if len(self.limits) and len(chosen := others[near & ~both_ranged]):
            names = [name for name, regime in regimes.items() if not regime.is_low]
            losses, indices = _gate(new, chosen, self.rows, self.regions, self.limits, gate)
            for k in np.flatnonzero(indices >= 0):
                found[int(chosen[k])] = float(losses[k]), names[indices[k]]
        if np.isfinite(self.orbits[new, 0]):
            low = next((name for name, regime in regimes.items() if regime.is_low), RANGED)
            for index, loss in self._by_first_orbits(new, others[near | both_ranged], gate):
                found[index] = loss, RANGED if self.ranged[[new, index]].all() else low
        return [(index, *found[index]) for index in sorted(found)]

    def _by_first_orbits(self, new: int, others: Indices, gate: float) -> list[tuple[int, float]]:
        own = self.orbits[new]
        if not len(others := others[may_match(own, self.orbits[others])]):
            return []
        comparison = compare(own, self.orbits[others])
        losses = equivalent_loss(comparison.chi2())
        in_doubt = comparison.longitude_sigmas_rad > _MAX_LONGITUDE_SIGMA_RAD
        near = abs(self.rows[others, DAYS] - self.rows[new, DAYS]) <= self.settings.pair_window_days
        passed = (losses <= gate) & (near | ~in_doubt)
        return list(zip(others[passed].tolist(), losses[passed].tolist(), strict=True))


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
