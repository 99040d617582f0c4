"""The scan of the VST time-shift report's section II.B.

It adds one shift to all the crossing times, fits an element set at each shift, and measures how far
that set is from the original by three metrics between orbits. The report expected a minimum at the
true shift, and did not find one there. Only a fourth curve has it: the miss at a visible end.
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
from skyledger.catalogue.prediction import Prediction
from skyledger.events import ElementSet, Frame
from skyledger.propagation.sgp4_model import state_in_gcrf

from .anchors import ApparentPath, TimingAnchor
from .identification import Match
from .orekit_tle_fit import fit_tle_to_directions

HISTORY_DAYS = 10.0
"""The element sets this long before and after a frame give the original orbit's covariance, as in
section II.B of the VST time-shift report."""
_MIN_HISTORY_SETS = 8
"""A covariance of six elements needs seven sets to have full rank. One more is chosen."""
_DIRECTION_SIGMA_RAD = ARCSEC_RAD
"""The error that the fit assumes for each anchor. It scales only the fit's covariance, so it was
chosen as a round number."""
_POSITION_STEP_M = 1.0
"""The step in position of the Jacobian's central differences. Chosen: about 1e-7 of an orbit."""
_VELOCITY_STEP_M_S = 1e-3
"""The step in velocity. Chosen: about 1e-7 of an orbital speed."""
_END_MARGIN_S = 1.0
"""The path runs this far past the exposure, so that a visible end is inside it. Chosen: it is far
above the error of a shutter's time."""


class ScanStep(NamedTuple):
    """The metrics at one shift, and a row of scan.csv. What cannot be computed is NaN."""

    shift_s: float
    rho2: float
    """Kholshevnikov's metric ρ₂, in √m. It ignores where the object is along its orbit."""
    rho2_with_anomaly: float
    """The same with Vananti's term for the mean anomaly, in √m."""
    mahalanobis: float
    """The Mahalanobis distance between the two orbits' metric vectors."""
    end_miss_arcsec: float
    """The angle from a visible end to the fitted set's position at that end's true time."""


def metric_vector(state: Floats) -> Floats:
    """Return Kholshevnikov's vectors u and v for a state, then w = √p (cos M, sin M), in √m.

    u is along the angular momentum, with length √p, where p is the semi-latus rectum. v points to
    the perigee, with length e√p. The scale of w is unreadable in our copy of the VST time-shift
    report, and √p is our reading.
    """
    a, ex, ey, hx, hy, mean_longitude = osculating(state[:3], state[3:6])
    e, node, inclination = math.hypot(ex, ey), math.atan2(hy, hx), 2 * math.atan(math.hypot(hx, hy))
    perigee, mean_anomaly = math.atan2(ey, ex) - node, mean_longitude - math.atan2(ey, ex)
    cos_i, sin_i, cos_node, sin_node = (
        math.cos(inclination),
        math.sin(inclination),
        math.cos(node),
        math.sin(node),
    )
    v = e * math.cos(perigee) * np.array([cos_node, sin_node, 0]) + e * math.sin(
        perigee
    ) * np.array([-cos_i * sin_node, cos_i * cos_node, sin_i])
    parts = [
        sin_i * sin_node,
        -sin_i * cos_node,
        cos_i,
        *v,
        math.cos(mean_anomaly),
        math.sin(mean_anomaly),
    ]
    return np.array(np.multiply(parts, math.sqrt(a * (1 - e * e))))


def history_covariance(history: Sequence[ElementSet], days: float) -> Floats | None:
    """Return the covariance of the metric vector over nearby element sets, propagated to `days`.

    Returns None if there are too few.
    """
    states = (
        state_in_gcrf(one, days)
        for one in history
        if abs(to_days(one.epoch) - days) <= HISTORY_DAYS
    )
    vectors = [metric_vector(state) for state in states if state is not None]
    return np.cov(np.array(vectors).T) if len(vectors) >= _MIN_HISTORY_SETS else None


def scan(
    frame: Frame,
    anchors: Sequence[TimingAnchor],
    match: Match,
    fitted_indices: Sequence[int],
    shifts_s: Floats,
    history: Sequence[ElementSet] = (),
) -> list[ScanStep]:
    """Return the metrics at each shift, with the orbits compared at the start of the exposure.

    Only the anchors at `fitted_indices` are fitted. The true time of a visible end is never given
    to the fit, and serves only to check it.
    """
    assert frame.sensor
    start_days = to_days(frame.time_at(0))
    if (original := state_in_gcrf(match.elements, start_days)) is None:
        return []
    # Orekit's measurement has no annual aberration, so it is removed from the anchors.
    directions = (
        np.array([anchors[k].direction for k in fitted_indices])
        + earth_velocity_m_s(start_days) / LIGHT_SPEED_M_S
    )
    original_covariance, steps = history_covariance(history, start_days), []
    for shift_s in shifts_s.tolist():
        days = (
            start_days + (np.array(match.approach_times_s)[list(fitted_indices)] + shift_s) / DAY_S
        )
        fitted = fit_tle_to_directions(
            match.elements, frame.sensor, days, directions, _DIRECTION_SIGMA_RAD
        )
        if fitted is None or (state := state_in_gcrf(fitted[0], start_days)) is None:
            steps.append(ScanStep(shift_s, *[math.nan] * 4))
            continue
        difference = metric_vector(state) - metric_vector(original)
        steps.append(
            ScanStep(
                shift_s,
                float(np.linalg.norm(difference[:6])),
                float(np.linalg.norm(difference)),
                math.nan
                if original_covariance is None
                else _mahalanobis(difference, original_covariance, state, fitted[1]),
                _end_miss_arcsec(frame, anchors, match, fitted[0]),
            )
        )
    return steps


def _mahalanobis(
    difference: Floats, original_covariance: Floats, state: Floats, state_covariance: Floats | None
) -> float:
    """Return the Mahalanobis length of a difference between two metric vectors.

    The eight components have six degrees of freedom, so they are projected on the six directions in
    which a state can move them. A fit to one tile has no `state_covariance`, and adds none.
    """
    steps = np.diag([_POSITION_STEP_M] * 3 + [_VELOCITY_STEP_M_S] * 3)
    jacobian = np.array(
        [metric_vector(state + step) - metric_vector(state - step) for step in steps]
    ).T / (2 * np.diag(steps))
    total = (
        original_covariance
        if state_covariance is None
        else original_covariance + jacobian @ state_covariance @ jacobian.T
    )
    basis = np.linalg.qr(jacobian)[0]
    return math.sqrt(
        max(
            (basis.T @ difference) @ np.linalg.solve(basis.T @ total @ basis, basis.T @ difference),
            0,
        )
    )


def _end_miss_arcsec(
    frame: Frame, anchors: Sequence[TimingAnchor], match: Match, fitted: ElementSet
) -> float:
    """Return how far the fitted set is from a visible end at its true time, or NaN if none is."""
    ends = [
        (anchor, end_s)
        for anchor, end_s in zip(anchors, match.end_times_s, strict=True)
        if end_s is not None
    ]
    if (
        not ends
        or (path := ApparentPath.of(frame, Prediction("", fitted, 0).states, _END_MARGIN_S)) is None
    ):
        return math.nan
    return float(np.linalg.norm(path.direction(ends[0][1]) - ends[0][0].direction)) / ARCSEC_RAD
