"""Jumps between consecutive sets that dwarf the usual change.

These are the changes of plane, and the burns of a campaign, which come too close together for the
levels on each side of a step to mean anything.
"""

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .robust import despiked, drift, level, median

BEHIND, AHEAD = 30, 8  # sets that give the usual change
_DRIFTS = 12.0  # a jump is this many times the drift: a great storm multiplies drag by less
_LASTING = 0.5  # the share of a jump that must remain over the next five sets
_RETURNED = 0.1


@compiled
def find_jumps(
    days: Floats, values: Floats, least: Floats, scatters: float
) -> tuple[Floats, Floats]:
    """For each set: its jump over the threshold, or 0 if below it, and the change that lasts."""
    count, smooth = len(days), despiked(values)
    ratios, lasting = np.zeros(count), np.zeros(count)
    for k in range(4, count - 1):
        if abs(smooth[k] - smooth[k - 1]) <= least[k] / 2:
            continue
        start, end, gap = max(k - BEHIND, 0), min(k + AHEAD, count), days[k] - days[k - 1]
        rate = drift(days, values, start, k, end, 1)
        misses = np.empty(end - start - 1)
        for j in range(start + 1, end):
            misses[j - start - 1] = abs(values[j] - values[j - 1] - rate * (days[j] - days[j - 1]))
        usual = max(scatters * median(misses), _DRIFTS * abs(rate)) * max(gap, 1.0)
        jump = smooth[k] - smooth[k - 1] - rate * gap
        ratio = abs(jump) / max(usual, least[k])
        if ratio > 1:
            after = level(days, values, k, k + 5, rate, days[k])[0]
            change = after - level(days, values, k - 3, k, rate, days[k])[0]
            # The end of a spike of two sets is a jump too, but only back to the older level.
            from_older = after - level(days, values, k - 5, k, rate, days[k])[0]
            if change / jump > _LASTING and abs(from_older / jump) > _RETURNED:
                ratios[k], lasting[k] = ratio, change
    return ratios, lasting
