"""A second measure of the semi-major axis, from the angle that an object covers between epochs.

An element set is fitted to days of tracking, so its mean motion follows a small burn slowly. Its
position along the track follows at once. The angle covered between two element sets therefore
implies a semi-major axis of its own, the along-track axis, which is noisier but prompt. The step
detector works on a blend of the two.
"""

import math
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats, compiled

from .angles import residual_angles_rad
from .history import History
from .robust import median_filtered

_MIN_BASELINE_DAYS = 0.15
"""The shortest time over which the angle is measured. Over this time in low orbit, an error of
100 m along the track already reads as 5 m of semi-major axis, by Δa = 2 Δs / (3 n t)."""

_MAX_BASELINE_SETS = 3
"""How many element sets back the baseline may start in order to be long enough. Chosen small, so
that the measure stays prompt."""

_ANGLE_DECIMALS = 9
"""The angle is rounded to a nanoradian, or 7 mm in low orbit. It is a difference of running sums,
whose rounding errors would otherwise depend on where the history starts."""

_ALONG_TRACK_WEIGHT = 0.7
"""The weight of the along-track axis in the blend. Chosen on the satellites of
`benchmarks.manoeuvres`."""


class AlongTrack(NamedTuple):
    """What the along-track angles show, with one entry for the gap before each element set."""

    days: Floats
    """The middle of the time over which the axis is measured."""
    axes_m: Floats
    gains_m_day: Floats
    """The integral of the along-track axis over the gap, however short that is."""

    @classmethod
    def of(cls, history: History, axes_m: Floats) -> "AlongTrack":
        return cls(*_along_track(history, axes_m))


@compiled
def _along_track(history: History, axes_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the fields of `AlongTrack`.

    An object that gains on its mean motion is lower than that implies: Δa / a = −2/3 Δn / n.
    """
    days, mid_days, along_track_m = history.days, history.days.copy(), axes_m.copy()
    gains_m_day = np.zeros(len(days))
    # One wrong inclination would give a wrong nodal rate, and pass for a step along the track. The
    # filtered series is delayed by one element set, so that it needs no later one.
    inclinations_rad = median_filtered(history.inclination_rad)
    for k in range(len(days) - 1, 0, -1):
        inclinations_rad[k] = inclinations_rad[k - 1]
    longitude_rad = residual_angles_rad(history, inclinations_rad)[1]
    for k in range(1, len(days)):
        j = k - 1
        while j > max(k - _MAX_BASELINE_SETS, 0) and days[k] - days[j] < _MIN_BASELINE_DAYS:
            j -= 1
        baseline_days = max(days[k] - days[j], _MIN_BASELINE_DAYS)
        m_day_per_rad = -2 / 3 * axes_m[k] / (2 * math.pi * history.mean_motion_rev_day[k])
        gain_rad = round(longitude_rad[k] - longitude_rad[j], _ANGLE_DECIMALS)
        mid_days[k] = (days[k] + days[j]) / 2
        along_track_m[k] = (axes_m[k] + axes_m[j]) / 2 + m_day_per_rad * gain_rad / baseline_days
        gain_rad = round(longitude_rad[k] - longitude_rad[k - 1], _ANGLE_DECIMALS)
        gains_m_day[k] = (axes_m[k] + axes_m[k - 1]) / 2 * (days[k] - days[k - 1])
        gains_m_day[k] += m_day_per_rad * gain_rad
    along_track_m[0] = along_track_m[1]
    return mid_days, along_track_m, gains_m_day


@compiled
def blend(by_mean_motion: Floats, along_track: Floats) -> Floats:
    """Return the weighted mean of the two measures, or of the times at which they hold."""
    blended = by_mean_motion.copy()
    for k in range(len(blended)):
        blended[k] += _ALONG_TRACK_WEIGHT * (along_track[k] - by_mean_motion[k])
    return blended
