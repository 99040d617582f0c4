"""Checks a jump in one element against the angles, which a real change of orbit also moves.

A published element may jump when the span that its element sets are fitted to changes, or when a
fit catches up with an older burn. The object's motion along the track, and that of its node, then
go on as before.
"""

import math

from skyledger.astro.constants import EARTH_RADIUS_M, J2

from .along_track import AlongTrack
from .angles import residual_angles_rad
from .history import History
from .robust import median_level, median_rate

_LEVEL_GAPS = 3
"""The gaps that give the along-track axis on each side of a jump. Three outvote one spike."""

_DRIFT_SETS_BEFORE, _DRIFT_SETS_AFTER = 12, 8
"""The element sets that give the drift of an element, as many as the other detectors use."""

_MIN_ALONG_TRACK_SHARE = 0.6
"""The share of a jump in semi-major axis that the along-track axis must make at the same time.
Chosen on the satellites of `benchmarks.manoeuvres`, where it is near 1 for a burn."""

_MAX_REFIT_INCLINATION_RAD = 3e-4
"""A larger jump in inclination needs no check. No jump in the histories of `benchmarks.manoeuvres`
that the node contradicts is as large."""

_MIN_NODAL_RATE_RAD_DAY = 3e-6
"""The smallest change of the node's rate that can be measured. Chosen as the scatter of a low
orbit's node over a few days. In high and in equatorial orbits the change is smaller."""

_NODAL_RATE_TOLERANCE = 0.25
"""The share by which the change of the node's rate may differ from the expected one. Chosen: it is
within 0.03 for all 19 of Sentinel-3A's burns out of the plane."""


def axis_jump_shows_along_track(
    history: History, along_track: AlongTrack, first: int, change_m: float
) -> bool:
    """Return whether the along-track axis also changed at element set `first`."""
    days, (mid_days, axes_m, _) = history.days, along_track
    rate = median_rate(
        days, history.axes_m, first - _DRIFT_SETS_BEFORE, first, first + _DRIFT_SETS_AFTER, 1
    )
    before_m, after_m = (
        median_level(mid_days, axes_m, start, start + _LEVEL_GAPS, rate, days[first])[0]
        for start in (first - _LEVEL_GAPS, first + 1)
    )
    return (after_m - before_m) / change_m > _MIN_ALONG_TRACK_SHARE


def inclination_jump_shows_in_node(history: History, first: int, change_rad: float) -> bool:
    """Return whether the node's rate changed as J2 requires, or cannot tell.

    The rate is −3/2 n J2 (R / p)² cos i. What is left of the node after that rate is taken out
    keeps its slope if the inclination really changed, and bends if it did not.
    """
    semi_latus_rectum_m = history.axes_m[first] * (1 - history.eccentricity[first] ** 2)
    motion_rad_day = 2 * math.pi * history.mean_motion_rev_day[first]
    expected = 1.5 * motion_rad_day * J2 * (EARTH_RADIUS_M / semi_latus_rectum_m) ** 2
    expected *= math.sin(history.inclination_rad[first]) * change_rad
    if abs(change_rad) > _MAX_REFIT_INCLINATION_RAD or abs(expected) < _MIN_NODAL_RATE_RAD_DAY:
        return True
    node_rad = residual_angles_rad(history, history.inclination_rad)[0]
    before, after = (
        median_rate(history.days, node_rad, start, end, end, min(end - start, _DRIFT_SETS_AFTER))
        for start, end in (
            (first - _DRIFT_SETS_BEFORE, first),
            (first, min(first + _DRIFT_SETS_AFTER, len(node_rad))),
        )
    )
    return bool(abs((after - before) / expected) < _NODAL_RATE_TOLERANCE)
