"""Fills a sensor's time with tracks, greedily, and keeps each of them to the sensor's limits.

Some objects may first be given their best opportunity that is still free. The time between is then
filled in order, always with the track that scores most from where the sensor points.
"""

import math
from bisect import bisect, insort
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from skyledger.astro.arrays import Floats, Indices

from .opportunities import MAX_OPPORTUNITY_S, Opportunities

MIN_REVISIT_S = 901
"""An object rests this long between two tracks. It is just over the quarter of an hour within which
association counts them as one pass."""
_IDLE_STEP_S = 10
"""If no track can start, the sensor waits this long. Chosen as short beside any pass."""
_MAX_TRIALS = 8
"""At one time, so many of the best tracks are tried against the limits. Chosen to bound work."""
_MAX_START_ITERATIONS = 6
"""The start is put later so many times at most, while the object runs ahead of the slew. Chosen."""
_MAX_RESERVE_TRIALS = 5000
"""After so many trials no more tracks are reserved, and the rest compete for the time that is left.
Chosen to bound the work when more objects are urgent than a sensor can serve."""
_START = attrgetter("start_s")


class Policy(Protocol):
    """Says which track is best. One that scores zero is never taken."""

    def scores(self, indices: Indices, costs_s: Floats) -> Floats:
        """Score some opportunities, given the time that each would take with its slew."""

    def take(self, index: int) -> None:
        """Note that an opportunity was put in the schedule."""


class Slot(NamedTuple):
    """A track in the schedule."""

    opportunity: int
    start_s: int
    """Its start, in seconds since 1970."""
    first_deg: Floats
    """The angles of the mount's axes at its start, and then at its end."""
    last_deg: Floats


