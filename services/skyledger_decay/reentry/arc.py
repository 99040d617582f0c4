"""The measurements of the orbit fit: element sets converted to the propagator's mean elements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.element_columns import ElementColumns
from skyledger.events import ElementSet
from skyledger.propagation.mean_elements import mean_elements_from


@dataclass(frozen=True)
class Arc:
    """One object's mean orbits, oldest first. OPERA calls them pseudo-measurements."""

    days: Floats
    """The epochs, in days since 1970."""
    orbits: Floats
    """A row of equinoctial elements in TEME for each: a in metres, ex, ey, hx, hy, and the mean
    longitude in radians."""

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> "Arc":
        """Convert element sets, leaving out those that SGP4 cannot evaluate."""
        rows = ElementColumns.of(element_sets).numbers.T.tolist()
        pairs = [(row[0], mean_elements_from(row)) for row in rows]
        return cls(
            np.array([day for day, orbit in pairs if orbit is not None]),
            np.array([orbit for _, orbit in pairs if orbit is not None]),
        )

    def since(self, first: int) -> "Arc":
        """Return the part of the arc from index `first` on."""
        return Arc(self.days[first:], self.orbits[first:])

    @property
    def span_days(self) -> float:
        return float(self.days[-1] - self.days[0])

    @property
    def eccentricity(self) -> float:
        """The eccentricity of the newest orbit."""
        return float(np.hypot(*self.orbits[-1, 1:3]))
