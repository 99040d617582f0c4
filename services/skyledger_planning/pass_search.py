"""Searches some trajectories for passes over one site, a few hours at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.catalogue.tabulated import Span
from skyledger.catalogue.trajectories import Trajectories
from skyledger.events import Site

from .horizon import Horizon
from .intervals import Intervals, roots, run_ends, where_positive

PASS_PIECE = np.dtype(
    [
        ("owner", np.intp),
        *((name, float) for name in ("rise", "culmination", "set")),
        *((f"{name}_azimuth_deg", float) for name in ("rise", "culmination", "set")),
        *((name, float) for name in ("elevation_deg", "range_km")),
        ("sunlit", bool),
        *((name, float) for name in ("sun_elevation_deg", "along_track_sigma_s")),
        *((name, float) for name in ("visible_from", "visible_until", "visible_s")),
    ]
)
"""The part of a pass that one arc gives in one search. Its times are in days since 1970."""
Pieces = NDArray[np.void]

STEP_S = 480.0
"""Every object is propagated this often. Chosen so that most such steps need no halving."""
_STEPS_PER_PART = 400_000
"""A search has about this many steps of all its arcs. Chosen to bound memory."""
_MAX_PART_DAYS = 0.5
"""It is no longer than this. Chosen, since `Horizon` holds the Earth's pole and UT1 fixed."""
_MAX_MISFIT_KM = 500.0
"""SGP4 has diverged if its velocities miss a step's chord by more. A true orbit's miss by h³ / 12
times the third derivative, which is under 320 km even for an escape from the ground."""
_RATE_STEP_S = 0.5
"""The elevation's rate is taken from positions this far to each side, since SGP4's own velocities
in deep space would misplace a culmination by many seconds. Chosen to be well above rounding."""


@dataclass(frozen=True)
class Limits:
    """When an object counts as up, and when the site counts as dark."""

    min_elevation_deg: float
    max_sun_elevation_deg: float


