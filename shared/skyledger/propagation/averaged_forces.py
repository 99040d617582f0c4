"""The rates of the mean equinoctial elements: Gauss's equations, averaged over a revolution.

Each force is sampled on the Keplerian ellipse, in the anomaly that makes it smoothest. That
needs no series in eccentricity, so it holds from circular orbits to e = 0.9.
"""

import math

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_FLATTENING,
    EARTH_MU_M3_S2,
    EARTH_RADIUS_M,
    EARTH_ROTATION_RAD_S,
    J2,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MU_M3_S2,
    ZONAL_HARMONICS,
)
from skyledger.astro.ellipse import Ellipse, OrbitPoint, at_eccentric_anomaly, at_true_anomaly
from skyledger.astro.vectors import dot, third_body_acceleration, weighted_sum

from .atmosphere import HIGHEST_M, interpolate_density

NODES = 16  # exact for zonal terms to J6, which are polynomials in the true anomaly
REFLECTIVITY = 1.5  # midway between a black body and a mirror facing the Sun
_STEP = 2 * math.pi / NODES
_COS = tuple(math.cos((k + 0.5) * _STEP) for k in range(NODES))
_SIN = tuple(math.sin((k + 0.5) * _STEP) for k in range(NODES))
_GAUSS_LEGENDRE = ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9))


@compiled
def _add_gauss(rates: Floats, o: Ellipse, n: OrbitPoint, force: Vector, share: float) -> None:
    """Add ∂(elements)/∂(velocity) · force, for a node that stands for `share` of the period."""
    along_f, along_g = dot(force, o.f) * share, dot(force, o.g) * share
    momentum = EARTH_MU_M3_S2 / o.speed
    normal = dot(force, o.w) * share / momentum
    tilt = (o.hx * n.y - o.hy * n.x) * normal
    ex_rate = ((2 * n.x * n.vy - n.vx * n.y) * along_g - n.y * n.vy * along_f) / EARTH_MU_M3_S2
    ey_rate = ((2 * n.vx * n.y - n.x * n.vy) * along_f - n.x * n.vx * along_g) / EARTH_MU_M3_S2
    ex_rate -= o.ey * tilt
    ey_rate += o.ex * tilt
    half_c = (1 + o.hx * o.hx + o.hy * o.hy) / 2
    rates[0] += 2 * o.a * o.a / EARTH_MU_M3_S2 * (n.vx * along_f + n.vy * along_g)
    rates[1] += ex_rate
    rates[2] += ey_rate
    rates[3] += half_c * n.x * normal
    rates[4] += half_c * n.y * normal
    rates[5] += (o.ex * ey_rate - o.ey * ex_rate) / (1 + o.eta) + o.eta * (
        tilt - 2 * (n.x * along_f + n.y * along_g) / momentum
    )


@compiled
def zonal_acceleration(sine: float, radius_m: float) -> tuple[float, float]:
    """J2 to J6 at this sine of latitude: outward and towards the pole, as shares of μ / r²."""
    ratio = EARTH_RADIUS_M / radius_m
    before, legendre, slope, power = 1.0, sine, 1.0, ratio
    radial = polar = 0.0
    for index in range(len(ZONAL_HARMONICS)):
        degree = index + 2
        slope = sine * slope + degree * legendre
        following = ((2 * degree - 1) * sine * legendre - (degree - 1) * before) / degree
        before, legendre, power = legendre, following, power * ratio
        radial += ZONAL_HARMONICS[index] * power * ((degree + 1) * legendre + sine * slope)
        polar -= ZONAL_HARMONICS[index] * power * slope
    return radial, polar


@compiled
def add_gravity_field(rates: Floats, o: Ellipse) -> None:
    """Kepler's motion, J2 to J6 to first order, and Brouwer's secular terms in J2²."""
    for k in range(NODES):
        node = at_true_anomaly(o, _COS[k], _SIN[k])
        radial, polar = zonal_acceleration(node.position[2] / node.radius, node.radius)
        force = weighted_sum(radial / node.radius, node.position, polar, (0.0, 0.0, 1.0))
        # Gravity's μ / r² cancels the r² of the time spent at each true anomaly.
        _add_gauss(rates, o, node, force, EARTH_MU_M3_S2 / (o.a * o.a * o.eta * NODES))

    motion, eta, c = math.sqrt(EARTH_MU_M3_S2 / o.a**3), o.eta, o.w[2]
    scale = 3 / 32 * motion * (J2 / 2 * (EARTH_RADIUS_M / (o.a * eta * eta)) ** 2) ** 2
    e2, c2 = eta * eta, c * c
    node_rate = 4 * scale * c * (-5 + 12 * eta + 9 * e2 - (35 + 36 * eta + 5 * e2) * c2)
    perigee = -35 + 24 * eta + 25 * e2 + (90 - 192 * eta - 126 * e2) * c2
    perigee_rate = node_rate + scale * (perigee + (385 + 360 * eta + 45 * e2) * c2 * c2)
    anomaly = -15 + 16 * eta + 25 * e2 + (30 - 96 * eta - 90 * e2) * c2
    anomaly_rate = scale * eta * (anomaly + (105 + 144 * eta + 25 * e2) * c2 * c2)
    rates[1] -= o.ey * perigee_rate
    rates[2] += o.ex * perigee_rate
    rates[3] -= o.hy * node_rate
    rates[4] += o.hx * node_rate
    rates[5] += motion + perigee_rate + anomaly_rate


