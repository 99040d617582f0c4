"""Mean equinoctial elements, and how an element set becomes them.

An orbit is the array (a, ex, ey, hx, hy, λ) in TEME, in metres and radians:

    ex + i ey = e exp(i (ω + Ω))    hx + i hy = tan(i / 2) exp(i Ω)    λ = M + ω + Ω

"Mean" is the average over one revolution, as in Orekit's DSST.
"""

import math
from datetime import datetime

import numpy as np

from skyledger.events import ElementSet

from .arrays import Floats, compiled
from .averaged_forces import at_eccentric_anomaly, ellipse_of
from .constants import DAY_S, EARTH_MU_M3_S2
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


def element_set_of(orbit: Floats, epoch: datetime, norad_id: int) -> ElementSet:
    """The element set that has these very numbers for SGP4's elements."""
    a, ex, ey, hx, hy, longitude = map(float, orbit)
    node, perigee = math.atan2(hy, hx), math.atan2(ey, ex)
    return ElementSet(
        norad_id=norad_id,
        epoch=epoch,
        mean_motion_rev_day=math.sqrt(EARTH_MU_M3_S2 / a**3) * DAY_S / (2 * math.pi),
        eccentricity=math.hypot(ex, ey),
        inclination_deg=math.degrees(2 * math.atan(math.hypot(hx, hy))),
        raan_deg=math.degrees(node) % 360,
        argument_of_perigee_deg=math.degrees(perigee - node) % 360,
        mean_anomaly_deg=math.degrees(longitude - perigee) % 360,
    )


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


@compiled
def osculating(r: Floats, v: Floats) -> tuple[float, float, float, float, float, float]:
    """The equinoctial elements of a state, in the state's frame."""
    x, y, z, vx, vy, vz = r[0], r[1], r[2], v[0], v[1], v[2]
    radius = math.sqrt(x * x + y * y + z * z)
    energy_ratio = radius * (vx * vx + vy * vy + vz * vz) / EARTH_MU_M3_S2
    a = radius / (2 - energy_ratio)
    wx, wy, wz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    d = 1 / (math.sqrt(wx * wx + wy * wy + wz * wz) + wz)
    hx, hy = -wy * d, wx * d
    true_longitude = math.atan2(y + hx * z, x - hy * z)
    e_sin = (x * vx + y * vy + z * vz) / math.sqrt(EARTH_MU_M3_S2 * a)  # e sin E
    e_cos = energy_ratio - 1  # e cos E
    e = math.hypot(e_sin, e_cos)
    true_anomaly = math.atan2(math.sqrt(1 - e * e) * e_sin, e_cos - e * e)
    perigee = true_longitude - true_anomaly
    longitude = perigee + math.atan2(e_sin, e_cos) - e_sin
    return a, e * math.cos(perigee), e * math.sin(perigee), hx, hy, longitude


@compiled
def cartesian(orbit: Floats) -> Floats:
    """The position and velocity of osculating elements."""
    ellipse = ellipse_of(orbit)
    mean_anomaly = orbit[5] - math.atan2(ellipse.sin_perigee, ellipse.cos_perigee)
    anomaly = eccentric_anomaly(mean_anomaly, ellipse.e)
    node = at_eccentric_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))
    return np.array(node.position + node.velocity)


@compiled
def eccentric_anomaly(mean_anomaly: float, e: float) -> float:
    anomaly = math.pi + 2 * math.pi * math.floor(mean_anomaly / (2 * math.pi))
    for _ in range(30):  # Newton's method converges from apogee for any e
        step = (anomaly - e * math.sin(anomaly) - mean_anomaly) / (1 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < 1e-12:
            break
    return anomaly
