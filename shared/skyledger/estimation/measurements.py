"""The measurement models: a track's residuals against a trajectory, and their derivatives.

A track has up to four components: two angles, range and range rate. Each is reduced to at most
three terms, which are the mean, slope and curvature of its residuals, in units of their own sigmas.
That keeps nearly all that a short track says of an orbit, and makes χ² independent of the scatter
inside the track.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.vectors import dot, norm, vector, weighted_sum
from skyledger.events import Track
from skyledger.propagation.cowell import MOTION_SIZE, Trajectory, interpolate

from .sensor_biases import BiasKey, bias_partials
from .track_geometry import TrackGeometry

ANGLE, RANGE, RANGE_RATE = 0.0, 1.0, 2.0
"""The kinds of measurement. They are floats because a row stores them."""
ACROSS = 3.0
"""Among residuals, this marks an angle's second axis, which lies across the motion."""

# A row describes one measured number. These are its first columns; a vector takes three, in GCRF.
DAYS = 0  # the time of reception
SITE = 1  # the receiver's position
SITE_VELOCITY = 4  # and its velocity
AXIS = 7  # for an angle, the unit vector on the sky along which its residual is measured
VALUE = 10  # what was observed, which is zero for an angle
KIND = 11  # ANGLE, RANGE or RANGE_RATE
FIRST_TERM = 12  # the index, within the track, of the first term of this row's component
TRANSMITTER = 13  # the transmitter's position, or the receiver's again
TRANSMITTER_VELOCITY = 16  # and its velocity
WEIGHTS = 19  # this row's weight in each term of its component

MAX_COMPONENT_TERMS = 3  # mean, slope and curvature
MAX_TRACK_TERMS = 4 * MAX_COMPONENT_TERMS  # two angles, range and range rate
_COMPONENT_KINDS = (ANGLE, ANGLE, RANGE, RANGE_RATE)
PARAMETER_COUNT = 8  # six for the orbit, and the two force ratios
_MIN_CURVATURE_SAMPLES = 6
"""A component with fewer samples has no curvature term. Chosen as two samples for each term."""
_COMMON_ERROR_SIGMAS = 1.0
"""The default bias of a track, in its samples' sigmas. Chosen so that many samples do not average
away an error that they share, such as that of a plate solution.
"""


class TrackBiases(NamedTuple):
    """The unknown biases of one track, in SI units and radians."""

    keys: tuple[BiasKey, ...]
    sigmas: tuple[float, ...]
    """The sigma of each before any track is fitted."""
    partials: Floats
    """What one unit of each adds to the track's terms, by [term, bias]."""


@dataclass(frozen=True, eq=False)
class TrackMeasurements:
    """A track in the form that compiled code reads, with a row for each measured number."""

    track: Track
    geometry: TrackGeometry
    rows: Floats
    terms: int
    """How many terms the track is reduced to, which is its degrees of freedom in a gate."""
    days: float
    """The mean time of its samples."""

    @classmethod
    def of(
        cls,
        track: Track,
        bias_sigmas: float = _COMMON_ERROR_SIGMAS,
        curvature_samples: int = _MIN_CURVATURE_SAMPLES,
    ) -> "TrackMeasurements":
        """Prepare a track for fitting.

        `bias_sigmas` is the sigma of a bias that all the samples of a component share, in units of
        their own sigma. A component has a curvature term if it has `curvature_samples` or more.
        """
        geometry, sensor = TrackGeometry.of(track), track.sensor
        sites = transmitters = np.hstack([geometry.sites_m, geometry.site_velocities_m_s])
        if sensor.transmitter:
            transmitters = np.hstack(station(sensor.transmitter, geometry.days)[:2])
        shape = len(_COMPONENT_KINDS), len(geometry.days)
        values, sigmas, axes = np.full(shape, np.nan), np.empty(shape), np.zeros((*shape, 3))
        if (seen := geometry.has_angles).any():
            axes[0, seen], axes[1, seen], sigmas[0, seen] = geometry.angle_axes
            values[:2, seen], sigmas[1] = 0.0, geometry.angle_sigmas_rad
        values[2], sigmas[2] = geometry.ranges_m, sensor.range_sigma_m or 0.0
        values[3], sigmas[3] = geometry.range_rates_m_s, geometry.range_rate_sigmas_m_s
        rows, terms = _rows(
            geometry.days,
            sites,
            transmitters,
            values,
            sigmas,
            axes,
            float(bias_sigmas),
            curvature_samples,
        )
        return cls(track, geometry, rows, terms, float(geometry.days.sum()) / len(geometry.days))

    @property
    def residual_kinds(self) -> Floats:
        """The kind of each row, with `ACROSS` for the second axis of the angles."""
        kinds = self.rows[:, KIND]
        return np.where((kinds == ANGLE) & (self.rows[:, FIRST_TERM] > 0), ACROSS, kinds)

    def reduced(self, by_row: Floats) -> Floats:
        """Return the terms of a matrix that has a row for each of the track's rows."""
        return _reduce_columns(self.rows, np.ascontiguousarray(by_row), self.terms)

    @cached_property
    def biases(self) -> "TrackBiases":
        """The biases of its sensor that bear on it."""
        found = bias_partials(self.track, self.geometry)
        if not found:
            return TrackBiases((), (), np.empty((self.terms, 0)))
        keys, sigmas, columns = zip(*found, strict=True)
        return TrackBiases(keys, sigmas, self.reduced(np.column_stack(columns)))

    @property
    def key(self) -> str:
        return self.track.key


