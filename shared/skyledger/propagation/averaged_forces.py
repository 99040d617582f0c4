"""The force model of the mean-element propagator: Gauss's equations, averaged over a revolution.

Each `add_` function adds one force's share to `rates`, the derivatives per second of the mean
equinoctial elements (a, ex, ey, hx, hy, λ). Vectors are in TEME.

Each force is sampled on the Keplerian ellipse, in the anomaly that makes it smoothest. That needs
no series in eccentricity, so it holds from circular orbits to e = 0.9.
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

from .atmosphere import BASE_HEIGHT_M, MAX_HEIGHT_M, interpolate_density

QUADRATURE_NODES = 16
"""The points of a revolution at which each force is sampled. The average is exact for the zonal
terms to J6, whose rates are trigonometric polynomials of lower degree in the true anomaly.
"""
_ROUND_ORBIT_SHARE = 0.4
"""Every second node is enough for an orbit whose height varies by less than this share of its
perigee's height above `BASE_HEIGHT_M`. That is under three scale heights each way, for which
King-Hele's Bessel series puts the error of the drag's average below 0.1 %.
"""
_ROUND_ORBIT_ECCENTRICITY = 0.05
"""Its eccentricity must also be below this. The zonal terms that eight nodes then miss are those of
J4 to J6 times powers of it.
"""
REFLECTIVITY = 1.5
"""The radiation-pressure coefficient, midway between a black body's 1 and a facing mirror's 2."""
_NODE_SPACING_RAD = 2 * math.pi / QUADRATURE_NODES  # the nodes are evenly spaced
_NODE_COSINES = tuple(math.cos((k + 0.5) * _NODE_SPACING_RAD) for k in range(QUADRATURE_NODES))
_NODE_SINES = tuple(math.sin((k + 0.5) * _NODE_SPACING_RAD) for k in range(QUADRATURE_NODES))
# The abscissae and weights of three-point Gauss-Legendre quadrature.
_GAUSS_LEGENDRE = ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9))
_SHADOW_BISECTIONS = 14
"""These find the sine of each edge of the shadow to 2⁻¹⁵, or about 3e-5."""

# Drag is sampled up to a depth above perigee of max(least depth, factor × (perigee − origin)). The
# three were chosen to span five to eight scale heights, for perigees from 120 to 800 km.
_MIN_DRAG_DEPTH_M = 200e3  # the least depth
_DRAG_DEPTH_FACTOR = 3.0  # the factor
_DRAG_DEPTH_ORIGIN_M = 100e3  # the origin


@compiled
def _node_stride(ellipse: Ellipse) -> int:
    """Return 2 if every second node gives this orbit's averages, and otherwise 1."""
    above_base_m = ellipse.a * (1 - ellipse.e) - EARTH_RADIUS_M - BASE_HEIGHT_M
    is_round = ellipse.e < min(
        _ROUND_ORBIT_SHARE * above_base_m / ellipse.a, _ROUND_ORBIT_ECCENTRICITY
    )
    return 2 if is_round else 1


@compiled
def _add_gauss_rates(
    rates: Floats, ellipse: Ellipse, point: OrbitPoint, acceleration: Vector, weight: float
) -> None:
    """Add `weight` times the rates that an acceleration causes at one point of the orbit.

    These are Gauss's equations in equinoctial elements: ∂(elements)/∂(velocity) · acceleration. The
    weight is the fraction of the period that the point stands for, times any scalar factor that the
    caller left out of the acceleration.
    """
    along_f, along_g = dot(acceleration, ellipse.f) * weight, dot(acceleration, ellipse.g) * weight
    momentum = EARTH_MU_M3_S2 / ellipse.velocity_scale_m_s
    normal = dot(acceleration, ellipse.w) * weight / momentum
    frame_rotation = (ellipse.hx * point.y - ellipse.hy * point.x) * normal
    ex_rate = (
        (2 * point.x * point.vy - point.vx * point.y) * along_g - point.y * point.vy * along_f
    ) / EARTH_MU_M3_S2
    ey_rate = (
        (2 * point.vx * point.y - point.x * point.vy) * along_f - point.x * point.vx * along_g
    ) / EARTH_MU_M3_S2
    ex_rate -= ellipse.ey * frame_rotation
    ey_rate += ellipse.ex * frame_rotation
    plane_factor = (1 + ellipse.hx * ellipse.hx + ellipse.hy * ellipse.hy) / 2
    rates[0] += (
        2 * ellipse.a * ellipse.a / EARTH_MU_M3_S2 * (point.vx * along_f + point.vy * along_g)
    )
    rates[1] += ex_rate
    rates[2] += ey_rate
    rates[3] += plane_factor * point.x * normal
    rates[4] += plane_factor * point.y * normal
    rates[5] += (ellipse.ex * ey_rate - ellipse.ey * ex_rate) / (1 + ellipse.eta) + ellipse.eta * (
        frame_rotation - 2 * (point.x * along_f + point.y * along_g) / momentum
    )


