"""Converts between an element set and mean equinoctial elements, in TEME.

"Mean" is the average over one revolution, as in Orekit's DSST.
"""

import math
from datetime import datetime

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.elements import eccentric_anomaly, element_set_of, osculating
from skyledger.events import ElementSet

from .sgp4_model import satellite_of

_SAMPLES = 32
_BELOW_GROUND = 6  # SGP4's code for a radius under the Earth's. The state is still computed.


def mean_elements(elements: ElementSet) -> Floats | None:
    """The mean orbit at the set's epoch, or None if SGP4 cannot evaluate the set.

    SGP4's own elements lack the long-period terms of J3, the Sun and the Moon, which move a
    perigee by 7 km or more. So its drag-free orbit is averaged over the revolution about the
    epoch, in even steps of eccentric anomaly.
    """
    satellite = satellite_of(elements, with_drag=False)
    phases, weights = _revolution(math.radians(elements.mean_anomaly_deg), elements.eccentricity)
    offsets_days = phases / (2 * math.pi * elements.mean_motion_rev_day)
    codes, positions_km, velocities_km_s = satellite.sgp4_array(
        np.full(_SAMPLES, satellite.jdsatepoch), satellite.jdsatepochF + offsets_days
    )
    if np.any((codes != 0) & (codes != _BELOW_GROUND)):
        return None
    mean = average_orbit(positions_km * 1e3, velocities_km_s * 1e3, phases, weights)
    return mean if np.isfinite(mean).all() else None


def element_set_for(orbit: Floats, epoch: datetime, norad_id: int) -> ElementSet:
    """The drag-free element set that has this mean orbit: `mean_elements` undone by iteration."""
    guess = orbit.copy()
    for _ in range(6):
        elements = element_set_of(guess, epoch, norad_id)
        if (reached := mean_elements(elements)) is None:
            raise ValueError("SGP4 cannot represent this orbit")
        guess += orbit - reached
    return elements


@compiled
def _revolution(mean_anomaly: float, e: float) -> tuple[Floats, Floats]:
    """Mean anomalies from the epoch's, spanning one turn about it, and their shares of time."""
    start = mean_anomaly % (2 * math.pi) + math.pi
    anomaly = eccentric_anomaly(start, e)
    phases, weights = np.empty(_SAMPLES), np.empty(_SAMPLES)
    for k in range(_SAMPLES):
        node = anomaly + 2 * math.pi * (k + 0.5) / _SAMPLES
        phases[k] = node - e * math.sin(node) - start - math.pi
        weights[k] = (1 - e * math.cos(node)) / _SAMPLES
    return phases, weights


@compiled
def average_orbit(
    positions_m: Floats, velocities_m_s: Floats, phases: Floats, weights: Floats
) -> Floats:
    """The weighted mean of osculating elements, with each longitude taken back by its phase."""
    mean = np.zeros(6)
    first_longitude = 0.0
    for k in range(len(weights)):
        a, ex, ey, hx, hy, longitude = osculating(positions_m[k], velocities_m_s[k])
        if k == 0:
            first_longitude = longitude - phases[0]
        turn = (longitude - phases[k] - first_longitude + math.pi) % (2 * math.pi) - math.pi
        for index, value in enumerate((a, ex, ey, hx, hy, first_longitude + turn)):
            mean[index] += weights[k] * value
    return mean
