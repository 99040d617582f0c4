"""Finds continuous thrust in a low, near-circular orbit.

There are three signs of it: the orbit keeps rising, it holds its height where drag must bring it
down, or it starts a steep and steady descent. A gap is the time between two consecutive element
sets, and a height here is the semi-major axis less the Earth's equatorial radius.
"""

import math

import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import EARTH_RADIUS_M

from .history import History
from .robust import SAME_EPOCH_DAYS, median_level, median_rate

MIN_THRUST_GAPS = 6
"""The gaps that must show thrust. One impulsive burn often appears as a ramp over three to five
element sets, so this is one more."""

WINDOW_GAPS = 8
"""The gaps among which those must lie. Chosen, to allow for two noisy ones."""

_LEVEL_SETS = 3
"""The element sets that give the level at each end of the window. Three outvote one spike."""

_MAX_HEIGHT_M = 2000e3
"""The usual upper limit of low Earth orbit. Higher up, the Moon and resonances raise orbits too."""

_MAX_ECCENTRICITY = 0.05
"""Chosen for the same reason. It is also where the propagator starts to call an orbit eccentric."""

_MIN_CLIMB_M = 300.0
"""What a climbing orbit must gain over the window, beyond the rate in the settings. Chosen, to lie
well above the scatter of element sets."""

_DENSE_AIR_HEIGHT_M = 300e3
"""Below this height, decaying too slowly is a sign of thrust. Chosen: the slowest decay there is
27 m a day, and higher up it is lost in the scatter of element sets."""

_SLOWEST_DECAY_M_DAY = 200.0
"""The slowest decay that drag allows at the reference height. It follows from da/dt = −ρ B √(μa)
for a dense body, B = Cd A / m = 0.001 m²/kg, in air of 4.5e-11 kg/m³. That is a quarter thinner
than NRLMSISE-00's global mean there at solar minimum."""

_REFERENCE_HEIGHT_M = 230e3
"""The height at which that decay is stated. Any other would do, with its own density."""

_SCALE_HEIGHT_M = 35e3
"""The density's scale height, which extends that decay to other heights. At solar minimum
NRLMSISE-00 gives 33 km between 230 and 300 km."""

_MIN_DESCENT_M_DAY = 500.0
"""A powered descent falls at least this fast in every gap. Chosen: `test_constellation.py` shows
its effect on Starlink satellites that move to a lower shell."""

_MIN_DESCENT_MULTIPLE = 20.0
"""It also falls this many times faster than before. Chosen: we take it that no geomagnetic storm
multiplies the drag so much for six gaps running."""


def under_thrust(history: History, least_climb_m_day: float) -> Flags:
    """Return whether thrust acted in the gap before each element set."""
    days, axes_m, eccentricity = history.days, history.axes_m, history.eccentricity
    climbing = _climbing_or_holding(days, axes_m, eccentricity, least_climb_m_day)
    return climbing | _descending(days, axes_m, eccentricity)


@compiled
def _descending(days: Floats, axes_m: Floats, eccentricity: Floats) -> Flags:
    """Flag the first gaps of a steep descent that starts from almost no decay."""
    descending = np.zeros(len(days), np.bool_)
    for start in range(WINDOW_GAPS // 2, len(days) - MIN_THRUST_GAPS):
        if not _DENSE_AIR_HEIGHT_M < axes_m[start] - EARTH_RADIUS_M < _MAX_HEIGHT_M:
            continue
        end, slowest_m_day = start + MIN_THRUST_GAPS, math.inf
        for k in range(start + 1, end + 1):
            slowest_m_day = min(
                slowest_m_day, (axes_m[k - 1] - axes_m[k]) / (days[k] - days[k - 1])
            )
        if slowest_m_day > _MIN_DESCENT_M_DAY and eccentricity[start] < _MAX_ECCENTRICITY:
            before_m_day = median_rate(days, axes_m, start - WINDOW_GAPS, start + 1, start + 1, 1)
            if slowest_m_day > _MIN_DESCENT_MULTIPLE * abs(before_m_day):
                for k in range(start + 1, end + 1):
                    descending[k] = True
    return descending


@compiled
def _climbing_or_holding(
    days: Floats, axes_m: Floats, eccentricity: Floats, climb_m_day: float
) -> Flags:
    """Flag the gaps in which the semi-major axis keeps changing at more than a limiting rate.

    The limit is `climb_m_day`. In dense air it is negative: the slowest decay that drag allows.
    """
    thrusting = np.zeros(len(days), np.bool_)
    for start in range(len(days) - WINDOW_GAPS):
        end, height_m = start + WINDOW_GAPS, axes_m[start + WINDOW_GAPS] - EARTH_RADIUS_M
        if height_m > _MAX_HEIGHT_M or eccentricity[end] > _MAX_ECCENTRICITY:
            continue
        limit_m_day, margin_m = climb_m_day, _MIN_CLIMB_M
        if height_m < _DENSE_AIR_HEIGHT_M:
            density_ratio = math.exp((_REFERENCE_HEIGHT_M - height_m) / _SCALE_HEIGHT_M)
            limit_m_day, margin_m = -_SLOWEST_DECAY_M_DAY * density_ratio, 0.0
        thrust_gaps, first, last = 0, end, start
        for k in range(start + 1, end + 1):
            gap_days = days[k] - days[k - 1]
            if gap_days > SAME_EPOCH_DAYS and axes_m[k] - axes_m[k - 1] > limit_m_day * gap_days:
                thrust_gaps, first, last = thrust_gaps + 1, min(first, k), k
        if thrust_gaps < MIN_THRUST_GAPS:
            continue
        excess_m = median_level(
            days, axes_m, end - (_LEVEL_SETS - 1), end + 1, limit_m_day, days[end]
        )[0]
        excess_m -= median_level(days, axes_m, start, start + _LEVEL_SETS, limit_m_day, days[end])[
            0
        ]
        if excess_m > margin_m:
            for k in range(first, last + 1):
                thrusting[k] = True
    return thrusting
