"""The geometry of a Keplerian ellipse, and the position and velocity at any point of it.

The letters are those of the equinoctial elements, which `elements` defines.
"""

import math
from typing import NamedTuple

from .arrays import Floats, Vector, compiled
from .constants import EARTH_MU_M3_S2
from .vectors import weighted_sum


class Ellipse(NamedTuple):
    """The quantities that all points of one orbit share, computed once.

    (f, g, w) are the unit vectors of the equinoctial frame. f and g lie in the orbit's plane,
    longitudes count from f, and w points along the angular momentum.
    """

    a: float
    ex: float
    ey: float
    hx: float
    hy: float
    e: float
    eta: float  # √(1 − e²)
    cos_perigee: float  # the cosine and sine of the longitude of perigee, ω + Ω
    sin_perigee: float
    velocity_scale_m_s: float  # √(μ / p)
    f: Vector
    g: Vector
    w: Vector


class OrbitPoint(NamedTuple):
    """A point of an orbit, in metres and metres a second.

    (x, y, vx, vy) are components along the ellipse's f and g. `position` and `velocity` are in the
    frame of the elements.
    """

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    position: Vector
    velocity: Vector


@compiled
def ellipse_of(orbit: Floats) -> Ellipse:
    """Return the ellipse of equinoctial elements. A circle has its perigee on the f axis."""
    a, ex, ey, hx, hy = orbit[0], orbit[1], orbit[2], orbit[3], orbit[4]
    e = math.hypot(ex, ey)
    eta = math.sqrt(1 - e * e)
    cos, sin = (ex / e, ey / e) if e > 0 else (1.0, 0.0)
    c = 1 / (1 + hx * hx + hy * hy)
    f = ((1 + hx * hx - hy * hy) * c, 2 * hx * hy * c, -2 * hy * c)
    g = (2 * hx * hy * c, (1 - hx * hx + hy * hy) * c, 2 * hx * c)
    w = (2 * hy * c, -2 * hx * c, 2 * c - 1)
    velocity_scale_m_s = math.sqrt(EARTH_MU_M3_S2 / a) / eta
    return Ellipse(a, ex, ey, hx, hy, e, eta, cos, sin, velocity_scale_m_s, f, g, w)


@compiled
def at_true_anomaly(ellipse: Ellipse, cos_anomaly: float, sin_anomaly: float) -> OrbitPoint:
    """Return the point whose true anomaly has this cosine and sine."""
    radius = ellipse.a * ellipse.eta * ellipse.eta / (1 + ellipse.e * cos_anomaly)
    cos_longitude = cos_anomaly * ellipse.cos_perigee - sin_anomaly * ellipse.sin_perigee
    sin_longitude = sin_anomaly * ellipse.cos_perigee + cos_anomaly * ellipse.sin_perigee
    x, y = radius * cos_longitude, radius * sin_longitude
    vx, vy = (
        -ellipse.velocity_scale_m_s * (ellipse.ey + sin_longitude),
        ellipse.velocity_scale_m_s * (ellipse.ex + cos_longitude),
    )
    return OrbitPoint(
        x,
        y,
        vx,
        vy,
        radius,
        weighted_sum(x, ellipse.f, y, ellipse.g),
        weighted_sum(vx, ellipse.f, vy, ellipse.g),
    )


@compiled
def at_eccentric_anomaly(ellipse: Ellipse, cos_anomaly: float, sin_anomaly: float) -> OrbitPoint:
    """Return the point whose eccentric anomaly has this cosine and sine."""
    scale = 1 / (1 - ellipse.e * cos_anomaly)
    return at_true_anomaly(
        ellipse, (cos_anomaly - ellipse.e) * scale, ellipse.eta * sin_anomaly * scale
    )
