"""Linearises two objects' motion where their distributions of position overlap most (Hall, 2021).

An orbit's errors are nearly normal in equinoctial elements. In space they therefore bend along the
orbit, and an ellipsoid about the mean position is far from the truth at its ends. But near any one
point an ellipsoid serves. That point is taken where the two objects are likeliest to meet, which
Gauss-Newton steps find.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.elements import state_and_jacobian
from skyledger.astro.vectors import dot, norm, vector, weighted_sum

from .plane import LEAST_SIGMA_RADII

_MAX_ITERATIONS = 12
"""Chosen as a guard. Real messages need five at most."""
_TOLERANCE, _RELATIVE_TOLERANCE = 0.004, 0.002
"""The steps end when the squared Mahalanobis distance changes by less than the first, plus the
second times itself. Chosen: that moves a probability of a millionth by 1 %, and the next step by
far less."""
_MAX_ECCENTRICITY = 0.999
"""A step beyond this has left the ellipses, and the objects are taken not to meet."""
_MAX_STEP_RAD = 0.5
"""A step in time is at most this angle along the orbit. Chosen, to stay by the nearest peak."""

Matrix = tuple[Vector, Vector, Vector]


class Pair(NamedTuple):
    """Two uncertain orbits at one time."""

    orbits: Floats
    """The mean motion and five equinoctial elements of each, as in `estimation.parameters`."""
    roots: Floats
    """A square root of the covariance of each."""
    radius_m: float


class Overlap(NamedTuple):
    """The second object's state relative to the first, as a normal distribution."""

    seconds: float
    mean: Floats
    covariance: Floats
    mahalanobis: float
    """How many sigmas the position is from zero. It is infinite if the steps did not converge."""
    velocity_m_s: Vector
    """The relative velocity of the two states that meet."""
    sigma_s: float
    """The sigma of the time at which they do."""
    sigma_m: float
    """The sigma of where they do, along the first object's orbit."""


@compiled
def peak_overlap(pair: Pair, seconds: float, with_time: bool) -> Overlap:
    """Linearise about the likeliest two states that coincide at this time.

    If `with_time` is true, the time is sought too, starting from this one.
    """
    offsets, by_offsets = np.zeros((2, 6)), np.empty((2, 6, 6))
    mean, covariance, last = np.empty(6), np.empty((6, 6)), math.inf
    for _ in range(_MAX_ITERATIONS):
        own_velocity, velocity = _linearise(pair, seconds, offsets, by_offsets, mean, covariance)
        information, gap = inverse(covariance)[0], vector(mean, 0)
        weighted = product(information, velocity)
        variance_s2 = 1 / dot(weighted, velocity)
        step_s = -dot(weighted, gap) * variance_s2 if with_time else 0.0
        limit_s = _MAX_STEP_RAD / max(pair.orbits[0, 0], pair.orbits[1, 0])
        step_s = math.copysign(min(abs(step_s), limit_s), step_s)
        gap = weighted_sum(1.0, gap, step_s, velocity)
        pull = product(information, gap)
        square = dot(pull, gap)
        if abs(square - last) < _TOLERANCE + _RELATIVE_TOLERANCE * square:
            sigma_m = _sigma_along_m(
                by_offsets[0], own_velocity, information, weighted, variance_s2
            )
            return Overlap(
                seconds, mean, covariance, square**0.5, velocity, variance_s2**0.5, sigma_m
            )
        if not math.isfinite(square):
            break
        seconds, last = seconds + step_s, square
        for k in range(2):
            for j in range(6):
                column = by_offsets[k, 0, j], by_offsets[k, 1, j], by_offsets[k, 2, j]
                offsets[k, j] = -dot(column, pull)
    return Overlap(seconds, mean, covariance, math.inf, velocity, math.inf, math.inf)


