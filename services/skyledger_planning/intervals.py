"""Finds the intervals of time in which a function is positive, for many arcs at once.

If a function's second derivative is at most M, then over a time h it strays from its chord by at
most M h² / 8, and its slope strays from the chord's by at most M h / 2. The first bound shows that
an interval has no root, and the second that it has only one. An interval that passes neither test
is halved, until it is shorter than `RESOLUTION_S`.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from skyledger.astro.arrays import Flags, Floats, Indices
from skyledger.astro.constants import DAY_S

RESOLUTION_S = 1.0
"""No positive interval this long is missed. Chosen to match the times that an observer works to."""
_ROOT_TOLERANCE_S = 0.05
"""Chosen: overhead, the lowest object moves a tenth of a degree in that time."""

Bounded = Callable[[Indices, Floats, Floats], tuple[Floats, Floats]]
"""It takes arcs, their times and a number of seconds for each. It returns the values, with an M
that holds for so many seconds to each side. A value is NaN if there is none."""


class Intervals(NamedTuple):
    """Intervals of time, each of one arc."""

    arcs: Indices
    days: Floats
    """The first and the last time of each."""

    @classmethod
    def joined(cls, parts: Iterable["Intervals"]) -> "Intervals":
        arcs, days = zip(cls(np.empty(0, np.intp), np.empty((0, 2))), *parts, strict=True)
        return cls(np.concatenate(arcs), np.concatenate(days))

    @property
    def widths_s(self) -> Floats:
        return (self.days[:, 1] - self.days[:, 0]) * DAY_S

    def where(self, chosen: Flags | Indices) -> "Intervals":
        return Intervals(self.arcs[chosen], self.days[chosen])

    def within(self, spans: Floats) -> "Intervals":
        """Cut each to its own span, or all to one span, and drop those with nothing left."""
        days = self.days.clip(spans[..., :1], spans[..., 1:])
        return Intervals(self.arcs, days).where(np.flatnonzero(days[:, 0] < days[:, 1]))

    def in_order(self) -> "Intervals":
        return self.where(np.lexsort((self.days[:, 0], self.arcs)))

    def run_numbers(self) -> Indices:
        """Number the runs of intervals that meet end to end. They must be in order."""
        starts = np.ones(len(self.arcs), bool)
        starts[1:] = (self.arcs[1:] != self.arcs[:-1]) | (self.days[1:, 0] > self.days[:-1, 1])
        return np.cumsum(starts, dtype=np.intp) - np.intp(1)

    def runs(self) -> "Intervals":
        """Join those that meet end to end. They must be in order."""
        firsts, lasts = run_ends(self.run_numbers())
        days = np.column_stack([self.days[firsts, 0], self.days[lasts, 1]])
        return Intervals(self.arcs[firsts], days)


def run_ends(numbers: Indices) -> tuple[Indices, Indices]:
    """Return the first and the last index of each run, given `Intervals.run_numbers`."""
    firsts, lasts = np.diff(numbers, prepend=-1), np.diff(numbers, append=len(numbers))
    return np.flatnonzero(firsts), np.flatnonzero(lasts)


def where_positive(
    function: Bounded, intervals: Intervals, ends: tuple[Floats, Floats] | None = None
) -> Intervals:
    """Return the parts of some intervals in which the function is positive, in order.

    `ends` is what the function gives at both ends of each, if the caller has that already.
    """
    arcs, days = intervals
    ends = ends or function(arcs.repeat(2), days.ravel(), intervals.widths_s.repeat(2))
    values, bounds = ends[0].reshape(-1, 2), np.minimum(*ends[1].reshape(-1, 2).T)
    found, signs = [], [np.empty((0, 2), bool)]
    while len(arcs):
        lows, highs = np.minimum(*values.T), np.maximum(*values.T)
        widths_s = Intervals(arcs, days).widths_s
        margins = bounds * widths_s**2 / 8
        is_halved = (lows <= margins) & (highs >= -margins) & (highs - lows <= 4 * margins)
        is_halved &= widths_s > RESOLUTION_S
        kept = np.flatnonzero(~is_halved & (highs > 0))
        found.append(Intervals(arcs[kept], days[kept]))
        signs.append(values[kept] > 0)
        halved = np.flatnonzero(is_halved)
        arcs, days, values = arcs[halved], days[halved], values[halved]
        middles = days.mean(axis=1)
        new_values, bounds = function(arcs, middles, widths_s[halved] / 2)
        arcs, bounds = arcs.repeat(2), bounds.repeat(2)
        days, values = _halves(days, middles), _halves(values, new_values)
    whole = Intervals.joined(found)
    rows, sides = np.nonzero(~np.concatenate(signs))
    crossed = roots(
        lambda own, times: function(own, times, np.ones_like(times))[0], whole.where(rows)
    )
    whole.days[rows, sides] = np.where(np.isnan(crossed), whole.days[rows, sides], crossed)
    return whole.in_order()


def roots(function: Callable[[Indices, Floats], Floats], brackets: Intervals) -> Floats:
    """Return the time of a root in each interval, or NaN if the ends have the same sign."""
    if not len(brackets.arcs):
        return np.empty(0)
    firsts, widths_s = brackets.days[:, 0], brackets.widths_s
    found = find_root(
        lambda seconds, arcs, origins: function(arcs.astype(np.intp), origins + seconds / DAY_S),
        (np.zeros_like(widths_s), widths_s),
        args=(brackets.arcs, firsts),
        tolerances={"xatol": _ROOT_TOLERANCE_S},
    )
    return np.where(
        found.success, np.minimum(firsts + found.x / DAY_S, brackets.days[:, 1]), np.nan
    )


def _halves(ends: Floats, middles: Floats) -> Floats:
    return np.column_stack([ends[:, 0], middles, middles, ends[:, 1]]).reshape(-1, 2)
