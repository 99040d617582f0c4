"""The numerical propagator: Cowell's method, with the state transition matrix.

It integrates the accelerations of `forces` in GCRF, and is compiled so that association can test
many hypotheses. The method is a predictor-corrector of the Adams family for second-order equations,
with variable steps and Newton's divided differences, so a step needs the perturbations
only once. There is no error control: the step follows the radius. Between steps, quintic Hermite
interpolation is good to millimetres.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.elements import osculating
from skyledger.astro.time import to_days
from skyledger.astro.vectors import dot, norm, vector
from skyledger.events import OrbitState

from .density import NO_CORRECTIONS, Corrections
from .forces import MOTION_COLUMNS, ForceInputs, accelerate, perturbations
from .gravity_field import gravity_degree

MOTION_SIZE = 3 * MOTION_COLUMNS
"""The length of an array that holds a three-vector and then its eight derivatives."""
_ORDER = 9
"""The predictor passes through this many accelerations. This and the steps were chosen by trials,
and `test_cowell.py` bounds the resulting difference from Orekit."""
_STEP_RAD = 0.07
"""The step, as the angle that the object covers in it: 90 steps in a circular revolution."""
_ECCENTRIC_SHORTENING = 3.0
"""The step is divided by 1 plus this times roughly the eccentricity, to follow a swift perigee."""
_HARMONIC_STEP_RAD = 1.9
"""Near the Earth the step is shorter, so that the highest harmonic advances by at most this."""
_FIRST_STEP_FRACTION = 0.002
"""The method starts at first order, so its first step is this fraction of a whole one."""
_SHORT_FIRST_STEP_FRACTION = 0.03
"""It is this fraction if the whole span is under a step, since its error then has no time to grow.
"""
_STEP_GROWTH = 1.25
"""A step is at most this many times the last. Faster growth would magnify rounding errors."""
_MIN_RADIUS_M = EARTH_RADIUS_M + 50e3
"""Below this radius the object has come down. Chosen well under the re-entry height of 80 km."""
_INITIAL_NODES = 32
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
        states, transitions = self.at_each(np.array([days], dtype=np.float64))
        return states[0], transitions[0]

    def at_each(self, days: Floats) -> tuple[Floats, Floats]:
        """Return the results of `at` for several times, as two arrays."""
        motions = _interpolate_each(self, days).reshape(-1, 2, MOTION_COLUMNS, 3)
        columns = motions.transpose(0, 1, 3, 2).reshape(-1, 6, MOTION_COLUMNS)
        return columns[:, :, 0], columns[:, :, 1:]


def state_array(orbit: OrbitState) -> Floats:
    """Return a stored orbit's position, velocity and force ratios as one array."""
    return np.array(
        [*orbit.position_m, *orbit.velocity_m_s, orbit.radiation_m2_kg, orbit.drag_m2_kg]
    )


def perigee_height_m(state: Floats) -> float:
    """Return the height of a state's osculating perigee above the equatorial radius."""
    a, ex, ey, *_ = osculating(state[:3], state[3:6])
    return a * (1 - math.hypot(ex, ey)) - EARTH_RADIUS_M


def propagate(orbit: OrbitState, start: float, end: float) -> Trajectory | None:
    """Return the result of `integrate` for a stored orbit."""
    corrections = Corrections.of(orbit.density)
    return integrate(state_array(orbit), to_days(orbit.epoch), start, end, corrections)


def integrate(
    state: Floats, epoch: float, start: float, end: float, corrections: Corrections = NO_CORRECTIONS
) -> Trajectory | None:
    """Propagate a state at `epoch` both ways, so as to cover the days from `start` to `end`.

    `state` has eight numbers: the GCRF position and velocity, the radiation ratio and the drag
    ratio. Returns None if the orbit is not bound, or if it comes down on the way.
    """
    perigee_m = perigee_height_m(state)
    if not math.isfinite(perigee_m):
        return None
    inputs = ForceInputs.around(float(epoch), start, end, perigee_m, corrections)
    seconds, nodes = _integrate(state, (epoch - start) * DAY_S, (end - epoch) * DAY_S, inputs)
    return Trajectory(float(epoch), seconds, nodes) if len(nodes) else None


@compiled
def _integrate(
    state: Floats, backward_s: float, forward_s: float, inputs: ForceInputs
) -> tuple[Floats, Floats]:
    """Return the times and nodes of both ways in order, or nothing if either fails."""
    earlier_s, earlier = _integrate_one_way(state, -1.0, backward_s, inputs)
    later_s, later = _integrate_one_way(state, 1.0, forward_s, inputs)
    if not len(earlier) or not len(later):
        return later_s[:0], later[:0]
    return np.concatenate((earlier_s[:0:-1], later_s)), np.concatenate((earlier[:0:-1], later))


