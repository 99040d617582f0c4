"""Converts between an element set and mean equinoctial elements, in TEME.

"Mean" is the average over one revolution, as in Orekit's DSST.
"""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.elements import eccentric_anomaly, element_set_of, osculating
from skyledger.events import ElementSet

from .sgp4_model import satellite_from

_SAMPLES = 32
"""The states that are averaged over a revolution. The number was chosen, and
`test_mean_elements.py` holds the result within 20 m of an average over 1,000, up to e = 0.72.
"""
_NEAR_CIRCULAR_SAMPLES = 8
"""Enough for a near-circular orbit, whose short-period terms are of up to three times a revolution,
and higher ones only in proportion to powers of the eccentricity.
"""
_NEAR_CIRCULAR_ECCENTRICITY = 0.02
"""The eccentricity below which those are enough. It was chosen, and the same test checks it."""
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
    return mean_elements_from(ElementColumns.of([elements]).numbers[:, 0].tolist())


def mean_elements_from(numbers: Sequence[float]) -> Floats | None:
    """Return the same from one element set's column of `ElementColumns.numbers`."""
    epoch, motion_rev_day, eccentricity, *angles_deg = numbers[:7]
    satellite = satellite_from(epoch, motion_rev_day, eccentricity, *angles_deg, 0.0)
    phases, weights = _revolution_samples(math.radians(angles_deg[-1]), eccentricity)
    offsets_days = phases / (2 * math.pi * motion_rev_day)
    codes, positions_km, velocities_km_s = satellite.sgp4_array(
        np.full(len(phases), satellite.jdsatepoch), satellite.jdsatepochF + offsets_days
    )
    if not {0, _SGP4_DECAYED}.issuperset(codes.tolist()):
        return None
    mean = average_orbit(positions_km * 1e3, velocities_km_s * 1e3, phases, weights)
    return mean if all(map(math.isfinite, mean.tolist())) else None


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
    samples = _NEAR_CIRCULAR_SAMPLES if e < _NEAR_CIRCULAR_ECCENTRICITY else _SAMPLES
    phases, weights = np.empty(samples), np.empty(samples)
    for k in range(samples):
        sample_anomaly = anomaly + 2 * math.pi * (k + 0.5) / samples
        phases[k] = sample_anomaly - e * math.sin(sample_anomaly) - start - math.pi
        weights[k] = (1 - e * math.cos(sample_anomaly)) / samples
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