@compiled
def zonal_acceleration(sin_latitude: float, radius_m: float) -> tuple[float, float]:
    """Return the acceleration of J2 to J6 in units of μ / r², in two parts.

    The first is along the position vector, and the second along the Earth's axis to the north. The
    Legendre polynomials come from Bonnet's recursion.
    """
    ratio = EARTH_RADIUS_M / radius_m
    previous, legendre, derivative, power = 1.0, sin_latitude, 1.0, ratio
    radial = polar = 0.0
    for index in range(len(ZONAL_HARMONICS)):
        degree = index + 2
        derivative = sin_latitude * derivative + degree * legendre
        following = ((2 * degree - 1) * sin_latitude * legendre - (degree - 1) * previous) / degree
        previous, legendre, power = legendre, following, power * ratio
        radial += (
            ZONAL_HARMONICS[index] * power * ((degree + 1) * legendre + sin_latitude * derivative)
        )
        polar -= ZONAL_HARMONICS[index] * power * derivative
    return radial, polar


@compiled
def add_gravity_field(rates: Floats, ellipse: Ellipse) -> None:
    """Add the Keplerian motion, J2 to J6 to first order, and Brouwer's secular terms in J2²."""
    stride = _node_stride(ellipse)
    for k in range(0, QUADRATURE_NODES, stride):
        point = at_true_anomaly(ellipse, _NODE_COSINES[k], _NODE_SINES[k])
        radial, polar = zonal_acceleration(point.position[2] / point.radius, point.radius)
        acceleration = weighted_sum(radial / point.radius, point.position, polar, (0.0, 0.0, 1.0))
        # Gravity's μ / r² cancels the r² of the time spent at each true anomaly.
        _add_gauss_rates(
            rates,
            ellipse,
            point,
            acceleration,
            stride * EARTH_MU_M3_S2 / (ellipse.a * ellipse.a * ellipse.eta * QUADRATURE_NODES),
        )

    mean_motion, eta, cos_i = math.sqrt(EARTH_MU_M3_S2 / ellipse.a**3), ellipse.eta, ellipse.w[2]
    scale = 3 / 32 * mean_motion * (J2 / 2 * (EARTH_RADIUS_M / (ellipse.a * eta * eta)) ** 2) ** 2
    eta2, cos2_i = eta * eta, cos_i * cos_i
    node_rate = 4 * scale * cos_i * (-5 + 12 * eta + 9 * eta2 - (35 + 36 * eta + 5 * eta2) * cos2_i)
    perigee = -35 + 24 * eta + 25 * eta2 + (90 - 192 * eta - 126 * eta2) * cos2_i
    perigee_rate = node_rate + scale * (perigee + (385 + 360 * eta + 45 * eta2) * cos2_i * cos2_i)
    anomaly = -15 + 16 * eta + 25 * eta2 + (30 - 96 * eta - 90 * eta2) * cos2_i
    anomaly_rate = scale * eta * (anomaly + (105 + 144 * eta + 25 * eta2) * cos2_i * cos2_i)
    rates[1] -= ellipse.ey * perigee_rate
    rates[2] += ellipse.ex * perigee_rate
    rates[3] -= ellipse.hy * node_rate
    rates[4] += ellipse.hx * node_rate
    rates[5] += mean_motion + perigee_rate + anomaly_rate


@compiled
def _subtract_shadow(
    rates: Floats, ellipse: Ellipse, to_sun: Vector, radiation_m_s2: float
) -> None:
    """Remove the radiation pressure that was added over the Earth's cylindrical shadow.

    The ends of that arc are found by bisection, on each side of the orbit's midnight, which is its
    point opposite the Sun. β is the Sun's angle from the orbit's plane.
    """
    x, y = -dot(to_sun, ellipse.f), -dot(to_sun, ellipse.g)
    cos_beta = math.hypot(x, y)
    midnight = math.atan2(y, x) - math.atan2(ellipse.sin_perigee, ellipse.cos_perigee)
    e_cos, e_sin = ellipse.e * math.cos(midnight), ellipse.e * math.sin(midnight)
    radius_ratio = EARTH_RADIUS_M / (ellipse.a * ellipse.eta * ellipse.eta)
    if 1 - cos_beta**2 >= (radius_ratio * (1 + e_cos)) ** 2:
        return
    middle = half_arc = 0.0
    for side in (-1.0, 1.0):
        sin, step = 0.5, 0.25
        for _ in range(_SHADOW_BISECTIONS):
            cos = math.sqrt(1 - sin * sin)
            in_shadow = (
                1 - (cos_beta * cos) ** 2
                < (radius_ratio * (1 + e_cos * cos - side * e_sin * sin)) ** 2
            )
            sin, step = sin + (step if in_shadow else -step), step / 2
        middle, half_arc = middle + side * math.asin(sin) / 2, half_arc + math.asin(sin) / 2
    for offset, weight in _GAUSS_LEGENDRE:
        anomaly = midnight + middle + half_arc * offset
        point = at_true_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))
        time_fraction = (
            weight * half_arc * (point.radius / ellipse.a) ** 2 / (2 * math.pi * ellipse.eta)
        )
        _add_gauss_rates(rates, ellipse, point, to_sun, radiation_m_s2 * time_fraction)