@compiled
def _whole_step_s(node: Floats) -> float:
    radius, speed = norm(vector(node[0], 0)), norm(vector(node[1], 0))
    circular_speed = math.sqrt(EARTH_MU_M3_S2 / radius)
    eccentricity = math.hypot(
        (speed / circular_speed) ** 2 - 1,
        dot(vector(node[0], 0), vector(node[1], 0)) / (radius * circular_speed),
    )
    step_rad = _STEP_RAD / (1 + _ECCENTRIC_SHORTENING * eccentricity)
    return min(step_rad, _HARMONIC_STEP_RAD / gravity_degree(radius)) * radius / circular_speed


@compiled
def _integrate_one_way(
    state: Floats, direction: float, span_s: float, inputs: ForceInputs
) -> tuple[Floats, Floats]:
    """Return the times and nodes of at least one step, or nothing if it comes down or escapes.

    The last node is the first beyond the span. The transition matrix starts as the identity.
    """
    seconds, nodes = np.zeros(_INITIAL_NODES), np.zeros((_INITIAL_NODES, 3, MOTION_SIZE))
    node, ratios, pole, last = nodes[0], state[6:8].copy(), inputs.axes[2], 0
    for axis in range(3):
        node[0, axis], node[1, axis] = state[axis], state[3 + axis]
        node[0, 3 + 4 * axis] = node[1, 12 + 4 * axis] = 1.0
    perturbing = perturbations(0.0, vector(node[0], 0), vector(node[1], 0), ratios, inputs)
    differences, integrals = np.zeros((_ORDER, MOTION_SIZE)), np.empty(_ORDER + 3)
    predicted, step_s = np.empty(MOTION_SIZE), _whole_step_s(node)
    step_s *= _SHORT_FIRST_STEP_FRACTION if span_s < step_s else _FIRST_STEP_FRACTION
    while True:
        radius, velocity = norm(vector(node[0], 0)), vector(node[1], 0)
        if not (radius > _MIN_RADIUS_M and dot(velocity, velocity) < 2 * EARTH_MU_M3_S2 / radius):
            return seconds[:0], nodes[:0]
        accelerate(node[2], node[0], perturbing, pole)
        if last and direction * seconds[last] >= span_s:
            return seconds[: last + 1], nodes[: last + 1]
        _update_differences(differences, node[2], seconds, last, predicted)
        if last + 1 == len(seconds):
            seconds, nodes = np.concatenate((seconds, seconds)), np.concatenate((nodes, nodes))
        step_s = min(_STEP_GROWTH * step_s, _whole_step_s(node))
        seconds[last + 1] = now_s = seconds[last] + direction * step_s
        before, node, last = node, nodes[last + 1], last + 1
        to_position, to_velocity = _predict(node, before, differences, seconds, last, integrals)
        perturbing = perturbations(now_s, vector(node[0], 0), vector(node[1], 0), ratios, inputs)
        accelerate(predicted, node[0], perturbing, pole)
        for k in range(MOTION_SIZE):
            node[0, k] += to_position * (predicted[k] - node[2, k])
            node[1, k] += to_velocity * (predicted[k] - node[2, k])


@compiled
def _update_differences(
    differences: Floats, accelerations: Floats, seconds: Floats, last: int, scratch: Floats
) -> None:
    """Make the divided differences those that start at the node `last`."""
    for k in range(MOTION_SIZE):
        scratch[k], differences[0, k] = differences[0, k], accelerations[k]
    for order in range(1, min(last + 1, _ORDER)):
        per_s = 1 / (seconds[last] - seconds[last - order])
        lower, own = differences[order - 1], differences[order]
        for k in range(MOTION_SIZE):
            scratch[k], own[k] = own[k], (lower[k] - scratch[k]) * per_s


@compiled
def _predict(
    node: Floats, before: Floats, differences: Floats, seconds: Floats, last: int, integrals: Floats
) -> tuple[float, float]:
    """Fill the node `last` from the polynomial through the earlier accelerations.

    Returns the corrector's weights, which turn the error of the polynomial's acceleration into
    changes of position and of velocity. `integrals[q]` is the q-fold integral, over the step, of
    each of Newton's basis polynomials in turn.
    """
    step_s, integrals[0] = seconds[last] - seconds[last - 1], 1.0
    for q in range(1, len(integrals)):
        integrals[q] = integrals[q - 1] * (step_s / q)
    for k in range(MOTION_SIZE):
        node[0, k], node[1, k], node[2, k] = before[0, k] + step_s * before[1, k], before[1, k], 0.0
    for order in range(min(last, _ORDER)):
        value, once, twice, own = integrals[0], integrals[1], integrals[2], differences[order]
        for k in range(MOTION_SIZE):
            difference = own[k]
            node[0, k] += twice * difference
            node[1, k] += once * difference
            node[2, k] += value * difference
        gap_s = seconds[last] - seconds[last - 1 - order]
        for q in range(len(integrals) - 1 - order):
            integrals[q] = gap_s * integrals[q] - q * integrals[q + 1]
    return integrals[2] / integrals[0], integrals[1] / integrals[0]


@compiled
def _interpolate_each(trajectory: Trajectory, days: Floats) -> Floats:
    motions = np.empty((len(days), 2, MOTION_SIZE))
    for k in range(len(days)):
        interpolate(motions[k], trajectory, days[k])
    return motions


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
