"""Finds steps in the semi-major axis, down to a few metres, and how likely each is to be a burn.

The detector takes the difference between the mean semi-major axis after each gap and the mean
before it, on the blend that `along_track` makes. Every peak of that difference is a candidate step.
A logistic regression on seven features then weighs the candidate. Each feature is a pure number,
so that one model serves every orbit.

The weights are fitted by `benchmarks.manoeuvres`. The other constants were chosen with the same
satellites in view, and that benchmark shows the effect of changing one.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, Indices, compiled

from .along_track import AlongTrack, blend
from .burn_time import burn_time
from .robust import median_filtered, median_level, median_rate

FEATURES = (
    "log of as much of the step as lasts, in millionths of the axis, up to 1",
    "natural drift over the step's sets, as a share, where the step goes with the drift",
    "log of that share, whichever way the step goes",
    "log of the largest departure of the along-track axis from its new level, as a share",
    "log of the standard deviation of the burn's time, in days",
    "1 if the orbit rose, which drag cannot do",
    "log of the largest recent step the other way, as a share",
    "constant",
)
"""The inputs of the logistic regression. Each "share" is a share of the step."""

WEIGHTS = np.array([1.66, -1.06, -1.99, -1.34, -1.54, 2.05, -0.69, -4.5])
"""The weight of each feature in the log odds, as `benchmarks.manoeuvres` fits and prints them."""

_FEATURE_COUNT = len(FEATURES)

_PENDING_PENALTY_LOG_ODDS = 6.0
"""What a step's log odds lose while later element sets have yet to arrive, times the square of the
share that is missing. It trades the delay of alerts against their retraction."""

# Finding a candidate.
_MEAN_SETS = 4
"""The element sets averaged on each side of a gap: about the length of the ramp after a burn."""
_LOCAL_DRIFT_LAG_SETS = 3
"""The largest lag of the pairs that give the drift at a gap. It is short, to follow a storm."""
_LOCAL_DRIFT_SETS = 18
"""The element sets before a gap that give that drift: enough to outvote an earlier burn's ramp."""
_MIN_STEP_M = 1.0
"""The smallest candidate. It equals the noise floor of the outlier test in low orbit."""
_MAX_STORM_DECAY_DAYS = 10.0
"""A fall smaller than this many days of the usual decay is put down to a geomagnetic storm."""
_MAX_DRAG_AXIS_M = 8.4e6
"""That rule applies below this semi-major axis, a height of 2,000 km, where low orbits end."""

# Dating it.
_MAX_ONSET_LEAD_SETS = 3
"""How far a step's start may precede its peak, since a ramp peaks in its middle."""
_BASE_LEVEL_SETS = 8
"""The level before the step is taken from this far before the peak, up to the earliest start."""
_ONSET_SHARE = 0.4
"""An element set shows the step once the blend has moved by more than this share of it."""
_ABRUPT_SHARE = 0.6
"""If more than this share comes in one gap of the mean motion, the step starts no later."""
_ABRUPT_SEARCH_SETS = 2
"""That gap is sought this far on each side of the peak."""
_EPOCH_LEAD_DAYS = 0.2
"""An element set may show a burn this long after its epoch, if it holds later observations."""
_RAMP_LAG_DAYS = 0.3
"""Element sets that are fitted over a long span show a burn as a ramp, and put its time late by
about this much for each gap of the ramp after its first."""
_MAX_RAMP_GAPS = 5
"""The longest ramp that is allowed for."""
_SLOW_RAMP_GAPS = 3
"""The foot of a longer ramp than this lies one element set before `_ONSET_SHARE` is reached."""

# Measuring what lasts.
_LEVEL_SETS_BEFORE = 12
"""The element sets that give the lasting level before a step."""
_LEVEL_SETS_AFTER = 10
"""The element sets that give the lasting level after it. An alert is final once they have come."""
_SLOW_DRIFT_EXTRA_SETS = 6
"""The drift between the two levels is measured from this many element sets earlier still."""
_SLOW_DRIFT_LAG_SETS = 8
"""The largest lag of the pairs that give that drift. It is long, to average out the noise."""
_MIN_LASTING_SHARE = 0.2
"""The share of a step that must last in the mean motion. A wrong orbital plane also moves the
angles, and so makes a step in the along-track axis alone."""
_MIN_CONSISTENT_SHARE = 0.5
"""The lasting change is reported as the size of the burn only if it is over half of the step."""
_MAX_CONSISTENT_SHARE = 2
"""It must also be under twice the step. Otherwise another burn probably lies within the levels."""

