"""The area-to-mass ratio that each segment of an arc implies.

A ratio that changes for good marks a new attitude or shape, and the fit then starts there.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.propagation.mean_propagator import Environment, unit_drag_changes_m

from .arc import Arc

_MIN_SEGMENT_DAYS = 3.0
"""The shortest segment that is given a ratio of its own. Chosen to outlast a geomagnetic storm."""

_MIN_SEGMENT_SETS = 4
"""The fewest element sets in a segment. Chosen: four give six pairs to take a median of."""

_MIN_CHANGE_FACTOR = 2.0
"""The factor by which the ratio must change. Chosen, to lie well beyond the density model's error
over a few days, which `benchmarks.reentry_hindcasts` puts at 10 to 20 %."""

_MIN_SEGMENT_DECAY_M = 200.0
"""The decay that the larger ratio must imply over the earlier segment. Chosen: it is six times the
34 m by which the fit takes the semi-major axis of a low orbit to scatter."""

_MIN_UNIT_DECAY_M = 1e-9
"""The floor on the modelled decay between two element sets. It only prevents a division by zero."""


@lru_cache
def _pairs(count: int) -> Indices:
    """Return the earlier indices and the later ones of every pair among `count` items."""
    return np.array(np.triu_indices(count, 1))


@dataclass(frozen=True)
class DragHistory:
    """The observed semi-major axes of an arc, beside the decay that the drag model gives."""

    days: Floats
    axes_m: Floats
    unit_axes_m: Floats
    """The change of the semi-major axis since the first element set, for a ratio of 1 m²/kg. It is
    ∫ da/dt along the observed orbits (OPERA, equation 4), and is negative."""

    @classmethod
    def of(cls, arc: Arc, environment: Environment) -> Self:
        """Integrate the drag along an arc."""
        return cls(
            arc.days, arc.orbits[:, 0], unit_drag_changes_m(arc.orbits, arc.days, environment)
        )

    def area_to_mass_m2_kg(self, first: int, last: int) -> float:
        """Return the ratio that the element sets from `first` to `last`, inclusive, imply.

        It is the median over every pair of them, which one wrong element set barely moves.
        """
        early, late = first + _pairs(last - first + 1)
        unit_m = np.minimum(self.unit_axes_m[late] - self.unit_axes_m[early], -_MIN_UNIT_DECAY_M)
        ratios = np.sort((self.axes_m[late] - self.axes_m[early]) / unit_m)
        return float(ratios[(len(ratios) - 1) // 2] + ratios[len(ratios) // 2]) / 2

    def last_change(self) -> int:
        """Return the index of the first element set since the ratio last changed for good, or 0.

        A body that turns, unfolds a sail or stops an engine has a history that misleads the fit.
        Working backwards, each segment is compared with all that follows it.
        """
        newest = len(self.days) - 1
        since = self._segment_start(newest)
        while (first := self._segment_start(since)) >= 0:
            low, high = sorted(
                (self.area_to_mass_m2_kg(first, since), self.area_to_mass_m2_kg(since, newest))
            )
            unit_decay_m = self.unit_axes_m[first] - self.unit_axes_m[since]
            if high > _MIN_CHANGE_FACTOR * low and high * unit_decay_m > _MIN_SEGMENT_DECAY_M:
                return since
            since = first
        return 0

    def _segment_start(self, last: int) -> int:
        """Return the start of the segment that ends at `last`, negative if the arc is too short."""
        by_days = int(np.searchsorted(self.days, self.days[max(last, 0)] - _MIN_SEGMENT_DAYS)) - 1
        return min(by_days, last - _MIN_SEGMENT_SETS + 1)
