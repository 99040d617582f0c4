"""The numerical propagator: Cowell's method, with the state transition matrix.

It integrates the accelerations of `forces` in GCRF, and is compiled so that association can test
many hypotheses. The steps are eighth-order Dormand-Prince, with no error control: each is a fixed
fraction of the local orbital period. Between them, quintic Hermite interpolation is good to
centimetres.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import osculating
from skyledger.astro.vectors import norm, vector

from .forces import MOTION_COLUMNS, ForceInputs, accelerate
from .gravity_field import GRAVITY_DEGREE

MOTION_SIZE = 3 * MOTION_COLUMNS
"""The length of an array that holds a three-vector and then its eight derivatives."""
_STEP_RAD = 0.16
"""The step, as the angle that a circular orbit covers at the present radius: 39 steps a revolution.
The value was chosen, and `test_cowell.py` bounds the resulting difference from Orekit.
"""
_MIN_RADIUS_M = EARTH_RADIUS_M + 50e3
"""Below this radius the object has come down. Chosen well under the re-entry height of 80 km."""
_MARGIN_DAYS = 1e-6
"""Added at both ends, so that even an empty span has nodes to interpolate. Any tiny value does."""
_INITIAL_NODES = 64
"""The first size of the arrays of nodes, which double when full. It affects only speed."""


class Trajectory(NamedTuple):
    """The nodes of an integration, which can be interpolated to any time between them."""

    epoch: float
    seconds: Floats
    """The time of each node after `epoch`, in ascending order."""
    nodes: Floats
    """Indexed by [node, position or velocity or acceleration, `MOTION_SIZE`]."""

    def at(self, days: float) -> tuple[Floats, Floats]:
        """Return the GCRF position and velocity, and their 6 × 8 transition matrix.

        That is their derivative by the state at `epoch` and by the two force ratios. A time outside
        the integrated span is extrapolated, with no check.
        """
        motion = np.empty((2, MOTION_SIZE))
        interpolate(motion, self, days)
        columns = motion.reshape(2, MOTION_COLUMNS, 3).transpose(0, 2, 1).reshape(6, MOTION_COLUMNS)
        return columns[:, 0], columns[:, 1:]


@cache
def _butcher_tableau() -> tuple[Floats, Floats, Floats]:
    from scipy.integrate import DOP853

    return np.array(DOP853.A), np.array(DOP853.B), np.array(DOP853.C)


def perigee_height_m(state: Floats) -> float:
    """Return the height of a state's osculating perigee above the equatorial radius."""
    a, ex, ey, *_ = osculating(state[:3], state[3:6])
    return a * (1 - math.hypot(ex, ey)) - EARTH_RADIUS_M


def integrate(state: Floats, epoch: float, start: float, end: float) -> Trajectory | None:
    """Propagate a state at `epoch` both ways, so as to cover the days from `start` to `end`.

    `state` has eight numbers: the GCRF position and velocity, the radiation ratio and the drag
    ratio. Returns None if the orbit is not bound, or if it comes down on the way.
    """
    perigee_m = perigee_height_m(state)
    if not math.isfinite(perigee_m):
        return None
    inputs = ForceInputs.around(epoch, start, end, perigee_m)
    (backward_s, backward), (forward_s, forward) = (
        _integrate_one_way(state, span * DAY_S, inputs, *_butcher_tableau())
        for span in (min(start - epoch, 0.0) - _MARGIN_DAYS, max(end - epoch, 0.0) + _MARGIN_DAYS)
    )
    if not len(backward) or not len(forward):
        return None
    return Trajectory(
        epoch,
        np.concatenate([backward_s[:0:-1], forward_s]),
        np.concatenate([backward[:0:-1], forward]),
    )


