"""The least loss of two tracklets: optimised boundary-value orbit determination (section 2).

Two ranges make a Lambert problem, whose velocities give computed rates. The loss (eq. 6) is
their Mahalanobis distance from the observed ones. It is minimised by Levenberg-Marquardt for
each count of revolutions and both branches, with the regime's limits as penalties.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.lambert import lambert
from skyledger.astro.vectors import cross, dot, norm, vector, weighted_sum

from .admissible_regions import FARTHEST, NEAREST, ROUNDEST, shape_of, state_at
from .attributables import (
    ANGLE_SIGMAS,
    AXES,
    DAYS,
    DIRECTION,
    RATE_SIGMAS,
    RATES,
    SITE,
    SITE_VELOCITY,
)

TERMS = 6  # four rates, and the penalties on a and e
_PENALTY = 1e3  # a loss of 1 for a thousandth outside the regime
_HOPELESS = 300.0  # a linearised minimum above this is not pursued
_SHORTEST_S = 1.0
_ALIGNED = 0.01  # the sine of a transfer angle under which two positions fix no plane


class Pair(NamedTuple):
    first: Floats
    second: Floats
    limits: Floats
    pole: Vector
    revolutions: int
    right: bool


@compiled
def _place(tracklet: Floats, range_m: float, axis: int, turn_rad: float) -> Vector:
    sight = weighted_sum(
        1.0, vector(tracklet, DIRECTION), turn_rad, vector(tracklet, AXES + 3 * axis)
    )
    return weighted_sum(1.0, vector(tracklet, SITE), range_m, sight)


@compiled
def misfit(out: Floats, pair: Pair, near: float, far: float, moved: int) -> bool:
    """Fill `out` with computed less observed rates, then the penalties. False if no orbit exists.

    If `moved` is 0 to 3, that one of the four angles is first moved by its sigma.
    """
    first, second, limits = pair.first, pair.second, pair.limits
    start = _place(first, near, moved % 2, first[ANGLE_SIGMAS + moved % 2] * (0 <= moved < 2))
    end = _place(second, far, moved % 2, second[ANGLE_SIGMAS + moved % 2] * (moved >= 2))
    seconds = (second[DAYS] - first[DAYS]) * DAY_S
    leaving, arriving = lambert(start, end, seconds, pair.revolutions, pair.right, pair.pole)
    leaving_seen = weighted_sum(1 / near, leaving, -1 / near, vector(first, SITE_VELOCITY))
    arriving_seen = weighted_sum(1 / far, arriving, -1 / far, vector(second, SITE_VELOCITY))
    for axis in range(2):
        out[axis] = dot(leaving_seen, vector(first, AXES + 3 * axis)) - first[RATES + axis]
        out[2 + axis] = dot(arriving_seen, vector(second, AXES + 3 * axis)) - second[RATES + axis]
    inverse_axis, e = shape_of(start, leaving)
    out[4] = _PENALTY * max(1 - inverse_axis * limits[1], inverse_axis * limits[0] - 1, 0.0)
    out[5] = _PENALTY * max(
        limits[2] - e, e - min(limits[3], 1 - EARTH_RADIUS_M * inverse_axis), 0.0
    )
    return math.isfinite(out[0] + out[2])


@compiled
def factor_covariance(root: Floats, pair: Pair, near: float, far: float, room: Floats) -> bool:
    """Fill `root` with the Cholesky factor of the observed plus the computed rates' covariance.

    The computed rates inherit the errors of the four angles, and Kepler's motion has its own.
    """
    for k in range(5):
        if not misfit(room[k], pair, near, far, k if k < 4 else -1):
            return False
    strayed = pair.limits[4] * (pair.second[DAYS] - pair.first[DAYS])
    for i in range(4):
        tracklet = pair.first if i < 2 else pair.second
        for j in range(i + 1):
            total = 0.0
            for k in range(4):
                total += (room[k, i] - room[4, i]) * (room[k, j] - room[4, j])
            if i == j:
                total += tracklet[RATE_SIGMAS + i % 2] ** 2 + (strayed * tracklet[RATES]) ** 2
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(total) if i == j else total / root[j, j]
    return True


@compiled
def whitened_loss(out: Floats, pair: Pair, near: float, far: float, root: Floats) -> float:
    if not misfit(out, pair, near, far, -1):
        return math.inf
    for i in range(4):
        for k in range(i):
            out[i] -= root[i, k] * out[k]
        out[i] /= root[i, i]
    loss = 0.0
    for i in range(TERMS):
        loss += out[i] * out[i]
    return loss


@compiled
def _descend(
    pair: Pair, near: float, far: float, root: Floats, room: Floats
) -> tuple[float, float, float]:
    """In the logarithms of the ranges. A step into a region with no solution is shortened."""
    here, by_near, by_far = room[0], room[1], room[2]
    loss, damping = whitened_loss(here, pair, near, far, root), 0.0
    for iteration in range(12):
        probe = -1e-7  # inwards, where a solution that exists goes on existing
        moved = whitened_loss(by_near, pair, near * (1 + probe), far, root)
        if not math.isfinite(moved + whitened_loss(by_far, pair, near, far * (1 + probe), root)):
            break
        a = b = c = g = h = 0.0
        for i in range(TERMS):
            u, v = (by_near[i] - here[i]) / probe, (by_far[i] - here[i]) / probe
            a, b, c, g, h = a + u * u, b + u * v, c + v * v, g - u * here[i], h - v * here[i]
        gain = (c * g * g - 2 * b * g * h + a * h * h) / (a * c - b * b)
        if gain < 0.01 + 0.01 * loss or (iteration > 1 and loss - gain > _HOPELESS + 0.3 * loss):
            break
        for _ in range(5):
            extra = damping * (a * c - b * b) / (a + c)
            determinant = (a + extra) * (c + extra) - b * b
            up, out = (
                ((c + extra) * g - b * h) / determinant,
                ((a + extra) * h - b * g) / determinant,
            )
            share = min(1.0, 0.3 / max(abs(up), abs(out))) / (1 + damping / 100)
            trial = whitened_loss(
                here, pair, near * (1 + share * up), far * (1 + share * out), root
            )
            if trial < loss:
                loss, near, far = trial, near * (1 + share * up), far * (1 + share * out)
                damping /= 8
                break
            damping = max(8 * damping, 1.0)
        else:
            break
    return loss, near, far


@compiled
def _minimise(
    pair: Pair, near: float, far: float, root: Floats, room: Floats
) -> tuple[float, float, float]:
    for _ in range(4):  # smaller orbits fit more revolutions into the time
        if misfit(room[0], pair, near, far, -1):
            break
        near, far = 0.96 * near, 0.96 * far
    else:
        return math.inf, near, far
    if room[0, 4] + room[0, 5] > 0.6 * _PENALTY:  # this branch is nowhere near the regime
        return math.inf, near, far
    loss = math.inf
    for _ in range(2):  # the covariance depends on the orbit, so it is renewed at the minimum
        if not factor_covariance(root, pair, near, far, room):
            break
        loss, near, far = _descend(pair, near, far, root, room)
        if loss > _HOPELESS:
            break
    return loss, near, far


@compiled
def _are_aligned(start: Vector, end: Vector) -> bool:
    return norm(cross(start, end)) < _ALIGNED * norm(start) * norm(end)


@compiled
def solve_pair(
    out: Floats, first: Floats, second: Floats, region: Floats, other: Floats, limits: Floats
) -> float:
    """The least loss, with the state at the first tracklet in `out`. Infinite if there is none.

    NaN if the tracklets are a whole number of half revolutions apart: their positions then
    span no plane, and the pair can be neither accepted nor refused.
    """
    seconds = (second[DAYS] - first[DAYS]) * DAY_S
    if seconds < _SHORTEST_S:
        return math.inf
    start, drift = state_at(first, region[ROUNDEST])
    pole = cross(start, drift)
    root, room = np.empty((4, 4)), np.empty((5, TERMS))
    turns = seconds / (2 * math.pi) * math.sqrt(EARTH_MU_M3_S2)
    best, aligned = math.inf, _are_aligned(start, state_at(second, other[ROUNDEST])[0])
    for revolutions in range(int(turns / limits[1] ** 1.5), int(turns / limits[0] ** 1.5) + 1):
        for right in range(2 if revolutions else 1):
            pair = Pair(first, second, limits, pole, revolutions, right == 1)
            for attempt in range(1 if limits[2] == 0 else 2):  # eccentric orbits get two starts
                near, far = region[ROUNDEST], other[ROUNDEST]
                if limits[2] > 0:
                    share = 0.45 + 0.35 * attempt
                    near = region[NEAREST] + share * (region[FARTHEST] - region[NEAREST])
                    far = other[NEAREST] + share * (other[FARTHEST] - other[NEAREST])
                loss, near, far = _minimise(pair, near, far, root, room)
                if loss < best:
                    start, end = _place(first, near, 0, 0.0), _place(second, far, 0, 0.0)
                    best, aligned = loss, _are_aligned(start, end)
                    out[0], out[1], out[2] = start
                    out[3], out[4], out[5] = lambert(
                        start, end, seconds, revolutions, right == 1, pole
                    )[0]
    return math.nan if aligned and seconds > 1000 else best
