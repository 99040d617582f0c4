"""Equinoctial elements, and their conversion to and from position and velocity.

An orbit is the array (a, ex, ey, hx, hy, λ), in metres and radians. These are the elements of
Orekit's `EquinoctialOrbit`, with the mean longitude λ:

    ex + i ey = e exp(i (ω + Ω))    hx + i hy = tan(i / 2) exp(i Ω)    λ = M + ω + Ω

They are regular for circular and equatorial orbits, and singular only at an inclination of 180°.
"""

import math
from datetime import datetime

import numpy as np

from skyledger.events import ElementSet

from .arrays import Floats, compiled
from .constants import DAY_S, EARTH_MU_M3_S2
from .ellipse import at_eccentric_anomaly, ellipse_of

_KEPLER_TOLERANCE_RAD = 1e-12
"""Newton's method stops at a step this small, which is 0.04 mm at geostationary radius."""
_MAX_KEPLER_ITERATIONS = 30
"""Chosen as a guard, so that a NaN cannot loop for ever. An ellipse needs far fewer."""


def element_set_of(orbit: Floats, epoch: datetime, norad_id: int) -> ElementSet:
    """Write equinoctial elements as an element set, with no change of theory.

    SGP4 will read the numbers as its own mean elements, so it will not reproduce the orbit exactly.
    For that, see `mean_elements.element_set_for` and `tle_fit.fit_element_set`.
    """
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


@compiled
def osculating(
    position_m: Floats, velocity_m_s: Floats
) -> tuple[float, float, float, float, float, float]:
    """Return the osculating equinoctial elements of a state, in the state's own frame."""
    x, y, z, vx, vy, vz = (
        position_m[0],
        position_m[1],
        position_m[2],
        velocity_m_s[0],
        velocity_m_s[1],
        velocity_m_s[2],
    )
    radius = math.sqrt(x * x + y * y + z * z)
    energy_ratio = radius * (vx * vx + vy * vy + vz * vz) / EARTH_MU_M3_S2
    a = radius / (2 - energy_ratio)
    wx, wy, wz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    scale = 1 / (math.sqrt(wx * wx + wy * wy + wz * wz) + wz)
    hx, hy = -wy * scale, wx * scale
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
    """Return the position and velocity of osculating elements, as six numbers in m and m/s."""
    ellipse = ellipse_of(orbit)
    mean_anomaly = orbit[5] - math.atan2(ellipse.sin_perigee, ellipse.cos_perigee)
    anomaly = eccentric_anomaly(mean_anomaly, ellipse.e)
    point = at_eccentric_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))
    return np.array(point.position + point.velocity)


@compiled
def eccentric_anomaly(mean_anomaly: float, e: float) -> float:
    """Solve Kepler's equation M = E − e sin E for E, in radians and in the same revolution as M.

    Newton's method starts at apogee, from where it converges for any eccentricity below 1.
    """
    anomaly = math.pi + 2 * math.pi * math.floor(mean_anomaly / (2 * math.pi))
    for _ in range(_MAX_KEPLER_ITERATIONS):
        step = (anomaly - e * math.sin(anomaly) - mean_anomaly) / (1 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < _KEPLER_TOLERANCE_RAD:
            break
    return anomaly


@compiled
def kepler_state(state: Floats, seconds: float) -> Floats:
    """Return a position and velocity after this time, on the ellipse that osculates to them."""
    orbit = np.array(osculating(state[:3], state[3:6]))
    orbit[5] += math.sqrt(EARTH_MU_M3_S2 / orbit[0] ** 3) * seconds
    return cartesian(orbit)
