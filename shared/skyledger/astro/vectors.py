"""Algebra on three-vectors. In compiled code they are tuples, so that it allocates no arrays."""

import math

import erfa

from .arrays import Floats, Vector, compiled


@compiled
def vector(values: Floats, start: int) -> Vector:
    """Return the three values of an array that begin at index `start`."""
    return values[start], values[start + 1], values[start + 2]


@compiled
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@compiled
def norm(u: Vector) -> float:
    return math.sqrt(dot(u, u))


@compiled
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@compiled
def scaled(a: float, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@compiled
def weighted_sum(a: float, u: Vector, b: float, v: Vector) -> Vector:
    """Return a u + b v."""
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@compiled
def third_body_acceleration(position: Vector, body: Vector, mu_m3_s2: float) -> Vector:
    """Return a point mass's pull on the satellite minus its pull on the Earth, in m/s².

    Both positions are geocentric, in metres.
    """
    to_body = weighted_sum(1.0, body, -1.0, position)
    return weighted_sum(mu_m3_s2 / norm(to_body) ** 3, to_body, -mu_m3_s2 / norm(body) ** 3, body)


def cross_rows(u: Floats, v: Floats) -> Floats:
    """Return the cross product of each row. For a few rows, numpy's own takes far longer."""
    products: Floats = erfa.ufunc.pxp(u, v)
    return products


def unit_rows(vectors: Floats) -> Floats:
    """Return each row divided by its length."""
    units: Floats = vectors / erfa.ufunc.pm(vectors)[:, None]
    return units
