"""The Earth's gravity field in spherical harmonics, for the numerical propagator."""

import math
from functools import cache

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.data import data_file
from skyledger.astro.vectors import dot, scaled

MAX_DEGREE = 36
"""The degree and order below a height of about 600 km, where drag's error outweighs the rest of the
field. It takes in the first two resonances of every low orbit, which are at orders 12 to 33."""
_MIN_DEGREE = 4
"""It keeps the main resonances of geostationary and navigation orbits."""
_ATTENUATION = 3.0
"""Degree n weakens with the radius as (R / r)ⁿ. Terms are kept until that is about e⁻³, a
twentieth. The value was chosen, and `test_cowell.py` bounds the difference from degree 70."""


@compiled
def gravity_degree(radius_m: float) -> float:
    """Return the degree that a radius needs: 29 at a height of 800 km, and 5 in GEO.

    A fraction is the weight of the next degree, so that the force changes smoothly with height.
    """
    log_radius = max(math.log(radius_m / EARTH_RADIUS_M), _ATTENUATION / (MAX_DEGREE - _MIN_DEGREE))
    return _MIN_DEGREE + _ATTENUATION / log_radius


def _unnormalised_coefficients() -> Floats:
    """Read the data folder's ICGEM file into an array by [C or S, n, m]."""
    field = np.zeros((2, MAX_DEGREE + 1, MAX_DEGREE + 1))
    with data_file("*.gfc").open(errors="replace") as file:
        for columns in (line.split() for line in file if line.startswith("gfc")):
            if (n := int(columns[1])) <= MAX_DEGREE:
                m = int(columns[2])
                ratio = (2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
                field[:, n, m] = [
                    float(text.lower().replace("d", "e")) * ratio**0.5 for text in columns[3:5]
                ]
    return field


@cache
def field_table() -> Floats:
    """Return the factors that `gravity_acceleration` applies to each V and W, by [m, n, factor].

    The first two are those of the recursion in n. The rest say what V and W add to x, to y and to
    z. V and W are named as in Montenbruck and Gill's "Satellite Orbits".
    """
    field, table = _unnormalised_coefficients(), np.zeros((MAX_DEGREE + 2, MAX_DEGREE + 2, 8))
    for n in range(1, MAX_DEGREE + 2):
        for m in range(n):
            table[m, n, :2] = (2 * n - 1) / (n - m), (n + m - 1) / (n - m)
    for n in range(MAX_DEGREE + 1):
        for m in range(n + 1):
            (c, s), share = field[:, n, m], 0.5 if m else 1.0
            table[m + 1, n + 1, 2:6] += share * np.array([-c, -s, s, -c])
            table[m, n + 1, 6:] -= (n - m + 1) * np.array([c, s])
            if m:
                table[m - 1, n + 1, 2:6] += (n - m + 2) * (n - m + 1) / 2 * np.array([c, s, s, -c])
    table[:2, 1, 2:] = 0.0  # the central term
    return table


@compiled
def gravity_acceleration(position: Vector, table: Floats) -> Vector:
    """Return the acceleration without the central term. Both vectors are Earth-fixed.

    These are Cunningham's recursions. Within one order m, every V and W is the same real multiple q
    of the sectorial pair, so only q is carried from one degree to the next.
    """
    radius2 = dot(position, position)
    exact_degree = min(gravity_degree(math.sqrt(radius2)), MAX_DEGREE)
    top = math.ceil(exact_degree) + 1  # the acceleration of degree n needs V and W of n + 1
    top_weight = exact_degree + 2 - top
    x, y, z = scaled(EARTH_RADIUS_M / radius2, position)
    rho = EARTH_RADIUS_M**2 / radius2
    v, w, ax, ay, az = math.sqrt(rho), 0.0, 0.0, 0.0, 0.0
    for m in range(top + 1):
        q, earlier_q, factors = top_weight if m == top else 1.0, 0.0, table[m]
        xv, xw, yv, yw = q * factors[m, 2], q * factors[m, 3], q * factors[m, 4], q * factors[m, 5]
        zv, zw = q * factors[m, 6], q * factors[m, 7]
        for n in range(np.uint64(m + 1), np.uint64(top + 1)):  # unsigned indices are faster
            q, earlier_q = factors[n, 0] * z * q - factors[n, 1] * rho * earlier_q, q
            s = top_weight * q if n == np.uint64(top) else q
            xv, xw = xv + s * factors[n, 2], xw + s * factors[n, 3]
            yv, yw = yv + s * factors[n, 4], yw + s * factors[n, 5]
            zv, zw = zv + s * factors[n, 6], zw + s * factors[n, 7]
        ax, ay, az = ax + xv * v + xw * w, ay + yv * v + yw * w, az + zv * v + zw * w
        v, w = (2 * m + 1) * (x * v - y * w), (2 * m + 1) * (x * w + y * v)
    return scaled(EARTH_MU_M3_S2 / EARTH_RADIUS_M**2, (ax, ay, az))