@compiled
def _rows(
    days: Floats,
    sites: Floats,
    transmitters: Floats,
    values: Floats,
    sigmas: Floats,
    axes: Floats,
    bias_sigmas: float,
    curvature_samples: int,
) -> tuple[Floats, int]:
    """Return a row for each value that is not NaN, and the count of the terms that they make.

    `values`, `sigmas` and `axes` are indexed by [component, sample].
    """
    rows = np.zeros((values.size, WEIGHTS + MAX_COMPONENT_TERMS))
    own_days, own_sigmas, end, terms = np.empty(len(days)), np.empty(len(days)), 0, 0
    for component, kind in enumerate(_COMPONENT_KINDS):
        start = end
        for k in range(len(days)):
            if math.isfinite(values[component, k]):
                own_days[end - start], own_sigmas[end - start] = days[k], sigmas[component, k]
                row, end = rows[end], end + 1
                row[DAYS], row[VALUE] = days[k], values[component, k]
                row[KIND], row[FIRST_TERM] = kind, terms
                for j in range(6):
                    row[SITE + j], row[TRANSMITTER + j] = sites[k, j], transmitters[k, j]
                for j in range(3):
                    row[AXIS + j] = axes[component, k, j]
        samples = end - start
        if samples:
            count = MAX_COMPONENT_TERMS if samples >= curvature_samples else min(samples, 2)
            weights = _term_weights(own_days[:samples], own_sigmas, bias_sigmas, count)
            for k in range(samples):
                for term in range(count):
                    rows[start + k, WEIGHTS + term] = weights[k, term]
            terms += count
    return rows[:end].copy(), terms


