"""Runs the detectors of steps, jumps and thrust, and reports each manoeuvre that they find once."""

import math
from typing import Literal, NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S

from ..settings import ScreeningSettings
from ..tides import LUNISOLAR_TIDE_PER_S2
from .along_track import AlongTrack
from .change import Change, kind_of
from .confirmation import axis_jump_shows_along_track, inclination_jump_shows_in_node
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

_SAME_JUMP_DAYS = 1.5
"""The same for two jumps in semi-major axis, which are dated more closely. Chosen likewise."""

_MAX_RAMP_GAP_DAYS = 3.0
"""Jumps the same way in consecutive gaps are one ramp, unless the second gap is longer than this.
Chosen likewise."""

_SAME_BURN_SETS = 6
"""Chosen to cover the three to five element sets over which one burn often appears as a ramp."""

_ONSET_SETS = 3
"""The element sets, from a detection on, in which a jump or the start of thrust still belongs to
it. Chosen, because the detectors may date one burn an element set or two apart."""

_SPIKE_MULTIPLE = 3.0
"""An element set is a spike if it lies this many times a burn's size from both of its neighbours.
Chosen above the factor of two by which the first element set after a burn often overshoots."""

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

_TIDAL_FLOOR_REV2_DAY2 = _TIDE_MULTIPLE * LUNISOLAR_TIDE_PER_S2 * (DAY_S / (2 * math.pi)) ** 2
"""That floor is this times the eccentricity, over the square of the revolutions a day."""


class _Detection(NamedTuple):
    """What one detector finds at one element set."""

    first: int
    detector: Literal["step", "axis-jump", "inclination-jump"]
    change: float
    """The change of the semi-major axis in metres, or of the inclination in radians."""
    confidence: float


def find_changes(
    history: History, settings: ScreeningSettings, weights: Floats = WEIGHTS
) -> list[Change]:
    """Return one change for each thrust arc, and one for each burn outside those arcs.

    `weights` are those of the step detector's logistic model.
    """
    thrusting = under_thrust(history, settings.least_climb_m_day)
    changes = _thrust_arcs(history, thrusting)
    for burn in _burns(history.days, _detections(history, settings, weights)):
        k = burn[0].first
        if thrusting[max(k - _SAME_BURN_SETS, 0) : k + _ONSET_SETS].any():
            continue
        # A later step is left out, since it looks further ahead than `SETS_AHEAD`.
        ends = {"step": k + 1, "axis-jump": k + _ONSET_SETS, "inclination-jump": k + _ONSET_SETS}
        onset = [one for one in reversed(burn) if one.first < ends[one.detector]]
        found = {one.detector: one.change for one in onset}
        axis_m = found.get("axis-jump", found.get("step", 0.0))
        inclination_rad = found.get("inclination-jump", 0.0)
        if axis_m or inclination_jump_shows_in_node(history, k, inclination_rad):
            kind = kind_of(axis_m, inclination_rad)
            confidence = max(one.confidence for one in onset)
            interval = _interval(history, k, axis_m)
            changes.append(Change(*interval, kind, axis_m, inclination_rad, confidence))
    return changes


def _interval(history: History, first: int, axis_change_m: float) -> tuple[int, int]:
    """Return the element sets on each side of a burn, which was detected at `first`.

    A spike beside a burn passes for its start or hides it. It cannot say on which side of the burn
    it lies, so the interval is widened to hold it.
    """
    previous, axes_m = first - 1, history.axes_m

    def is_spike(k: int) -> bool:
        if not (axis_change_m and 0 < k < len(axes_m) - 1):
            return False
        nearest_m = min(abs(axes_m[k] - axes_m[k - 1]), abs(axes_m[k] - axes_m[k + 1]))
        across_m = max(abs(axis_change_m), abs(axes_m[k + 1] - axes_m[k - 1]))
        return bool(nearest_m > _SPIKE_MULTIPLE * across_m)

    if not is_spike(previous):
        return previous, first + is_spike(first)
    # The detectors' running median moves a step back to the element set after a spike.
    before_m, first_m, *after_m = axes_m[previous - 1], *axes_m[first : first + 2]
    if after_m and abs(first_m - before_m) < abs(first_m - after_m[0]):
        return first, first + 1
    return previous - 1, first