@compiled
def add_sun_and_moon(
    rates: Floats, ellipse: Ellipse, sun: Vector, moon: Vector, area_to_mass_m2_kg: float
) -> None:
    """Add the Sun's and Moon's attraction as point masses, and radiation pressure on a sphere."""
    distance = math.sqrt(dot(sun, sun))
    to_sun = weighted_sum(1 / distance, sun, 0.0, sun)
    radiation_m_s2 = (
        SOLAR_PRESSURE_N_M2
        * (ASTRONOMICAL_UNIT_M / distance) ** 2
        * REFLECTIVITY
        * area_to_mass_m2_kg
    )
    stride = _node_stride(ellipse)
    for k in range(0, QUADRATURE_NODES, stride):
        point = at_eccentric_anomaly(ellipse, _NODE_COSINES[k], _NODE_SINES[k])
        by_sun = third_body_acceleration(point.position, sun, SUN_MU_M3_S2)
        acceleration = weighted_sum(
            1.0, by_sun, 1.0, third_body_acceleration(point.position, moon, MOON_MU_M3_S2)
        )
        acceleration = weighted_sum(1.0, acceleration, -radiation_m_s2, to_sun)
        weight = stride * point.radius / (ellipse.a * QUADRATURE_NODES)
        _add_gauss_rates(rates, ellipse, point, acceleration, weight)
    _subtract_shadow(rates, ellipse, to_sun, radiation_m_s2)


@compiled
def _height_m(ellipse: Ellipse, point: OrbitPoint) -> float:
    """Return the height above the ellipsoid, with Kozai's short-period J2 term in the radius.

    That term reaches 10 km, which is about a quarter of the density's scale height.
    """
    p = ellipse.a * ellipse.eta * ellipse.eta
    e_cos = p / point.radius - 1
    sin2_i, sin2_latitude = 1 - ellipse.w[2] ** 2, (point.position[2] / point.radius) ** 2
    shape = 1 + e_cos / (1 + ellipse.eta) + 2 * ellipse.eta / (1 + e_cos)
    short_period = (sin2_i - 2 * sin2_latitude) / 4 - (1 - 1.5 * sin2_i) * shape / 2
    radius = point.radius + J2 * EARTH_RADIUS_M**2 / p * short_period
    return radius - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * sin2_latitude)


@compiled
def mean_perigee_height_m(ellipse: Ellipse) -> float:
    """Return the height of a mean orbit's perigee above the ellipsoid, as drag sees it."""
    return _height_m(ellipse, at_true_anomaly(ellipse, 1.0, 0.0))


@compiled
def add_drag(
    rates: Floats,
    ellipse: Ellipse,
    table: Floats,
    sun_right_ascension: float,
    area_to_mass_m2_kg: float,
) -> None:
    """Add drag, −½ ρ Cd (A/m) |v| v, where v is relative to air that rotates with the Earth.

    `table` holds one day's ln(density × drag coefficient), so `area_to_mass_m2_kg` does not include
    the coefficient. `skyledger_decay.reentry.descent` must apply the same law.
    """
    perigee_m = ellipse.a * (1 - ellipse.e) - EARTH_RADIUS_M
    if not perigee_m < MAX_HEIGHT_M:
        return
    # All the nodes go on the arc that lies within `depth_m` of the height of perigee.
    depth_m = max(_MIN_DRAG_DEPTH_M, _DRAG_DEPTH_FACTOR * (perigee_m - _DRAG_DEPTH_ORIGIN_M))
    half_arc = (
        math.pi
        if depth_m >= 2 * ellipse.a * ellipse.e
        else math.acos(1 - depth_m / (ellipse.a * ellipse.e))
    )
    stride = _node_stride(ellipse)
    share = stride * half_arc / (math.pi * QUADRATURE_NODES)
    for k in range(0, QUADRATURE_NODES, stride):
        anomaly = half_arc * ((2 * k + 1) / QUADRATURE_NODES - 1)
        point = at_eccentric_anomaly(ellipse, math.cos(anomaly), math.sin(anomaly))
        x, y, z = point.position
        hour_angle = math.atan2(y, x) - sun_right_ascension
        density = interpolate_density(
            table, _height_m(ellipse, point), math.asin(z / point.radius), hour_angle
        )
        relative_velocity = weighted_sum(1.0, point.velocity, EARTH_ROTATION_RAD_S, (y, -x, 0.0))
        drag_factor = (
            -0.5
            * density
            * area_to_mass_m2_kg
            * math.sqrt(dot(relative_velocity, relative_velocity))
        )
        weight = drag_factor * share * point.radius / ellipse.a
        _add_gauss_rates(rates, ellipse, point, relative_velocity, weight)
