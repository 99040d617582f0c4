"""Measures a track against element sets, in the offsets that `element_set_tails` defines.

An object may be far along its orbit from where its element set puts it, which no linear model can
follow. So SGP4 is evaluated at a shifted time that brings the object to the track. The track is
linearised about that arc, which is then moved onto the track, and linearised again.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Vector, compiled
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.elements import cartesian, osculating
from skyledger.astro.frames import teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970
from skyledger.astro.vectors import cross, dot, norm, scaled, vector, weighted_sum
from skyledger.estimation.element_set_tails import OFFSET_COUNT
from skyledger.estimation.evidence import factorise
from skyledger.estimation.measurements import PARAMETER_COUNT, TrackMeasurements, reduce_track
from skyledger.propagation.cowell import MOTION_SIZE, Trajectory

_NODE_GAP_S = 150.0
"""The arc is interpolated between states at most this far apart. That is 0.17 rad of a low orbit,
about the numerical propagator's step."""
_MIN_ARC_S = 10.0
"""A shorter track gets an arc this long. Chosen so that interpolation keeps its precision."""
_STEP_SIGMA_M = 20e3
"""The arc is moved as if each offset had this prior sigma, so that it stays put in any direction
that the track does not measure. Chosen as the accuracy of the sky index."""
_LINEAR_STEP_M = 500.0
"""A shorter move needs no new linearisation: at a range of 500 km its error is under a metre."""
_MAX_ITERATIONS = 4
"""Chosen to bound the work on an orbit that does not fit."""
_ECCENTRICITY_STEP = 1e-7
"""The step of a one-sided difference, near the square root of the machine's precision."""
_MINUTES_PER_DAY = 1440  # the sgp4 package gives its rates in radians a minute


class Linearised(NamedTuple):
    """One track against several element sets. Each field has a row for each element set."""

    roots: Floats
    """The square-root information on the offsets, as `evidence` takes it. NaN if SGP4 failed."""
    along_m: Floats
    """The shift along the orbit at which the arc was taken."""
    node_rate_ratios: Floats
    """The rate of the node over the mean motion, times the sine of the inclination."""
    states: Floats
    """The GCRF position and velocity at `days` of the arc that was moved onto the track."""
    days: float


def linearise(
    measured: TrackMeasurements, satellites: Sequence[Any], epochs: Floats, leads_s: Floats
) -> Linearised:
    """Linearise a track about each element set, with its object early by the lead."""
    first, last = measured.geometry.days[0], measured.geometry.days[-1]
    span_s = max((last - first) * DAY_S, _MIN_ARC_S)
    steps = math.ceil(span_s / _NODE_GAP_S)
    seconds = np.arange(steps + 1) * (span_s / steps)
    times = (first + (seconds + leads_s[:, None]) / DAY_S).tolist()
    numbers: list[float] = []
    for satellite, own in zip(satellites, times, strict=True):
        for time in own:
            _, position_km, velocity_km_s = satellite.sgp4(JULIAN_DATE_OF_1970, time)
            numbers += position_km + velocity_km_s
    motion_km = np.array(numbers).reshape(len(satellites), len(seconds), 2, 3)
    node, node_rate, perigee, perigee_rate, motion_rate, inclination = np.array(
        [
            (one.nodeo, one.nodedot, one.argpo, one.argpdot, one.mdot, one.inclo)
            for one in satellites
        ]
    ).T
    minutes = (first - epochs) * _MINUTES_PER_DAY
    node += node_rate * minutes
    angles = np.column_stack(
        [node, node + perigee + perigee_rate * minutes, -node_rate * leads_s / 60]
    )
    roots, along_m, states = _linearise(
        measured.rows,
        measured.terms,
        first,
        seconds,
        motion_km * 1e3,
        angles,
        leads_s,
        teme_to_gcrf(first),
    )
    return Linearised(roots, along_m, node_rate / motion_rate * np.sin(inclination), states, first)


