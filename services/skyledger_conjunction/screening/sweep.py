"""Finds, in tables of positions and velocities, the pairs that may have a close approach.

Time is cut into steps, in each of which an object moves along one segment. Three filters follow,
and each has a bound that makes it safe. Lengths are in kilometres, as SGP4 gives them.

1. Radius. Two objects within d of each other differ by at most d in radius. The segments are sorted
   by their least radius, so each meets only those that follow it until the radii part.
2. Chord. The relative motion of a pair is nearly straight, because both fall alike. A pair is kept
   if the chord of that motion passes near enough.
3. Cubic. A pair whose distance falls at the start of a step, and rises at its end, has a minimum
   there. It is kept if Hermite's cubic puts that minimum within d, plus the cubic's own error.
"""

import math

import numpy as np
from numpy.typing import NDArray

from skyledger.astro.arrays import Flags, Floats, Indices, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M, J2
from skyledger.astro.vectors import dot, norm, scaled, vector, weighted_sum

Singles = NDArray[np.float32]

STEP_S = 240.0
"""It balances the calls of SGP4 against the pairs that pass the chord. Two minima of one pair's
distance that lie within one step count as one."""
CO_ORBITING_M_S = 10.0
"""Objects that are near each other, and slower than this, are docked or in formation. Chosen: it is
the speed of circling at 5 km in low orbit."""

_MU, _GROUND_KM = EARTH_MU_M3_S2 / 1e9, EARTH_RADIUS_M / 1e3
_ESCAPE_KM_S = math.sqrt(2 * _MU / _GROUND_KM)
"""No object in orbit is faster."""
_CHORD_FRACTION = 0.03
"""A path with an acceleration a strays from its chord by at most a h² / 8 in a step h. Two objects
Δr apart have a relative acceleration of at most 2 μ Δr / r³. With r = 6,000 km, the path so strays
by 0.027 Δr. The rest allows for J2, and for Δr being greatest between the ends."""
_MAX_MARGIN_KM = 500.0
"""An element set with a greater error of interpolation no longer describes an orbit. Chosen: it is
over a hundred times the error at the perigee of a transfer orbit."""
_ROUNDING_FRACTION = 1e-6
"""The filters work in single precision, whose error is under this fraction of the radius."""
_BISECTIONS = 20
"""These find the cubic's minimum to a quarter of a millisecond."""
_MARGIN, _LOW, _HIGH = 6, 7, 8  # a segment's fields, after its middle and its chord


def candidates(
    motion: tuple[Floats, Floats],
    max_radii_km: Floats,
    owners: Indices,
    is_primary: Flags,
    reach_km: float,
) -> Floats:
    """Return a row for each possible approach: two indices, a step, and a fraction of that step.

    `motion` is the positions and velocities by [arc, time, axis], `STEP_S` apart. One of each pair
    is a primary, and the two have different owners. A pair that is slower than `CO_ORBITING_M_S`
    also gets a row, with a fraction of NaN, at the start of each step in which it is within reach.
    """
    segments = _segments(*motion, max_radii_km)
    orders = np.argsort(np.ascontiguousarray(segments[..., _LOW]))
    return _sweep(segments, orders, *motion, owners, is_primary, reach_km)


@compiled
def _segments(positions: Floats, velocities: Floats, max_radii_km: Floats) -> Singles:
    """Describe each segment, by [step, arc, field]. One that is no orbit gets an infinite radius.

    Hermite's cubic is out by at most h⁴ / 384 times the fourth derivative, which on an ellipse is
    under (1 + 13 e) μ² / r⁵. The margin adds the whole amount by which the velocities fail to give
    the chord, which shows thrust, or SGP4's own inconsistency under strong drag.

    The radius strays from its ends by at most h² / 8 times its second derivative, which is under
    (e + 3 J2) μ / r². In both bounds r is the least radius that the step could reach.
    """
    count, steps = positions.shape[0], positions.shape[1] - 1
    segments = np.empty((steps, count, _HIGH + 1), np.float32)
    for arc in range(count):
        start, speed = vector(positions[arc, 0], 0), vector(velocities[arc, 0], 0)
        radius = norm(start)
        for step in range(steps):
            end, end_speed = _at(positions, arc, step + 1), _at(velocities, arc, step + 1)
            end_radius, chord = norm(end), weighted_sum(1.0, end, -1.0, start)
            low, high = min(radius, end_radius), max(radius, end_radius)
            least = max(low - _ESCAPE_KM_S * STEP_S / 2, _GROUND_KM)
            e_cos = dot(speed, speed) * radius / _MU - 1
            e = min(abs(e_cos) + abs(dot(start, speed)) / math.sqrt(_MU * radius) * 2**0.5, 1.0)
            pull = STEP_S**2 / 12 * _MU
            expected = weighted_sum(STEP_S / 2, speed, STEP_S / 2, end_speed)
            bend = weighted_sum(pull / end_radius**3, end, -pull / radius**3, start)
            misfit = norm(weighted_sum(1.0, weighted_sum(1.0, expected, 1.0, bend), -1.0, chord))
            gravity = _MU / least**2
            margin = STEP_S**4 / 384 * (1 + 13 * e) * gravity**2 / least + misfit
            margin += _ROUNDING_FRACTION * high
            sag = STEP_S**2 / 8 * (e + 3 * J2) * gravity + margin
            is_orbit = low > _GROUND_KM and high < max_radii_km[arc] and margin < _MAX_MARGIN_KM
            for axis in range(3):
                segments[step, arc, axis] = start[axis] + chord[axis] / 2
                segments[step, arc, axis + 3] = chord[axis]
            segments[step, arc, _MARGIN], segments[step, arc, _HIGH] = margin, high + sag
            segments[step, arc, _LOW] = low - sag if is_orbit else math.inf
            start, speed, radius = end, end_speed, end_radius
    return segments


