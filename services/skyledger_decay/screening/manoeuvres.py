"""Runs the detectors of steps, jumps and thrust, and reports each manoeuvre that they find once."""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S

from ..settings import ScreeningSettings
from ..tides import LUNISOLAR_TIDE_PER_S2
from .change import Change, kind_of
from .history import History
from .jumps import find_jumps
from .steps import WEIGHTS, find_steps
from .thrust import MIN_THRUST_GAPS, under_thrust

SETS_BEHIND = 40
"""No earlier element set than this can affect a detection. It covers the jump detector's 30 and the
6 over which detections merge. `test_screening.py` checks it on random histories."""

SETS_AHEAD = 10
"""No later element set than this can affect a detection, so an alert is final after as many. It is
the span of the step detector's level after a step, and `test_screening.py` checks it too."""

_SAME_BURN_DAYS = 2.0
"""Detections within this time of each other, and within `_SAME_BURN_SETS`, are one manoeuvre.
Chosen on the satellites of `benchmarks.manoeuvres`."""

_SAME_BURN_SETS = 6
"""Chosen to cover the three to five element sets over which one burn often appears as a ramp."""

_ONSET_SETS = 3
"""The element sets, from a detection on, in which a jump or the start of thrust still belongs to
it. Chosen, because the detectors may date one burn an element set or two apart."""

_SAME_THRUST_ARC_SETS = 20
"""Thrust that resumes within this many element sets continues the same thrust arc, and raises no
new alert. Chosen: `test_screening.py` holds GOCE's months of thrust to one alert."""

_LOW_THRUST_CONFIDENCE = 0.9
"""The confidence of every low-thrust alert. It is a judgement, since we have no operator's log of
continuous thrust to calibrate it on."""

_MIN_RELATIVE_AXIS_JUMP = 1e-6
"""The smallest jump, as a share of the semi-major axis. Chosen: in low orbit it is 7 m or 4 mm/s,
and smaller burns are left to the step detector."""

_TIDE_MULTIPLE = 15.0
"""The Sun and Moon (μ′ at distance r′) make Δa / a and Δi of an eccentric orbit swing in proportion
to e μ′ / (n² r′³). A change must exceed this multiple of that. Chosen: `test_screening.py` checks
that two Cluster satellites then raise no alert."""


def find_changes(
    history: History, settings: ScreeningSettings, weights: Floats = WEIGHTS
) -> list[Change]:
    """Return one change for each thrust arc, and one for each burn outside those arcs.

    `weights` are those of the step detector's logistic model.
    """
    days, axes_m = history.days, history.axes_m
    motion_rad_s = history.mean_motion_rev_day * (2 * math.pi / DAY_S)
    tidal_floor = _TIDE_MULTIPLE * LUNISOLAR_TIDE_PER_S2 * history.eccentricity / motion_rad_s**2
    in_plane, axis_jumps_m = find_jumps(
        days,
        axes_m,
        axes_m * np.maximum(tidal_floor, _MIN_RELATIVE_AXIS_JUMP),
        settings.jump_scatters,
    )
    out_of_plane, inclination_jumps_rad = find_jumps(
        days,
        history.inclination_rad,
        np.maximum(tidal_floor, settings.least_tilt_rad),
        settings.jump_scatters,
    )
    # At r times its threshold a jump gets r² / (1 + r²), so at the threshold the odds are even.
    confidence = np.maximum(in_plane, out_of_plane) ** 2
    confidence /= 1 + confidence
    steps, axis_steps_m = find_steps(history), np.zeros(len(days))
    for k, axis_change_m, probability in zip(
        steps.first, steps.axis_change_m, steps.probabilities(weights), strict=True
    ):
        if (
            probability >= settings.least_confidence
            and abs(axis_change_m) > tidal_floor[k] * axes_m[k]
        ):
            confidence[k], axis_steps_m[k] = max(confidence[k], probability), axis_change_m

    thrusting = under_thrust(history, settings.least_climb_m_day)
    changes = _thrust_arcs(history, thrusting)
    detections = np.flatnonzero(confidence).tolist()
    for index, k in enumerate(detections):
        if index and _same_burn(days, detections[index - 1], k):
            continue
        if thrusting[max(k - _SAME_BURN_SETS, 0) : k + _ONSET_SETS].any():
            continue
        axis_change_m = float(axis_jumps_m[k] or axis_steps_m[k]) or _first_nonzero(
            axis_jumps_m[k : k + _ONSET_SETS]
        )
        inclination_change_rad = _first_nonzero(inclination_jumps_rad[k : k + _ONSET_SETS])
        changes.append(
            Change(
                k - 1,
                k,
                kind_of(axis_change_m, inclination_change_rad),
                axis_change_m,
                inclination_change_rad,
                float(confidence[k]),
            )
        )
    return changes


def _same_burn(days: Floats, earlier: int, later: int) -> bool:
    return bool(
        later - earlier <= _SAME_BURN_SETS and days[later] - days[earlier] <= _SAME_BURN_DAYS
    )


def _first_nonzero(values: Floats) -> float:
    return next((float(value) for value in values if value), 0.0)


def _thrust_arcs(history: History, thrusting: Flags) -> list[Change]:
    """Return a change for the start of each thrust arc, measured over the arc's first six gaps."""
    changes = []
    for k in np.flatnonzero(thrusting).tolist():
        if not thrusting[max(k - _SAME_THRUST_ARC_SETS, 0) : k].any():
            axes_m = history.axes_m
            axis_change_m = float(axes_m[k + (MIN_THRUST_GAPS - 1)] - axes_m[k - 1])
            changes.append(
                Change(k - 1, k, "low-thrust", axis_change_m, 0.0, _LOW_THRUST_CONFIDENCE)
            )
    return changes
