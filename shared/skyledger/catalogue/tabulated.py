"""The spans of time in which an object is taken from a table of states, and not an element set."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.elements import with_jacobians
from skyledger.astro.rtn import from_rtn
from skyledger.astro.time import to_days
from skyledger.estimation.element_set_covariance import element_set_covariances
from skyledger.estimation.element_set_errors import ElementSetErrors
from skyledger.estimation.element_set_tails import ErrorModel
from skyledger.events import ElementSet, Ephemeris
from skyledger.events.conjunctions import OrbitSource
from skyledger.propagation.tabulation import Tabulation

Span = tuple[float, float]
"""A first and a last time, in days since 1970."""


class TabulatedSpan(NamedTuple):
    """A table of states, and the part of it that is the best that the catalogue has."""

    first: float
    last: float
    tabulation: Tabulation
    source: OrbitSource
    predicted_from: float = math.nan
    """The time after which an ephemeris is a prediction."""
    motion_dot_rev_day2: float = 0.0
    """The decay that the object's element set states."""

    def covariances_at(self, days: Floats, states: Floats) -> Floats:
        """Return the GCRF covariances. A table that states none gets those of an element set."""
        if (stated := self.tabulation.covariances_at(days)) is not None:
            return from_rtn(states, stated)
        motion_rad_s, ex, ey = with_jacobians(states)[0][:, :3].T
        errors = ElementSetErrors.of_elements(
            motion_rad_s * DAY_S / math.tau, np.hypot(ex, ey), self.motion_dot_rev_day2
        )
        ages_days = np.maximum(days - self.predicted_from, 0)
        return element_set_covariances(ErrorModel.of(errors, ages_days, 0 * days), states)


def span_of(ephemeris: Ephemeris) -> Span:
    return to_days(ephemeris.epochs[0]), to_days(ephemeris.epochs[-1])


def uncovered(span: Span, covering: Iterable[Span]) -> list[Span]:
    """Return the parts of a span that none of the others covers."""
    parts = [span]
    for first, last in covering:
        sides = ((a, min(b, first), max(a, last), b) for a, b in parts)
        parts = [one for a, b, c, d in sides for one in ((a, b), (c, d)) if one[0] < one[1]]
    return parts


def newest_spans(
    newest_first: Iterable[Ephemeris], elements: ElementSet | None
) -> Iterator[TabulatedSpan]:
    """Yield the parts of one object's ephemerides that no newer one covers."""
    covered: list[Span] = []
    decay = elements.mean_motion_dot_rev_day2 if elements else 0.0
    for ephemeris in newest_first:
        table, created = Tabulation.of(ephemeris), to_days(ephemeris.created)
        for first, last in uncovered(span_of(ephemeris), covered):
            yield TabulatedSpan(first, last, table, "ephemeris", created, decay)
        covered.append(span_of(ephemeris))
