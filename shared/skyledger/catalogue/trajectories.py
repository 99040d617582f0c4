"""The motion of many objects over a span of time, each from the source that is best at each time.

An object has one arc for each source: an element set, an ephemeris or a fitted orbit. Its arcs do
not overlap. Each can still be evaluated a little beyond its ends, so that none has a jump.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from operator import itemgetter
from typing import Self

import numpy as np
from sgp4.api import Satrec, SatrecArray

from skyledger.astro.arrays import Floats, Indices, Vector
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.frames import teme_rotations
from skyledger.astro.time import JULIAN_DATE_OF_1970, from_days
from skyledger.estimation.element_set_covariance import element_set_covariances
from skyledger.events import CatalogueObject
from skyledger.propagation.sgp4_model import MAX_APOGEE_RATIO

from .catalogue import WINDOW_DAYS, Catalogue, window_of
from .element_table import ECCENTRICITY, MOTION, ElementTable
from .tabulated import Span, TabulatedSpan, uncovered


def still_in_orbit(entries: Iterable[CatalogueObject], days: float) -> list[CatalogueObject]:
    """Return the entries in order, less those that were withdrawn or are known to have fallen."""
    day = from_days(days).date()
    kept = (one for one in entries if one.status != "withdrawn" and (one.decay_date or day) >= day)
    return sorted(kept, key=lambda one: (len(one.object_id), one.object_id))


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Arcs, of which those from element sets come first."""

    owners: Indices
    """The index of each arc's object, among the entries that were given."""
    spans: Floats
    """The first and the last time of each arc."""
    table: ElementTable
    rows: Indices
    """The row of `table` for each arc that is from an element set."""
    tabulated: Sequence[TabulatedSpan]
    """The other arcs."""

    @classmethod
    def of(cls, catalogue: Catalogue, entries: Sequence[CatalogueObject], span: Span) -> Self:
        """The span must lie within one of the catalogue's windows."""
        window = catalogue.window(sum(span) / 2)
        firsts, lasts = window.table.spans(catalogue.settings.element_set_reach_days)
        spans = np.column_stack([np.maximum(firsts, span[0]), np.minimum(lasts, span[1])]).tolist()
        by_sgp4: list[tuple[int, Span, int]] = []
        by_table: list[tuple[int, Span, TabulatedSpan]] = []
        for owner, entry in enumerate(entries):
            tabulated = catalogue.tabulated(entry, span)
            by_table += [(owner, one[:2], one) for one in tabulated]
            own = window.rows_by_object.get(entry.object_id, slice(0, 0))
            for row in range(own.start, own.stop):
                if spans[row][0] < spans[row][1]:
                    parts = uncovered(tuple(spans[row]), [one[:2] for one in tabulated])
                    by_sgp4 += [(owner, part, row) for part in parts]
        arcs = [*by_sgp4, *by_table]
        return cls(
            np.array([one[0] for one in arcs], np.intp),
            np.array([one[1] for one in arcs]).reshape(-1, 2),
            window.table,
            np.array([one[2] for one in by_sgp4], np.intp),
            [one[2] for one in by_table],
        )

    @classmethod
    def by_window(
        cls, catalogue: Catalogue, entries: Sequence[CatalogueObject], span: Span
    ) -> Iterator[tuple[Span, Self]]:
        """Cut any span at the ends of the catalogue's windows, and yield each part's arcs."""
        start, end = span
        while start < end:
            part = start, min((window_of(start) + 1.0) * WINDOW_DAYS, end)
            yield part, cls.of(catalogue, entries, part)
            start = part[1]

    @cached_property
    def eccentricities(self) -> Floats:
        """The mean eccentricity of each arc, or NaN for one that is from a table."""
        own = self.table.rows[self.rows, ECCENTRICITY]
        return np.append(own, np.full(len(self.tabulated), np.nan))

    def max_radii_m(self) -> Floats:
        """Return, for each arc, the radius beyond which SGP4 has diverged."""
        motions_rad_s = self.table.rows[self.rows, MOTION] * math.tau / DAY_S
        apogees_m = np.cbrt(EARTH_MU_M3_S2 / motions_rad_s**2)
        apogees_m *= 1 + self.table.rows[self.rows, ECCENTRICITY]
        return np.append(MAX_APOGEE_RATIO * apogees_m, np.full(len(self.tabulated), np.inf))

    def teme_grid(self, arcs: Indices, days: Floats) -> tuple[Floats, Floats]:
        """Return TEME positions and velocities in kilometres and seconds, by [arc, time, axis].

        These are SGP4's own frame and units, which spares converting millions. The arcs must be in
        order. Where SGP4 fails, the position is NaN or under the ground.
        """
        count = int(arcs.searchsorted(len(self.rows)))
        motion = [np.empty((0, len(days), 3))] * 2
        if count:
            satellites = SatrecArray(self.table.satellites(self.rows[arcs[:count]]))
            motion = list(satellites.sgp4(np.full(len(days), JULIAN_DATE_OF_1970), days.copy())[1:])
        if count < len(arcs):
            tables = (self.tabulated[k].tabulation for k in arcs[count:] - len(self.rows))
            states = np.array([one.states_at(days).reshape(-1, 2, 3) for one in tables])
            states = states @ teme_rotations(days) / 1e3
            motion = [np.concatenate([motion[k], states[:, :, k]]) for k in (0, 1)]
        return motion[0], motion[1]

    def teme_positions(self, arcs: Indices, days: Floats) -> Floats:
        """Return the TEME position of each arc at its own time, in kilometres."""
        positions, own = np.empty((len(arcs), 3)), arcs < len(self.rows)
        flat = chain.from_iterable(map(itemgetter(1), self._by_sgp4(arcs[own], days[own])))
        positions[own] = np.fromiter(flat, float).reshape(-1, 3)
        for chosen, span in self._by_table(arcs):
            in_gcrf_m = span.tabulation.states_at(days[chosen])[:, None, :3]
            positions[chosen] = (in_gcrf_m @ teme_rotations(days[chosen]))[:, 0] / 1e3
        return positions

    def states(self, arcs: Indices, days: Floats) -> Floats:
        """Return the GCRF state of each arc at its own time."""
        states, own = np.empty((len(arcs), 6)), arcs < len(self.rows)
        if own.any():
            results = self._by_sgp4(arcs[own], times := days[own])
            teme = np.array([position + velocity for _, position, velocity in results])
            states[own] = (teme.reshape(-1, 2, 3) @ teme_rotations(times).mT).reshape(-1, 6) * 1e3
        for chosen, span in self._by_table(arcs):
            states[chosen] = span.tabulation.states_at(days[chosen])
        return states

    def covariances(self, arcs: Indices, days: Floats, states: Floats) -> Floats:
        """Return the GCRF covariance of each result of `states`."""
        covariances, own = np.empty((len(arcs), 6, 6)), arcs < len(self.rows)
        model = self.table.error_model(self.rows[arcs[own]], days[own])
        covariances[own] = element_set_covariances(model, states[own])
        for chosen, span in self._by_table(arcs):
            covariances[chosen] = span.covariances_at(days[chosen], states[chosen])
        return covariances

    def tabulated_span(self, arc: int) -> TabulatedSpan | None:
        """Return an arc's table of states, or None if it is from an element set."""
        return self.tabulated[arc - len(self.rows)] if arc >= len(self.rows) else None

    def _by_sgp4(self, arcs: Indices, days: Floats) -> Iterator[tuple[int, Vector, Vector]]:
        satellites = self.table.satellites(self.rows[arcs])
        return map(Satrec.sgp4, satellites, repeat(JULIAN_DATE_OF_1970), days.tolist())

    def _by_table(self, arcs: Indices) -> Iterator[tuple[Indices, TabulatedSpan]]:
        for arc in np.unique(arcs[arcs >= len(self.rows)]).tolist():
            yield np.flatnonzero(arcs == arc), self.tabulated[arc - len(self.rows)]