class Scheduler:
    """A schedule as it grows. The sensor is taken to be on its first object in time."""

    def __init__(self, opportunities: Opportunities, policy: Policy) -> None:
        self._opportunities, self._policy = opportunities, policy
        self._mount, self._track_s = opportunities.mount, opportunities.mount.limits.track_s
        self._rows, self._by_owner = opportunities.rows, opportunities.by_owner
        self._firsts_s, self._lasts_s = self._rows["first_s"].copy(), self._rows["last_s"].copy()
        self._is_open = np.ones(len(self._rows), bool)
        self._reserve_trials = 0
        self.slots: list[Slot] = []

    def reserve(self, best_first: Indices) -> None:
        """Give each object among these opportunities one track, in the first that has room."""
        served: set[int] = set()
        owners = self._rows["owner"][best_first].tolist()
        for index, owner in zip(best_first.tolist(), owners, strict=True):
            if self._reserve_trials > _MAX_RESERVE_TRIALS:
                return
            if owner not in served and self._reserve(index):
                served.add(owner)

    def fill(self, progress: Callable[[float], None] = lambda _share: None) -> None:
        """Fill the time that is free, from first to last."""
        if not len(self._rows):
            return
        first_s, last_s = int(self._firsts_s[0]), int(self._lasts_s.max())
        now_s = first_s
        while now_s <= last_s:
            before, after = self._neighbours(now_s)
            if before and now_s < before.start_s + self._track_s:
                now_s = before.start_s + self._track_s
            elif slot := self._best_slot(now_s, before, after):
                self.add(slot)
                now_s = slot.start_s + self._track_s
            else:
                now_s += _IDLE_STEP_S
            progress(min((now_s - first_s) / (last_s + 1 - first_s), 1))

    def _reserve(self, index: int) -> bool:
        """Try the opportunity's middle and its start, and then the end of each track within it."""
        first_s, last_s = int(self._firsts_s[index]), int(self._lasts_s[index])
        within = slice(*(bisect(self.slots, one, key=_START) for one in (first_s, last_s)))
        least_s = self._track_s + self._mount.limits.overhead_s
        for time_s in ((first_s + last_s) // 2, first_s, *map(_START, self.slots[within])):
            before, after = self._neighbours(time_s)
            earliest_s = max(time_s, before.start_s + least_s) if before else time_s
            if earliest_s > min(last_s, after.start_s - least_s if after else last_s):
                continue
            self._reserve_trials += 1
            if slot := self._slot(index, math.ceil(earliest_s), before, after):
                self.add(slot)
                return True
        return False

    def _neighbours(self, time_s: int) -> tuple[Slot | None, Slot | None]:
        place = bisect(self.slots, time_s, key=_START)
        before = self.slots[place - 1] if place else None
        return before, self.slots[place] if place < len(self.slots) else None

    def _best_slot(self, now_s: int, before: Slot | None, after: Slot | None) -> Slot | None:
        """Rank the tracks by a rough slew, and return the best that passes the exact checks."""
        longest_s = float(self._mount.gaps_s(np.zeros(2), np.full(2, 180.0)))
        reach = now_s - MAX_OPPORTUNITY_S, now_s + math.ceil(longest_s) + 1
        indices = np.arange(*self._firsts_s.searchsorted(reach))
        indices = indices[self._is_open[indices] & (self._lasts_s[indices] >= now_s)]
        starts_s = np.full(len(indices), float(now_s))
        if before:
            for _ in range(2):  # The object moves on during the slew.
                gaps_s = self._mount.gaps_s(before.last_deg, self._axes_deg(indices, starts_s))
                starts_s = np.maximum(now_s, np.ceil(before.start_s + self._track_s + gaps_s))
        fits = (starts_s >= self._firsts_s[indices]) & (starts_s <= self._lasts_s[indices])
        if after:
            ends_s = starts_s + self._track_s
            gaps_s = self._mount.gaps_s(self._axes_deg(indices, ends_s), after.first_deg)
            fits &= ends_s + gaps_s <= after.start_s
        indices, starts_s = indices[fits], starts_s[fits]
        scores = self._policy.scores(indices, starts_s + self._track_s - now_s)
        for k in np.argsort(-scores, kind="stable")[:_MAX_TRIALS].tolist():
            if scores[k] > 0 and (slot := self._slot(indices[k], int(starts_s[k]), before, after)):
                return slot
        return None

    def _axes_deg(self, indices: Indices, times_s: Floats) -> Floats:
        """Interpolate the angles of the mount's axes within some opportunities."""
        ends_deg, firsts_s = self._rows["axes_deg"][indices], self._firsts_s[indices]
        shares = ((times_s - firsts_s) / np.maximum(self._lasts_s[indices] - firsts_s, 1))[:, None]
        turns_deg = (ends_deg[:, 1] - ends_deg[:, 0] + 180) % 360 - 180
        return np.asarray(ends_deg[:, 0] + shares.clip(0, 1) * turns_deg)

    def _slot(
        self, index: int, start_s: int, before: Slot | None, after: Slot | None
    ) -> Slot | None:
        """Return the first track from this time on, if each of its seconds keeps to the limits."""
        mount, arc = self._mount, int(self._rows["arc"][index])
        for _ in range(_MAX_START_ITERATIONS):
            if start_s > self._lasts_s[index]:
                return None
            pointings = self._opportunities.pointings(arc, start_s + np.arange(self._track_s + 1.0))
            if any(flags.any() for flags in mount.breaches(pointings).values()):
                return None
            first_deg, last_deg = mount.axes_deg(pointings)[[0, -1]]
            ready_s = float(start_s)
            if before:
                gap_s = float(mount.gaps_s(before.last_deg, first_deg))
                ready_s = before.start_s + self._track_s + gap_s
            if ready_s <= start_s:
                end_s = start_s + self._track_s
                if after and end_s + mount.gaps_s(last_deg, after.first_deg) > after.start_s:
                    return None
                return Slot(int(index), start_s, first_deg, last_deg)
            start_s = math.ceil(ready_s)
        return None

    def add(self, slot: Slot) -> None:
        """Put in a track that is known to fit."""
        insort(self.slots, slot, key=_START)
        own = self._by_owner[self._rows["owner"][slot.opportunity]]
        apart_s = self._track_s + MIN_REVISIT_S
        is_near = self._firsts_s[own] < slot.start_s + apart_s
        self._is_open[own[is_near & (self._lasts_s[own] > slot.start_s - apart_s)]] = False
        self._policy.take(slot.opportunity)
