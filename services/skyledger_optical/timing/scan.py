"""The paper's scan: one shift on all crossing times, a TLE fitted at each, and three metrics.

Its result is negative. The metrics have no minimum where a visible end says the true shift is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.elements import osculating
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.catalogue.sky_search import Prediction
from skyledger.events import ElementSet, Frame
from skyledger.propagation.sgp4_model import state_in_gcrf

from .anchors import ApparentPath, TimingAnchor
from .crossing import Match
from .orekit_tle_fit import fit_tle_to_directions

HISTORY_DAYS = 10.0
_FEWEST_SETS = 8


class Step(NamedTuple):
    """What cannot be computed is NaN."""

    shift_s: float
    rho2: float
    """In √m, as is the next."""
    rho2_with_anomaly: float
    mahalanobis: float
    end_miss_arcsec: float


def metric_vector(state: Floats) -> Floats:
    """Kholshevnikov's u and v, then w = √p (cos M, sin M)."""
    a, ex, ey, hx, hy, longitude = osculating(state[:3], state[3:6])
    e, node, tilt = math.hypot(ex, ey), math.atan2(hy, hx), 2 * math.atan(math.hypot(hx, hy))
    omega, anomaly = math.atan2(ey, ex) - node, longitude - math.atan2(ey, ex)
    c, s, cos, sin = math.cos(tilt), math.sin(tilt), math.cos(node), math.sin(node)
    v = e * math.cos(omega) * np.array([cos, sin, 0]) + e * math.sin(omega) * np.array(
        [-c * sin, c * cos, s]
    )
    parts = [s * sin, -s * cos, c, *v, math.cos(anomaly), math.sin(anomaly)]
    return np.array(np.multiply(parts, math.sqrt(a * (1 - e * e))))


def history_covariance(history: Sequence[ElementSet], days: float) -> Floats | None:
    """Of the metric's vector, over the sets of the ten days on each side, all carried to then."""
    states = (
        state_in_gcrf(one, days)
        for one in history
        if abs(to_days(one.epoch) - days) <= HISTORY_DAYS
    )
    vectors = [metric_vector(state) for state in states if state is not None]
    return np.cov(np.array(vectors).T) if len(vectors) >= _FEWEST_SETS else None


def scan(
    frame: Frame,
    marks: Sequence[TimingAnchor],
    match: Match,
    chosen: Sequence[int],
    shifts_s: Floats,
    history: Sequence[ElementSet] = (),
) -> list[Step]:
    """With the `chosen` marks as measurements. Real ends only validate."""
    assert frame.sensor
    start = to_days(frame.time_at(0))
    if (first := state_in_gcrf(match.elements, start)) is None:
        return []
    directions = (
        np.array([marks[k].direction for k in chosen]) + earth_velocity_m_s(start) / LIGHT_SPEED_M_S
    )
    spread, steps = history_covariance(history, start), []
    for shift_s in shifts_s.tolist():
        days = start + (np.array(match.seconds)[list(chosen)] + shift_s) / DAY_S
        fitted = fit_tle_to_directions(match.elements, frame.sensor, days, directions, ARCSEC_RAD)
        if fitted is None or (state := state_in_gcrf(fitted[0], start)) is None:
            steps.append(Step(shift_s, *[math.nan] * 4))
            continue
        apart = metric_vector(state) - metric_vector(first)
        steps.append(
            Step(
                shift_s,
                float(np.linalg.norm(apart[:6])),
                float(np.linalg.norm(apart)),
                math.nan if spread is None else _mahalanobis(apart, spread, state, fitted[1]),
                _end_miss_arcsec(frame, marks, match, fitted[0]),
            )
        )
    return steps


def _mahalanobis(apart: Floats, spread: Floats, state: Floats, covariance: Floats | None) -> float:
    """The eight components have six degrees of freedom. A fit to one tile has no covariance."""
    steps = np.diag([1.0] * 3 + [1e-3] * 3)
    jacobian = np.array([metric_vector(state + d) - metric_vector(state - d) for d in steps]).T / (
        2 * np.diag(steps)
    )
    total = spread if covariance is None else spread + jacobian @ covariance @ jacobian.T
    basis = np.linalg.qr(jacobian)[0]
    return math.sqrt(
        max((basis.T @ apart) @ np.linalg.solve(basis.T @ total @ basis, basis.T @ apart), 0)
    )


def _end_miss_arcsec(
    frame: Frame, marks: Sequence[TimingAnchor], match: Match, fitted: ElementSet
) -> float:
    ends = [
        (mark, end_s) for mark, end_s in zip(marks, match.ends_s, strict=True) if end_s is not None
    ]
    if (
        not ends
        or (passage := ApparentPath.of(frame, Prediction("", fitted, 0).states, 1.0)) is None
    ):
        return math.nan
    return float(np.linalg.norm(passage.direction(ends[0][1]) - ends[0][0].direction)) / ARCSEC_RAD
