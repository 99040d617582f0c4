"""The geometry of a Keplerian ellipse, and the position and velocity at any point of it."""

import math
from typing import NamedTuple

from .arrays import Floats, Vector, compiled
from .constants import EARTH_MU_M3_S2
from .vectors import weighted_sum


class Ellipse(NamedTuple):
    """What every node of one orbit shares. (f, g, w) is the equinoctial frame."""

    a: float
    ex: float
    ey: float
    hx: float
    hy: float
    e: float
    eta: float  # √(1 − e²)
    cos_perigee: float  # of the longitude of perigee
    sin_perigee: float
    speed: float  # √(μ / p)
    f: Vector
    g: Vector
    w: Vector


class OrbitPoint(NamedTuple):
    """A point of the orbit: (x, y, vx, vy) along f and g, then the same in TEME."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    position: Vector
    velocity: Vector


@compiled
def ellipse_of(orbit: Floats) -> Ellipse:
    a, ex, ey, hx, hy = orbit[0], orbit[1], orbit[2], orbit[3], orbit[4]
    e = math.hypot(ex, ey)
    eta = math.sqrt(1 - e * e)
    cos, sin = (ex / e, ey / e) if e > 0 else (1.0, 0.0)
    c = 1 / (1 + hx * hx + hy * hy)
    f = ((1 + hx * hx - hy * hy) * c, 2 * hx * hy * c, -2 * hy * c)
    g = (2 * hx * hy * c, (1 - hx * hx + hy * hy) * c, 2 * hx * c)
    w = (2 * hy * c, -2 * hx * c, 2 * c - 1)
    speed = math.sqrt(EARTH_MU_M3_S2 / a) / eta
    return Ellipse(a, ex, ey, hx, hy, e, eta, cos, sin, speed, f, g, w)


@compiled
def at_true_anomaly(o: Ellipse, cos: float, sin: float) -> OrbitPoint:
    radius = o.a * o.eta * o.eta / (1 + o.e * cos)
    cos_l = cos * o.cos_perigee - sin * o.sin_perigee
    sin_l = sin * o.cos_perigee + cos * o.sin_perigee
    x, y = radius * cos_l, radius * sin_l
    vx, vy = -o.speed * (o.ey + sin_l), o.speed * (o.ex + cos_l)
    return OrbitPoint(
        x, y, vx, vy, radius, weighted_sum(x, o.f, y, o.g), weighted_sum(vx, o.f, vy, o.g)
    )


@compiled
def at_eccentric_anomaly(o: Ellipse, cos: float, sin: float) -> OrbitPoint:
    scale = 1 / (1 - o.e * cos)
    return at_true_anomaly(o, (cos - o.e) * scale, o.eta * sin * scale)
