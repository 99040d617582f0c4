"""Which object made a streak, and when it crossed.

One second's lead along an orbit barely moves its track sideways, so no fit to the line alone can
find the time. Here every crossing time is a free parameter beside the orbit. A visible end or a
timed track then fixes them, and otherwise they keep the element set's own uncertainty.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S
from skyledger.astro.time import to_days
from skyledger.catalogue.sky_search import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.least_squares import Solution, fit, trajectory_of
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.tle_fit import fit_element_set
from skyledger.events import CrossingTime, ElementSet, Frame, Sample, Sensor, Track

from .anchors import ApparentPath, Motion, TimingAnchor, observer_states, sample_of

UNTIMED_S = 1000.0  # the time sigma of a point that says nothing along its track
_GATE_SIGMAS, _DECISIVE_CHI2 = 8.0, 6.0  # element sets' errors have long tails
_WORST_VARIANCE = 9.0  # of a timed track that is taken to be of the same orbit


@dataclass(frozen=True)
class Match:
    object_id: str
    elements: ElementSet
    seconds: list[float]
    """Of the closest approach to each mark."""
    ends_s: list[float | None]
    """The true time of each mark that is a real end."""
    margin_s: float
    chi2: float


def identify(
    frame: Frame, marks: Sequence[TimingAnchor], predictions: Iterable[Prediction]
) -> Match | None:
    """None if no element set fits, or two do."""
    found = (_match(frame, marks, one) for one in predictions)
    ranked = sorted(filter(None, found), key=lambda one: one.chi2)
    close = [one for one in ranked if one.chi2 < ranked[0].chi2 + _DECISIVE_CHI2]
    return close[0] if len(close) == 1 else None


def _match(frame: Frame, marks: Sequence[TimingAnchor], prediction: Prediction) -> Match | None:
    elements, middle = prediction.source, to_days(frame.time_at(0.5))
    if not isinstance(elements, ElementSet) or not (prior := element_set_prior(elements, middle)):
        return None
    margin_s = 10 + min(_GATE_SIGMAS * prediction.sigma_s, 600)
    if (passage := ApparentPath.of(frame, prediction.states, margin_s)) is None:
        return None
    seconds, misses = np.array([passage.closest(mark.direction) for mark in marks]).T
    alone = Solution.of_prior(prior)
    along, across = _sigmas_rad(frame, alone, passage, float(seconds.mean()))
    sigma_s, mark_rad = (
        along / passage.speed_rad_s(seconds.mean()),
        marks[0].across_arcsec * ARCSEC_RAD,
    )
    first, last = seconds.argmin(), seconds.argmax()
    ends_s: list[float | None] = [None] * len(marks)
    for k, moment in ((first, 0.0), (last, frame.exposure_s)):
        ends_s[k] = moment if marks[k].along_arcsec is not None else None
    shifts = [end - seconds[k] for k, end in enumerate(ends_s) if end is not None]
    least_shift_s = (
        shifts[0]
        if shifts
        else np.clip(0, -seconds[first], max(frame.exposure_s - seconds[last], -seconds[first]))
    )
    overrun_s = np.ptp(shifts) if len(shifts) == 2 else max(np.ptp(seconds) - frame.exposure_s, 0)
    length_s = (
        math.hypot(*(m.along_arcsec or 0 for m in marks))
        * ARCSEC_RAD
        / passage.speed_rad_s(seconds.mean())
    )
    arc = np.ptp(seconds) * passage.speed_rad_s(seconds.mean())
    chi2 = (
        misses.mean() ** 2 / (across**2 + mark_rad**2)
        + (least_shift_s / sigma_s) ** 2
        + (np.ptp(misses) / (2 * mark_rad + (0.002 + along + across) * arc + ARCSEC_RAD)) ** 2
        + (overrun_s / (length_s + 0.01 * frame.exposure_s)) ** 2
    )
    inside = seconds[first] > -margin_s and seconds[last] < frame.exposure_s + margin_s
    fits = chi2 < _GATE_SIGMAS**2 and inside and np.ptp(seconds) > 1e-3
    return (
        Match(prediction.object_id, elements, seconds.tolist(), ends_s, margin_s, chi2)
        if fits
        else None
    )


def _sigmas_rad(
    frame: Frame, solution: Solution, passage: ApparentPath, seconds: float
) -> tuple[float, float]:
    """Of the orbit's direction then, along its track and across."""
    days = np.array([to_days(frame.time_at(0)) + seconds / DAY_S])
    propagated = trajectory_of(solution.parameters, solution.prior.epoch, days)
    if propagated is None:
        return math.inf, math.inf
    state, transition = propagated[0].at(days[0])
    root = transition[:3] @ solution.state()[1]
    along = passage.direction(seconds, 1) / passage.speed_rad_s(seconds)
    axes = np.array([along, np.cross(passage.direction(seconds), along)])
    sigmas = np.linalg.norm(axes @ root, axis=1) / np.linalg.norm(
        state[:3] - observer_states(frame, days)[0, :3]
    )
    return sigmas[0], sigmas[1]


