"""What the readers of observations yield, before any sensor is looked up."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from skyledger.events import Sample


@dataclass(frozen=True)
class Point:
    """One sample from a file of loose ones."""

    sensor: str | None
    label: str | None
    track_id: str | None
    sample: Sample
    text: str
    heading: str = ""
    """The line that must stand above `text` for it to be read again."""


def to_gcrf_axes(
    right_ascension_deg: float, declination_deg: float, to_their_axes: object
) -> tuple[float, float]:
    """Undo a rotation matrix that leads from GCRF to some equator and equinox."""
    if abs(declination_deg) > 90:
        raise ValueError(f"the declination is {declination_deg:g}°")
    direction = erfa.s2c(math.radians(right_ascension_deg), math.radians(declination_deg))
    longitude, latitude = erfa.c2s(direction @ np.asarray(to_their_axes))
    return math.degrees(longitude) % 360, math.degrees(latitude)
