"""Finds, in tables of positions and velocities, the pairs that may have a close approach.

Time is cut into steps, in each of which an object moves along one segment. Four filters follow,
and each has a bound that makes it safe. Lengths are in kilometres, as SGP4 gives them.

1. Slab. Space is cut into slabs parallel to the equator, and a segment is put in each one that it
   comes within d of, where d is the reach of the screening volume. Only those of one slab can meet.
2. Radius. Two objects within d of each other differ by at most d in radius. The segments are sorted
   by their least radius, so each meets only those that follow it until the radii part.
3. Chord. The relative motion of a pair is nearly straight, because both fall alike. A pair is kept
   if the chord of that motion passes near enough.
4. Cubic. A pair whose distance falls at the start of a step, and rises at its end, has a minimum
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
_SLABS, _SLAB_KM = 8, 1750.0
"""These span a low orbit, and the outer two have no end. Thinner slabs would hold fewer objects,
but each segment would lie in more of them."""
_BLOCK = 8
"""The segments above one are taken in blocks of this many, which are tested side by side."""
_MAX_SAG_KM = _MU / _GROUND_KM**2 * STEP_S**2 / 8
"""No path strays further from its own chord, by the same bound with the gravity at the ground."""
_MAX_MARGIN_KM = 500.0
"""An element set with a greater error of interpolation no longer describes an orbit. Chosen: it is
over a hundred times the error at the perigee of a transfer orbit."""
_FILLED_ERROR_KM = 0.07
"""The bound on the error of a state that `grid` has filled in."""
_ROUNDING_FRACTION = 1e-6
"""The filters work in single precision, whose error is under this fraction of the radius."""
_ITERATIONS = 8
"""Newton's steps to the cubic's minimum. A fast pair needs two."""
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
    pairs = _sweep(segments, orders, is_primary, reach_km)
    return _minima(pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]], *motion, segments, reach_km)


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
            margin += _FILLED_ERROR_KM + _ROUNDING_FRACTION * high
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
def _sweep(segments: Singles, orders: Indices, is_primary: Flags, reach_km: float) -> Indices:
    """Return the two arcs and the step of each pair that passes the first three filters."""
    count, all_pairs = len(is_primary), is_primary.all()
    fields = np.empty((_SLABS, _HIGH + 1, count), np.float32)
    arcs, first_slabs = np.empty((_SLABS, count), np.intp), np.empty(count, np.intp)
    words, found = np.zeros(count // 8 + 1, np.uint64), [(0, 0, 0)]
    flags = words.view(np.uint8)
    for step, order in enumerate(orders):
        cached = segments[step].copy()  # reading it in order is far quicker than reading at random
        sizes = _fill_slabs(fields, arcs, first_slabs, cached, order, reach_km)
        for slab in range(_SLABS):
            own, own_arcs = fields[slab], arcs[slab]
            for k in range(sizes[slab]):
                if not is_primary[own_arcs[k]]:
                    continue
                first, end = k + 1 if all_pairs else 0, k + 1
                while end < sizes[slab] and own[_LOW, end] <= own[_HIGH, k] + reach_km:
                    end += _BLOCK
                end = min(end, sizes[slab])
                _flag_chords(flags, own, k, first, end - first, reach_km)
                for word in range((end - first + 7) // 8):  # few pass, so eight are read at once
                    for j in range(8 * word, min(8 * word + 8, end - first) if words[word] else 0):
                        one, other = own_arcs[k], own_arcs[first + j]
                        if (
                            flags[j]
                            and slab == max(first_slabs[one], first_slabs[other])
                            and (first + j > k or not is_primary[other])
                        ):
                            found.append((one, other, step))
    return np.array(found)[1:]


@compiled
def _fill_slabs(
    fields: Singles,
    arcs: Indices,
    first_slabs: Indices,
    segments: Singles,
    order: Indices,
    reach_km: float,
) -> Indices:
    """Copy one step's segments into their slabs, in order, and return how many each slab holds."""
    sizes = np.zeros(_SLABS, np.intp)
    for arc in order:
        if segments[arc, _LOW] == math.inf:
            break
        middle = segments[arc, 2] / _SLAB_KM + _SLABS / 2
        half = (
            abs(segments[arc, 5]) / 2 + _MAX_SAG_KM + segments[arc, _MARGIN] + reach_km
        ) / _SLAB_KM
        first_slabs[arc] = min(max(int(middle - half), 0), _SLABS - 1)
        for slab in range(first_slabs[arc], min(max(int(middle + half), 0), _SLABS - 1) + 1):
            for field in range(_HIGH + 1):
                fields[slab, field, sizes[slab]] = segments[arc, field]
            arcs[slab, sizes[slab]] = arc
            sizes[slab] += 1
    return sizes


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
    half, two, fraction = np.float32(0.5), np.float32(2), np.float32(_CHORD_FRACTION**2)
    for offset in range(size):
        k = np.uint64(first + offset)
        dx, dy, dz = fields[0, k] - x, fields[1, k] - y, fields[2, k] - z
        du, dv, dw = fields[3, k] - u, fields[4, k] - v, fields[5, k] - w
        # These four are squares of lengths: the first is of the gap at the middle of the step.
        gap, chord = dx * dx + dy * dy + dz * dz, du * du + dv * dv + dw * dw
        along = (dx * du + dy * dv + dz * dw) ** 2
        limit = two * ((reach + fields[_MARGIN, k]) ** 2 + fraction * chord)
        flags[np.uint64(offset)] = ((gap - limit) * chord <= along) & (
            gap < half * chord + two * limit
        )


@compiled
def _minima(
    pairs: Indices, positions: Floats, velocities: Floats, segments: Singles, reach_km: float
) -> Floats:
    """Apply the last filter to the result of `_sweep`, and return the rows of `candidates`."""
    found, count = np.empty((2 * len(pairs), 4)), 0
    for k in range(len(pairs)):
        one, other, step = pairs[k, 0], pairs[k, 1], pairs[k, 2]
        gap, rate = _gap(positions, one, other, step), _gap(velocities, one, other, step)
        if norm(gap) < reach_km and norm(rate) < CO_ORBITING_M_S / 1e3:
            row = found[count]
            row[0], row[1], row[2], row[3] = one, other, step, math.nan
            count += 1
        end, end_rate = (
            _gap(positions, one, other, step + 1),
            _gap(velocities, one, other, step + 1),
        )
        if dot(gap, rate) < 0 <= dot(end, end_rate):
            fraction, distance = _cubic_minimum(gap, rate, end, end_rate)
            if distance < reach_km + segments[step, one, _MARGIN] + segments[step, other, _MARGIN]:
                row = found[count]
                row[0], row[1], row[2], row[3] = one, other, step, fraction
                count += 1
    return found[:count]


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
    t, low, high, gap, doubt = 0.5, 0.0, 1.0, start, 0.0
    for _ in range(_ITERATIONS):
        inner = weighted_sum(1.0, linear, t, weighted_sum(1.0, square, t, cubic))
        gap = weighted_sum(1.0, start, t, inner)
        slope = weighted_sum(1.0, linear, t, weighted_sum(2.0, square, 3 * t, cubic))
        value, bend = dot(gap, slope), weighted_sum(2.0, square, 6 * t, cubic)
        low, high = (t, high) if value < 0 else (low, t)
        trial = t - value / (dot(slope, slope) + dot(gap, bend))
        trial = trial if low <= trial <= high else (low + high) / 2
        t, doubt = trial, 2 * abs(trial - t) * norm(slope)
        if doubt < _ROUNDING_FRACTION * _GROUND_KM:
            break
    return t, norm(gap) - doubt