def _samples(
    frame: Frame, marks: Sequence[TimingAnchor], match: Match, seconds: Floats, speed: float
) -> tuple[Sample, ...]:
    by_time = {}
    for mark, free_s, end_s in zip(marks, seconds, match.ends_s, strict=True):
        sigma_s = (
            UNTIMED_S if end_s is None else round((mark.along_arcsec or 0) * ARCSEC_RAD / speed, 6)
        )
        epoch = frame.time_at(0) + timedelta(seconds=round(free_s, 4) if end_s is None else end_s)
        by_time[epoch] = sample_of(frame, epoch, mark.sky_deg, mark.across_arcsec, sigma_s)
    return tuple(by_time[epoch] for epoch in sorted(by_time))


def is_timed(track: Track) -> bool:
    return any((sample.time_sigma_s or 0) < UNTIMED_S for sample in track.samples)


def time_crossing(
    frame: Frame,
    sensor: Sensor,
    marks: Sequence[TimingAnchor],
    match: Match,
    timed: Sequence[Track] = (),
) -> tuple[tuple[Sample, ...], CrossingTime] | None:
    """`timed` are other tracks of the object. The samples leave out what those already say."""
    middle_s = float(np.mean(match.seconds))
    prior = element_set_prior(match.elements, to_days(frame.time_at(0)) + middle_s / DAY_S)
    passage = ApparentPath.of(frame, Prediction("", match.elements, 0).states, match.margin_s)
    if prior is None or passage is None:
        return None
    shifts = [
        end - s for s, end in zip(match.seconds, match.ends_s, strict=True) if end is not None
    ]
    others = [] if shifts else [TrackMeasurements.of(track, common_error=0.0) for track in timed]
    seconds, speed, solution = (
        np.add(match.seconds, np.mean(shifts or [0])),
        passage.speed_rad_s(middle_s),
        None,
    )
    for _ in range(3):
        own = Track(
            track_id="streak", sensor=sensor, samples=_samples(frame, marks, match, seconds, speed)
        )
        solution = fit(
            prior,
            [TrackMeasurements.of(own, common_error=0.0), *others],
            solution.parameters if solution else None,
        )
        if others and (
            solution is None
            or solution.residuals @ solution.residuals
            > _WORST_VARIANCE * (solution.degrees_of_freedom + 2)
        ):
            return time_crossing(frame, sensor, marks, match, timed[:-1])
        if (
            solution is None
            or (passage := ApparentPath.of(frame, _motion_of(solution), match.margin_s)) is None
        ):
            return None
        seconds = np.array([passage.closest(mark.direction)[0] for mark in marks])
    assert solution
    fixed_by: Literal["visible-end", "timed-track", "prior"] = (
        "visible-end" if shifts else "timed-track" if others else "prior"
    )
    try:
        refined = fit_element_set(solution.orbit, match.elements.norad_id)
    except ValueError:
        refined = None
    return _samples(frame, marks, match, seconds, speed), CrossingTime(
        object_id=match.object_id,
        shift_s=round(float(seconds.mean()) - middle_s, 4),
        sigma_s=round(_sigmas_rad(frame, solution, passage, float(seconds.mean()))[0] / speed, 4),
        fixed_by=fixed_by,
        refined=refined,
    )


def _motion_of(solution: Solution) -> Motion:
    def states(days: Floats) -> Floats | None:
        propagated = trajectory_of(solution.parameters, solution.prior.epoch, days)
        return np.array([propagated[0].at(day)[0] for day in days]) if propagated else None

    return states
