"""Tells routine station-keeping from a change of behaviour, by the object's own record.

The record is the object's earlier manoeuvres, and the way in which its orbit drifted and varied
before this one. No other object and no name plays a part. The constants are chosen, and
`benchmarks.behaviour` shows their effect.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Manoeuvre
from skyledger.events.alerts import Behaviour

from .change import Change
from .history import History
from .robust import median_rate

REMEMBERED_MANOEUVRES = 20
"""The earlier manoeuvres that are compared. They hold two changes of plane for a satellite that
makes one in ten burns."""

_DORMANT = timedelta(days=365)
"""A manoeuvre after this long without one is a change. Nine of the ten satellites in
`benchmarks.manoeuvres` never wait half as long between their burns."""

_MIN_PRECEDENTS = 2
"""The earlier manoeuvres of the same sort that make a habit."""

_SAME_SIZE_RATIO = 3.0
"""Two burns are of one size if their Δv is within this factor. The burns that make up for drag vary
about so much within a year."""

_SAME_CAMPAIGN = timedelta(days=10)
"""A more recent burn than this is no precedent, or a move in several burns would excuse itself."""

RECENT_SETS = 30
"""The element sets before a manoeuvre that show its orbit's drift and range."""

_DRIFT_LAG_SETS = 3
"""The largest lag of the pairs that give the drift. It is short, so that few straddle a burn."""

_MAX_DRIFT_DAYS = 180.0
"""A burn that undoes no more than this much drift keeps the orbit. Sentinel-3A corrects its
inclination every three to six months."""

_RANGE_MULTIPLE = 2.0
"""So does a change of up to this many times the range that the orbit has lately covered."""

_MAX_KEEPING_M_S = 1.0
"""A larger burn in the plane is never routine without precedents, since the drift or the range
before it may itself be thrust. It raises a low orbit by 1.8 km, and is half of the most that a
geostationary satellite spends in a year on its longitude."""

_SHORT_RECORD = timedelta(days=60)
"""A shorter record than this may not yet hold two burns of an object that keeps station."""

_SMALL_BURN_M_S = 0.2
"""On a short record, a smaller burn than this counts as routine. It moves a low orbit by 350 m, and
is as large as a geostationary satellite's burns in longitude."""


class TrackRecord(NamedTuple):
    """What an object did before the element sets that are being screened."""

    first_epoch: datetime
    manoeuvres: Sequence[Manoeuvre]
    """The latest `REMEMBERED_MANOEUVRES` or more, oldest first."""


def judge_behaviour(
    manoeuvre: Manoeuvre, change: Change, history: History, record: TrackRecord
) -> tuple[Behaviour, str]:
    """Return whether a manoeuvre is routine for its object, and the reason in words."""
    earlier = record.manoeuvres[-REMEMBERED_MANOEUVRES:]
    if manoeuvre.kind == "low-thrust":
        return "changed", "it has begun to thrust continuously"
    quiet = manoeuvre.epoch - (earlier[-1].epoch if earlier else record.first_epoch)
    if quiet > _DORMANT:
        return "changed", f"no manoeuvre was seen in the {quiet.days} days before it"
    precedents = sum(_is_precedent(one, manoeuvre) for one in earlier)
    if precedents >= _MIN_PRECEDENTS:
        return "routine", f"it is like {precedents} of the object's earlier manoeuvres"
    if reason := _how_it_keeps_station(manoeuvre, change, history):
        return "routine", reason
    if manoeuvre.epoch - record.first_epoch > _SHORT_RECORD:
        return "changed", "it is unlike the object's earlier manoeuvres"
    if manoeuvre.delta_v_m_s < _SMALL_BURN_M_S:
        return "routine", "it is small, and the object's record is too short to show its habits"
    return "changed", "it is large, and the object's record is too short to show its habits"


def _is_precedent(earlier: Manoeuvre, manoeuvre: Manoeuvre) -> bool:
    """Return whether two manoeuvres change the same element the same way, by about as much."""
    if earlier.kind == "low-thrust" or manoeuvre.epoch - earlier.epoch < _SAME_CAMPAIGN:
        return False
    if (earlier.kind == "in-plane") != (manoeuvre.kind == "in-plane"):
        return False
    if manoeuvre.kind == "in-plane":
        alike = earlier.semi_major_axis_change_m * manoeuvre.semi_major_axis_change_m
    else:
        alike = earlier.inclination_change_deg * manoeuvre.inclination_change_deg
    smaller, larger = sorted((earlier.delta_v_m_s, manoeuvre.delta_v_m_s))
    return alike > 0 and larger <= _SAME_SIZE_RATIO * smaller


def _how_it_keeps_station(manoeuvre: Manoeuvre, change: Change, history: History) -> str | None:
    """Return in words how a burn holds the orbit that the object had, or None if it does not."""
    recent = slice(max(change.first - RECENT_SETS, 0), change.first)
    days, axes_m = history.days[recent], history.axes_m[recent]
    if manoeuvre.kind != "in-plane":
        if _undoes_drift(days, history.inclination_rad[recent], change.inclination_change_rad):
            return "it undoes the drift of the inclination"
    elif manoeuvre.delta_v_m_s < _MAX_KEEPING_M_S:
        if _undoes_drift(days, axes_m, change.axis_change_m):
            return "it undoes the drift of the semi-major axis"
        if abs(change.axis_change_m) < _RANGE_MULTIPLE * np.ptp(axes_m):
            return "the semi-major axis has lately varied by about as much"
    return None


def _undoes_drift(days: Floats, values: Floats, change: float) -> bool:
    rate = median_rate(days, values, 0, len(days), len(days), _DRIFT_LAG_SETS)
    return bool(rate * change < 0 and abs(change) < _MAX_DRIFT_DAYS * abs(rate))
