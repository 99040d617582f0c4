"""The pseudo-measurements of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import to_days
from skyledger.events import ElementSet
from skyledger.propagation.mean_elements import mean_elements


@dataclass(frozen=True)
class Arc:
    """Mean equinoctial orbits, oldest first."""

    days: Floats
    orbits: Floats

    @classmethod
    def of(cls, element_sets: Sequence[ElementSet]) -> "Arc":
        """Leaves out the sets that SGP4 cannot evaluate."""
        pairs = [(to_days(one.epoch), mean_elements(one)) for one in element_sets]
        return cls(
            np.array([day for day, orbit in pairs if orbit is not None]),
            np.array([orbit for _, orbit in pairs if orbit is not None]),
        )

    def since(self, first: int) -> "Arc":
        return Arc(self.days[first:], self.orbits[first:])

    @property
    def span_days(self) -> float:
        return float(self.days[-1] - self.days[0])

    @property
    def eccentricity(self) -> float:
        return float(np.hypot(*self.orbits[-1, 1:3]))
