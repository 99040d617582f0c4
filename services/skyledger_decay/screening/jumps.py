"""Finds jumps: lasting changes between two consecutive element sets that dwarf the usual change.

This detector finds the changes of plane. It also finds the burns of a campaign, which come too
close together for the step detector to measure a level on each side.

The constants below were chosen with the satellites of `benchmarks.manoeuvres` in view, and that
benchmark shows the effect of changing one.
"""

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .robust import median, median_filtered, median_level, median_rate

_SCATTER_SETS_BEFORE = 30
"""The element sets before a jump that give the usual change: enough to outvote a campaign."""

_SCATTER_SETS_AFTER = 8
"""The element sets from a jump on that give the usual change. It must not exceed `SETS_AHEAD`."""

_MIN_SETS_BEFORE = 4
"""A jump needs this many earlier element sets, so that three gaps show the drift before it."""

_MIN_DRIFT_MULTIPLE = 12.0
"""A jump must be this many times the steady drift. We take it that a great geomagnetic storm
multiplies the drag by less."""

_MIN_GAP_DAYS = 1.0
"""The threshold grows in proportion to a longer gap than this. It does not shrink for a shorter
one, because the noise of an element set does not."""

_LEVEL_SETS = 5
"""The element sets that give the level after a jump, and the older level before it. A median of
five outvotes a spike of two."""

_RECENT_LEVEL_SETS = 3
"""The element sets that give the level just before a jump. A median of three outvotes one spike."""

_MIN_LASTING_SHARE = 0.5
"""The share of a jump that must remain in the level after it: more than half, or it is a spike."""

_MIN_NET_SHARE = 0.1
"""The share of a jump by which the new level must differ from the older one. With less, the series
has only returned from a spike."""


@compiled
def find_jumps(
    days: Floats, values: Floats, floors: Floats, scatter_multiple: float
) -> tuple[Floats, Floats]:
    """Return the jump into each element set as a multiple of its threshold, and the lasting change.

    Both are 0 where there is no jump. The threshold is the largest of three: `scatter_multiple`
    times the median change, a multiple of the drift, and that element set's entry in `floors`.
    """
    count, filtered = len(days), median_filtered(values)
    ratios, lasting = np.zeros(count), np.zeros(count)
    for k in range(_MIN_SETS_BEFORE, count - 1):
        if abs(filtered[k] - filtered[k - 1]) <= floors[k] / 2:  # A cheap test, to save time.
            continue
        start, end, gap_days = (
            max(k - _SCATTER_SETS_BEFORE, 0),
            min(k + _SCATTER_SETS_AFTER, count),
            days[k] - days[k - 1],
        )
        rate = median_rate(days, values, start, k, end, 1)
        changes = np.empty(end - start - 1)
        for j in range(start + 1, end):
            changes[j - start - 1] = abs(values[j] - values[j - 1] - rate * (days[j] - days[j - 1]))
        threshold = max(scatter_multiple * median(changes), _MIN_DRIFT_MULTIPLE * abs(rate)) * max(
            gap_days, _MIN_GAP_DAYS
        )
        jump = filtered[k] - filtered[k - 1] - rate * gap_days
        ratio = abs(jump) / max(threshold, floors[k])
        if ratio > 1:
            after = median_level(days, values, k, k + _LEVEL_SETS, rate, days[k])[0]
            change = after - median_level(days, values, k - _RECENT_LEVEL_SETS, k, rate, days[k])[0]
            # The end of a spike of two element sets is a jump too, but only to the older level.
            net_change = after - median_level(days, values, k - _LEVEL_SETS, k, rate, days[k])[0]
            if change / jump > _MIN_LASTING_SHARE and abs(net_change / jump) > _MIN_NET_SHARE:
                ratios[k], lasting[k] = ratio, change
    return ratios, lasting
