"""Continuous thrust: a low orbit that keeps rising, or keeps its height where the air is thick."""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import EARTH_RADIUS_M

from .history import History
from .robust import SAME_EPOCH_DAYS, level

GAPS = 8  # a spell is judged over this many gaps between sets
_AGREEING = 6  # more than the ramp that follows one burn
_HIGHEST_M, _ROUNDEST = 2000e3, 0.05  # beyond these, the Moon and resonances raise orbits too
_LEAST_CLIMB_M = 300.0
# The slowest fall that drag allows: a dense body (Cd A / m = 0.001 m²/kg) at solar minimum.
_SLOWEST_FALL_M_DAY, _AT_HEIGHT_M, _SCALE_HEIGHT_M = 200.0, 230e3, 35e3
_THICK_AIR_M = 300e3


def under_thrust(history: History, least_climb_m_day: float) -> Flags:
    """Whether thrust acted in the gap before each set."""
    return _under_thrust(history.days, history.axes_m, history.eccentricity, least_climb_m_day)


@compiled
def _under_thrust(days: Floats, axes_m: Floats, eccentricity: Floats, climb_m_day: float) -> Flags:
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
