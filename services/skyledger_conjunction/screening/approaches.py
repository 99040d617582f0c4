"""Finds the close approaches among some trajectories, each at its exact time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.catalogue.tabulated import Span
from skyledger.catalogue.trajectories import Trajectories

from .apsides import arcs_within_reach
from .grid import motion_on_grid
from .sweep import CO_ORBITING_M_S, STEP_S, candidates
from .volume import Volume

_PAIRS_PER_DAY = round(DAY_S / STEP_S / 2)  # of steps
_SEGMENTS_PER_PART = 600_000
"""A part of the search has about this many segments, of 100 bytes each. Chosen to bound memory."""
_MIN_PART_STEPS = 12
"""It has at least this many steps, since its first time is propagated twice. Chosen."""
_SLACK_S = 60.0
"""A minimum may lie this far outside the step in which the sweep found it. Chosen: the states that
`grid` fills in can move it by seconds at most."""
_LAST_STEP_S = 1e-3
"""Newton's method ends with a step this short, in which the objects are moved in straight lines."""
_MAX_ITERATIONS = 30
"""Bisection alone would reach that in 19."""


class Approaches(NamedTuple):
    """Some approaches, as arrays. The primary comes first in each pair."""

    arcs: Indices
    days: Floats
    states: Floats
    """Both GCRF states, by [approach, object, six numbers]."""

    def where(self, chosen: Flags | Indices) -> "Approaches":
        return Approaches(self.arcs[chosen], self.days[chosen], self.states[chosen])

    @property
    def distances_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.states[:, 1, :3] - self.states[:, 0, :3], axis=1))

    @property
    def are_co_orbiting(self) -> Flags:
        speeds_m_s = np.linalg.norm(self.states[:, 1, 3:] - self.states[:, 0, 3:], axis=1)
        return np.asarray(speeds_m_s < CO_ORBITING_M_S)


class Search:
    """The search of some trajectories, in parts that threads may do side by side.

    `is_primary` has a flag for each owner. Only pairs that include a primary are searched.
    """

    def __init__(self, trajectories: Trajectories, is_primary: Flags, volume: Volume) -> None:
        self._trajectories, self._volume = trajectories, volume
        self._is_primary = is_primary[trajectories.owners]
        self._arcs = arcs_within_reach(trajectories, self._is_primary, volume.reach_m)
        self._max_radii_km = trajectories.max_radii_m() / 1e3

    def parts(self, span: Span) -> Iterator[Floats]:
        """Yield the times of each part. They lie on one grid, whatever the span."""
        first, last = math.floor(span[0] * _PAIRS_PER_DAY), math.ceil(span[1] * _PAIRS_PER_DAY)
        size = max(_SEGMENTS_PER_PART // (len(self._arcs) + 1), _MIN_PART_STEPS) // 2
        for start in range(first, last, size):
            yield np.arange(2 * start, 2 * min(start + size, last) + 1) / (2 * _PAIRS_PER_DAY)

    def approaches(self, days: Floats) -> Approaches:
        """Return the approaches of one part. A co-orbiting pair has only its nearest."""
        trajectories, arcs = self._trajectories, self._arcs
        firsts, lasts = trajectories.spans[arcs].T
        arcs = arcs[(firsts < days[-1]) & (lasts > days[0])]
        rows = candidates(
            motion_on_grid(trajectories, arcs, days),
            self._max_radii_km[arcs],
            trajectories.owners[arcs],
            self._is_primary[arcs],
            self._volume.reach_m / 1e3,
        )
        pairs = arcs[rows[:, :2].astype(np.intp)]
        found = _refined(trajectories, pairs, days[rows[:, 2].astype(np.intp)], rows[:, 3])
        spans, times = trajectories.spans[found.arcs], found.days[:, None]
        is_in_span = (spans[..., 0] <= times) & (times < spans[..., 1])
        radii_m, speeds_m_s = np.linalg.norm(found.states.reshape(-1, 2, 2, 3), axis=3).transpose(
            2, 0, 1
        )
        is_orbit = (
            speeds_m_s**2 * radii_m < 2 * EARTH_MU_M3_S2
        )  # which a diverging SGP4 may not give
        found = found.where(np.flatnonzero((is_in_span & is_orbit).all(axis=1)))
        return self._nearest_of_co_orbiting(self._in_volume(found))

    def _in_volume(self, found: Approaches) -> Approaches:
        """Keep those that enter a primary's volume, and put it first. Of two, the lower has it."""
        found = _swapped(found, np.diff(self._trajectories.owners[found.arcs])[:, 0] < 0)
        own, other = (
            self._is_primary[found.arcs[:, k]]
            & self._volume.is_entered(found.states[:, k], found.states[:, 1 - k])
            for k in (0, 1)
        )
        return _swapped(found, ~own).where(own | other)

    def _nearest_of_co_orbiting(self, found: Approaches) -> Approaches:
        found = found.where(np.lexsort((found.days, found.distances_m)))
        slow = np.flatnonzero(found.are_co_orbiting)
        pairs = np.sort(self._trajectories.owners[found.arcs[slow]])
        nearest = slow[np.unique(pairs, axis=0, return_index=True)[1]]
        return found.where(np.append(np.flatnonzero(~found.are_co_orbiting), nearest))


def _swapped(found: Approaches, chosen: Flags) -> Approaches:
    arcs, states = found.arcs.copy(), found.states.copy()
    arcs[chosen], states[chosen] = found.arcs[chosen, ::-1], found.states[chosen, ::-1]
    return Approaches(arcs, found.days, states)


def _refined(
    trajectories: Trajectories, pairs: Indices, starts: Floats, fractions: Floats
) -> Approaches:
    """Find where each range rate is zero, by Newton's method with bisection to keep it by its step.

    A pair whose fraction is NaN stays at the start of its step.
    """
    states, seconds = np.full((len(pairs), 2, 6), np.nan), np.nan_to_num(fractions) * STEP_S
    lows, highs = (
        np.where(np.isnan(fractions), 0.0, one) for one in (-_SLACK_S, STEP_S + _SLACK_S)
    )
    left = np.arange(len(pairs))
    for _ in range(_MAX_ITERATIONS):
        if not len(left):
            break
        now_s, days = seconds[left], starts[left] + seconds[left] / DAY_S
        own = trajectories.states(pairs[left].ravel(), days.repeat(2)).reshape(-1, 2, 6)
        radii_m = np.linalg.norm(own[..., :3], axis=2, keepdims=True)
        rates = np.concatenate([own[..., 3:], -EARTH_MU_M3_S2 * own[..., :3] / radii_m**3], axis=2)
        gaps, changes = own[:, 1] - own[:, 0], rates[:, 1] - rates[:, 0]
        value = np.vecdot(gaps[:, :3], gaps[:, 3:])
        slope = np.vecdot(gaps[:, 3:], gaps[:, 3:]) + np.vecdot(gaps[:, :3], changes[:, 3:])
        low = lows[left] = np.where(value < 0, now_s, lows[left])
        high = highs[left] = np.where(value < 0, highs[left], now_s)
        with np.errstate(divide="ignore", invalid="ignore"):
            trial_s = now_s - value / slope
        seconds[left] = np.where((low <= trial_s) & (trial_s <= high), trial_s, (low + high) / 2)
        steps_s = seconds[left] - now_s
        states[left] = own + steps_s[:, None, None] * rates
        left = left[np.abs(steps_s) > _LAST_STEP_S]
    return Approaches(pairs, starts + seconds / DAY_S, states)