@dataclass(frozen=True)
class PassSearch:
    """The search of one span, which lies within that of the trajectories."""

    trajectories: Trajectories
    site: Site
    span: Span
    limits: Limits

    @classmethod
    def in_parts(
        cls, trajectories: Trajectories, site: Site, span: Span, limits: Limits
    ) -> Iterator[Self]:
        """Yield searches that cover the span, each small enough to hold in memory."""
        steps = float(np.diff(trajectories.spans).sum()) * DAY_S / STEP_S
        count = math.ceil(max(steps / _STEPS_PER_PART, (span[1] - span[0]) / _MAX_PART_DAYS))
        for part in pairwise(np.linspace(*span, count + 1).tolist()):
            yield cls(trajectories, site, part, limits)

    @cached_property
    def _horizon(self) -> Horizon:
        return Horizon(self.site, sum(self.span) / 2)

    @cached_property
    def _grid(self) -> Floats:
        steps = math.ceil((self.span[1] - self.span[0]) * DAY_S / STEP_S)
        return np.linspace(*self.span, steps + 1)

    def pieces(self) -> tuple[Pieces, Indices]:
        """Return the pieces of passes, and the arcs that gave an orbit for some of the time."""
        steps, arcs = self.steps_above_mask()
        whole = steps.runs()
        pieces = np.zeros(len(whole.arcs), PASS_PIECE)
        if not len(pieces):
            return pieces, arcs
        pieces["owner"] = self.trajectories.owners[whole.arcs]
        times = whole.days[:, 0], self._culminations(steps, whole), whole.days[:, 1]
        for name, days in zip(("rise", "culmination", "set"), times, strict=True):
            pieces[name] = days
            pieces[f"{name}_azimuth_deg"] = self._angles_deg(whole.arcs, days)[0]
        self._describe_culminations(pieces, whole.arcs)
        self._add_visibility(pieces, steps)
        return pieces, arcs

    def _angles_deg(self, arcs: Indices, days: Floats) -> tuple[Floats, Floats]:
        return self._horizon.angles_deg(self.trajectories.teme_positions(arcs, days), days)

    def steps_above_mask(self) -> tuple[Intervals, Indices]:
        """Return the times above the mask, step by step, and the arcs that gave an orbit."""
        trajectories, grid, mask_deg = self.trajectories, self._grid, self.limits.min_elevation_deg
        firsts, lasts = trajectories.spans.T
        arcs = np.flatnonzero((firsts < grid[-1]) & (lasts > grid[0]))
        positions, velocities = trajectories.teme_grid(arcs, grid)
        step_s = (grid[1] - grid[0]) * DAY_S
        is_searched = _are_orbits(positions, velocities, step_s, trajectories.max_radii_m()[arcs])
        is_searched &= (firsts[arcs, None] < grid[1:]) & (lasts[arcs, None] > grid[:-1])
        rows, steps = np.nonzero(is_searched)
        ends = steps[:, None] + (0, 1)
        values, bounds = self._horizon.above_mask(positions, grid, step_s, mask_deg)
        found = where_positive(
            lambda own, days, reach_s: self._horizon.above_mask(
                trajectories.teme_positions(own, days), days, reach_s, mask_deg
            ),
            Intervals(arcs[rows], grid[ends]),
            (values[rows[:, None], ends], bounds[rows[:, None], ends]),
        )
        # The halves are joined again into whole steps, which spares work on their sunlight.
        step_numbers = grid.searchsorted(found.days[:, 0], "right")
        found = Intervals(found.arcs * (len(grid) + 1) + step_numbers, found.days).runs()
        found = Intervals(found.arcs // (len(grid) + 1), found.days)
        return found.within(trajectories.spans[found.arcs]), arcs[is_searched.any(axis=1)]

    def _culminations(self, steps: Intervals, whole: Intervals) -> Floats:
        """Take the highest middle of a step, and find the maximum in the steps around it."""
        numbers, middles = steps.run_numbers(), steps.days.mean(axis=1)
        order = np.lexsort((self._angles_deg(steps.arcs, middles)[1], numbers))
        best = middles[order[run_ends(numbers)[1]]]
        around = Intervals(whole.arcs, best[:, None] + np.array([-STEP_S, STEP_S]) / DAY_S)

        def climb(arcs: Indices, days: Floats) -> Floats:
            times = days[:, None] + np.array([-_RATE_STEP_S, _RATE_STEP_S]) / DAY_S
            positions = self.trajectories.teme_positions(arcs.repeat(2), times.ravel())
            return self._horizon.climb(positions.reshape(-1, 2, 3), times)

        peaks = roots(climb, around._replace(days=around.days.clip(*whole.days.T[..., None])))
        peaks = np.where(np.isnan(peaks), best, peaks)
        trials = np.column_stack([peaks, whole.days])  # a piece may be highest at one of its ends
        elevations = self._angles_deg(whole.arcs.repeat(3), trials.ravel())[1].reshape(-1, 3)
        return np.asarray(trials[np.arange(len(trials)), elevations.argmax(axis=1)])

    def _describe_culminations(self, pieces: Pieces, arcs: Indices) -> None:
        horizon, days = self._horizon, pieces["culmination"]
        positions = self.trajectories.teme_positions(arcs, days)
        pieces["elevation_deg"] = horizon.angles_deg(positions, days)[1]
        pieces["range_km"] = np.linalg.norm(horizon.local(positions, days), axis=1)
        pieces["sunlit"] = horizon.outside_shadow(positions, days)[0] > 0
        pieces["sun_elevation_deg"] = horizon.angles_deg(horizon.sun_km(days), days)[1]
        states = self.trajectories.states(arcs, days)
        covariances, velocities = self.trajectories.covariances(arcs, days, states), states[:, 3:]
        along = np.einsum("ki,kij,kj->k", velocities, covariances[:, :3, :3], velocities)
        pieces["along_track_sigma_s"] = np.sqrt(along) / np.vecdot(velocities, velocities)

    @cached_property
    def nights(self) -> Intervals:
        """The times at which the site is dark."""
        grid = self._grid
        return where_positive(
            lambda _arcs, days, _reach_s: self._horizon.darker_than(
                days, self.limits.max_sun_elevation_deg
            ),
            Intervals(np.zeros(len(grid) - 1, np.intp), np.column_stack([grid[:-1], grid[1:]])),
        ).runs()

    def visible(self, steps: Intervals) -> Intervals:
        """Return the parts of some steps in which the object is sunlit and the site is dark."""
        return where_positive(
            lambda arcs, days, _reach_s: self._horizon.outside_shadow(
                self.trajectories.teme_positions(arcs, days), days
            ),
            Intervals.joined(steps.within(one) for one in self.nights.days),
        )

    def _add_visibility(self, pieces: Pieces, steps: Intervals) -> None:
        """Note when each piece can be seen. A visible interval is of the last piece to rise."""
        whole, (arcs, days) = steps.runs(), self.visible(steps)
        order = np.lexsort((np.append(whole.days[:, 0], days[:, 0]), np.append(whole.arcs, arcs)))
        is_piece = order < len(pieces)
        owners = (np.cumsum(is_piece) - 1)[~is_piece]
        pieces["visible_from"] = pieces["visible_until"] = np.nan
        np.fmin.at(pieces["visible_from"], owners, days[:, 0])
        np.fmax.at(pieces["visible_until"], owners, days[:, 1])
        np.add.at(pieces["visible_s"], owners, (days[:, 1] - days[:, 0]) * DAY_S)


def _are_orbits(
    positions_km: Floats, velocities_km_s: Floats, step_s: float, max_radii_m: Floats
) -> NDArray[np.bool_]:
    """Return, by [arc, step], whether the motion is still that of an orbit above the ground."""
    radii_m = 1e3 * np.sqrt(np.vecdot(positions_km, positions_km))
    is_in_space = (radii_m > EARTH_RADIUS_M) & (radii_m < max_radii_m[:, None])
    chords = step_s / 2 * (velocities_km_s[:, 1:] + velocities_km_s[:, :-1])
    misfits = np.diff(positions_km, axis=1) - chords
    is_smooth = np.vecdot(misfits, misfits) < _MAX_MISFIT_KM**2
    return np.asarray(is_in_space[:, 1:] & is_in_space[:, :-1] & is_smooth)