@compiled
def _linearise(
    pair: Pair,
    seconds: float,
    offsets: Floats,
    by_offsets: Floats,
    mean: Floats,
    covariance: Floats,
) -> tuple[Vector, Vector]:
    """Fill the last three arrays. Return the first velocity and the relative one, at the `offsets`.

    `offsets` are of the elements from their means, in sigmas. `by_offsets` are the derivatives of
    the relative state by them.
    """
    orbit, first, last = np.empty(6), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    mean[:], covariance[:] = 0.0, 0.0
    for k in range(2):
        root, own, sign = pair.roots[k], by_offsets[k], 2.0 * k - 1
        for i in range(6):
            orbit[i] = pair.orbits[k, i]
            for j in range(6):
                orbit[i] += root[i, j] * offsets[k, j]
        orbit[5] += orbit[0] * seconds
        if not (orbit[0] > 0 and math.hypot(orbit[1], orbit[2]) < _MAX_ECCENTRICITY):
            return first, (math.nan, math.nan, math.nan)
        state, jacobian = state_and_jacobian(orbit)
        first, last = last, vector(state, 3)
        for i in range(6):
            jacobian[i, 0] += seconds * jacobian[i, 5]
            mean[i] += sign * state[i]
            for j in range(6):
                total = 0.0
                for m in range(6):
                    total += jacobian[i, m] * root[m, j]
                own[i, j] = sign * total
                mean[i] -= own[i, j] * offsets[k, j]
        for i in range(6):
            for j in range(6):
                for m in range(6):
                    covariance[i, j] += own[i, m] * own[j, m]
    for i in range(3):
        covariance[i, i] += (LEAST_SIGMA_RADII * pair.radius_m) ** 2
    return first, weighted_sum(1.0, last, -1.0, first)


@compiled
def _sigma_along_m(
    root: Floats, velocity: Vector, information: Matrix, weighted: Vector, variance_s2: float
) -> float:
    """Return `Overlap.sigma_m`, given the first object's root and velocity.

    The place is that object's own error, plus its motion in the time until they meet. Its variance
    is taken on the condition that they do. `weighted` is the information times the relative
    velocity.
    """
    speed, variance, column = norm(velocity), 0.0, (0.0, 0.0, 0.0)
    for j in range(6):
        own = root[0, j], root[1, j], root[2, j]
        along = dot(own, velocity) / speed
        variance, column = variance + along**2, weighted_sum(1.0, column, along, own)
    variance -= dot(column, product(information, column))
    return math.sqrt(max(variance, 0.0) + variance_s2 * (speed + dot(weighted, column)) ** 2)


@compiled
def inverse(covariance: Floats) -> tuple[Matrix, float]:
    """Return the inverse of a covariance's block of position, and the root of its determinant.

    It takes Cholesky's factors. Cramer's rule would lose every digit where one sigma is a million
    times another.
    """
    a = math.sqrt(covariance[0, 0])
    b, c = covariance[1, 0] / a, covariance[2, 0] / a
    d = math.sqrt(covariance[1, 1] - b * b)
    e = (covariance[2, 1] - b * c) / d
    f = math.sqrt(covariance[2, 2] - c * c - e * e)
    x, y = (1 / a, -b / (a * d), (b * e - c * d) / (a * d * f)), (0.0, 1 / d, -e / (d * f))
    z = 0.0, 0.0, 1 / f
    return (product((x, y, z), x), product((x, y, z), y), product((x, y, z), z)), a * d * f


@compiled
def product(matrix: Matrix, values: Vector) -> Vector:
    return dot(matrix[0], values), dot(matrix[1], values), dot(matrix[2], values)


@compiled
def velocity_given_position(overlap: Overlap) -> tuple[Matrix, Matrix]:
    """Return how the mean velocity changes with the position, and its covariance at any one."""
    x, y, z = overlap.covariance[3], overlap.covariance[4], overlap.covariance[5]
    information, both = inverse(overlap.covariance)[0], (vector(x, 0), vector(y, 0), vector(z, 0))
    gain = (
        product(information, both[0]),
        product(information, both[1]),
        product(information, both[2]),
    )
    return gain, (
        weighted_sum(1.0, vector(x, 3), -1.0, product(both, gain[0])),
        weighted_sum(1.0, vector(y, 3), -1.0, product(both, gain[1])),
        weighted_sum(1.0, vector(z, 3), -1.0, product(both, gain[2])),
    )