# Bounds on the features, which keep one extreme value from outweighing the rest. The weights must
# be fitted again if one changes.
_MIN_LOG_SIZE = -9.0  # This is below any step of `_MIN_STEP_M` in Earth orbit.
_MAX_LOG_SIZE = 1.0  # Size adds no evidence beyond 19 m in low orbit.
_MAX_DRIFT_SHARE = 5.0  # By then this feature alone rules the step out.
_MIN_LOG_DRIFT = -2.0  # The drift is 0.14 of the step.
_MAX_LOG_DRIFT = 3.0  # The drift is 20 times the step.
_MAX_LOG_DEPARTURE = 2.0  # The departure is from 0.14 to 7.4 times the step.
_MIN_LOG_SIGMA = -2.0  # The burn is dated to 3 hours, which is about the spacing of trial times.
_MAX_LOG_SIGMA = 1.0  # It is dated to 2.7 days, which is no better than the span searched.
_MIN_LOG_OPPOSITE = -1.5  # The opposite step is 0.22 of this one.
_MAX_LOG_OPPOSITE = 3.0  # The opposite step is 20 times this one.
_MIN_LOG_ARGUMENT = 1e-9  # This only keeps the logarithm of zero finite.


class Steps(NamedTuple):
    """The candidate steps of a history, with one entry or row for each."""

    first: Indices
    """The index of the first element set that shows the step."""
    axis_change_m: Floats
    features: Floats
    pending_share: Floats
    """The share of the element sets for the level after the step that have yet to arrive."""

    def probabilities(self, weights: Floats = WEIGHTS) -> Floats:
        """Return the probability that each step is a burn."""
        log_odds = (self.features * weights).sum(
            axis=1
        ) - _PENDING_PENALTY_LOG_ODDS * self.pending_share**2
        probabilities: Floats = 1 / (1 + np.exp(-log_odds))
        return probabilities


def find_steps(days: Floats, axes_m: Floats, along_track: AlongTrack) -> Steps:
    """Return every candidate step, likely or not."""
    return Steps(*_find_steps(days, axes_m, *along_track))


@compiled
def _mean_differences(days: Floats, blend_m: Floats, blend_days: Floats, rates: Floats) -> Floats:
    """Return the mean after each gap minus the mean before it, net of the drift.

    The newest element set is left out, since nothing yet shows whether it is a spike.
    """
    differences_m = np.zeros(len(days))
    for k in range(_MEAN_SETS, len(days) - 1):
        start, end = max(k - _MEAN_SETS, 1), min(k + _MEAN_SETS, len(days) - 1)
        for j in range(start, end):
            value_m = blend_m[j] - blend_m[k] - rates[k] * (blend_days[j] - days[k])
            differences_m[k] += value_m / (end - k if j >= k else start - k)
    return differences_m


@compiled
def _is_peak(differences_m: Floats, k: int) -> bool:
    """Return whether difference `k` is the largest near it. Of equal ones, the first is."""
    size_m = abs(differences_m[k])
    for j in range(max(k - _MEAN_SETS + 1, 0), min(k + _MEAN_SETS, len(differences_m))):
        if abs(differences_m[j]) > size_m or (j < k and abs(differences_m[j]) == size_m):
            return False
    return bool(size_m >= _MIN_STEP_M)


@compiled
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def _clipped_log(share: float, low: float, high: float) -> float:
    return _clip(math.log(max(share, _MIN_LOG_ARGUMENT)), low, high)