@compiled
def _linearise(
    rows: Floats,
    terms: int,
    days: float,
    seconds: Floats,
    motion: Floats,
    angles: Floats,
    leads_s: Floats,
    to_gcrf: Floats,
) -> tuple[Floats, Floats, Floats]:
    """`motion` is in TEME, by [element set, time, position or velocity, axis].

    `angles` has the mean node and longitude of perigee, which fix the axes of the offsets. Its last
    column turns the node back to where it is at the track's true time.
    """
    count, size = len(motion), OFFSET_COUNT + 1
    roots, along_m, states = (
        np.full((count, size, size), np.nan),
        np.zeros(count),
        np.zeros((count, 6)),
    )
    nodes, reduced = (
        np.zeros((len(seconds), 3, MOTION_SIZE)),
        np.empty((terms, PARAMETER_COUNT + 1)),
    )
    state, gram = np.empty(6), np.empty((size, size))
    for k in range(count):
        if not np.isfinite(motion[k]).all():
            continue
        cos, sin, axis_m = math.cos(angles[k, 2]), math.sin(angles[k, 2]), 0.0
        for j in range(len(seconds)):
            for part in range(2):
                x, y, z = vector(motion[k, j, part], 0)
                state[3 * part], state[3 * part + 1] = cos * x - sin * y, sin * x + cos * y
                state[3 * part + 2] = z
            axis_m = _fill_node(nodes[j], state, seconds[j], angles[k, 0], angles[k, 1], to_gcrf)
        along_m[k] = leads_s[k] * math.sqrt(EARTH_MU_M3_S2 / axis_m)
        offsets = np.zeros(OFFSET_COUNT)
        offsets[0] = along_m[k]
        for iteration in range(_MAX_ITERATIONS):
            reduce_track(reduced, rows, Trajectory(days, seconds, nodes))
            _fill_gram(gram, reduced)
            step = _step(gram)
            if np.abs(step).max() < _LINEAR_STEP_M or iteration == _MAX_ITERATIONS - 1:
                break
            offsets += step
            _move(nodes, step)
        factorise(gram)
        for i in range(size):
            for j in range(size):
                roots[k, i, j] = gram[i, j] if j >= i else 0.0
            for j in range(i, OFFSET_COUNT):
                roots[k, i, OFFSET_COUNT] += gram[i, j] * offsets[j]
        for axis in range(3):
            states[k, axis], states[k, 3 + axis] = nodes[0, 0, axis], nodes[0, 1, axis]
    return roots, along_m, states


@compiled
def _fill_node(
    node: Floats, state: Floats, seconds: float, raan: float, perigee: float, to_gcrf: Floats
) -> float:
    """Fill a trajectory's node from a TEME state, with its derivatives by the six offsets.

    They are those of Keplerian motion, `seconds` after the time at which the offsets are taken.
    Returns the semi-major axis.
    """
    orbit = np.array(osculating(state[:3], state[3:]))
    a, position, velocity = orbit[0], vector(state, 0), vector(state, 3)
    gravity = -EARTH_MU_M3_S2 / norm(position) ** 3
    acceleration, speed = scaled(gravity, position), math.sqrt(EARTH_MU_M3_S2 / a)

    def put(column: int, of_position: Vector, of_velocity: Vector) -> None:
        of_acceleration = scaled(gravity, of_position)
        if column:
            radial = -3 * gravity * dot(position, of_position) / dot(position, position)
            of_acceleration = weighted_sum(1.0, of_acceleration, radial, position)
        for axis in range(3):
            node[0, 3 * column + axis] = dot(vector(to_gcrf[axis], 0), of_position)
            node[1, 3 * column + axis] = dot(vector(to_gcrf[axis], 0), of_velocity)
            node[2, 3 * column + axis] = dot(vector(to_gcrf[axis], 0), of_acceleration)

    put(0, position, velocity)
    put(1, scaled(1 / speed, velocity), scaled(1 / speed, acceleration))
    put(
        2,
        weighted_sum(1 / a, position, -1.5 * seconds / a, velocity),
        weighted_sum(-0.5 / a, velocity, -1.5 * seconds / a, acceleration),
    )
    for k in range(2):
        changed = orbit.copy()
        changed[1] += _ECCENTRICITY_STEP * math.cos(perigee + k * math.pi / 2)
        changed[2] += _ECCENTRICITY_STEP * math.sin(perigee + k * math.pi / 2)
        slope = (cartesian(changed) - state) / (_ECCENTRICITY_STEP * a)
        put(3 + k, vector(slope, 0), vector(slope, 3))
    normal = cross(position, velocity)
    apex = cross(normal, (math.cos(raan), math.sin(raan), 0.0))
    line_of_nodes = cross(apex, normal)
    for k, axis in enumerate((line_of_nodes, apex)):
        turn = scaled(1 / (a * norm(axis)), axis)
        put(5 + k, cross(turn, position), cross(turn, velocity))
    return float(a)


@compiled
def _fill_gram(gram: Floats, reduced: Floats) -> None:
    """Fill the upper triangle of AᵀA, where A is the terms' derivatives and then residuals."""
    for i in range(OFFSET_COUNT + 1):
        for j in range(i, OFFSET_COUNT + 1):
            left, right = (i if i < OFFSET_COUNT else -1), (j if j < OFFSET_COUNT else -1)
            gram[i, j] = 0.0
            for term in range(len(reduced)):
                gram[i, j] += reduced[term, left] * reduced[term, right]


@compiled
def _step(gram: Floats) -> Floats:
    """Return the damped Gauss-Newton step in the offsets."""
    root, step = gram.copy(), np.zeros(OFFSET_COUNT)
    for i in range(OFFSET_COUNT):
        root[i, i] += _STEP_SIGMA_M**-2
    factorise(root)
    for i in range(OFFSET_COUNT - 1, -1, -1):
        total = root[i, OFFSET_COUNT]
        for j in range(i + 1, OFFSET_COUNT):
            total -= root[i, j] * step[j]
        step[i] = total / root[i, i] if root[i, i] else 0.0
    return step


@compiled
def _move(nodes: Floats, step: Floats) -> None:
    for node in nodes:
        for part in node:
            for k in range(OFFSET_COUNT):
                for axis in range(3):
                    part[axis] += part[3 + 3 * k + axis] * step[k]