@compiled
def _at(values: Floats, arc: int, time: int) -> Vector:
    return values[arc, time, 0], values[arc, time, 1], values[arc, time, 2]


@compiled
def _sweep(
    segments: Singles,
    orders: Indices,
    positions: Floats,
    velocities: Floats,
    owners: Indices,
    is_primary: Flags,
    reach_km: float,
) -> Floats:
    count, all_pairs = len(owners), is_primary.all()
    fields, words = np.empty((_HIGH + 1, count), np.float32), np.zeros(count // 8 + 1, np.uint64)
    flags, found = words.view(np.uint8), [(0.0, 0.0, 0.0, 0.0)]
    for step, order in enumerate(orders):
        for k in range(count):
            for field in range(_HIGH + 1):
                fields[field, k] = segments[step, order[k], field]
        lows = fields[_LOW]
        for k in range(np.searchsorted(lows, math.inf)):
            if not is_primary[order[k]]:
                continue
            first = k + 1 if all_pairs else 0
            size = np.searchsorted(lows, fields[_HIGH, k] + reach_km) - first
            _flag_chords(flags, fields, k, first, size, reach_km)
            for word in range((size + 7) // 8):  # few pairs pass, so eight flags are read at once
                for offset in range(8 * word, min(8 * word + 8, size) if words[word] else 0):
                    one, other = order[k], order[first + offset]
                    is_repeat = is_primary[other] and first + offset <= k
                    if not flags[offset] or is_repeat or owners[one] == owners[other]:
                        continue
                    gap, rate = (
                        _gap(positions, one, other, step),
                        _gap(velocities, one, other, step),
                    )
                    if norm(gap) < reach_km and norm(rate) < CO_ORBITING_M_S / 1e3:
                        found.append((float(one), float(other), float(step), math.nan))
                    end_gap = _gap(positions, one, other, step + 1)
                    end_rate = _gap(velocities, one, other, step + 1)
                    if dot(gap, rate) < 0 <= dot(end_gap, end_rate):
                        fraction, distance = _cubic_minimum(gap, rate, end_gap, end_rate)
                        margin = fields[_MARGIN, k] + fields[_MARGIN, first + offset]
                        if distance < reach_km + margin:
                            found.append((float(one), float(other), float(step), fraction))
    return np.array(found)[1:]


@compiled
def _flag_chords(
    flags: NDArray[np.uint8], fields: Singles, own: int, first: int, size: int, reach_km: float
) -> None:
    """Flag the segments, from `first` on, whose relative chord with `own` passes near enough.

    The loop has no branch and unsigned indices, so the compiler tests eight pairs at a time. The
    limit is a + b, and 2 a² + 2 b² is used for its square, which it never falls short of.
    """
    x, y, z = fields[0, own], fields[1, own], fields[2, own]
    u, v, w = fields[3, own], fields[4, own], fields[5, own]
    reach = np.float32(reach_km * (1 + _CHORD_FRACTION) + fields[_MARGIN, own])
    half, fraction_squared = np.float32(0.5), np.float32(_CHORD_FRACTION**2)
    for offset in range(size):
        k = np.uint64(first + offset)
        dx, dy, dz = fields[0, k] - x, fields[1, k] - y, fields[2, k] - z
        du, dv, dw = fields[3, k] - u, fields[4, k] - v, fields[5, k] - w
        length_squared = du * du + dv * dv + dw * dw + np.float32(1e-12)
        along = min(max((dx * du + dy * dv + dz * dw) / length_squared, -half), half)
        dx, dy, dz = dx - along * du, dy - along * dv, dz - along * dw
        limit = reach + fields[_MARGIN, k]
        passes = (
            half * (dx * dx + dy * dy + dz * dz) < limit * limit + fraction_squared * length_squared
        )
        flags[np.uint64(offset)] = passes


@compiled
def _gap(values: Floats, one: int, other: int, time: int) -> Vector:
    return weighted_sum(1.0, _at(values, other, time), -1.0, _at(values, one, time))


@compiled
def _cubic_minimum(
    start: Vector, rate: Vector, end: Vector, end_rate: Vector
) -> tuple[float, float]:
    """Return the fraction of the step at which the cubic is nearest to zero, and that distance."""
    linear, chord = scaled(STEP_S, rate), weighted_sum(1.0, end, -1.0, start)
    cubic = weighted_sum(1.0, weighted_sum(STEP_S, rate, STEP_S, end_rate), -2.0, chord)
    square = weighted_sum(1.0, weighted_sum(1.0, chord, -1.0, linear), -1.0, cubic)
    t, width, gap = 0.5, 0.25, start
    for _ in range(_BISECTIONS):
        inner = weighted_sum(1.0, linear, t, weighted_sum(1.0, square, t, cubic))
        gap = weighted_sum(1.0, start, t, inner)
        slope = weighted_sum(1.0, linear, t, weighted_sum(2.0, square, 3 * t, cubic))
        t, width = t - math.copysign(width, dot(gap, slope)), width / 2
    return t, norm(gap) - 4 * width * norm(linear)  # less the doubt that the bisection leaves
