"""Finds the windows in which a sensor could see each object, and keeps the orbits behind them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.tabulated import Span
from skyledger.catalogue.trajectories import Trajectories
from skyledger.events import CatalogueObject

from .intervals import Intervals
from .mount import Mount
from .pass_search import Limits, PassSearch
from .reasons import Cause


@dataclass(frozen=True, eq=False)
class Orbits:
    """The trajectories of a span's parts, with their arcs numbered on from one part to the next."""

    parts: Sequence[Trajectories]

    @cached_property
    def owners(self) -> Indices:
        """The index of each arc's object."""
        return np.concatenate([one.owners for one in self.parts])

    @cached_property
    def sources(self) -> NDArray[np.str_]:
        """The `OrbitSource` of each arc."""
        names = (
            [*["element-set"] * len(part.rows), *(one.source for one in part.tabulated)]
            for part in self.parts
        )
        return np.array([name for own in names for name in own], str)

    def states(self, arcs: Indices, days: Floats) -> Floats:
        states = np.empty((len(arcs), 6))
        for part, own, numbers in self._by_part(arcs):
            states[own] = part.states(numbers, days[own])
        return states

    def covariances(self, arcs: Indices, days: Floats, states: Floats) -> Floats:
        covariances = np.empty((len(arcs), 6, 6))
        for part, own, numbers in self._by_part(arcs):
            covariances[own] = part.covariances(numbers, days[own], states[own])
        return covariances

    def _by_part(self, arcs: Indices) -> Iterator[tuple[Trajectories, Flags, Indices]]:
        first = 0
        for part in self.parts:
            if (own := (arcs >= first) & (arcs < first + len(part.owners))).any():
                yield part, own, arcs[own] - first
            first += len(part.owners)


@dataclass(frozen=True, eq=False)
class Windows:
    """The times at which each arc is above the mask and, for a telescope, sunlit in a dark sky."""

    orbits: Orbits
    intervals: Intervals
    causes: NDArray[np.int8]
    """For each object, the `Cause` that holds if it gets no further than this."""

    @classmethod
    def find(
        cls,
        catalogue: Catalogue,
        entries: Sequence[CatalogueObject],
        mount: Mount,
        span: Span,
        progress: Callable[[float], None],
    ) -> Self:
        limits = Limits(mount.limits.min_elevation_deg, mount.limits.max_sun_elevation_deg)
        causes = np.full(len(entries), Cause.NO_ORBIT, np.int8)
        parts: list[Trajectories] = []
        found, is_ever_dark = [], False
        for window, trajectories in Trajectories.by_window(catalogue, entries, span):
            owners, first_arc = trajectories.owners, sum(len(one.owners) for one in parts)
            for search in PassSearch.in_parts(trajectories, mount.sensor, window, limits):
                steps, arcs = search.steps_above_mask()
                np.maximum.at(causes, owners[arcs], Cause.BELOW_MASK)
                if mount.is_optical:
                    np.maximum.at(causes, owners[steps.arcs], Cause.ECLIPSED)
                    is_ever_dark |= bool(len(search.nights.arcs))
                    steps = search.visible(steps)
                np.maximum.at(causes, owners[steps.arcs], Cause.TOO_BRIEF)
                found.append(Intervals(steps.arcs + first_arc, steps.days))
                progress((search.span[1] - span[0]) / (span[1] - span[0]))
            parts.append(trajectories)
        if not is_ever_dark:
            causes[causes == Cause.ECLIPSED] = Cause.DAYLIGHT
        orbits, whole = Orbits(parts), Intervals.joined(found).in_order().runs()
        lives = np.array([(span[0], _last_day(one, span)) for one in entries]).reshape(-1, 2)
        in_orbit = whole.within(lives[orbits.owners[whole.arcs]])
        has_fallen = lives[:, 1] <= span[0]
        has_fallen[np.setdiff1d(orbits.owners[whole.arcs], orbits.owners[in_orbit.arcs])] = True
        causes[has_fallen] = Cause.RE_ENTERED
        return cls(orbits, in_orbit, causes)


def _last_day(entry: CatalogueObject, span: Span) -> float:
    """Return the end of the span, or the object's predicted re-entry if that is within it."""
    end = to_days(entry.reentry.reentry_epoch) if entry.reentry else span[1]
    return min(max(end, span[0]), span[1])
