"""Steps in the semi-major axis, down to a few metres, and the evidence that each is a burn.

An element set is fitted to days of tracking, so its mean motion follows a small burn slowly. Its
place along the track follows at once. The angle covered between two sets therefore gives a second
semi-major axis, the along-track one, which is noisier but prompt. Every peak of the change in a
blend of the two is a candidate, and a logistic model weighs it.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from .history import History
from .outliers import unexplained_angles
from .robust import despiked, drift, level

# Each is a pure number, so that one model serves every orbit. "Share" is of the step.
EVIDENCE = (
    "log of the step in millionths of the axis, up to 1",
    "share that lasts in the mean motion",
    "share that lasts along the track",
    "natural drift over the step's sets, as a share, where the step goes with the drift",
    "log of that share, whichever way the step goes",
    "log of the along-track scatter after the step, as a share",
    "1 if the orbit rose, which drag cannot do",
    "log of the largest recent step the other way, as a share",
    "constant",
)
# Fitted by benchmarks/manoeuvres.py, which also scores them with each satellite left out.
WEIGHTS = np.array([1.14, 0.86, 0.96, -0.74, -1.46, -0.87, 1.91, -0.69, -6.81])
_DOUBT = 6.0  # log odds taken off, times the share of the sets after a step that have yet to come

_TERMS = len(EVIDENCE)
_SIDE = 4  # sets averaged on each side of a step
_BEFORE, _AFTER = 12, 10  # sets that give the lasting levels
_LEAD = 3  # sets by which a step's start may precede its peak
_ALONG_TRACK_SHARE = 0.7
_BEGUN = 0.4  # share of the step at which a set shows it
_SHARP = 0.6  # share that, if it comes between two sets, dates the step
_CONFIRMED = 0.2  # share that the mean motion must show: a wrong plane also moves the angles
_SMALLEST_M = 1.0
_STORM_DAYS = 10.0  # a great storm costs a low orbit up to this many days of its usual fall
_AIRY_AXIS_M = 8.4e6
_SHORTEST_GAP_DAYS = 0.15  # over less, 100 m along the track reads as 5 m of axis


class Steps(NamedTuple):
    first: Indices
    raised_m: Floats
    evidence: Floats
    unseen: Floats
    """The share of the sets that bear on each step which have yet to come."""

    def probabilities(self, weights: Floats = WEIGHTS) -> Floats:
        log_odds = (self.evidence * weights).sum(axis=1) - _DOUBT * self.unseen**2
        chance: Floats = 1 / (1 + np.exp(-log_odds))
        return chance


def find_steps(history: History) -> Steps:
    # One wrong inclination would turn the node wrongly, and pass for a step along the track.
    tilts_rad = despiked(history.inclination_rad)
    steady = history._replace(inclination_rad=np.concatenate([tilts_rad[:1], tilts_rad[:-1]]))
    return Steps(*_steps(steady, history.axes_m))


@compiled
def _along_track_axes(history: History, axes_m: Floats) -> tuple[Floats, Floats]:
    """The middle of the gap before each set, and the axis that the angle covered in it implies."""
    days, middles, along_m = history.days, history.days.copy(), axes_m.copy()
    longitude = unexplained_angles(history)[1]
    for k in range(1, len(days)):
        j = k - 1
        while j > max(k - 3, 0) and days[k] - days[j] < _SHORTEST_GAP_DAYS:
            j -= 1
        gap = max(days[k] - days[j], _SHORTEST_GAP_DAYS)
        turned = 2 * math.pi * history.mean_motion_rev_day[k] * gap
        # Rounded, so that the sum from the history's start leaves no trace of where that was.
        gained = round(longitude[k] - longitude[j], 9) / turned
        middles[k] = (days[k] + days[j]) / 2
        along_m[k] = (axes_m[k] + axes_m[j]) / 2 - 2 / 3 * axes_m[k] * gained
    along_m[0] = along_m[1]
    return middles, along_m


@compiled
def _changes(days: Floats, blend_m: Floats, when: Floats, rates: Floats) -> Floats:
    """The mean after each gap less the mean before it. The last set may be a spike, and waits."""
    changes_m = np.zeros(len(days))
    for k in range(_SIDE, len(days) - 1):
        start, end = max(k - _SIDE, 1), min(k + _SIDE, len(days) - 1)
        for j in range(start, end):
            value_m = blend_m[j] - blend_m[k] - rates[k] * (when[j] - days[k])
            changes_m[k] += value_m / (end - k if j >= k else start - k)
    return changes_m


@compiled
def _blend(by_motion: Floats, along_track: Floats) -> Floats:
    blend = by_motion.copy()
    for k in range(len(blend)):
        blend[k] += _ALONG_TRACK_SHARE * (along_track[k] - by_motion[k])
    return blend


@compiled
def _is_peak(changes_m: Floats, k: int) -> bool:
    size_m = abs(changes_m[k])
    for j in range(max(k - _SIDE + 1, 0), min(k + _SIDE, len(changes_m))):
        if abs(changes_m[j]) > size_m or (j < k and abs(changes_m[j]) == size_m):
            return False
    return bool(size_m >= _SMALLEST_M)


@compiled
def _bounded(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def _log(share: float, low: float, high: float) -> float:
    return _bounded(math.log(max(share, 1e-9)), low, high)


@compiled
def _steps(history: History, axes_m: Floats) -> tuple[Indices, Floats, Floats, Floats]:
    days, count = history.days, len(axes_m)
    middles, along_m = _along_track_axes(history, axes_m)
    smooth_m, when, blend_m = despiked(axes_m), _blend(days, middles), _blend(axes_m, along_m)
    rates = np.zeros(count)
    for k in range(_SIDE, count - 1):
        rates[k] = drift(days, axes_m, k - _BEFORE, k, k + _SIDE + 1, 3)
    changes_m = _changes(days, _blend(smooth_m, despiked(along_m)), when, rates)
    firsts, raised_m, unseen = np.zeros(count, np.intp), np.zeros(count), np.zeros(count)
    evidence, found = np.zeros((count, _TERMS)), 0
    for peak in range(_SIDE, count - 1):
        if not _is_peak(changes_m, peak):
            continue
        step_m, rate, k = changes_m[peak], rates[peak], peak
        if axes_m[peak] < _AIRY_AXIS_M and _STORM_DAYS * rate < step_m < 0:
            continue

        base_m = level(when, blend_m, peak - 8, max(peak - _LEAD, 2), rate, days[peak])[0]
        while k > max(peak - _LEAD, 2):
            if (blend_m[k - 1] - rate * (when[k - 1] - days[peak]) - base_m) / step_m <= _BEGUN:
                break
            k -= 1
        sharpest, at = 0.0, peak
        for j in range(peak - 2, min(peak + 2, count - 1)):
            share = (smooth_m[j] - smooth_m[j - 1] - rate * (days[j] - days[j - 1])) / step_m
            if share > sharpest:
                sharpest, at = share, j
        if sharpest > _SHARP:
            k = min(k, at)

        slow = drift(days, axes_m, k - _BEFORE - 6, k, k + _AFTER, 8)
        lasting_m = level(days, axes_m, k, k + _AFTER, slow, days[k])[0]
        lasting_m -= level(days, axes_m, k - _BEFORE, k, slow, days[k])[0]
        after_m, scatter_m = level(middles, along_m, k, k + _AFTER, slow, days[k])
        before_m = level(middles, along_m, k - _BEFORE, k, slow, days[k])[0]
        if lasting_m / step_m < _CONFIRMED:
            continue
        natural = abs(rate / step_m) * (days[min(k + 3, count - 1)] - days[max(k - 4, 0)])
        opposite = 0.0
        for j in range(max(peak - _BEFORE, 0), peak):
            opposite = max(opposite, -changes_m[j] / step_m)

        row = evidence[found]
        row[0] = _log(1e6 * abs(step_m) / axes_m[k], -9.0, 1.0)
        row[1] = _bounded(lasting_m / step_m, -0.5, 1.2)
        row[2] = _bounded((after_m - before_m) / step_m, -0.5, 1.2)
        row[3] = min(natural, 5.0) if rate * step_m >= 0 else 0.0
        row[4] = _log(natural, -2.0, 3.0)
        row[5] = _log(scatter_m / abs(step_m), -4.0, 1.5)
        row[6] = 1.0 if step_m > 0 else 0.0
        row[7] = _log(opposite, -1.5, 3.0)
        row[8] = 1.0
        firsts[found], unseen[found] = k, max(k + _AFTER - count, 0) / _AFTER
        # The next burn may lie within the lasting levels.
        raised_m[found] = lasting_m if 0.5 < lasting_m / step_m < 2 else step_m
        found += 1
    return firsts[:found], raised_m[:found], evidence[:found], unseen[:found]
