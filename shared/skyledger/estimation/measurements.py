"""Tracks as rows for compiled least squares, and their residuals against a trajectory.

Each component of a track (two angles, range, range rate) is reduced to the mean, slope and
curvature of its residuals, each in units of its own sigma. That keeps nearly all that a short
track says of an orbit, and makes χ² blind to the scatter inside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats, Indices, Vector, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.vectors import dot, norm, vector, weighted_sum
from skyledger.events import Track
from skyledger.propagation.cowell import WIDTH, Trajectory, interpolate

from .track_geometry import TrackGeometry

ANGLE, RANGE, RANGE_RATE = 0.0, 1.0, 2.0
ACROSS = 3.0  # among residuals, the second axis of an angle
# A row is one number that was measured. These are its columns.
DAYS, SITE, SITE_VELOCITY, AXIS, VALUE, KIND, FIRST_TERM = 0, 1, 4, 7, 10, 11, 12
SENDER, SENDER_VELOCITY, WEIGHTS = 13, 16, 19
TERMS = 3
MOST_TERMS = 4 * TERMS
PARAMETERS = 8
_CURVATURE_FROM = 6  # samples


@dataclass(frozen=True, eq=False)
class TrackMeasurements:
    track: Track
    geometry: TrackGeometry
    rows: Floats
    terms: int
    """How many independent numbers the track gives."""
    days: float

    @classmethod
    def of(cls, track: Track, common_error: float = 1.0) -> "TrackMeasurements":
        """`common_error` is an error that all the samples share, in units of their own sigma."""
        seen, sensor = TrackGeometry.of(track), track.sensor
        parts: list[tuple[float, Floats, Floats | float, Floats | float]] = []
        if seen.has_angles.any():
            along, across, along_sigmas = seen.angle_axes()
            zeros = np.where(seen.has_angles, 0.0, np.nan)
            parts.append((ANGLE, zeros, along, along_sigmas))
            parts.append((ANGLE, zeros, across, seen.angle_sigmas_rad[seen.has_angles]))
        parts.append((RANGE, seen.ranges_m, 0.0, sensor.range_sigma_m or 0.0))
        rate_sigmas = seen.range_rate_sigmas_m_s[np.isfinite(seen.range_rates_m_s)]
        parts.append((RANGE_RATE, seen.range_rates_m_s, 0.0, rate_sigmas))
        sites = senders = np.hstack([seen.sites_m, seen.site_velocities_m_s])
        if sensor.transmitter:
            senders = np.hstack(station(sensor.transmitter, seen.days)[:2])
        blocks, terms = [], 0
        for kind, values, axes, sigmas in parts:
            if (used := np.isfinite(values)).any():
                block = np.zeros((used.sum(), WEIGHTS + TERMS))
                block[:, DAYS], block[:, VALUE] = seen.days[used], values[used]
                block[:, SITE:AXIS], block[:, SENDER:WEIGHTS] = sites[used], senders[used]
                block[:, AXIS:VALUE], block[:, KIND], block[:, FIRST_TERM] = axes, kind, terms
                weights = _projection(block[:, DAYS], sigmas + np.zeros(len(block)), common_error)
                block[:, WEIGHTS : WEIGHTS + weights.shape[1]] = weights
                blocks.append(block)
                terms += weights.shape[1]
        return cls(track, seen, np.concatenate(blocks), terms, float(seen.days.mean()))

    @property
    def residual_kinds(self) -> Floats:
        kinds = self.rows[:, KIND]
        return np.where((kinds == ANGLE) & (self.rows[:, FIRST_TERM] > 0), ACROSS, kinds)

    @property
    def key(self) -> str:
        return self.track.key


def _projection(days: Floats, sigmas: Floats, common_error: float) -> Floats:
    count = len(days)
    terms = TERMS if count >= _CURVATURE_FROM else min(count, 2)
    powers = np.vander((days - days.mean()) / (np.ptp(days) or 1.0), terms, increasing=True)
    weights: Floats = np.linalg.qr(powers / sigmas[:, None])[0] / sigmas[:, None]
    weights[:, 0] /= math.sqrt(1 + count * common_error**2)
    return weights


@dataclass(frozen=True)
class Packed:
    """Several tracks' rows in one array."""

    rows: Floats
    starts: Indices
    terms: Indices

    @classmethod
    def of(cls, tracks: "list[TrackMeasurements]") -> "Packed":
        return cls(
            np.concatenate([one.rows for one in tracks] or [np.empty((0, WEIGHTS + TERMS))]),
            np.cumsum([0, *(len(one.rows) for one in tracks)]),
            np.array([one.terms for one in tracks], dtype=np.intp),
        )


