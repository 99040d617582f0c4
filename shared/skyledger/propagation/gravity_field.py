"""The Earth's gravity field in spherical harmonics, for the numerical propagator."""

import math
from functools import cache

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.data import data_file
from skyledger.astro.vectors import dot, scaled

GRAVITY_DEGREE = 8
"""The degree and order of the field. Chosen as a compromise, since the cost grows as its square and
association propagates many hypotheses. The omitted terms matter most in low orbit.
"""
_HIGH_ORBIT_DEGREE = 4
"""The degree and order beyond `_HIGH_ORBIT_RADIUS_M`. It keeps the main geostationary resonances.
"""
_HIGH_ORBIT_RADIUS_M = 30e6
"""At this radius the terms above degree 4 give about 2e-9 m/s², which is a fiftieth of the
radiation pressure on a typical object.
"""


@cache
def harmonic_coefficients() -> Floats:
    """Read the data folder's ICGEM file into unnormalised coefficients, by [C or S, n, m]."""
    field = np.zeros((2, GRAVITY_DEGREE + 1, GRAVITY_DEGREE + 1))
    with data_file("*.gfc").open(errors="replace") as file:
        for columns in (line.split() for line in file if line.startswith("gfc")):
            if (n := int(columns[1])) <= GRAVITY_DEGREE:
                m = int(columns[2])
                ratio = (2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
                field[:, n, m] = [
                    float(text.lower().replace("d", "e")) * ratio**0.5 for text in columns[3:5]
                ]
    return field


@compiled
def gravity_acceleration(position: Vector, field: Floats, v: Floats, w: Floats) -> Vector:
    """Return the acceleration, central term included. Both vectors are in the Earth-fixed frame.

    These are Cunningham's recursions in degree n and order m, as Montenbruck and Gill give them in
    "Satellite Orbits". `v` and `w` are workspace for their V and W.
    """
    r2 = dot(position, position)
    degree = GRAVITY_DEGREE if r2 < _HIGH_ORBIT_RADIUS_M**2 else _HIGH_ORBIT_DEGREE
    x, y, z = scaled(EARTH_RADIUS_M / r2, position)
    rho = EARTH_RADIUS_M**2 / r2
    v[0, 0], w[0, 0] = math.sqrt(rho), 0.0
    for m in range(degree + 2):
        if m:
            v[m, m] = (2 * m - 1) * (x * v[m - 1, m - 1] - y * w[m - 1, m - 1])
            w[m, m] = (2 * m - 1) * (x * w[m - 1, m - 1] + y * v[m - 1, m - 1])
        for n in range(m + 1, degree + 2):
            up, back = (2 * n - 1) * z / (n - m), (n + m - 1) * rho / (n - m)
            v[n, m], w[n, m] = up * v[n - 1, m], up * w[n - 1, m]
            if n > m + 1:
                v[n, m] -= back * v[n - 2, m]
                w[n, m] -= back * w[n - 2, m]
    ax = ay = az = 0.0
    for n in range(degree + 1):
        ax -= field[0, n, 0] * v[n + 1, 1]
        ay -= field[0, n, 0] * w[n + 1, 1]
        az -= (n + 1) * field[0, n, 0] * v[n + 1, 0]
        for m in range(1, n + 1):
            c, s, k, f = field[0, n, m], field[1, n, m], n + 1, (n - m + 2) * (n - m + 1)
            ax += (f * (c * v[k, m - 1] + s * w[k, m - 1]) - c * v[k, m + 1] - s * w[k, m + 1]) / 2
            ay += (f * (s * v[k, m - 1] - c * w[k, m - 1]) - c * w[k, m + 1] + s * v[k, m + 1]) / 2
            az -= (n - m + 1) * (c * v[k, m] + s * w[k, m])
    return scaled(EARTH_MU_M3_S2 / EARTH_RADIUS_M**2, (ax, ay, az))
