"""Statistics of short series that spikes do not move. Spans are [start, end), cut to the series."""

import numpy as np

from skyledger.astro.arrays import Floats, compiled

SAME_EPOCH_DAYS = 0.02  # sets this close are one orbit fitted twice, and give no rate


@compiled
def median(values: Floats) -> float:
    """By insertion sort in place: np.median is slow for numba to compile."""
    for k in range(1, len(values)):
        while k and values[k - 1] > values[k]:
            values[k - 1], values[k] = values[k], values[k - 1]
            k -= 1
    return float(values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


@compiled
def despiked(values: Floats) -> Floats:
    """The running median of three, which keeps steps and ramps. The ends stay as they are."""
    smooth = values.copy()
    for k in range(1, len(values) - 1):
        low, high = min(values[k - 1], values[k]), max(values[k - 1], values[k])
        smooth[k] = max(low, min(high, values[k + 1]))
    return smooth


@compiled
def drift(days: Floats, values: Floats, start: int, split: int, end: int, lag: int) -> float:
    """The median rate of the pairs up to `lag` sets apart that lie on one side of `split`."""
    start, end = max(start, 0), min(end, len(days))
    rates, count = np.empty((end - start) * lag), 0
    for i in range(start, end):
        for j in range(i + (lag + 2) // 3, min(i + lag + 1, split if i < split else end)):
            if days[j] - days[i] > SAME_EPOCH_DAYS:
                rates[count] = (values[j] - values[i]) / (days[j] - days[i])
                count += 1
    return median(rates[:count]) if count else 0.0


@compiled
def level(
    days: Floats, values: Floats, start: int, end: int, rate: float, day: float
) -> tuple[float, float]:
    """The median of a span carried to `day` at `rate`, and the mean of its smaller misses."""
    start, end = max(start, 0), min(end, len(days))
    carried = np.empty(end - start)
    for j in range(start, end):
        carried[j - start] = values[j] - rate * (days[j] - day)
    middle = median(carried)
    for j in range(len(carried)):
        carried[j] = abs(carried[j] - middle)
    median(carried)
    kept, total = max(round(0.8 * len(carried)), 1), 0.0
    for j in range(kept):
        total += carried[j]
    return middle, total / kept
