"""Manoeuvres, by the absolute and relative criteria (OPERA, section 3.2).

A tangential impulse gives Δv / v = |Δn| / 3n, and a normal one at the node Δv / v = |Δi|.
A change between consecutive good sets is a manoeuvre if it passes a fixed threshold, and is
several times the median change over the window that follows.

Beyond the paper, the change must also last. Real histories hold spikes as large as burns, and
drag makes a large change out of any long gap.
"""

import math
from collections.abc import Sequence

import numpy as np

from skyledger.astro.apsides import semi_major_axis_m
from skyledger.astro.arrays import Flags, Floats, Indices, compiled
from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.events import ElementSet, Manoeuvre

from ..settings import ScreeningSettings
from .history import History

# Outliers are stepped over, but only so far, so that a verdict depends on nearby sets alone.
LONGEST_STEP = 4  # element sets
WINDOW_STRETCH = 2  # times the window


def find_manoeuvres(
    element_sets: Sequence[ElementSet],
    history: History,
    outliers: Flags,
    settings: ScreeningSettings,
) -> dict[int, Manoeuvre]:
    """By the index of the first set that shows each. Consecutive changes are one manoeuvre."""
    good = np.flatnonzero(~outliers)
    if len(good) < settings.window + 2:
        return {}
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
    manoeuvres = {}
    for first in np.flatnonzero(changed[1:] & ~changed[:-1]) + 1:
        end = first + 1
        while end < first + settings.window // 2 and changed[end]:
            end += 1
        manoeuvres[int(good[first])] = _describe(
            *(element_sets[good[k]] for k in (first - 1, first, end - 1)),
            in_plane=bool(in_plane[first:end].any()),
            out_of_plane=bool(out_of_plane[first:end].any()),
        )
    return manoeuvres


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
        least = max(relative * _median(sizes), absolute)
        confirmed[k] = abs(change) > least
        if confirmed[k] and must_persist:
            lasting = _lasting_change(days, values, good, k, window // 2, _median(rates))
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
    return _median(levels[split : split + count]) - _median(levels[:split])


@compiled
def _median(values: Floats) -> float:
    """By insertion sort in place: np.median is slow for numba to compile."""
    for k in range(1, len(values)):
        while k and values[k - 1] > values[k]:
            values[k - 1], values[k] = values[k], values[k - 1]
            k -= 1
    return float(values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


def _describe(
    before: ElementSet, first: ElementSet, last: ElementSet, *, in_plane: bool, out_of_plane: bool
) -> Manoeuvre:
    axis_m = semi_major_axis_m(before)
    raised_m = semi_major_axis_m(last) - axis_m
    tilted_deg = last.inclination_deg - before.inclination_deg
    turn = math.hypot(in_plane * raised_m / (2 * axis_m), out_of_plane * math.radians(tilted_deg))
    return Manoeuvre(
        norad_id=first.norad_id,
        epoch=first.epoch,
        previous_epoch=before.epoch,
        kind="out-of-plane" if not in_plane else "combined" if out_of_plane else "in-plane",
        semi_major_axis_change_m=round(raised_m, 2),
        inclination_change_deg=round(tilted_deg, 6),
        delta_v_m_s=round(turn * math.sqrt(EARTH_MU_M3_S2 / axis_m), 5),
    )
