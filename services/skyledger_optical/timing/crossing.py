"""Estimates when an identified object crossed each timing anchor of its streak.

A lead of one second along an orbit barely moves the path sideways, so no fit to the line alone can
find the time. Here every crossing time is a free parameter beside the orbit. A visible end or a
timed track then fixes them, and otherwise they keep the element set's own uncertainty.
"""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Literal

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S
from skyledger.astro.time import to_days
from skyledger.catalogue.prediction import Prediction
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import UncertainOrbit
from skyledger.estimation.least_squares import Solution, fit
from skyledger.estimation.measurements import TrackMeasurements
from skyledger.estimation.tle_fit import fit_element_set
from skyledger.events import CrossingTime, Frame, Sample, Sensor, Track

from .anchors import ApparentPath, Ephemeris, TimingAnchor, as_seen_at, sample_of
from .identification import Match, approaches, direction_sigmas_rad

UNTIMED_SIGMA_S = 1000.0
"""The time sigma of a sample whose time is unknown, which frees that time in a fit. Chosen, to be
far above an element set's error of some seconds."""
_ITERATIONS = 3
"""How often the orbit is fitted and the crossing times are taken from it again. Chosen.
tests/services/optical/test_timing.py shows that the errors then agree with their sigmas."""
_MAX_REDUCED_CHI2 = 9.0
"""A worse fit means that a timed track is not of this orbit. Chosen: residuals of 3 sigma."""
_EXTRA_DEGREES_OF_FREEDOM = 2
"""Added in that test, so that a fit to very few samples is not judged too strictly. Chosen: a true
fit with one degree of freedom then fails 2 times in 10 million, and not 3 in 1,000."""


def is_timed(track: Track) -> bool:
    """Return whether any sample of a track has a measured time."""
    return any((sample.time_sigma_s or 0) < UNTIMED_SIGMA_S for sample in track.samples)


def time_crossing(
    frame: Frame,
    sensor: Sensor,
    anchors: Sequence[TimingAnchor],
    match: Match,
    timed_tracks: Sequence[Track] = (),
) -> tuple[tuple[Sample, ...], CrossingTime] | None:
    """Return a streak's samples and its time shift, or None if the fit fails.

    The shift is positive when the object is later than its element set. `timed_tracks` are other
    tracks of the object, the nearest in time first, and are used only if no end is visible. If they
    do not fit, the last is dropped and the fit is repeated. They set the samples' epochs, but the
    samples stay untimed, so that the catalogue does not count those tracks twice.
    """
    mean_time_s = float(np.mean(match.approach_times_s))
    prior = element_set_prior(match.elements, to_days(frame.time_at(0)) + mean_time_s / DAY_S)
    path = ApparentPath.of(frame, Prediction("", match.elements, 0).states, match.margin_s)
    if prior is None or path is None:
        return None
    end_shifts_s = [
        end_s - approach_s
        for approach_s, end_s in zip(match.approach_times_s, match.end_times_s, strict=True)
        if end_s is not None
    ]
    timed = (
        []
        if end_shifts_s
        else [TrackMeasurements.of(track, bias_sigmas=0.0) for track in timed_tracks]
    )
    times_s, rate_rad_s, solution = (
        np.add(match.approach_times_s, np.mean(end_shifts_s or [0])),
        path.angular_rate_rad_s(mean_time_s),
        None,
    )
    for _ in range(_ITERATIONS):
        streak = Track(
            track_id="streak",
            sensor=sensor,
            samples=_samples(frame, anchors, match, times_s, rate_rad_s),
        )
        solution = fit(
            prior,
            [TrackMeasurements.of(streak, bias_sigmas=0.0), *timed],
            solution.estimate if solution else None,
        )
        if timed and (
            solution is None
            or solution.residuals @ solution.residuals
            > _MAX_REDUCED_CHI2 * (solution.degrees_of_freedom + _EXTRA_DEGREES_OF_FREEDOM)
        ):
            return time_crossing(frame, sensor, anchors, match, timed_tracks[:-1])
        if (
            solution is None
            or (path := ApparentPath.of(frame, _ephemeris_of(solution), match.margin_s)) is None
        ):
            return None
        times_s = approaches(frame, anchors, times_s, path)[0]
    assert solution
    fixed_by: Literal["visible-end", "timed-track", "prior"] = (
        "visible-end" if end_shifts_s else "timed-track" if timed else "prior"
    )
    try:
        refined = fit_element_set(solution.estimate.orbit, match.elements.norad_id)
    except ValueError:
        refined = None
    return _samples(frame, anchors, match, times_s, rate_rad_s), CrossingTime(
        object_id=match.object_id,
        shift_s=round(float(times_s.mean()) - mean_time_s, 4),
        sigma_s=round(
            direction_sigmas_rad(frame, UncertainOrbit.of(solution), path, float(times_s.mean()))[0]
            / rate_rad_s,
            4,
        ),
        fixed_by=fixed_by,
        refined=refined,
    )


def _samples(
    frame: Frame, anchors: Sequence[TimingAnchor], match: Match, times_s: Floats, rate_rad_s: float
) -> tuple[Sample, ...]:
    """Return a sample for each anchor, in order of time.

    A visible end has its true time, and its along-track error becomes its time sigma. Any other
    anchor takes its time from `times_s`, and is untimed.
    """
    by_epoch = {}
    for k, anchor in enumerate(anchors):
        time_s, sigma_s = round(times_s[k], 4), UNTIMED_SIGMA_S
        if (end_s := match.end_times_s[k]) is not None:
            measured_s = (anchor.along_sigma_arcsec or 0) * ARCSEC_RAD / rate_rad_s
            time_s, sigma_s = end_s, round(math.hypot(measured_s, match.dark_sigmas_s[k]), 6)
        epoch = frame.time_at(0) + timedelta(seconds=time_s)
        sky_deg = as_seen_at(frame, anchor, time_s).sky_deg
        by_epoch[epoch] = sample_of(frame, epoch, sky_deg, anchor.across_sigma_arcsec, sigma_s)
    return tuple(by_epoch[epoch] for epoch in sorted(by_epoch))


def _ephemeris_of(solution: Solution) -> Ephemeris:
    def states(days: Floats) -> Floats | None:
        propagated = solution.estimate.trajectory(days.min(), days.max())
        return propagated.at_each(days)[0] if propagated else None

    return states
