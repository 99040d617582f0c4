"""Outliers, by iterative polynomial fits of the equinoctial elements (OPERA, section 3.1).

The elements are a, e (the paper merges ex and ey), hx, hy and the mean longitude. One
polynomial through a manoeuvre would call the sets around it outliers. So each set meets two
fits, one through the sets before it and one through those after, and is an outlier only if it
lies far from both on the same side. A step or a ramp never does.
"""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, J2

from ..settings import ScreeningSettings
from .history import History

FEWEST_NEIGHBOURS = 3
_QUADRATIC_FROM = 6  # neighbours; fewer get a straight line
# The scatter of good element sets, below which a fit's own residuals are not believed:
# ln a (1 m in low orbit), e, hx and hy (as angles) and the mean longitude (10 km).
_NOISE_FLOORS = (1.5e-7, 1e-5, 3e-5, 5e-5, 1.5e-3)


def find_outliers(history: History, settings: ScreeningSettings) -> Flags:
    """The first and last three sets are never outliers: there a spike and a step look alike."""
    return _outliers(history, settings.outlier_neighbours, settings.outlier_sigmas)


@compiled
def _outliers(history: History, neighbours: int, sigmas: float) -> Flags:
    count = len(history.days)
    outliers = np.zeros(count, np.bool_)
    node, longitude = unexplained_angles(history)
    times, values = np.empty(neighbours), np.empty(neighbours)
    for k in range(FEWEST_NEIGHBOURS, count - FEWEST_NEIGHBOURS):
        for element in range(len(_NOISE_FLOORS)):
            own = _element(history, node, longitude, element, k, k)
            above = below = 0
            for direction in (-1, 1):
                size = min(neighbours, k if direction < 0 else count - 1 - k)
                for slot in range(size):
                    j = k + direction * (slot + 1)
                    times[slot] = history.days[j] - history.days[k]
                    values[slot] = _element(history, node, longitude, element, j, k) - own
                miss = _iterated_miss(times, values, size, _NOISE_FLOORS[element], sigmas)
                if not abs(miss) > sigmas:
                    break
                above, below = above + (miss > 0), below + (miss < 0)
            if above == 2 or below == 2:
                outliers[k] = True
                break
    return outliers


@compiled
def unexplained_angles(history: History) -> tuple[Floats, Floats]:
    """The node and the mean longitude, unwrapped, less what J2 and the mean motion explain."""
    count = len(history.days)
    node, longitude = np.zeros(count), np.zeros(count)
    last_node_rate = last_longitude_rate = 0.0
    for j in range(count):
        motion = 2 * math.pi * history.mean_motion_rev_day[j]
        p = (EARTH_MU_M3_S2 * (DAY_S / motion) ** 2) ** (1 / 3) * (1 - history.eccentricity[j] ** 2)
        scale, cos_i = (
            0.75 * motion * J2 * (EARTH_RADIUS_M / p) ** 2,
            math.cos(history.inclination_rad[j]),
        )
        node_rate = -2 * scale * cos_i
        longitude_rate = motion + node_rate + scale * (5 * cos_i**2 - 1)
        if j:
            half_gap = (history.days[j] - history.days[j - 1]) / 2
            turn = history.node_rad[j] - history.node_rad[j - 1]
            node[j] = node[j - 1] + _wrapped(turn - (node_rate + last_node_rate) * half_gap)
            turn = history.mean_longitude_rad[j] - history.mean_longitude_rad[j - 1]
            expected = (longitude_rate + last_longitude_rate) * half_gap
            longitude[j] = longitude[j - 1] + _wrapped(turn - expected)
        last_node_rate, last_longitude_rate = node_rate, longitude_rate
    return node, longitude


@compiled
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % (2 * math.pi) - math.pi


@compiled
def _element(
    history: History, node: Floats, longitude: Floats, element: int, j: int, about: int
) -> float:
    """One element of set `j`. (hx, hy) is seen from the drifting node of set `about`."""
    if element == 0:
        return -2 / 3 * math.log(history.mean_motion_rev_day[j])
    if element == 1:
        return float(history.eccentricity[j])
    if element == 4:
        return float(longitude[j])
    tilt = math.tan(history.inclination_rad[j] / 2)
    to_angle = 1 + math.cos(history.inclination_rad[about])  # di / d tan(i / 2)
    turn = node[j] - node[about]
    return to_angle * tilt * (math.cos(turn) if element == 2 else math.sin(turn))


@compiled
def _iterated_miss(times: Floats, values: Floats, size: int, floor: float, sigmas: float) -> float:
    """How many standard deviations the fit at time 0 lies from 0. Reorders its arguments.

    The worst point is dropped and the fit repeated, for as long as that point is itself an
    outlier of the fit through the others.
    """
    while size > FEWEST_NEIGHBOURS + 1:
        _, worst = _miss(times, values, size, 0.0, 0.0, floor)
        last = size - 1
        times[worst], times[last] = times[last], times[worst]
        values[worst], values[last] = values[last], values[worst]
        if not abs(_miss(times, values, last, times[last], values[last], floor)[0]) > sigmas:
            break
        size = last
    return _miss(times, values, size, 0.0, 0.0, floor)[0]


@compiled
def _miss(
    times: Floats, values: Floats, size: int, time: float, value: float, floor: float
) -> tuple[float, int]:
    """Fit `size` points in orthogonal polynomials 1, u and u² − αu − β, where u = t − mean t.

    Returns the standardised miss of (time, value), and the point with the largest studentised
    residual.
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
    quadratic = size >= _QUADRATIC_FROM and q2 > 0
    per_q2 = 1 / q2 if quadratic else 0.0

    squares, largest, worst = 0.0, -1.0, 0
    residual = leverage = 0.0
    for j in range(size + 1):  # the last turn is for the point under test
        u = (times[j] if j < size else time) - centre
        q = u * u - alpha * u - beta
        residual = (values[j] if j < size else value) - mean - uy / u2 * u - qy * per_q2 * q
        leverage = 1 / size + u * u / u2 + q * q * per_q2
        if j < size:
            squares += residual * residual
            studentised = residual * residual / max(1 - leverage, 1e-9)
            if studentised > largest:
                largest, worst = studentised, j
    variance = max(squares / (size - 2 - quadratic), floor * floor)
    return residual / math.sqrt(variance * (1 + leverage)), worst
