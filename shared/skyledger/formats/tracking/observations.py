"""The record that the readers of single observations yield, and conversions that readers share."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from skyledger.events import Sample, Sensor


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


def legs_counted(convention: str) -> int:
    """Return how many legs of the signal's path a sensor's `range` or `doppler` counts."""
    return 2 if convention == "round-trip" else 1


def range_rate_factor(sensor: Sensor) -> float:
    """Return what turns a range rate in the sensor's files into that of a sample."""
    return (1 if sensor.doppler_positive == "receding" else -1) / legs_counted(sensor.doppler)


def from_conventions(sample: Sample, sensor: Sensor) -> Sample:
    """Convert a sample whose range and range rate are still as the sensor's files give them."""
    factors = {
        "range_m": 1 / legs_counted(sensor.range),
        "range_rate_m_s": range_rate_factor(sensor),
        "range_rate_sigma_m_s": 1 / legs_counted(sensor.doppler),
    }
    converted = {
        field: value * factor
        for field, factor in factors.items()
        if factor != 1 and (value := getattr(sample, field))
    }
    return sample.model_copy(update=converted) if converted else sample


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
