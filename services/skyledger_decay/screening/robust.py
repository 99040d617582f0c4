"""Robust statistics of short time series, which the manoeuvre detectors share.

A spike, which is one or two wrong element sets, barely moves any of them. A span of indices runs
from `start` up to but not including `end`, and is cut to the length of the series.
"""

import numpy as np

from skyledger.astro.arrays import Floats, compiled

SAME_EPOCH_DAYS = 0.02
"""Element sets closer than this are taken for one orbit fitted twice, and give no rate. Chosen:
29 minutes is a third of the shortest orbital period."""

_MIN_LAG_DIVISOR = 3
"""A rate is taken only from pairs at least the largest lag over this apart, rounded up. Chosen,
because the closest pairs give the noisiest rates."""

_TRIMMED_MEAN_SHARE = 0.8
"""The share of the deviations, smallest first, that is averaged into a scatter. Chosen: it leaves
out a spike of two element sets in ten."""


@compiled
def median(values: Floats) -> float:
    """Sort `values` in place, and return their median. numba is slow to compile np.median."""
    for k in range(1, len(values)):
        while k and values[k - 1] > values[k]:
            values[k - 1], values[k] = values[k], values[k - 1]
            k -= 1
    return float(values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


@compiled
def median_filtered(values: Floats) -> Floats:
    """Return the running median of three, which removes single spikes but keeps steps and ramps.

    The first and last values stay as they are.
    """
    filtered = values.copy()
    for k in range(1, len(values) - 1):
        low, high = min(values[k - 1], values[k]), max(values[k - 1], values[k])
        filtered[k] = max(low, min(high, values[k + 1]))
    return filtered


@compiled
def median_rate(days: Floats, values: Floats, start: int, split: int, end: int, lag: int) -> float:
    """Return the drift of a span per day, as a Theil-Sen slope, or 0 if no pair gives one.

    It is the median slope of the pairs from a third of `lag` to `lag` element sets apart. No pair
    straddles the gap before index `split`, so a step there does not count as drift.
    """
    start, end = max(start, 0), min(end, len(days))
    rates, count = np.empty((end - start) * lag), 0
    for i in range(start, end):
        for j in range(
            i + (lag + (_MIN_LAG_DIVISOR - 1)) // _MIN_LAG_DIVISOR,
            min(i + lag + 1, split if i < split else end),
        ):
            if days[j] - days[i] > SAME_EPOCH_DAYS:
                rates[count] = (values[j] - values[i]) / (days[j] - days[i])
                count += 1
    return median(rates[:count]) if count else 0.0


@compiled
def median_level(
    days: Floats, values: Floats, start: int, end: int, rate: float, day: float
) -> tuple[float, float]:
    """Return the level of a span at `day`, and the scatter about it.

    Each value is first extrapolated to `day` at `rate`. The level is their median, and the scatter
    is a trimmed mean of their absolute deviations from it.
    """
    start, end = max(start, 0), min(end, len(days))
    detrended = np.empty(end - start)
    for j in range(start, end):
        detrended[j - start] = values[j] - rate * (days[j] - day)
    level = median(detrended)
    for j in range(len(detrended)):
        detrended[j] = abs(detrended[j] - level)
    median(detrended)  # This call is only to sort the deviations.
    kept, total = max(round(_TRIMMED_MEAN_SHARE * len(detrended)), 1), 0.0
    for j in range(kept):
        total += detrended[j]
    return level, total / kept
