"""Manoeuvres, by the absolute and relative criteria (OPERA, section 3.2).

A tangential impulse gives Δv / v = |Δn| / 3n, and a normal one at the node Δv / v = |Δi|.
A change between consecutive good sets is a manoeuvre if it passes a fixed threshold, and is
several times the median change over the window that follows.

With `must_persist`, the change must also last. Real histories hold spikes as large as burns, and
drag makes a large change out of any long gap.
"""

import numpy as np

from skyledger.astro.arrays import Flags, Floats, Indices, compiled

from ..settings import ScreeningSettings
from .change import Change, kind_of
from .history import History
from .robust import median

# Outliers are stepped over, but only so far, so that a verdict depends on nearby sets alone.
LONGEST_STEP = 4  # element sets
WINDOW_STRETCH = 2  # times the window


def find_by_paper(history: History, outliers: Flags, settings: ScreeningSettings) -> list[Change]:
    """Consecutive changes are one manoeuvre."""
    good = np.flatnonzero(~outliers)
    if len(good) < settings.window + 2:
        return []
    in_plane, out_of_plane = (
        _confirmed(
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
                raised_m=float(axes_m[last] - axes_m[before]),
                tilted_rad=float(history.inclination_rad[last] - history.inclination_rad[before]),
            )
        )
    return changes


@compiled
def _confirmed(
    days: Floats,
    values: Floats,
    good: Indices,
    absolute: float,
    relative: float,
    window: int,
    must_persist: bool,
) -> Flags:
    """For each good set, whether the change from the one before meets both criteria."""
    confirmed = np.zeros(len(good), np.bool_)
    sizes, rates = np.empty(window), np.empty(window)
    for k in range(1, len(good) - window):
        change = values[good[k]] - values[good[k - 1]]
        if (
            abs(change) <= absolute
            or good[k] - good[k - 1] > LONGEST_STEP
            or good[k + window] - good[k] > WINDOW_STRETCH * window
        ):
            continue
        for slot in range(window):
            before, after = good[k + slot], good[k + slot + 1]
            sizes[slot] = abs(values[after] - values[before])
            rates[slot] = (values[after] - values[before]) / (days[after] - days[before])
        least = max(relative * median(sizes), absolute)
        confirmed[k] = abs(change) > least
        if confirmed[k] and must_persist:
            lasting = _lasting_change(days, values, good, k, window // 2, median(rates))
            confirmed[k] = lasting * np.sign(change) > least
    return confirmed


@compiled
def _lasting_change(
    days: Floats, values: Floats, good: Indices, k: int, count: int, drift: float
) -> float:
    """The median of `count` good sets from `k` on less that of those before, without the drift."""
    levels = np.empty(2 * count)
    earliest = k - 1
    while earliest > max(k - count, 0) and good[k] - good[earliest - 1] <= WINDOW_STRETCH * count:
        earliest -= 1
    for j in range(earliest, k + count):
        levels[j - earliest] = values[good[j]] - drift * (days[good[j]] - days[good[k]])
    split = k - earliest
    return median(levels[split : split + count]) - median(levels[:split])