@compiled
def _integrate_one_way(
    state: Floats, span_s: float, inputs: ForceInputs, a: Floats, b: Floats, c: Floats
) -> tuple[Floats, Floats]:
    """Return the times and nodes over a signed span, or empty arrays if the object comes down.

    `a`, `b` and `c` are the Butcher tableau. The transition matrix starts as the identity.
    """
    seconds, nodes = np.zeros(_INITIAL_NODES), np.zeros((_INITIAL_NODES, 3, MOTION_SIZE))
    for axis in range(3):
        nodes[0, 0, axis], nodes[0, 1, axis] = state[axis], state[3 + axis]
        nodes[0, 0, 3 + 4 * axis] = nodes[0, 1, 12 + 4 * axis] = 1.0
    ratios, workspace = state[6:8].copy(), np.zeros((2, GRAVITY_DEGREE + 2, GRAVITY_DEGREE + 2))
    positions, velocities, accelerations = (
        np.empty(MOTION_SIZE),
        np.empty((len(b), MOTION_SIZE)),
        np.empty((len(b), MOTION_SIZE)),
    )
    last = 0
    while True:
        node, now_s = nodes[last], seconds[last]
        radius = norm(vector(node[0], 0))
        if not radius > _MIN_RADIUS_M:
            return seconds[:0], nodes[:0]
        accelerate(node[2], now_s, node[0], node[1], ratios, inputs, workspace)
        if now_s == span_s:
            return seconds[: last + 1], nodes[: last + 1]
        if last + 1 == len(seconds):
            seconds, nodes = np.concatenate((seconds, seconds)), np.concatenate((nodes, nodes))
        step_s = math.copysign(_STEP_RAD * math.sqrt(radius**3 / EARTH_MU_M3_S2), span_s)
        seconds[last + 1] = span_s if abs(now_s + step_s) >= abs(span_s) else now_s + step_s
        step_s, following = seconds[last + 1] - now_s, nodes[last + 1]
        for k in range(MOTION_SIZE):
            velocities[0, k], accelerations[0, k] = node[1, k], node[2, k]
        for stage in range(1, len(b)):
            _runge_kutta_sum(positions, node[0], step_s, a[stage], velocities, stage)
            _runge_kutta_sum(velocities[stage], node[1], step_s, a[stage], accelerations, stage)
            accelerate(
                accelerations[stage],
                now_s + c[stage] * step_s,
                positions,
                velocities[stage],
                ratios,
                inputs,
                workspace,
            )
        _runge_kutta_sum(following[0], node[0], step_s, b, velocities, len(b))
        _runge_kutta_sum(following[1], node[1], step_s, b, accelerations, len(b))
        last += 1


@compiled
def _runge_kutta_sum(
    out: Floats, start: Floats, step: float, weights: Floats, slopes: Floats, count: int
) -> None:
    """Fill `out` with `start` plus `step` times the weighted sum of the first `count` slopes."""
    for k in range(MOTION_SIZE):
        out[k] = start[k]
    for stage in range(count):
        weight = step * weights[stage]
        if weight != 0:
            for k in range(MOTION_SIZE):
                out[k] += weight * slopes[stage, k]


@compiled
def interpolate(out: Floats, trajectory: Trajectory, days: float) -> None:
    """Fill `out`, by [position or velocity, `MOTION_SIZE`], with the quintic Hermite interpolant.

    p1, v0, v1, a0 and a1 are its basis polynomials, and a leading d marks a derivative by time.
    """
    times, nodes, now_s = trajectory.seconds, trajectory.nodes, (days - trajectory.epoch) * DAY_S
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= now_s else (low, middle)
    h = times[high] - times[low]
    t = (now_s - times[low]) / h
    u = 1 - t
    p1, dp1 = t**3 * (10 - 15 * t + 6 * t * t), 30 * t * t * u * u / h
    v0, v1 = h * t * u**3 * (1 + 3 * t), -h * u * t**3 * (1 + 3 * u)
    a0, a1 = h * h * t * t * u**3 / 2, h * h * u * u * t**3 / 2
    dv0, dv1 = u * u * (1 + 5 * t) * (1 - 3 * t), t * t * (1 + 5 * u) * (1 - 3 * u)
    da0, da1 = h * t * u * u * (2 - 5 * t) / 2, -h * u * t * t * (2 - 5 * u) / 2
    for k in range(MOTION_SIZE):
        displacement = nodes[high, 0, k] - nodes[low, 0, k]
        v_low, v_high, a_low, a_high = (
            nodes[low, 1, k],
            nodes[high, 1, k],
            nodes[low, 2, k],
            nodes[high, 2, k],
        )
        out[0, k] = (
            nodes[low, 0, k]
            + p1 * displacement
            + v0 * v_low
            + v1 * v_high
            + a0 * a_low
            + a1 * a_high
        )
        out[1, k] = dp1 * displacement + dv0 * v_low + dv1 * v_high + da0 * a_low + da1 * a_high
