"""Continuous thrust: a low orbit that keeps rising, holds in thick air, or starts to dive."""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import EARTH_RADIUS_M

from .history import History
from .robust import SAME_EPOCH_DAYS, drift, level

GAPS = 8  # a spell is judged over this many gaps between sets
_AGREEING = 6  # more than the ramp that follows one burn
_HIGHEST_M, _ROUNDEST = 2000e3, 0.05  # beyond these, the Moon and resonances raise orbits too
_LEAST_CLIMB_M = 300.0
# The slowest fall that drag allows: a dense body (Cd A / m = 0.001 m²/kg) at solar minimum.
_SLOWEST_FALL_M_DAY, _AT_HEIGHT_M, _SCALE_HEIGHT_M = 200.0, 230e3, 35e3
_THICK_AIR_M = 300e3
_DIVE_M_DAY, _DIVE_TIMES = 500.0, 20.0  # no storm multiplies drag so, and for so many gaps


def under_thrust(history: History, least_climb_m_day: float) -> Flags:
    """Whether thrust acted in the gap before each set."""
    days, axes_m, eccentricity = history.days, history.axes_m, history.eccentricity
    climbing = _climbing(days, axes_m, eccentricity, least_climb_m_day)
    return climbing | _diving(days, axes_m, eccentricity)


@compiled
def _diving(days: Floats, axes_m: Floats, eccentricity: Floats) -> Flags:
    """The first gaps of a steep fall that starts from nothing."""
    diving = np.zeros(len(days), np.bool_)
    for start in range(GAPS // 2, len(days) - _AGREEING):
        if not _THICK_AIR_M < axes_m[start] - EARTH_RADIUS_M < _HIGHEST_M:
            continue
        end, least_m_day = start + _AGREEING, math.inf
        for k in range(start + 1, end + 1):
            least_m_day = min(least_m_day, (axes_m[k - 1] - axes_m[k]) / (days[k] - days[k - 1]))
        if least_m_day > _DIVE_M_DAY and eccentricity[start] < _ROUNDEST:
            before_m_day = drift(days, axes_m, start - GAPS, start + 1, start + 1, 1)
            if least_m_day > _DIVE_TIMES * abs(before_m_day):
                for k in range(start + 1, end + 1):
                    diving[k] = True
    return diving


@compiled
def _climbing(days: Floats, axes_m: Floats, eccentricity: Floats, climb_m_day: float) -> Flags:
    thrusting = np.zeros(len(days), np.bool_)
    for start in range(len(days) - GAPS):
        end, height_m = start + GAPS, axes_m[start + GAPS] - EARTH_RADIUS_M
        if height_m > _HIGHEST_M or eccentricity[end] > _ROUNDEST:
            continue
        limit_m_day, margin_m = climb_m_day, _LEAST_CLIMB_M
        if height_m < _THICK_AIR_M:
            thicker = math.exp((_AT_HEIGHT_M - height_m) / _SCALE_HEIGHT_M)
            limit_m_day, margin_m = -_SLOWEST_FALL_M_DAY * thicker, 0.0
        agreeing, first, last = 0, end, start
        for k in range(start + 1, end + 1):
            gap = days[k] - days[k - 1]
            if gap > SAME_EPOCH_DAYS and axes_m[k] - axes_m[k - 1] > limit_m_day * gap:
                agreeing, first, last = agreeing + 1, min(first, k), k
        if agreeing < _AGREEING:
            continue
        gained_m = level(days, axes_m, end - 2, end + 1, limit_m_day, days[end])[0]
        gained_m -= level(days, axes_m, start, start + 3, limit_m_day, days[end])[0]
        if gained_m > margin_m:
            for k in range(first, last + 1):
                thrusting[k] = True
    return thrusting
