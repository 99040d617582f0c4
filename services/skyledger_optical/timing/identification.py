"""Finds the element set that explains a streak.

Each candidate's path is compared with the streak at its closest approach to each timing anchor.
Most of an element set's error is along-track, so the candidate may be early or late.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.constants import ARCSEC_RAD, DAY_S
from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import UncertainOrbit
from skyledger.estimation.measurements import PARAMETER_COUNT
from skyledger.events import ElementSet, Frame

from .anchors import ApparentPath, TimingAnchor, observer_states

_GATE_SIGMAS = 8.0
"""The gate on a candidate's misfit. Chosen, wide because element sets' errors have long tails."""
_DECISIVE_CHI2 = 6.0
"""The best candidate must lead the next by this. Chosen: it is a likelihood ratio of e³, or 20."""
_BASE_MARGIN_S = 10
"""A path is always searched this long before and after the exposure, as in section II.A of the VST
time-shift report."""
_MAX_EXTRA_MARGIN_S = 600
"""The element set's own error widens that margin by at most this. Chosen: about as long as a low
orbit's whole pass."""
_POSITION_ANGLE_SIGMA_RAD = 0.002
"""A floor on the error of the direction in which a path runs across the sky. Chosen: it is the
angle that 2 km makes at a range of 1,000 km."""
_SIDEWAYS_FLOOR_RAD = ARCSEC_RAD
"""A floor on the sideways error between a streak's ends, for plate distortion. Chosen: it is about
one pixel of a small telescope."""
_DURATION_SIGMA_FRACTION = 0.01
"""A floor on the error of a streak's duration, as a fraction of the exposure. Chosen: an error of
10 km in a range of 1,000 km changes the angular rate by as much."""
_MIN_DURATION_S = 1e-3
"""A path that meets every anchor within this time runs across the streak, or ends before it.
Chosen: 100 times the precision of a closest approach."""


@dataclass(frozen=True)
class Match:
    """An element set that fits a streak. Times are in seconds from the start of the exposure."""

    object_id: str
    elements: ElementSet
    approach_times_s: list[float]
    """When the element set passes closest to each anchor."""
    end_times_s: list[float | None]
    """The true time of each anchor that is a visible end, and None for the others."""
    margin_s: float
    """How long before and after the exposure the path was searched."""
    chi2: float


def identify(
    frame: Frame, anchors: Sequence[TimingAnchor], predictions: Iterable[Prediction]
) -> Match | None:
    """Return the best match, or None if there is none or another object fits nearly as well."""
    matches = (_match(frame, anchors, one) for one in predictions)
    ranked = sorted(filter(None, matches), key=lambda one: one.chi2)
    rivals = {one.object_id for one in ranked if one.chi2 < ranked[0].chi2 + _DECISIVE_CHI2}
    return ranked[0] if len(rivals) == 1 else None


def _match(frame: Frame, anchors: Sequence[TimingAnchor], prediction: Prediction) -> Match | None:
    """Return a candidate's match if it is an element set, and passes the gate."""
    elements, middle_days = prediction.source, to_days(frame.time_at(0.5))
    if not isinstance(elements, ElementSet) or not (
        prior := element_set_prior(elements, middle_days)
    ):
        return None
    margin_s = _BASE_MARGIN_S + min(_GATE_SIGMAS * prediction.sigma_s, _MAX_EXTRA_MARGIN_S)
    if (path := ApparentPath.of(frame, prediction.states, margin_s)) is None:
        return None
    times_s, misses_rad = np.array(
        [path.closest_approach(anchor.direction) for anchor in anchors]
    ).T
    prior_only = UncertainOrbit.of_prior(prior)
    along_sigma_rad, across_sigma_rad = direction_sigmas_rad(
        frame, prior_only, path, float(times_s.mean())
    )
    shift_sigma_s, anchor_sigma_rad = (
        along_sigma_rad / path.angular_rate_rad_s(times_s.mean()),
        anchors[0].across_sigma_arcsec * ARCSEC_RAD,
    )

    # A visible first anchor is the start of the exposure, and a visible last one is its end.
    first, last = times_s.argmin(), times_s.argmax()
    end_times_s: list[float | None] = [None] * len(anchors)
    for k, true_s in ((first, 0.0), (last, frame.exposure_s)):
        end_times_s[k] = true_s if anchors[k].along_sigma_arcsec is not None else None
    shifts_s = [end_s - times_s[k] for k, end_s in enumerate(end_times_s) if end_s is not None]

    # With no visible end, take the smallest shift that puts the crossing inside the exposure.
    shift_s = (
        shifts_s[0]
        if shifts_s
        else np.clip(0, -times_s[first], max(frame.exposure_s - times_s[last], -times_s[first]))
    )
    duration_error_s = (
        np.ptp(shifts_s) if len(shifts_s) == 2 else max(np.ptp(times_s) - frame.exposure_s, 0)
    )
    duration_sigma_s = (
        math.hypot(*(anchor.along_sigma_arcsec or 0 for anchor in anchors))
        * ARCSEC_RAD
        / path.angular_rate_rad_s(times_s.mean())
    )
    arc_rad = np.ptp(times_s) * path.angular_rate_rad_s(times_s.mean())
    slant_sigma_rad = (
        2 * anchor_sigma_rad
        + (_POSITION_ANGLE_SIGMA_RAD + along_sigma_rad + across_sigma_rad) * arc_rad
        + _SIDEWAYS_FLOOR_RAD
    )

    # The four terms are the cross-track miss, the time shift, the slant and the duration.
    chi2 = (
        misses_rad.mean() ** 2 / (across_sigma_rad**2 + anchor_sigma_rad**2)
        + (shift_s / shift_sigma_s) ** 2
        + (np.ptp(misses_rad) / slant_sigma_rad) ** 2
        + (duration_error_s / (duration_sigma_s + _DURATION_SIGMA_FRACTION * frame.exposure_s)) ** 2
    )
    in_window = times_s[first] > -margin_s and times_s[last] < frame.exposure_s + margin_s
    fits = chi2 < _GATE_SIGMAS**2 and in_window and np.ptp(times_s) > _MIN_DURATION_S
    return (
        Match(prediction.object_id, elements, times_s.tolist(), end_times_s, margin_s, chi2)
        if fits
        else None
    )


def direction_sigmas_rad(
    frame: Frame, orbit: UncertainOrbit, path: ApparentPath, time_s: float
) -> tuple[float, float]:
    """Return the standard deviations of an orbit's direction, along its path and across it.

    `time_s` counts from the start of the exposure. Both are infinite if it cannot be propagated.
    """
    days = np.array([to_days(frame.time_at(0)) + time_s / DAY_S])
    propagated = orbit.estimate.trajectory(days[0], days[0])
    if propagated is None:
        return math.inf, math.inf
    state, transition = propagated.at(days[0])
    covariance_root = transition[:3] @ orbit.root[:PARAMETER_COUNT]
    along = path.direction(time_s, 1) / path.angular_rate_rad_s(time_s)
    axes = np.array([along, np.cross(path.direction(time_s), along)])
    sigmas_rad = np.linalg.norm(axes @ covariance_root, axis=1) / np.linalg.norm(
        state[:3] - observer_states(frame, days)[0, :3]
    )
    return sigmas_rad[0], sigmas_rad[1]
