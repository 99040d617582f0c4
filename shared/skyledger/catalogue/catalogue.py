"""The catalogue at a time: where each object is, how well that is known, and what is in a field.

It holds each object's element sets, ephemerides and fitted orbit. It chooses among them by the time
that is asked for, so the order in which they arrived does not matter.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.time import to_days
from skyledger.estimation.element_set_covariance import element_set_covariances
from skyledger.estimation.settings import TrackingSettings
from skyledger.estimation.tle_fit import matching_element_set
from skyledger.events import CatalogueObject, ElementSet, ElementsScreened, Ephemeris
from skyledger.propagation.sgp4_model import state_in_gcrf

from .element_table import EPOCH, ElementRow, ElementTable
from .prediction import (
    PredictedState,
    Prediction,
    crosses_manoeuvre,
    predict_state,
    prefers_orbit,
    tabulated_orbit,
    time_sigma_s,
)
from .sky_index import SkyIndex, propagate, slot_middle
from .tabulated import Span, TabulatedSpan, newest_spans, uncovered

WINDOW_DAYS = 2
"""Element sets are loaded for this many days at a time. Chosen so that a window holds a few of
each object's element sets, which is some tens of megabytes for 100,000 objects."""
_CACHED_WINDOWS = 3
"""Chosen to cover a backlog that spans a window's edge, and a few late tracks."""
_CACHED_ELLIPSES = 1_500_000
"""The sky indices that are kept hold this many objects in all, which is 180 MB. It was chosen to
keep a day's indices of the public catalogue, or seven hours of 100,000 objects."""
_MAX_ORBIT_AGE_DAYS = 10.0
"""A search uses a fitted orbit no further than this from its epoch. Chosen, since it is integrated
numerically."""
_GATE_SIGMAS = 5.0
"""How many sigmas early or late an object in a field may be. A normal error exceeds this less than
once in a million times. It was chosen so wide because real errors have long tails."""
_MAX_TIME_OFFSET_S = 60.0
"""The cap on that allowance. Chosen to limit the candidates: it is 450 km in low orbit."""
_DEFAULTS = TrackingSettings()


class OrbitSummary(NamedTuple):
    """What is kept in memory of a fitted orbit."""

    first_day: float
    last_day: float
    track_count: int
    provisional: bool
    """True if the object was found from tracks alone, and has no element set."""
    candidate: bool
    """True if it is not yet confirmed."""
    manoeuvred: bool
    """True if the object's element sets show a manoeuvre since the arc began."""
    outliers: tuple[str, ...]
    row: ElementRow
    """An element set that matches the orbit at its epoch, by which the sky index finds it."""

    @classmethod
    def of(cls, entry: CatalogueObject) -> Self | None:
        """Return the summary of an entry's orbit, or None if it has none that SGP4 can match."""
        if not (orbit := entry.orbit) or not (elements := matching_element_set(orbit.state)):
            return None
        span = to_days(orbit.first_epoch), to_days(orbit.state.epoch)
        row = ElementRow.of(entry.object_id, elements)
        burn = entry.last_manoeuvre_epoch
        manoeuvred = burn is not None and burn > orbit.first_epoch
        provisional = entry.is_from_tracks
        return cls(
            *span,
            len(orbit.residuals),
            provisional,
            entry.candidate,
            manoeuvred,
            orbit.outliers,
            row,
        )


class IndexedTable:
    """A table of element sets, with the sky indices that were last made of it."""

    def __init__(self, table: ElementTable, reach_days: float) -> None:
        self.table, self._reach_days = table, reach_days
        self._indices: dict[float, SkyIndex] = {}

    @cached_property
    def rows_by_object(self) -> dict[str, slice]:
        return self.table.rows_by_object()

    def sky(self, days: float) -> SkyIndex:
        middle = slot_middle(days)
        index = self._indices.pop(middle, None) or SkyIndex.of(self.table, middle, self._reach_days)
        while self._indices and len(self._indices) * len(index.rows) > _CACHED_ELLIPSES:
            del self._indices[next(iter(self._indices))]
        self._indices[middle] = index
        return index

    def release_indices(self) -> None:
        self._indices.clear()
        self.table.release_satellites(np.empty(0, np.intp))


