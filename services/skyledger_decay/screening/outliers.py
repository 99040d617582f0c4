"""Finds outliers by iterated polynomial fits of the equinoctial elements (OPERA, section 3.1).

The elements are a, e (OPERA merges ex and ey), hx, hy and the mean longitude. OPERA fits one
polynomial to each, but a polynomial through a manoeuvre would reject the element sets around it.
So we test each element set against two fits, one through its earlier neighbours and one through its
later ones. It is an outlier only if it lies far from both on the same side, which a step or a ramp
never does.
"""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled

from ..settings import ScreeningSettings
from .angles import residual_angles_rad
from .history import History

MIN_NEIGHBOURS = 3
"""The neighbours needed on each side: two to fix a straight line, and one to show its scatter."""

_MIN_NEIGHBOURS_FOR_QUADRATIC = 6
"""With fewer neighbours the fit is a straight line. Chosen: twice a quadratic's coefficients."""

# The elements that are tested, as indices into `_NOISE_FLOORS`.
_LOG_AXIS, _ECCENTRICITY, _HX, _HY, _LONGITUDE = 0, 1, 2, 3, 4

_NOISE_FLOORS = (
    1.5e-7,  # ln a: 1 m in low orbit
    1e-5,  # e: 70 m of perigee height
    3e-5,  # hx, in radians: 200 m across the track
    5e-5,  # hy, in radians: 350 m across the track
    1.5e-3,  # the mean longitude, in radians: 10 km along the track
)
"""The smallest standard deviation that a fit may report for each element. A few neighbours can
agree closely by chance, and would then reject a good element set. The values are chosen, as the
scatter of good element sets."""

_MIN_REDUNDANCY = 1e-9
"""The floor on 1 − leverage. It only prevents a division by zero."""


def find_outliers(history: History, settings: ScreeningSettings) -> Flags:
    """Return whether each element set is an outlier in any of its elements.

    The first three and the last three never are, because there a spike and a step look alike.
    """
    return _flag_outliers(history, settings.outlier_neighbours, settings.outlier_sigmas)


@compiled
def _flag_outliers(history: History, neighbours: int, sigmas: float) -> Flags:
    count = len(history.days)
    outliers = np.zeros(count, np.bool_)
    node, longitude = residual_angles_rad(history, history.inclination_rad)
    times, values = np.empty(neighbours), np.empty(neighbours)
    for k in range(MIN_NEIGHBOURS, count - MIN_NEIGHBOURS):
        for element in range(len(_NOISE_FLOORS)):
            own = _element_value(history, node, longitude, element, k, k)
            above = below = 0
            for direction in (-1, 1):
                size = min(neighbours, k if direction < 0 else count - 1 - k)
                for slot in range(size):
                    j = k + direction * (slot + 1)
                    times[slot] = history.days[j] - history.days[k]
                    values[slot] = _element_value(history, node, longitude, element, j, k) - own
                residual = _clipped_residual(times, values, size, _NOISE_FLOORS[element], sigmas)
                if not abs(residual) > sigmas:
                    break
                above, below = above + (residual > 0), below + (residual < 0)
            if above == 2 or below == 2:
                outliers[k] = True
                break
    return outliers


@compiled
def _element_value(
    history: History, node: Floats, longitude: Floats, element: int, j: int, reference: int
) -> float:
    """Return one element of element set `j`.

    hx and hy are measured from the precessing node of element set `reference`, and are scaled so
    that their differences are angles.
    """
    if element == _LOG_AXIS:
        return -2 / 3 * math.log(history.mean_motion_rev_day[j])
    if element == _ECCENTRICITY:
        return float(history.eccentricity[j])
    if element == _LONGITUDE:
        return float(longitude[j])
    tan_half_i = math.tan(history.inclination_rad[j] / 2)
    to_angle = 1 + math.cos(history.inclination_rad[reference])  # di / d tan(i / 2)
    node_rad = node[j] - node[reference]
    return to_angle * tan_half_i * (math.cos(node_rad) if element == _HX else math.sin(node_rad))


@compiled
def _clipped_residual(
    times: Floats, values: Floats, size: int, floor: float, sigmas: float
) -> float:
    """Return the standardised residual of the point (0, 0) from a sigma-clipped fit.

    The worst point is dropped and the fit repeated, for as long as that point is itself an
    outlier of the fit through the others. This reorders `times` and `values`.
    """
    while size > MIN_NEIGHBOURS + 1:
        _, worst = _residual(times, values, size, 0.0, 0.0, floor)
        last = size - 1
        times[worst], times[last] = times[last], times[worst]
        values[worst], values[last] = values[last], values[worst]
        if not abs(_residual(times, values, last, times[last], values[last], floor)[0]) > sigmas:
            break
        size = last
    return _residual(times, values, size, 0.0, 0.0, floor)[0]


@compiled
def _residual(
    times: Floats, values: Floats, size: int, time: float, value: float, floor: float
) -> tuple[float, int]:
    """Fit the first `size` points by least squares, and test the point (time, value) against them.

    The fit is in the orthogonal polynomials 1, u and q = u² − αu − β, where u = t − mean t, so it
    needs no matrix. It returns the tested point's residual in standard deviations of the
    prediction, and the index of the fitted point with the largest studentised residual.
    """
    centre = mean = 0.0
    for j in range(size):
        centre += times[j] / size
        mean += values[j] / size
    u2 = u3 = uy = 0.0
    for j in range(size):
        u = times[j] - centre
        u2, u3, uy = u2 + u * u, u3 + u * u * u, uy + u * values[j]
    alpha, beta = u3 / u2, u2 / size
    q2 = qy = 0.0
    for j in range(size):
        u = times[j] - centre
        q = u * u - alpha * u - beta
        q2, qy = q2 + q * q, qy + q * values[j]
    quadratic = size >= _MIN_NEIGHBOURS_FOR_QUADRATIC and q2 > 0
    per_q2 = 1 / q2 if quadratic else 0.0

    squares, largest, worst = 0.0, -1.0, 0
    residual = leverage = 0.0
    for j in range(size + 1):  # The last pass is for the point under test.
        u = (times[j] if j < size else time) - centre
        q = u * u - alpha * u - beta
        residual = (values[j] if j < size else value) - mean - uy / u2 * u - qy * per_q2 * q
        leverage = 1 / size + u * u / u2 + q * q * per_q2
        if j < size:
            squares += residual * residual
            studentised = residual * residual / max(1 - leverage, _MIN_REDUNDANCY)
            if studentised > largest:
                largest, worst = studentised, j
    variance = max(squares / (size - 2 - quadratic), floor * floor)
    return residual / math.sqrt(variance * (1 + leverage)), worst
