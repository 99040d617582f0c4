"""The mean elements by which an object is listed, and the heights and inclination that they give.

This module loads compiled code only for an object that has no element set.
"""

from typing import NamedTuple

from skyledger.astro.apsides import apsis_heights_m
from skyledger.events import CatalogueObject, ElementSet


class OrbitShape(NamedTuple):
    """The mean heights above the equatorial radius, to 0.1 km, and the mean inclination."""

    perigee_km: float
    apogee_km: float
    inclination_deg: float

    @classmethod
    def of(cls, elements: ElementSet) -> "OrbitShape":
        perigee_m, apogee_m = apsis_heights_m(elements)
        return cls(round(perigee_m / 1e3, 1), round(apogee_m / 1e3, 1), elements.inclination_deg)


def mean_elements(entry: CatalogueObject) -> ElementSet | None:
    """Return the latest element set, or else one that matches the fitted orbit, or else None."""
    if entry.element_set or not entry.orbit:
        return entry.element_set
    from skyledger.estimation.tle_fit import matching_element_set

    return matching_element_set(entry.orbit.state)


def shape_fields(elements: ElementSet | None) -> dict[str, float | None]:
    """Return the fields of an `OrbitShape` by name. They are null if there are no elements."""
    return OrbitShape.of(elements)._asdict() if elements else dict.fromkeys(OrbitShape._fields)
