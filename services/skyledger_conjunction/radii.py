"""Chooses an object's hard-body radius: that of a sphere which holds it in any attitude."""

from collections.abc import Mapping

from skyledger.events.conjunctions import RadiusSource
from skyledger.events.satcat import SizeClass

_RADII_M: dict[SizeClass, float] = {"small": 0.15, "medium": 0.5, "large": 5.0}
"""Each is the 90th percentile or so of the radii in NASA CARA's table of 23,057 objects. They were
put in classes by the area of a disc of that radius, which stands for the radar cross-section."""
_UNKNOWN_RADIUS_M = _RADII_M["large"]
"""An object of no known class is taken to be large, since too small a radius hides a risk."""


def radius_of(
    object_id: str, size_class: SizeClass | None, set_radii_m: Mapping[str, float]
) -> tuple[float, RadiusSource]:
    """Return the radius, and where it comes from."""
    if object_id in set_radii_m:
        return set_radii_m[object_id], "setting"
    return (_RADII_M[size_class], "size-class") if size_class else (_UNKNOWN_RADIUS_M, "default")