@compiled
def _term_weights(days: Floats, sigmas: Floats, bias_sigmas: float, terms: int) -> Floats:
    """Return the weights, by [sample, term], that turn residuals into terms of unit variance.

    They are the powers of time, over the sigmas, made orthonormal by modified Gram-Schmidt.
    """
    count = len(days)
    weights = np.empty((count, terms))
    for term in range(terms):
        for k in range(count):
            power = (days[k] - days[count // 2]) * weights[k, term - 1] if term else 1 / sigmas[k]
            weights[k, term] = power
        for earlier in range(term + 1):  # the last product is the column's own squared length
            product = 0.0
            for k in range(count):
                product += weights[k, earlier] * weights[k, term]
            for k in range(count):
                if earlier < term:
                    weights[k, term] -= product * weights[k, earlier]
                else:
                    weights[k, term] /= math.sqrt(product)
    for k in range(count):
        for term in range(terms):
            weights[k, term] /= sigmas[k]
        weights[k, 0] /= math.sqrt(1 + count * bias_sigmas**2)
    return weights


@compiled
def _reduce_columns(rows: Floats, by_row: Floats, terms: int) -> Floats:
    out = np.zeros((terms, by_row.shape[1]))
    for k in range(len(rows)):
        for term in range(MAX_COMPONENT_TERMS):
            if rows[k, WEIGHTS + term] != 0:
                for j in range(by_row.shape[1]):
                    out[int(rows[k, FIRST_TERM]) + term, j] += (
                        rows[k, WEIGHTS + term] * by_row[k, j]
                    )
    return out


@dataclass(frozen=True)
class PackedTracks:
    """The rows of several tracks in one array. Track k has rows `starts[k]` to `starts[k + 1]`."""

    rows: Floats
    starts: Indices
    terms: Indices

    @classmethod
    def of(cls, tracks: "list[TrackMeasurements]") -> "PackedTracks":
        return cls(
            np.concatenate(
                [one.rows for one in tracks] or [np.empty((0, WEIGHTS + MAX_COMPONENT_TERMS))]
            ),
            np.cumsum([0, *(len(one.rows) for one in tracks)]),
            np.array([one.terms for one in tracks], dtype=np.intp),
        )


@compiled
def _component_along(projected: Vector, leg: Vector) -> tuple[float, Vector]:
    """Return the component of a vector along `leg`, and its derivative with respect to `leg`."""
    length = norm(leg)
    component = dot(projected, leg) / length
    return component, weighted_sum(1 / length, projected, -component / length**2, leg)


@compiled
def residual(partials: Floats, row: Floats, trajectory: Trajectory, motion: Floats) -> float:
    """Return observed minus computed for one row, in radians, metres or metres a second.

    Measurements are tagged at reception, and light time is allowed for. Range is half the sum of
    the legs from the transmitter and to the receiver, and range rate is positive as that grows. An
    angle's residual is the sine of the offset along the row's axis.

    `partials` receives the computed value's derivatives with respect to the initial state, and
    `motion` the interpolated trajectory.
    """
    interpolate(motion, trajectory, row[DAYS])
    position, velocity, site = vector(motion[0], 0), vector(motion[1], 0), vector(row, SITE)
    delay_s = norm(weighted_sum(1.0, position, -1.0, site)) / LIGHT_SPEED_M_S
    position = weighted_sum(1.0, position, -delay_s, velocity)
    velocity = weighted_sum(1.0, velocity, delay_s * EARTH_MU_M3_S2 / norm(position) ** 3, position)
    downleg = weighted_sum(1.0, position, -1.0, site)
    if row[KIND] == ANGLE:
        computed, by_position = _component_along(vector(row, AXIS), downleg)
        by_velocity = (0.0, 0.0, 0.0)
    else:
        transmitter_velocity = vector(row, TRANSMITTER_VELOCITY)
        upleg = weighted_sum(1.0, position, -1.0, vector(row, TRANSMITTER))
        upleg = weighted_sum(
            1.0, upleg, delay_s + norm(upleg) / LIGHT_SPEED_M_S, transmitter_velocity
        )
        bisector = weighted_sum(0.5 / norm(downleg), downleg, 0.5 / norm(upleg), upleg)
        computed, by_position, by_velocity = (
            (norm(downleg) + norm(upleg)) / 2,
            bisector,
            (0.0, 0.0, 0.0),
        )
        if row[KIND] == RANGE_RATE:
            downleg_rate, by_downleg = _component_along(
                weighted_sum(0.5, velocity, -0.5, vector(row, SITE_VELOCITY)), downleg
            )
            upleg_rate, by_upleg = _component_along(
                weighted_sum(0.5, velocity, -0.5, transmitter_velocity), upleg
            )
            computed, by_velocity = downleg_rate + upleg_rate, bisector
            by_position = weighted_sum(1.0, by_downleg, 1.0, by_upleg)
    for k in range(PARAMETER_COUNT):
        partials[k] = dot(by_position, vector(motion[0], 3 * k + 3))
        partials[k] += dot(by_velocity, vector(motion[1], 3 * k + 3))
    return float(row[VALUE] - computed)


@compiled
def reduce_track(out: Floats, rows: Floats, trajectory: Trajectory) -> None:
    """Fill a row of `out` for each term of a track: its eight partials, and then its residual."""
    partials, motion = np.empty(PARAMETER_COUNT), np.empty((2, MOTION_SIZE))
    out.fill(0.0)
    for row in rows:
        row_residual = residual(partials, row, trajectory, motion)
        for term in range(MAX_COMPONENT_TERMS):
            weight = row[WEIGHTS + term]
            if weight != 0:
                index = int(row[FIRST_TERM]) + term
                for k in range(PARAMETER_COUNT):
                    out[index, k] += weight * partials[k]
                out[index, PARAMETER_COUNT] += weight * row_residual


@compiled
def reduce_tracks(rows: Floats, starts: Indices, terms: Indices, trajectory: Trajectory) -> Floats:
    """Return the result of `reduce_track` for each of the packed tracks in turn, in one array."""
    out, index = np.empty((terms.sum(), PARAMETER_COUNT + 1)), 0
    for k in range(len(terms)):
        reduce_track(out[index : index + terms[k]], rows[starts[k] : starts[k + 1]], trajectory)
        index += terms[k]
    return out


@compiled
def sample_residuals(rows: Floats, trajectory: Trajectory) -> Floats:
    """Return observed minus computed for every row, neither reduced nor weighted."""
    partials, motion, out = (
        np.empty(PARAMETER_COUNT),
        np.empty((2, MOTION_SIZE)),
        np.empty(len(rows)),
    )
    for k in range(len(rows)):
        out[k] = residual(partials, rows[k], trajectory, motion)
    return out
