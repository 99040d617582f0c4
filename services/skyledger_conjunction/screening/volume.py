"""The screening volume: a sphere, or a box on the primary's own orbital axes."""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Vector, compiled
from skyledger.astro.elements import kepler_state
from skyledger.astro.vectors import cross, dot, norm, scaled, vector, weighted_sum

_MAX_PIECE_S = 30.0
"""The relative path is followed in straight pieces no longer than this. Chosen: a low orbit's axes
turn by 2° in that time, which bends a piece by a ten-thousandth of the distance."""
_PIECES_PER_REACH = 4
"""A fast object crosses the box's half diagonal in this many pieces. Chosen."""
_MAX_PIECES = 1500
"""The path is followed for at most this many each way. That is half a day, by when even a
geostationary pair has had another minimum of distance, which is tested in its turn."""


@dataclass(frozen=True)
class Volume:
    """A sphere has one size, its radius. A box has three: how far it reaches to each side."""

    sizes_m: tuple[float, ...]

    @property
    def reach_m(self) -> float:
        """The radius of the sphere that holds it."""
        return math.hypot(*self.sizes_m)

    def is_entered(self, primaries: Floats, secondaries: Floats) -> Flags:
        """Return whether each secondary passes through, given both states at closest approach."""
        inside: Flags = np.linalg.norm((secondaries - primaries)[:, :3], axis=1) <= self.reach_m
        if len(self.sizes_m) > 1:
            sizes_m = self.sizes_m[0], self.sizes_m[1], self.sizes_m[2]
            inside[inside] = _enter_box(primaries[inside], secondaries[inside], sizes_m)
        return inside


@compiled
def _enter_box(primaries: Floats, secondaries: Floats, sizes_m: Vector) -> Flags:
    """Follow each pair both ways on Kepler's ellipses, while it draws apart within reach."""
    entered, reach_m = np.zeros(len(primaries), np.bool_), norm(sizes_m)
    for k in range(len(primaries)):
        one, other = primaries[k], secondaries[k]
        speed = norm(weighted_sum(1.0, vector(other, 3), -1.0, vector(one, 3)))
        piece_s = min(_MAX_PIECE_S, reach_m / _PIECES_PER_REACH / speed)
        for step_s in (-piece_s, piece_s):
            start = _on_axes(one, other)
            for piece in range(1, _MAX_PIECES):
                seconds = piece * step_s
                end = _on_axes(kepler_state(one, seconds), kepler_state(other, seconds))
                entered[k] |= _crosses_box(start, end, sizes_m)
                if entered[k] or not norm(start) <= norm(end) < reach_m:
                    break
                start = end
    return entered


@compiled
def _on_axes(primary: Floats, secondary: Floats) -> Vector:
    position = vector(primary, 0)
    momentum = cross(position, vector(primary, 3))
    radial, normal = scaled(1 / norm(position), position), scaled(1 / norm(momentum), momentum)
    gap = weighted_sum(1.0, vector(secondary, 0), -1.0, position)
    return dot(gap, radial), dot(gap, cross(normal, radial)), dot(gap, normal)


@compiled
def _crosses_box(start: Vector, end: Vector, sizes_m: Vector) -> bool:
    """Clip a straight piece to each pair of faces in turn, and see whether any of it is left."""
    first, last = 0.0, 1.0
    for axis in range(3):
        change = end[axis] - start[axis]
        near, far = (-sizes_m[axis] - start[axis]) / change, (sizes_m[axis] - start[axis]) / change
        first, last = max(first, min(near, far)), min(last, max(near, far))
    return first <= last