@compiled
def _find_steps(
    days: Floats, axes_m: Floats, mid_days: Floats, along_track_m: Floats, gains_m_day: Floats
) -> tuple[Indices, Floats, Floats, Floats]:
    """Return the fields of `Steps`. Rates are in metres a day."""
    count = len(axes_m)
    filtered_m, blend_days, blend_m = (
        median_filtered(axes_m),
        blend(days, mid_days),
        blend(axes_m, along_track_m),
    )
    rates = np.zeros(count)
    for k in range(_MEAN_SETS, count - 1):
        rates[k] = median_rate(
            days, axes_m, k - _LOCAL_DRIFT_SETS, k, k + _MEAN_SETS + 1, _LOCAL_DRIFT_LAG_SETS
        )
    differences_m = _mean_differences(
        days, blend(filtered_m, median_filtered(along_track_m)), blend_days, rates
    )
    firsts, changes_m, pending = np.zeros(count, np.intp), np.zeros(count), np.zeros(count)
    features, found = np.zeros((count, _FEATURE_COUNT)), 0
    for peak in range(_MEAN_SETS, count - 1):
        if not _is_peak(differences_m, peak):
            continue
        step_m, rate, k = differences_m[peak], rates[peak], peak
        if axes_m[peak] < _MAX_DRAG_AXIS_M and _MAX_STORM_DECAY_DAYS * rate < step_m < 0:
            continue

        # Date the step: move `k` back from the peak to the first element set that shows it.
        base_m = median_level(
            blend_days,
            blend_m,
            peak - _BASE_LEVEL_SETS,
            max(peak - _MAX_ONSET_LEAD_SETS, 2),
            rate,
            days[peak],
        )[0]
        while k > max(peak - _MAX_ONSET_LEAD_SETS, 2):
            if (
                blend_m[k - 1] - rate * (blend_days[k - 1] - days[peak]) - base_m
            ) / step_m <= _ONSET_SHARE:
                break
            k -= 1
        largest_share, largest_at = 0.0, peak
        for j in range(peak - _ABRUPT_SEARCH_SETS, min(peak + _ABRUPT_SEARCH_SETS, count - 1)):
            share = (filtered_m[j] - filtered_m[j - 1] - rate * (days[j] - days[j - 1])) / step_m
            if share > largest_share:
                largest_share, largest_at = share, j
        if largest_share > _ABRUPT_SHARE:
            k = min(k, largest_at)

        # Measure how much of it lasts, in the mean motion and along the track.
        slow_rate = median_rate(
            days,
            axes_m,
            k - _LEVEL_SETS_BEFORE - _SLOW_DRIFT_EXTRA_SETS,
            k,
            k + _LEVEL_SETS_AFTER,
            _SLOW_DRIFT_LAG_SETS,
        )
        lasting_m = median_level(days, axes_m, k, k + _LEVEL_SETS_AFTER, slow_rate, days[k])[0]
        lasting_m -= median_level(days, axes_m, k - _LEVEL_SETS_BEFORE, k, slow_rate, days[k])[0]
        if lasting_m / step_m < _MIN_LASTING_SHARE:
            continue
        after_m = median_level(
            mid_days, along_track_m, k, k + _LEVEL_SETS_AFTER, slow_rate, days[k]
        )[0]
        departure_m = 0.0
        for j in range(k, min(k + _MEAN_SETS, count)):
            departure_m = max(departure_m, abs(along_track_m[j] - after_m))
        drift_share = abs(rate / step_m) * (
            days[min(k + (_MEAN_SETS - 1), count - 1)] - days[max(k - _MEAN_SETS, 0)]
        )
        opposite_share = 0.0
        for j in range(max(peak - _LEVEL_SETS_BEFORE, 0), peak):
            opposite_share = max(opposite_share, -differences_m[j] / step_m)

        # No element set can show a burn that it precedes.
        burn_days, sigma_days = burn_time(days, gains_m_day, peak, slow_rate)
        ramp_gaps = 1 / _clip(largest_share, 1 / _MAX_RAMP_GAPS, 1.0)
        earliest_days = burn_days - _EPOCH_LEAD_DAYS - _RAMP_LAG_DAYS * (ramp_gaps - 1)
        if ramp_gaps > _SLOW_RAMP_GAPS:
            k = max(k - 1, peak - _MAX_ONSET_LEAD_SETS, 2)
        while days[k] < earliest_days and k < min(peak + _ABRUPT_SEARCH_SETS, count - 1):
            k += 1

        row = features[found]
        size_m = min(abs(step_m), abs(lasting_m))
        row[0] = _clipped_log(1e6 * size_m / axes_m[k], _MIN_LOG_SIZE, _MAX_LOG_SIZE)
        row[1] = min(drift_share, _MAX_DRIFT_SHARE) if rate * step_m >= 0 else 0.0
        row[2] = _clipped_log(drift_share, _MIN_LOG_DRIFT, _MAX_LOG_DRIFT)
        row[3] = _clipped_log(departure_m / abs(step_m), -_MAX_LOG_DEPARTURE, _MAX_LOG_DEPARTURE)
        row[4] = _clipped_log(sigma_days, _MIN_LOG_SIGMA, _MAX_LOG_SIGMA)
        row[5] = 1.0 if step_m > 0 else 0.0
        row[6] = _clipped_log(opposite_share, _MIN_LOG_OPPOSITE, _MAX_LOG_OPPOSITE)
        row[7] = 1.0
        firsts[found], pending[found] = k, max(k + _LEVEL_SETS_AFTER - count, 0) / _LEVEL_SETS_AFTER
        changes_m[found] = (
            lasting_m
            if _MIN_CONSISTENT_SHARE < lasting_m / step_m < _MAX_CONSISTENT_SHARE
            else step_m
        )
        found += 1
    return firsts[:found], changes_m[:found], features[:found], pending[:found]