@compiled
def _add_shadow(rates: Floats, o: Ellipse, to_sun: Vector, push: float) -> None:
    """Take radiation pressure back over the arc in the Earth's cylindrical shadow.

    The arc's ends are found by bisection, on each side of the orbit's midnight.
    """
    x, y = -dot(to_sun, o.f), -dot(to_sun, o.g)
    cos_beta = math.hypot(x, y)
    midnight = math.atan2(y, x) - math.atan2(o.sin_perigee, o.cos_perigee)
    e_cos, e_sin = o.e * math.cos(midnight), o.e * math.sin(midnight)
    size = EARTH_RADIUS_M / (o.a * o.eta * o.eta)
    if 1 - cos_beta**2 >= (size * (1 + e_cos)) ** 2:
        return
    middle = half = 0.0
    for side in (-1.0, 1.0):
        sin, step = 0.5, 0.25
        for _ in range(14):
            cos = math.sqrt(1 - sin * sin)
            dark = 1 - (cos_beta * cos) ** 2 < (size * (1 + e_cos * cos - side * e_sin * sin)) ** 2
            sin, step = sin + (step if dark else -step), step / 2
        middle, half = middle + side * math.asin(sin) / 2, half + math.asin(sin) / 2
    for offset, weight in _GAUSS_LEGENDRE:
        anomaly = midnight + middle + half * offset
        node = at_true_anomaly(o, math.cos(anomaly), math.sin(anomaly))
        share = weight * half * (node.radius / o.a) ** 2 / (2 * math.pi * o.eta)
        _add_gauss(rates, o, node, to_sun, push * share)


@compiled
def add_sun_and_moon(
    rates: Floats, o: Ellipse, sun: Vector, moon: Vector, area_to_mass: float
) -> None:
    """Their attraction as point masses, and radiation pressure on a sphere."""
    distance = math.sqrt(dot(sun, sun))
    to_sun = weighted_sum(1 / distance, sun, 0.0, sun)
    push = SOLAR_PRESSURE_N_M2 * (ASTRONOMICAL_UNIT_M / distance) ** 2 * REFLECTIVITY * area_to_mass
    for k in range(NODES):
        node = at_eccentric_anomaly(o, _COS[k], _SIN[k])
        by_sun = third_body_acceleration(node.position, sun, SUN_MU_M3_S2)
        force = weighted_sum(
            1.0, by_sun, 1.0, third_body_acceleration(node.position, moon, MOON_MU_M3_S2)
        )
        force = weighted_sum(1.0, force, -push, to_sun)
        _add_gauss(rates, o, node, force, node.radius / (o.a * NODES))
    _add_shadow(rates, o, to_sun, push)


@compiled
def _height_m(o: Ellipse, node: OrbitPoint) -> float:
    """Above the ellipsoid, with J2's short-period change of the radius (Kozai).

    That change reaches 10 km, which is a quarter of a scale height.
    """
    p = o.a * o.eta * o.eta
    e_cos = p / node.radius - 1
    sin2_i, sin2_latitude = 1 - o.w[2] ** 2, (node.position[2] / node.radius) ** 2
    shape = 1 + e_cos / (1 + o.eta) + 2 * o.eta / (1 + e_cos)
    swing = (sin2_i - 2 * sin2_latitude) / 4 - (1 - 1.5 * sin2_i) * shape / 2
    radius = node.radius + J2 * EARTH_RADIUS_M**2 / p * swing
    return radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * sin2_latitude)


@compiled
def perigee_height_m(o: Ellipse) -> float:
    return _height_m(o, at_true_anomaly(o, 1.0, 0.0))


@compiled
def add_drag(
    rates: Floats, o: Ellipse, table: Floats, sun_right_ascension: float, area_to_mass: float
) -> None:
    """Drag in air that turns with the Earth. `table` holds ln(density × drag coefficient)."""
    lowest_m = o.a * (1 - o.e) - EARTH_RADIUS_M
    if not lowest_m < HIGHEST_M:
        return
    # All nodes go on the arc that dips into the air: about eight scale heights above perigee.
    depth_m = max(200e3, 3.0 * (lowest_m - 100e3))
    arc = math.pi if depth_m >= 2 * o.a * o.e else math.acos(1 - depth_m / (o.a * o.e))
    for k in range(NODES):
        anomaly = arc * ((2 * k + 1) / NODES - 1)
        node = at_eccentric_anomaly(o, math.cos(anomaly), math.sin(anomaly))
        x, y, z = node.position
        hour_angle = math.atan2(y, x) - sun_right_ascension
        density = interpolate_density(
            table, _height_m(o, node), math.asin(z / node.radius), hour_angle
        )
        wind = weighted_sum(1.0, node.velocity, EARTH_ROTATION_RAD_S, (y, -x, 0.0))
        slowing = -0.5 * density * area_to_mass * math.sqrt(dot(wind, wind))
        _add_gauss(rates, o, node, wind, slowing * node.radius / o.a * arc / (math.pi * NODES))
