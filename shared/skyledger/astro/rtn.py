"""An orbit's radial, transverse and normal (RTN) axes, and covariances on them.

As in CCSDS messages, an inertial velocity is only projected on these axes. It gains no term for
their rotation. Each function takes any number of leading dimensions.
"""

import numpy as np

from .arrays import Floats

_ROWS, _COLUMNS = np.tril_indices(6)


def rtn_axes(states: Floats) -> Floats:
    """Return the three axes as the rows of a matrix."""
    radial, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=-2)
    units: Floats = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
    return units


def rotated(covariances: Floats, rotations: Floats) -> Floats:
    """Return 6 × 6 covariances with both position and velocity turned by 3 × 3 matrices."""
    both = np.zeros(covariances.shape)
    both[..., :3, :3] = both[..., 3:, 3:] = rotations
    return both @ covariances @ both.mT


def symmetric(triangles: Floats) -> Floats:
    """Return the 6 × 6 matrices that have these lower triangles, by rows."""
    matrices = np.empty((*triangles.shape[:-1], 6, 6))
    matrices[..., _ROWS, _COLUMNS] = matrices[..., _COLUMNS, _ROWS] = triangles
    return matrices


def lower_triangles(matrices: Floats) -> Floats:
    return matrices[..., _ROWS, _COLUMNS]


def to_rtn(states: Floats, covariances: Floats) -> Floats:
    """Return the lower triangles of inertial covariances, on the RTN axes of their states."""
    return lower_triangles(rotated(covariances, rtn_axes(states)))


def from_rtn(states: Floats, triangles: Floats) -> Floats:
    """Return the inertial 6 × 6 covariances of the result of `to_rtn`."""
    return rotated(symmetric(triangles), rtn_axes(states).mT)
