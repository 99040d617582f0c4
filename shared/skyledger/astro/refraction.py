"""The atmosphere's refraction of an elevation, in a standard atmosphere."""

import math

import numpy as np

from skyledger.events import Sensor

from .arrays import Floats

_SCALE_HEIGHT_M = 8400.0
"""The height over which the refractivity of dry air falls by e, at 15 °C."""
_RADIO_SCALE_HEIGHT_M = 7350.0
"""The same for radio waves, in the standard radio atmosphere."""
_RADIO_FACTOR = 315 / 282
"""Radio waves bend more than light, by the ratio of the refractivities at sea level. The first is
that of the standard radio atmosphere, and the second is that of Bennett's 10 °C and 1,010 hPa."""
_MIN_ELEVATION_DEG = -1.0
"""Bennett's formula turns over below about this, so lower elevations are refracted as it is."""


def refraction_rad(elevations_rad: Floats, sensor: Sensor) -> Floats:
    """Return how far refraction has raised each of these apparent elevations.

    This is Bennett's formula, scaled to the sensor's height. The day's weather changes
    the result by about a tenth, which is left to the unknown bias in elevation.
    """
    elevations_deg = np.maximum(np.degrees(elevations_rad), _MIN_ELEVATION_DEG)
    arcminutes = 1 / np.tan(np.radians(elevations_deg + 7.31 / (elevations_deg + 4.4)))
    if sensor.kind in ("radar", "array-radar"):
        scale = _RADIO_FACTOR * math.exp(-sensor.height_m / _RADIO_SCALE_HEIGHT_M)
    else:
        scale = math.exp(-sensor.height_m / _SCALE_HEIGHT_M)
    refraction: Floats = scale * np.radians(np.maximum(arcminutes, 0.0) / 60)
    return refraction