def _detections(history: History, settings: ScreeningSettings, weights: Floats) -> list[_Detection]:
    """Return the steps and the jumps, in order of time."""
    days, axes_m = history.days, history.axes_m
    along_track = AlongTrack.of(history, axes_m)
    tidal_floor = _TIDAL_FLOOR_REV2_DAY2 * history.eccentricity / history.mean_motion_rev_day**2
    axis_floors_m = axes_m * np.maximum(tidal_floor, _MIN_RELATIVE_AXIS_JUMP)
    inclination_floors_rad = np.maximum(tidal_floor, settings.least_tilt_rad)
    axis_jumps = [
        _Detection(k, "axis-jump", change_m, confidence)
        for k, change_m, confidence in _jumps(days, axes_m, axis_floors_m, settings)
        if axis_jump_shows_along_track(history, along_track, k, change_m)
    ]
    found = axis_jumps + [
        _Detection(k, "inclination-jump", change_rad, confidence)
        for k, change_rad, confidence in _jumps(
            days, history.inclination_rad, inclination_floors_rad, settings
        )
    ]
    steps = find_steps(days, axes_m, along_track)
    if len(steps.first):
        # A jump dates its burn better than a step that follows it, which would join it to the next.
        dated = {jump.first + later for jump in axis_jumps for later in range(1, _ONSET_SETS)}
        found += [
            _Detection(k, "step", change_m, probability)
            for k, change_m, probability in zip(
                steps.first.tolist(),
                steps.axis_change_m.tolist(),
                steps.probabilities(weights).tolist(),
                strict=True,
            )
            if probability >= settings.least_confidence
            and abs(change_m) > tidal_floor[k] * axes_m[k]
            and k not in dated
        ]
    return sorted(found)


def _jumps(
    days: Floats, values: Floats, floors: Floats, settings: ScreeningSettings
) -> list[tuple[int, float, float]]:
    """Return each jump's element set, its size and its confidence.

    At r times its threshold a jump gets r² / (1 + r²), so at the threshold the odds are even.
    """
    ratios, lasting = find_jumps(days, values, floors, settings.jump_scatters)
    return [
        (k, float(lasting[k]), float(ratios[k] ** 2 / (1 + ratios[k] ** 2)))
        for k in ratios.nonzero()[0].tolist()
    ]


def _burns(days: Floats, detections: list[_Detection]) -> list[list[_Detection]]:
    """Group the detections by burn."""
    burns: list[list[_Detection]] = []
    for one in detections:
        if burns and _same_burn(days, burns[-1], one):
            burns[-1].append(one)
        else:
            burns.append([one])
    return burns


def _same_burn(days: Floats, burn: list[_Detection], later: _Detection) -> bool:
    """Return whether a detection continues a burn.

    Two jumps in semi-major axis are one burn only if they form a ramp or come very close together.
    A step is dated less closely, so it joins whatever is near.
    """
    earlier = burn[-1]
    if later.detector == "axis-jump":
        jumps = [one for one in burn if one.detector == "axis-jump" and one.first >= earlier.first]
        earlier = jumps[0] if jumps else earlier
    sets, gap_days = later.first - earlier.first, days[later.first] - days[earlier.first]
    if earlier.detector == later.detector == "axis-jump":
        if sets == 1 and earlier.change * later.change > 0:
            return bool(gap_days < _MAX_RAMP_GAP_DAYS)
        return bool(sets <= _SAME_BURN_SETS and gap_days < _SAME_JUMP_DAYS)
    return bool(sets < _ONSET_SETS or (sets <= _SAME_BURN_SETS and gap_days <= _SAME_BURN_DAYS))


def _thrust_arcs(history: History, thrusting: Flags) -> list[Change]:
    """Return a change for the start of each thrust arc, measured over the arc's first six gaps."""
    changes = []
    for k in thrusting.nonzero()[0].tolist():
        if not thrusting[max(k - _SAME_THRUST_ARC_SETS, 0) : k].any():
            axes_m = history.axes_m
            axis_change_m = float(axes_m[k + (MIN_THRUST_GAPS - 1)] - axes_m[k - 1])
            changes.append(
                Change(k - 1, k, "low-thrust", axis_change_m, 0.0, _LOW_THRUST_CONFIDENCE)
            )
    return changes
