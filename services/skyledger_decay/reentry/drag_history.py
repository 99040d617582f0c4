"""The area-to-mass ratio that each stretch of an arc implies, and what its changes mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.propagation.mean_propagator import Environment, drag_decay_m_day

from .arc import Arc

_STRETCH_DAYS, _STRETCH_SETS = 3.0, 4  # a stretch has at least both, and so outlasts a storm
_CHANGE = 2.0  # the density model alone moves the ratio of a stretch by less than this factor
_LEAST_FALL_M = 200.0  # less is lost in the scatter of element sets
_FLIMSY_M2_KG = 0.25  # only foil and sails have more
_STEADY = (0.85, 1.3)  # the second half's ratio over the first's, for falling debris


@dataclass(frozen=True)
class DragHistory:
    days: Floats
    axes_m: Floats
    unit_axes_m: Floats
    """∫ da/dt along the observed orbits, for a ratio of 1 (OPERA, eq. 4)."""

    @classmethod
    def of(cls, arc: Arc, environment: Environment) -> Self:
        rates = np.array(
            [
                drag_decay_m_day(orbit, day, 1.0, environment)
                for day, orbit in zip(arc.days, arc.orbits, strict=True)
            ]
        )
        steps_m = np.diff(arc.days) * (rates[1:] + rates[:-1]) / 2
        return cls(arc.days, arc.orbits[:, 0], np.append(0.0, np.cumsum(steps_m)))

    def ratio(self, first: int, last: int) -> float:
        """The median over every pair of sets, which a wrong set does not move."""
        early, late = first + np.array(np.triu_indices(last - first + 1, 1))
        unit_m = np.minimum(self.unit_axes_m[late] - self.unit_axes_m[early], -1e-9)
        return float(np.median((self.axes_m[late] - self.axes_m[early]) / unit_m))

    def last_change(self) -> int:
        """The first set since the ratio last changed for good, or 0.

        A body that turns, unfolds a sail or stops an engine has a history that misleads the fit.
        """
        newest = len(self.days) - 1
        since = self._stretch_start(newest)
        while (first := self._stretch_start(since)) >= 0:
            low, high = sorted((self.ratio(first, since), self.ratio(since, newest)))
            unit_fall_m = self.unit_axes_m[first] - self.unit_axes_m[since]
            if high > _CHANGE * low and high * unit_fall_m > _LEAST_FALL_M:
                return since
            since = first
        return 0

    def _stretch_start(self, last: int) -> int:
        """Negative if the arc is too short."""
        by_days = int(np.searchsorted(self.days, self.days[max(last, 0)] - _STRETCH_DAYS)) - 1
        return min(by_days, last - _STRETCH_SETS + 1)

    def is_driven_down(self, first: int, has_manoeuvred: bool) -> bool:
        """Whether the fall from set `first` on is an engine's.

        It is so steep that the body would have to be foil. Foil does not manoeuvre, and its fall
        quickens with the air.
        """
        last = len(self.days) - 1
        if self.ratio(first, last) < _FLIMSY_M2_KG:
            return False
        if has_manoeuvred or first:
            return True
        if last < 2:  # it has no halves to compare
            return False
        early, late = self.ratio(0, last // 2), self.ratio(last // 2, last)
        return not _STEADY[0] * early < late < _STEADY[1] * early
