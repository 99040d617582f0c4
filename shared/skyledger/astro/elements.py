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
from .vectors import cross, dot, scaled, vector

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
def state_and_jacobian(parameters: Floats) -> tuple[Floats, Floats]:
    """Return `cartesian` with its derivatives, for elements that start with the mean motion.

    The position's derivatives are Broucke and Cefola's (1972), on the axes f and g of the orbit's
    plane. Those of the velocity are their rates.
    """
    orbit, jacobian = parameters[:6].copy(), np.empty((6, 6))
    n, ex, ey, hx, hy = orbit[0], orbit[1], orbit[2], orbit[3], orbit[4]
    a = orbit[0] = (EARTH_MU_M3_S2 / n**2) ** (1 / 3)
    state, c, b = cartesian(orbit), 1 + hx * hx + hy * hy, math.sqrt(1 - ex * ex - ey * ey)
    f = scaled(1 / c, (1 + hx * hx - hy * hy, 2 * hx * hy, -2 * hy))
    g = scaled(1 / c, (2 * hx * hy, 1 - hx * hx + hy * hy, 2 * hx))
    w, position, velocity = cross(f, g), vector(state, 0), vector(state, 3)
    x, y, vx, vy = dot(position, f), dot(position, g), dot(velocity, f), dot(velocity, g)
    pull, p, q = -EARTH_MU_M3_S2 / math.hypot(x, y) ** 3, 1 / (n * (1 + b)), 1 / (n * a * b)
    ax, ay = pull * x, pull * y
    for k in range(3):
        for row, u, v in ((k, x, y), (k + 3, vx, vy)):
            turn = v * f[k] - u * g[k]
            jacobian[row, 3] = 2 * (v * w[k] - hy * turn) / c
            jacobian[row, 4] = 2 * (hx * turn - u * w[k]) / c
        turn, turn_rate = y * f[k] - x * g[k], vy * f[k] - vx * g[k]
        rate, acceleration = velocity[k], pull * position[k]
        jacobian[k, 0], jacobian[k + 3, 0] = -2 * position[k] / (3 * n), rate / (3 * n)
        jacobian[k, 1] = ey * p * rate + q * vx * turn - a * f[k]
        jacobian[k, 2] = -ex * p * rate + q * vy * turn - a * g[k]
        jacobian[k + 3, 1] = ey * p * acceleration + q * (ax * turn + vx * turn_rate)
        jacobian[k + 3, 2] = -ex * p * acceleration + q * (ay * turn + vy * turn_rate)
        jacobian[k, 5], jacobian[k + 3, 5] = rate / n, acceleration / n
    return state, jacobian


@compiled
def with_jacobians(states: Floats) -> tuple[Floats, Floats]:
    """Return each state's elements as `state_and_jacobian` takes them, and that Jacobian."""
    orbits, jacobians = np.empty((len(states), 6)), np.empty((len(states), 6, 6))
    for k in range(len(states)):
        for j, value in enumerate(osculating(states[k, :3], states[k, 3:])):
            orbits[k, j] = value if j else math.sqrt(EARTH_MU_M3_S2 / value**3)
        jacobian = state_and_jacobian(orbits[k])[1]
        for i in range(6):
            for j in range(6):
                jacobians[k, i, j] = jacobian[i, j]
    return orbits, jacobians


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
