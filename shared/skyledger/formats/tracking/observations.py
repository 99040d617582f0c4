"""The record that the readers of single observations yield, before its sensor is looked up."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from skyledger.events import Sample


@dataclass(frozen=True)
class Observation:
    """One sample from a file that lists observations singly, with the names given beside it."""

    sensor: str | None
    label: str | None
    """What the file calls the object."""
    track_id: str | None
    sample: Sample
    text: str
    """The line that it was read from, which a reject keeps."""
    heading: str = ""
    """The header line that must stand above `text` for it to be read again."""


def to_gcrf_axes(
    right_ascension_deg: float, declination_deg: float, gcrf_to_frame: object
) -> tuple[float, float]:
    """Return a right ascension and declination, in degrees, on the axes of GCRF.

    `gcrf_to_frame` is the rotation matrix from GCRF to the equator and equinox of the given angles.
    """
    if abs(declination_deg) > 90:
        raise ValueError(f"the declination is {declination_deg:g}°")
    direction = erfa.s2c(math.radians(right_ascension_deg), math.radians(declination_deg))
    longitude, latitude = erfa.c2s(direction @ np.asarray(gcrf_to_frame))
    return math.degrees(longitude) % 360, math.degrees(latitude)
