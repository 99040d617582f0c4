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
"""The states that are averaged over a revolution. The number was chosen, and
`test_mean_elements.py` holds the result within 20 m of an average over 1,000, up to e = 0.72.
"""
_INVERSION_ITERATIONS = 6
"""The two kinds of elements differ by terms of about the order of J2, so each iteration gains
several digits. The number was chosen, and the same test checks the round trip.
"""
_SGP4_DECAYED = 6
"""SGP4's error code for a radius under the Earth's. It still computes the state."""


def mean_elements(elements: ElementSet) -> Floats | None:
    """Return the mean equinoctial elements at the epoch, or None if SGP4 cannot evaluate them.

    SGP4's own elements lack the long-period terms of J3, the Sun and the Moon, which move a perigee
    by 7 km or more. So its drag-free orbit is averaged over the revolution about the epoch, in even
    steps of eccentric anomaly.
    """
    satellite = satellite_of(elements, with_drag=False)
    phases, weights = _revolution_samples(
        math.radians(elements.mean_anomaly_deg), elements.eccentricity
    )
    offsets_days = phases / (2 * math.pi * elements.mean_motion_rev_day)
    codes, positions_km, velocities_km_s = satellite.sgp4_array(
        np.full(_SAMPLES, satellite.jdsatepoch), satellite.jdsatepochF + offsets_days
    )
    if np.any((codes != 0) & (codes != _SGP4_DECAYED)):
        return None
    mean = average_orbit(positions_km * 1e3, velocities_km_s * 1e3, phases, weights)
    return mean if np.isfinite(mean).all() else None


def element_set_for(orbit: Floats, epoch: datetime, norad_id: int) -> ElementSet:
    """Return the drag-free element set that has these mean elements, or raise `ValueError`.

    This inverts `mean_elements` by fixed-point iteration.
    """
    guess = orbit.copy()
    for _ in range(_INVERSION_ITERATIONS):
        elements = element_set_of(guess, epoch, norad_id)
        if (reached := mean_elements(elements)) is None:
            raise ValueError("SGP4 cannot represent this orbit")
        guess += orbit - reached
    return elements


@compiled
def _revolution_samples(mean_anomaly: float, e: float) -> tuple[Floats, Floats]:
    """Return the phases and weights of samples over the revolution that is centred on the epoch.

    A phase is a mean anomaly minus the epoch's, and a weight is a fraction of the period.
    """
    start = mean_anomaly % (2 * math.pi) + math.pi
    anomaly = eccentric_anomaly(start, e)
    phases, weights = np.empty(_SAMPLES), np.empty(_SAMPLES)
    for k in range(_SAMPLES):
        sample_anomaly = anomaly + 2 * math.pi * (k + 0.5) / _SAMPLES
        phases[k] = sample_anomaly - e * math.sin(sample_anomaly) - start - math.pi
        weights[k] = (1 - e * math.cos(sample_anomaly)) / _SAMPLES
    return phases, weights


@compiled
def average_orbit(
    positions_m: Floats, velocities_m_s: Floats, phases: Floats, weights: Floats
) -> Floats:
    """Return the weighted mean of the states' osculating elements.

    Each state's phase, in radians, is first subtracted from its mean longitude.
    """
    mean = np.zeros(6)
    first_longitude = 0.0
    for k in range(len(weights)):
        a, ex, ey, hx, hy, longitude = osculating(positions_m[k], velocities_m_s[k])
        if k == 0:
            first_longitude = longitude - phases[0]
        offset_rad = (longitude - phases[k] - first_longitude + math.pi) % (2 * math.pi) - math.pi
        for index, value in enumerate((a, ex, ey, hx, hy, first_longitude + offset_rad)):
            mean[index] += weights[k] * value
    return mean
