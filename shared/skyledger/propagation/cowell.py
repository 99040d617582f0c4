"""Numerical propagation with the transition matrix, compiled: for testing many hypotheses.

Steps are eighth-order Dormand-Prince, of a fixed share of the local orbital time scale. Between
them, quintic Hermite interpolation is good to centimetres.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import osculating
from skyledger.astro.vectors import norm, vector

from .forces import COLUMNS, DEGREE, ForceInputs, accelerate

WIDTH = 3 * COLUMNS
_STEP_RAD = 0.16
_LOWEST_M = EARTH_RADIUS_M + 50e3


class Trajectory(NamedTuple):
    epoch: float
    seconds: Floats
    nodes: Floats
    """[node, position or velocity or acceleration, `WIDTH`]."""

    def at(self, days: float) -> tuple[Floats, Floats]:
        """The state, and its 6 × 8 derivative by the first state and the two force ratios."""
        motion = np.empty((2, WIDTH))
        interpolate(motion, self, days)
        columns = motion.reshape(2, COLUMNS, 3).transpose(0, 2, 1).reshape(6, COLUMNS)
        return columns[:, 0], columns[:, 1:]


@cache
def _tableau() -> tuple[Floats, Floats, Floats]:
    from scipy.integrate import DOP853

    return np.array(DOP853.A), np.array(DOP853.B), np.array(DOP853.C)


def perigee_height_m(state: Floats) -> float:
    a, ex, ey, *_ = osculating(state[:3], state[3:6])
    return a * (1 - math.hypot(ex, ey)) - EARTH_RADIUS_M


def integrate(state: Floats, epoch: float, start: float, end: float) -> Trajectory | None:
    """From (position, velocity, radiation, drag) at `epoch`, over the days from `start` to `end`.

    None if the orbit is not bound, or meets the ground on the way.
    """
    perigee_m = perigee_height_m(state)
    if not math.isfinite(perigee_m):
        return None
    world = ForceInputs.around(epoch, start, end, perigee_m)
    (back_s, back), (on_s, on) = (
        _leg(state, span * DAY_S, world, *_tableau())
        for span in (min(start - epoch, 0.0) - 1e-6, max(end - epoch, 0.0) + 1e-6)
    )
    if not len(back) or not len(on):
        return None
    return Trajectory(
        epoch, np.concatenate([back_s[:0:-1], on_s]), np.concatenate([back[:0:-1], on])
    )


@compiled
def _leg(
    state: Floats, span_s: float, world: ForceInputs, a: Floats, b: Floats, c: Floats
) -> tuple[Floats, Floats]:
    seconds, nodes = np.zeros(64), np.zeros((64, 3, WIDTH))
    for axis in range(3):
        nodes[0, 0, axis], nodes[0, 1, axis] = state[axis], state[3 + axis]
        nodes[0, 0, 3 + 4 * axis] = nodes[0, 1, 12 + 4 * axis] = 1.0
    ratios, room = state[6:8].copy(), np.zeros((2, DEGREE + 2, DEGREE + 2))
    r, speeds, pulls = np.empty(WIDTH), np.empty((len(b), WIDTH)), np.empty((len(b), WIDTH))
    last = 0
    while True:
        node, now = nodes[last], seconds[last]
        radius = norm(vector(node[0], 0))
        if not radius > _LOWEST_M:
            return seconds[:0], nodes[:0]
        accelerate(node[2], now, node[0], node[1], ratios, world, room)
        if now == span_s:
            return seconds[: last + 1], nodes[: last + 1]
        if last + 1 == len(seconds):
            seconds, nodes = np.concatenate((seconds, seconds)), np.concatenate((nodes, nodes))
        step = math.copysign(_STEP_RAD * math.sqrt(radius**3 / EARTH_MU_M3_S2), span_s)
        seconds[last + 1] = span_s if abs(now + step) >= abs(span_s) else now + step
        step, following = seconds[last + 1] - now, nodes[last + 1]
        for k in range(WIDTH):
            speeds[0, k], pulls[0, k] = node[1, k], node[2, k]
        for stage in range(1, len(b)):
            _combine(r, node[0], step, a[stage], speeds, stage)
            _combine(speeds[stage], node[1], step, a[stage], pulls, stage)
            accelerate(pulls[stage], now + c[stage] * step, r, speeds[stage], ratios, world, room)
        _combine(following[0], node[0], step, b, speeds, len(b))
        _combine(following[1], node[1], step, b, pulls, len(b))
        last += 1


@compiled
def _combine(
    out: Floats, start: Floats, step: float, weights: Floats, slopes: Floats, count: int
) -> None:
    for k in range(WIDTH):
        out[k] = start[k]
    for stage in range(count):
        weight = step * weights[stage]
        if weight != 0:
            for k in range(WIDTH):
                out[k] += weight * slopes[stage, k]


@compiled
def interpolate(out: Floats, trajectory: Trajectory, days: float) -> None:
    """Fill `out` with [position or velocity, `WIDTH`]."""
    times, nodes, now = trajectory.seconds, trajectory.nodes, (days - trajectory.epoch) * DAY_S
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= now else (low, middle)
    h = times[high] - times[low]
    t = (now - times[low]) / h
    u = 1 - t
    rise, rise_rate = t**3 * (10 - 15 * t + 6 * t * t), 30 * t * t * u * u / h
    v0, v1 = h * t * u**3 * (1 + 3 * t), -h * u * t**3 * (1 + 3 * u)
    a0, a1 = h * h * t * t * u**3 / 2, h * h * u * u * t**3 / 2
    dv0, dv1 = u * u * (1 + 5 * t) * (1 - 3 * t), t * t * (1 + 5 * u) * (1 - 3 * u)
    da0, da1 = h * t * u * u * (2 - 5 * t) / 2, -h * u * t * t * (2 - 5 * u) / 2
    for k in range(WIDTH):
        moved = nodes[high, 0, k] - nodes[low, 0, k]
        p, q, m, n = nodes[low, 1, k], nodes[high, 1, k], nodes[low, 2, k], nodes[high, 2, k]
        out[0, k] = nodes[low, 0, k] + rise * moved + v0 * p + v1 * q + a0 * m + a1 * n
        out[1, k] = rise_rate * moved + dv0 * p + dv1 * q + da0 * m + da1 * n