@compiled
def _along(probe: Vector, leg: Vector) -> tuple[float, Vector]:
    """The part of `probe` in the direction of `leg`, and its derivative by the leg."""
    length = norm(leg)
    part = dot(probe, leg) / length
    return part, weighted_sum(1 / length, probe, -part / length**2, leg)


@compiled
def residual(partials: Floats, row: Floats, trajectory: Trajectory, motion: Floats) -> float:
    """Observed less computed. Fills `partials` with the computed value's; `motion` is room.

    Light time is allowed for. Range is half the sum of both legs, tagged at reception.
    """
    interpolate(motion, trajectory, row[DAYS])
    position, velocity, site = vector(motion[0], 0), vector(motion[1], 0), vector(row, SITE)
    delay_s = norm(weighted_sum(1.0, position, -1.0, site)) / LIGHT_SPEED_M_S
    position = weighted_sum(1.0, position, -delay_s, velocity)
    velocity = weighted_sum(1.0, velocity, delay_s * EARTH_MU_M3_S2 / norm(position) ** 3, position)
    down = weighted_sum(1.0, position, -1.0, site)
    if row[KIND] == ANGLE:
        computed, by_position = _along(vector(row, AXIS), down)
        by_velocity = (0.0, 0.0, 0.0)
    else:
        sender_velocity = vector(row, SENDER_VELOCITY)
        up = weighted_sum(1.0, position, -1.0, vector(row, SENDER))
        up = weighted_sum(1.0, up, delay_s + norm(up) / LIGHT_SPEED_M_S, sender_velocity)
        bisector = weighted_sum(0.5 / norm(down), down, 0.5 / norm(up), up)
        computed, by_position, by_velocity = (norm(down) + norm(up)) / 2, bisector, (0.0, 0.0, 0.0)
        if row[KIND] == RANGE_RATE:
            falling, by_down = _along(
                weighted_sum(0.5, velocity, -0.5, vector(row, SITE_VELOCITY)), down
            )
            rising, by_up = _along(weighted_sum(0.5, velocity, -0.5, sender_velocity), up)
            computed, by_velocity = falling + rising, bisector
            by_position = weighted_sum(1.0, by_down, 1.0, by_up)
    for k in range(PARAMETERS):
        partials[k] = dot(by_position, vector(motion[0], 3 * k + 3))
        partials[k] += dot(by_velocity, vector(motion[1], 3 * k + 3))
    return float(row[VALUE] - computed)


@compiled
def reduce_track(out: Floats, rows: Floats, trajectory: Trajectory) -> None:
    """Fill `out` with a line for each term: its partials, then its residual."""
    partials, motion = np.empty(PARAMETERS), np.empty((2, WIDTH))
    out.fill(0.0)
    for row in rows:
        miss = residual(partials, row, trajectory, motion)
        for term in range(TERMS):
            weight = row[WEIGHTS + term]
            if weight != 0:
                line = int(row[FIRST_TERM]) + term
                for k in range(PARAMETERS):
                    out[line, k] += weight * partials[k]
                out[line, PARAMETERS] += weight * miss


@compiled
def reduce_tracks(rows: Floats, starts: Indices, terms: Indices, trajectory: Trajectory) -> Floats:
    out, line = np.empty((terms.sum(), PARAMETERS + 1)), 0
    for k in range(len(terms)):
        reduce_track(out[line : line + terms[k]], rows[starts[k] : starts[k + 1]], trajectory)
        line += terms[k]
    return out


@compiled
def sample_residuals(rows: Floats, trajectory: Trajectory) -> Floats:
    partials, motion, out = np.empty(PARAMETERS), np.empty((2, WIDTH)), np.empty(len(rows))
    for k in range(len(rows)):
        out[k] = residual(partials, rows[k], trajectory, motion)
    return out
