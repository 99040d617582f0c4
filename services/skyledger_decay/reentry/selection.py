"""Selects the element sets to fit, or says why there is no prediction. It needs no weather.

This runs for every object of a catalogue and rules out most of them, so it works on arrays.
"""

import math
import statistics
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M
from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.time import to_days
from skyledger.events import ElementSet
from skyledger.events.alerts import WithheldCause
from skyledger.propagation.atmosphere import MAX_HEIGHT_M

from ..screening.history import History
from ..screening.thrust import WINDOW_GAPS, under_thrust
from ..settings import ReentrySettings
from ..tides import LUNISOLAR_TIDE_PER_S2

_MIN_DECAY_IN_HORIZON_M = 17e3
"""The decay over the horizon, at the present rate, from which an object is worth fitting. An orbit
lasts about a scale height over its rate of decay. This is a third of the 50 km or so of scale
height at 400 km, which leaves room for the air to grow three times denser."""

_DECAYING_PERIGEE_HEIGHT_M = 200e3
"""An object is also worth fitting if the Sun and Moon could lower its perigee to this height.
Chosen: it is where a circular orbit has only days left."""

_MIN_COASTING_SETS = 6
"""The element sets without thrust after which the thrust is taken to have stopped. Chosen: as many
as the gaps that show thrust. `test_special_cases.py` tries it on the end of GOCE's."""


@dataclass(frozen=True)
class Withheld:
    """Why there is no prediction: a `cause` for programs, and a `reason` for people."""

    cause: WithheldCause
    reason: str


@dataclass(frozen=True)
class Selection:
    """The element sets to fit, oldest first."""

    element_sets: Sequence[ElementSet]
    has_manoeuvred: bool
    """Whether the object manoeuvred within `ReentrySettings.memory_days` of the last one."""


def select_element_sets(
    element_sets: Sequence[ElementSet],
    manoeuvre_epochs: Sequence[datetime],
    settings: ReentrySettings,
) -> Selection | Withheld:
    """Return the element sets to fit, or why a fit is not worth trying. This needs no weather."""
    if not element_sets:
        return _too_few(settings)
    sets = ElementColumns.of(element_sets)
    days = sets.numbers[0].tolist()
    earliest = days[-1] - settings.memory_days
    recent = [day for day in map(to_days, manoeuvre_epochs) if earliest <= day <= days[-1]]
    if len(recent) > settings.most_manoeuvres:
        return Withheld(
            "manoeuvres-too-often",
            f"it manoeuvres too often: {len(recent)} times in the {settings.memory_days:g} days "
            f"before its last element set, and the limit is {settings.most_manoeuvres}",
        )
    history = History.of(sets[bisect_left(days, earliest) :])
    coasting = _sets_since_thrust(history, settings)
    if coasting < min(len(history.days), _MIN_COASTING_SETS):
        return Withheld("under-thrust", "it climbs, dives or holds its height against the air")
    usable = min(coasting, len(days) - bisect_left(days, max(recent, default=earliest)))
    if usable < settings.fewest_element_sets:
        return _too_few(settings)
    within_span = len(days) - bisect_left(days, days[-1] - settings.fit_span_days)
    count = min(max(within_span, settings.fewest_element_sets), usable)
    eccentricity = float(history.eccentricity[-1])
    if not could_reenter(history.days[-count:], history.axes_m[-count:], eccentricity, settings):
        return beyond_horizon(settings)
    return Selection(sets[-count:], has_manoeuvred=bool(recent))


def _sets_since_thrust(history: History, settings: ReentrySettings) -> int:
    """Return how many element sets follow the last gap with thrust, or all if there was none."""
    if len(history.days) <= WINDOW_GAPS:
        return len(history.days)
    (powered,) = under_thrust(history, settings.least_climb_m_day).nonzero()
    return len(history.days) - (int(powered[-1]) if len(powered) else 0)


def _too_few(settings: ReentrySettings) -> Withheld:
    return Withheld(
        "too-few-element-sets",
        f"a prediction needs {settings.fewest_element_sets} element sets within "
        f"{settings.memory_days:g} days, with no manoeuvre between them",
    )


def beyond_horizon(settings: ReentrySettings) -> Withheld:
    reason = f"it is not falling fast enough to re-enter in {settings.horizon_days:g} days"
    return Withheld("beyond-horizon", reason)


def could_reenter(days: Floats, axes_m: Floats, e: float, settings: ReentrySettings) -> bool:
    """Return whether drag, or the Sun and Moon, might bring the object down within the horizon.

    `e` is the latest eccentricity. The test errs towards yes, and spares most objects the fit.
    """
    a, half = float(axes_m[-1]), len(days) // 2
    if (perigee_m := a * (1 - e) - EARTH_RADIUS_M) < MAX_HEIGHT_M:
        rates_m_day = (axes_m[:-half] - axes_m[half:]) / (days[half:] - days[:-half])
        decay_m = statistics.median(rates_m_day.tolist()) * settings.horizon_days
        if decay_m > _MIN_DECAY_IN_HORIZON_M:
            return True
    # The fastest that the Sun and Moon can lower a perigee: a de/dt = 15/8 a e η μ′ / (n r′³).
    motion_rad_s = math.sqrt(EARTH_MU_M3_S2 / a**3)
    tide_m_s = 15 / 8 * a * e * math.sqrt(1 - e * e) * LUNISOLAR_TIDE_PER_S2 / motion_rad_s
    return perigee_m - tide_m_s * settings.horizon_days * DAY_S < _DECAYING_PERIGEE_HEIGHT_M
