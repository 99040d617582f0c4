"""Finds manoeuvres by OPERA's absolute and relative criteria (its section 3.2).

The setting `method = "paper"` selects this rule. A tangential impulse gives Δv / v = |Δn| / 3n,
and a normal one at the node gives Δv / v = |Δi|. A change between consecutive good element sets is
a manoeuvre if it passes a fixed threshold, and is several times the median change over the window
that follows.

With the setting `must_persist`, which is our addition, the change must also last. Real histories
hold spikes as large as burns, and drag makes a large change out of any long gap.
"""

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, compiled

from ..settings import ScreeningSettings
from .change import Change, kind_of
from .history import History
from .robust import median

MAX_STEP_SETS = 4
"""How far apart two good element sets may be and still count as consecutive. Chosen: it skips three
outliers in a row, and without a limit a verdict could depend on distant element sets."""

MAX_WINDOW_STRETCH = 2
"""How many times its own length a window of good element sets may span, outliers included. Chosen
for the same reason: half of the span may then be outliers."""


def find_changes_by_opera_rule(
    history: History, outliers: Flags, settings: ScreeningSettings
) -> list[Change]:
    """Return the changes that meet both criteria. Consecutive ones are merged into one."""
    good = np.flatnonzero(~outliers)
    if len(good) < settings.window + 2:
        return []
    in_plane, out_of_plane = (
        _meets_criteria(
            history.days, values, good, absolute, relative, settings.window, settings.must_persist
        )
        for values, absolute, relative in (
            (
                np.log(history.mean_motion_rev_day) / 3,
                settings.in_plane_absolute,
                settings.in_plane_relative,
            ),
            (
                history.inclination_rad,
                settings.out_of_plane_absolute_rad,
                settings.out_of_plane_relative,
            ),
        )
    )
    changed = in_plane | out_of_plane
    changes, axes_m = [], history.axes_m
    for first in np.flatnonzero(changed[1:] & ~changed[:-1]) + 1:
        end = first + 1
        while end < first + settings.window // 2 and changed[end]:
            end += 1
        before, last = good[first - 1], good[end - 1]
        changes.append(
            Change(
                previous=int(before),
                first=int(good[first]),
                kind=kind_of(in_plane[first:end].any(), out_of_plane[first:end].any()),
                axis_change_m=float(axes_m[last] - axes_m[before]),
                inclination_change_rad=float(
                    history.inclination_rad[last] - history.inclination_rad[before]
                ),
            )
        )
    return changes


@compiled
def _meets_criteria(
    days: Floats,
    values: Floats,
    good: Indices,
    absolute: float,
    relative: float,
    window: int,
    must_persist: bool,
) -> Flags:
    """Return whether the change into each good element set meets both criteria."""
    confirmed = np.zeros(len(good), np.bool_)
    sizes, rates = np.empty(window), np.empty(window)
    for k in range(1, len(good) - window):
        change = values[good[k]] - values[good[k - 1]]
        if (
            abs(change) <= absolute
            or good[k] - good[k - 1] > MAX_STEP_SETS
            or good[k + window] - good[k] > MAX_WINDOW_STRETCH * window
        ):
            continue
        for slot in range(window):
            before, after = good[k + slot], good[k + slot + 1]
            sizes[slot] = abs(values[after] - values[before])
            rates[slot] = (values[after] - values[before]) / (days[after] - days[before])
        threshold = max(relative * median(sizes), absolute)
        confirmed[k] = abs(change) > threshold
        if confirmed[k] and must_persist:
            lasting = _lasting_change(days, values, good, k, window // 2, median(rates))
            confirmed[k] = lasting * np.sign(change) > threshold
    return confirmed


@compiled
def _lasting_change(
    days: Floats, values: Floats, good: Indices, k: int, count: int, rate: float
) -> float:
    """Return the median of `count` good values from `k` on, minus that of up to as many before.

    The steady drift, `rate` per day, is taken out first.
    """
    levels = np.empty(2 * count)
    earliest = k - 1
    while (
        earliest > max(k - count, 0) and good[k] - good[earliest - 1] <= MAX_WINDOW_STRETCH * count
    ):
        earliest -= 1
    for j in range(earliest, k + count):
        levels[j - earliest] = values[good[j]] - rate * (days[good[j]] - days[good[k]])
    split = k - earliest
    return median(levels[split : split + count]) - median(levels[:split])
