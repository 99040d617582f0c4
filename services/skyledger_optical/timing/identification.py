"""Finds the element set that explains a streak.

Each candidate's path is compared with the streak at its closest approach to each timing anchor.
Most of an element set's error is along-track, so the candidate may be early or late.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S
from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import UncertainOrbit
from skyledger.estimation.measurements import PARAMETER_COUNT
from skyledger.estimation.parallax import parallax_rad
from skyledger.events import ElementSet, Frame

from .anchors import ApparentPath, TimingAnchor, as_seen_at, observer_states
from .dark_ends import dark_times_s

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
_RATE_SIGMA_FRACTION = 0.005
"""The error of an element set's angular rate, when it says how long a streak was dark. Chosen as an
error of 5 km in a range of 1,000 km."""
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
    dark_sigmas_s: list[float]
    """The error of each of `end_times_s`, from the time for which the object may have been dark."""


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
    matches = (
        _compare(frame, anchors, clock_s, path, UncertainOrbit.of_prior(prior))
        for clock_s in _trial_clocks_s(frame, anchors, path)
    )
    times_s, end_times_s, dark_sigmas_s, chi2 = min(matches, key=lambda one: one[-1])
    in_window = times_s.min() > -margin_s and times_s.max() < frame.exposure_s + margin_s
    if not (chi2 < _GATE_SIGMAS**2 and in_window and np.ptp(times_s) > _MIN_DURATION_S):
        return None
    return Match(
        prediction.object_id, elements, times_s.tolist(), end_times_s, margin_s, chi2, dark_sigmas_s
    )


def approaches(
    frame: Frame, anchors: Sequence[TimingAnchor], clock_s: Floats, path: ApparentPath
) -> Floats:
    """Return the times of closest approach and the misses, for anchors seen at `clock_s`."""
    seen = (as_seen_at(frame, one, time_s) for one, time_s in zip(anchors, clock_s, strict=True))
    return np.array([path.closest_approach(one.direction) for one in seen]).T


def _trial_clocks_s(
    frame: Frame, anchors: Sequence[TimingAnchor], path: ApparentPath
) -> Iterator[Floats]:
    """Yield guesses at when each anchor was exposed. Only a fixed camera's anchors depend on that.

    The sky's turn may outrun a high object, so the streak is tried in both senses.
    """
    if not frame.fixed:
        yield np.zeros(len(anchors))
        return
    directions = np.array([one.direction for one in anchors])
    offsets = directions @ (directions[1] - directions[0])
    fractions = (offsets - offsets.min()) / (np.ptp(offsets) or 1)
    for clock_s in (fractions * frame.exposure_s, (1 - fractions) * frame.exposure_s):
        times_s = approaches(frame, anchors, clock_s, path)[0]
        end_times_s = _end_times_s(frame, anchors, times_s)
        guesses_s = np.clip(times_s + _shift_s(frame, times_s, end_times_s), 0, frame.exposure_s)
        yield np.array(
            [
                guess if end is None else end
                for guess, end in zip(guesses_s, end_times_s, strict=True)
            ]
        )


def _end_times_s(
    frame: Frame, anchors: Sequence[TimingAnchor], times_s: Floats
) -> list[float | None]:
    """A visible first anchor is the start of the exposure, and a visible last one is its end."""
    end_times_s: list[float | None] = [None] * len(anchors)
    for k, true_s in ((int(times_s.argmin()), 0.0), (int(times_s.argmax()), frame.exposure_s)):
        end_times_s[k] = true_s if anchors[k].along_sigma_arcsec is not None else None
    return end_times_s


def _shift_s(frame: Frame, times_s: Floats, end_times_s: Sequence[float | None]) -> float:
    """With no visible end, it is the smallest shift that puts the crossing inside the exposure."""
    if shifts_s := [end_s - times_s[k] for k, end_s in enumerate(end_times_s) if end_s is not None]:
        return float(np.mean(shifts_s))
    least_s = -times_s.min()
    return float(np.clip(0, least_s, max(frame.exposure_s - times_s.max(), least_s)))


def _compare(
    frame: Frame,
    anchors: Sequence[TimingAnchor],
    clock_s: Floats,
    path: ApparentPath,
    orbit: UncertainOrbit,
) -> tuple[Floats, list[float | None], list[float], float]:
    """Return the times of closest approach, the ends' times with their dark sigmas, and χ²."""
    times_s, misses_rad = approaches(frame, anchors, clock_s, path)
    rate_rad_s = path.angular_rate_rad_s(times_s.mean())
    along_sigma_rad, across_sigma_rad = direction_sigmas_rad(
        frame, orbit, path, float(times_s.mean())
    )
    site_sigma_rad = parallax_rad(frame.sensor.height_sigma_m if frame.sensor else 0, rate_rad_s)
    along_sigma_rad = math.hypot(along_sigma_rad, site_sigma_rad)
    across_sigma_rad = math.hypot(across_sigma_rad, site_sigma_rad)
    anchor_sigma_rad, s_per_arcsec = (
        anchors[0].across_sigma_arcsec * ARCSEC_RAD,
        ARCSEC_RAD / rate_rad_s,
    )
    end_times_s, ends = _end_times_s(frame, anchors, times_s), (times_s.argmin(), times_s.argmax())

    # A streak with both ends visible lasts the whole exposure, less any dark time at its ends.
    is_whole = all(end_times_s[k] is not None for k in ends)
    missing_s = frame.exposure_s - float(np.ptp(times_s))
    dark_limits_s = [anchors[k].dark_arcsec * s_per_arcsec for k in ends]
    duration_error_s = max(-missing_s, missing_s - sum(dark_limits_s) if is_whole else 0, 0)
    duration_sigma_s = math.hypot(*(one.along_sigma_arcsec or 0 for one in anchors)) * s_per_arcsec
    missing_sigma_s = math.hypot(
        duration_sigma_s, _RATE_SIGMA_FRACTION * frame.exposure_s, _MIN_DURATION_S
    )
    darks = dark_times_s(dark_limits_s, missing_s if is_whole else None, missing_sigma_s)
    dark_sigmas_s = [0.0] * len(anchors)
    for k, sense, (dark_s, sigma_s) in zip(ends, (1, -1), darks, strict=True):
        if (end_s := end_times_s[k]) is not None:
            end_times_s[k], dark_sigmas_s[k] = round(end_s + sense * dark_s, 6), sigma_s

    shift_sigma_s = math.hypot(
        along_sigma_rad / rate_rad_s,
        anchor_sigma_rad / rate_rad_s,
        frame.time_sigma_s,
        *dark_sigmas_s,
    )
    arc_rad = np.ptp(times_s) * rate_rad_s
    slant_sigma_rad = (
        2 * anchor_sigma_rad
        + (_POSITION_ANGLE_SIGMA_RAD + along_sigma_rad + across_sigma_rad) * arc_rad
        + _SIDEWAYS_FLOOR_RAD
    )
    # The four terms are the cross-track miss, the time shift, the slant and the duration.
    chi2 = (
        misses_rad.mean() ** 2 / (across_sigma_rad**2 + anchor_sigma_rad**2)
        + (_shift_s(frame, times_s, end_times_s) / shift_sigma_s) ** 2
        + (np.ptp(misses_rad) / slant_sigma_rad) ** 2
        + (duration_error_s / (duration_sigma_s + _DURATION_SIGMA_FRACTION * frame.exposure_s)) ** 2
    )
    return times_s, end_times_s, dark_sigmas_s, float(chi2)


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