class Catalogue:
    """Element sets and fitted orbits, by object id.

    This class holds what it is given. `StoredCatalogue` reads the store in its place, a window of
    time at once, by overriding the methods that fetch. Only the store holds ephemerides.
    """

    def __init__(
        self,
        element_sets: Iterable[ElementSet | ElementsScreened] = (),
        entries: Iterable[CatalogueObject] = (),
        settings: TrackingSettings = _DEFAULTS,
    ) -> None:
        self.settings = settings
        self._given = ElementTable.of(
            ElementRow.of(str(one.norad_id), one)
            if isinstance(one, ElementSet)
            else ElementRow.screened(one)
            for one in element_sets
        )
        self._entries = {entry.object_id: entry for entry in entries}
        self._windows: dict[int, IndexedTable] = {}

    def _fetch_window(self, window: int) -> ElementTable:
        return self._given

    def ephemerides(self, entry: CatalogueObject, span: Span) -> Sequence[Ephemeris]:
        """Return the segments of an object's ephemerides that touch a span, newest first."""
        return ()

    def entries(self, object_ids: Iterable[str]) -> Mapping[str, CatalogueObject]:
        """Return the whole entries of these objects, with their fitted orbits."""
        return {name: self._entries[name] for name in object_ids if name in self._entries}

    def manoeuvre_days(self, entry: CatalogueObject) -> Sequence[float]:
        """Return the epochs of the element sets that are the first to show a manoeuvre."""
        return [to_days(entry.last_manoeuvre_epoch)] if entry.last_manoeuvre_epoch else []

    @cached_property
    def orbits(self) -> dict[str, OrbitSummary]:
        """The summary of each fitted orbit, by object id."""
        summaries = {name: OrbitSummary.of(entry) for name, entry in self._entries.items()}
        return {name: one for name, one in summaries.items() if one}

    @cached_property
    def _orbit_table(self) -> IndexedTable:
        rows = (one.row for one in self.orbits.values())
        return IndexedTable(ElementTable.of(rows), self.settings.pool_days)

    def window(self, days: float) -> IndexedTable:
        """Return every element set that may be the best for some time in this one's window."""
        number = window_of(days)
        window = self._windows.pop(number, None) or IndexedTable(
            self._fetch_window(number), self.settings.element_set_reach_days
        )
        while len(self._windows) >= _CACHED_WINDOWS:
            del self._windows[next(iter(self._windows))]
        for older in list(self._windows.values())[:-1]:
            older.release_indices()
        self._windows[number] = window
        return window

    def sky(self, days: float) -> SkyIndex:
        """Return the index of the element sets that are best for this time."""
        return self.window(days).sky(days)

    def orbit_sky(self, days: float) -> SkyIndex:
        """Return the index of the fitted orbits at this time."""
        return self._orbit_table.sky(days)

    def element_sets(self, object_id: str, days: float) -> list[ElementSet]:
        """Return the object's best element set for this time, if one is within reach.

        A second follows it if a manoeuvre at an unknown time lies between the two.
        """
        table, rows = self._best_rows(object_id, days)
        return [table.element_set(row) for row in rows]

    def _best_rows(self, object_id: str, days: float) -> tuple[ElementTable, Indices]:
        window = self.window(days)
        own = window.rows_by_object.get(object_id, slice(0))
        rows, weights = window.table.best_for(days, self.settings.element_set_reach_days, own)
        return window.table, rows[np.argsort(-weights, kind="stable")]

    def _by_element_sets(self, object_id: str, days: float) -> list[PredictedState]:
        table, rows = self._best_rows(object_id, days)
        found = []
        for row in rows:
            if (state := state_in_gcrf(table.element_set(row), days)) is not None:
                model = table.error_model(np.array([row]), days)
                covariance = element_set_covariances(model, state[None])[0]
                found.append(PredictedState(state, covariance, abs(days - table.rows[row, EPOCH])))
        return [one for one in found if np.isfinite(one.covariance).all()]

    def state(self, entry: CatalogueObject, days: float) -> tuple[Floats, Floats] | None:
        """Return an object's GCRF position and velocity with their covariance, or None.

        An ephemeris is preferred within its span.
        """
        for span in self.ephemeris_spans(entry, (days, days)):
            states = span.tabulation.states_at(times := np.array([days]))
            return states[0], span.covariances_at(times, states)[0]
        manoeuvres = self.manoeuvre_days(entry) if entry.orbit else ()
        by_element_sets = self._by_element_sets(entry.object_id, days)
        return predict_state(entry.orbit, by_element_sets, manoeuvres, days)

    def ephemeris_spans(self, entry: CatalogueObject, span: Span) -> list[TabulatedSpan]:
        """Return the parts of a span that the object's ephemerides cover, each with its newest."""
        if not entry.ephemeris:
            return []
        parts = newest_spans(self.ephemerides(entry, span), entry.element_set)
        return [
            one._replace(first=max(one.first, span[0]), last=min(one.last, span[1]))
            for one in parts
            if one.first <= span[1] and one.last >= span[0]
        ]

    def tabulated(self, entry: CatalogueObject, span: Span) -> list[TabulatedSpan]:
        """Return the parts of a span in which an ephemeris or a fitted orbit is the best source.

        The fitted orbit is chosen as `state` would choose it at the middle of the span.
        """
        found, middle = self.ephemeris_spans(entry, span), sum(span) / 2
        if not (orbit := entry.orbit) or not (rest := uncovered(span, (one[:2] for one in found))):
            return found
        manoeuvres = self.manoeuvre_days(entry)
        if (
            abs(middle - to_days(orbit.state.epoch)) > _MAX_ORBIT_AGE_DAYS
            or any(crosses_manoeuvre(orbit, manoeuvres, end) for end in span)
            or not (table := tabulated_orbit(orbit, *span))
        ):
            return found
        parts, times = (
            [TabulatedSpan(*one, table, "fitted-orbit") for one in rest],
            np.array([middle]),
        )
        states, age_days = table.states_at(times), abs(middle - to_days(orbit.state.epoch))
        own = PredictedState(states[0], parts[0].covariances_at(times, states)[0], age_days)
        rivals = self._by_element_sets(entry.object_id, middle)[:1]
        return found + parts if all(prefers_orbit(own, one) for one in rivals) else found

    def near(
        self,
        site_m: Floats,
        direction: Floats,
        days: float,
        radius_rad: float,
        span_s: float = 0.0,
        *,
        with_orbits: bool = True,
    ) -> Iterator[Prediction]:
        """Yield the objects that may come within `radius_rad` of a direction, `days` ± `span_s`.

        `site_m` and the unit vector `direction` are in GCRF. An object is yielded once for each
        element set or fitted orbit that puts it there.
        """

        def may_be_in_field(states: Floats, sigmas_s: Floats | float) -> Floats:
            relative_m = states[..., :3] - site_m
            ranges_m = np.linalg.norm(relative_m, axis=-1)
            time_offsets_s = span_s + np.minimum(_GATE_SIGMAS * sigmas_s, _MAX_TIME_OFFSET_S)
            margin_m = np.linalg.norm(states[..., 3:], axis=-1) * time_offsets_s
            offsets_m = np.linalg.norm(relative_m - ranges_m[..., None] * direction, axis=-1)
            flags: Floats = offsets_m < radius_rad * ranges_m + margin_m
            return flags

        table = (index := self.sky(days)).table
        found, _ = index.crossing(site_m, direction, radius_rad)
        states = propagate(index.satellites(found), np.array([days]))[:, 0]
        for k in found[np.flatnonzero(may_be_in_field(states, index.time_sigmas_s[found]))]:
            row, sigma_s = index.rows[k], float(index.time_sigmas_s[k])
            yield Prediction(table.object_ids[row], table.element_set(row), sigma_s)
        if not with_orbits:
            return
        table = (index := self.orbit_sky(days)).table
        rows = index.rows[index.crossing(site_m, direction, radius_rad)[0]]
        recent = (k for k in rows if abs(days - table.rows[k, EPOCH]) < _MAX_ORBIT_AGE_DAYS)
        for object_id, entry in sorted(self.entries(table.object_ids[k] for k in recent).items()):
            if (
                entry.orbit
                and not crosses_manoeuvre(entry.orbit, self.manoeuvre_days(entry), days)
                and (predicted := predict_state(entry.orbit, (), (), days))
                and (sigma_s := time_sigma_s(*predicted)) < _MAX_TIME_OFFSET_S
                and may_be_in_field(predicted[0], sigma_s)
            ):
                yield Prediction(object_id, entry.orbit, sigma_s)


def window_of(days: float) -> int:
    """Return the number of the window that holds this time."""
    return math.floor(days / WINDOW_DAYS)


def state_of(entry: CatalogueObject, days: float) -> tuple[Floats, Floats] | None:
    """Return `Catalogue.state` from one entry alone, which has only its latest element set."""
    return Catalogue(filter(None, [entry.element_set])).state(entry, days)
