"""Manoeuvres from steps, jumps and spells of thrust, each reported once."""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S

from ..settings import ScreeningSettings
from ..tides import TIDAL_RATE_S2
from .change import Change, kind_of
from .history import History
from .jumps import find_jumps
from .steps import WEIGHTS, find_steps
from .thrust import under_thrust

SETS_BEHIND, SETS_AHEAD = 40, 10  # a finding depends on no set beyond these
_ONE_BURN_DAYS, _ONE_BURN_SETS = 2.0, 6  # signs within both of the last are the same manoeuvre
_ONE_SPELL_SETS = 20  # thrust that resumes within these is the same spell
_SPELL_CONFIDENCE = 0.9  # a judgement: no log of continuous thrust was at hand
_LEAST_JUMP = 1e-6  # of the semi-major axis: 4 mm/s in low orbit
_TIDES = (
    15.0  # the element sets of a high eccentric orbit swing by less than this many e μ′ / (n² r′³)
)


def find_changes(
    history: History, settings: ScreeningSettings, weights: Floats = WEIGHTS
) -> list[Change]:
    days, axes_m = history.days, history.axes_m
    motion_rad_s = history.mean_motion_rev_day * (2 * math.pi / DAY_S)
    tide = _TIDES * TIDAL_RATE_S2 * history.eccentricity / motion_rad_s**2
    in_plane, raised_m = find_jumps(
        days, axes_m, axes_m * np.maximum(tide, _LEAST_JUMP), settings.jump_scatters
    )
    out_of_plane, tilted_rad = find_jumps(
        days,
        history.inclination_rad,
        np.maximum(tide, settings.least_tilt_rad),
        settings.jump_scatters,
    )
    # A jump at its threshold is as likely false as real.
    confidence = np.maximum(in_plane, out_of_plane) ** 2
    confidence /= 1 + confidence
    steps, stepped_m = find_steps(history), np.zeros(len(days))
    for k, step_m, chance in zip(
        steps.first, steps.raised_m, steps.probabilities(weights), strict=True
    ):
        if chance >= settings.least_confidence and abs(step_m) > tide[k] * axes_m[k]:
            confidence[k], stepped_m[k] = max(confidence[k], chance), step_m

    thrusting = under_thrust(history, settings.least_climb_m_day)
    changes = _spells(history, thrusting)
    signs = np.flatnonzero(confidence).tolist()
    for index, k in enumerate(signs):
        if index and _same_burn(days, signs[index - 1], k):
            continue
        if thrusting[max(k - _ONE_BURN_SETS, 0) : k + 3].any():
            continue
        step_m = float(raised_m[k] or stepped_m[k]) or _first(raised_m[k : k + 3])
        tilt_rad = _first(tilted_rad[k : k + 3])
        changes.append(
            Change(k - 1, k, kind_of(step_m, tilt_rad), step_m, tilt_rad, float(confidence[k]))
        )
    return changes


def _same_burn(days: Floats, earlier: int, later: int) -> bool:
    return bool(later - earlier <= _ONE_BURN_SETS and days[later] - days[earlier] <= _ONE_BURN_DAYS)


def _first(values: Floats) -> float:
    return next((float(value) for value in values if value), 0.0)


def _spells(history: History, thrusting: Flags) -> list[Change]:
    """A spell's change is that of its first six gaps."""
    changes = []
    for k in np.flatnonzero(thrusting).tolist():
        if not thrusting[max(k - _ONE_SPELL_SETS, 0) : k].any():
            axes_m = history.axes_m
            gained_m = float(axes_m[k + 5] - axes_m[k - 1])
            changes.append(Change(k - 1, k, "low-thrust", gained_m, 0.0, _SPELL_CONFIDENCE))
    return changes
