"""Takes a screened history through each step to a re-entry prediction (OPERA, figure 1).

The work has two halves. `select_element_sets` is cheap, and rules out most of a catalogue.
`predict_from` fits and propagates, and the stage calls it only when its inputs have changed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from skyledger.astro.apsides import apsis_heights_m, semi_major_axis_m
from skyledger.astro.constants import DAY_S
from skyledger.astro.space_weather import SpaceWeather
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet, ReentryPrediction
from skyledger.events.alerts import WithheldCause
from skyledger.propagation.mean_propagator import (
    ECCENTRIC_ORBIT_THRESHOLD,
    REENTRY_HEIGHT_M,
    Environment,
    levels_around,
)

from ..screening.history import History
from ..screening.thrust import WINDOW_GAPS, under_thrust
from ..settings import ReentrySettings
from ..tides import LUNISOLAR_TIDE_PER_S2
from .arc import Arc
from .area_to_mass import from_drag_integral, refine_by_bisection
from .drag_history import DragHistory
from .fit import fit_orbit
from .lifetime import estimate_reentry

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


def predict_reentry(
    element_sets: Sequence[ElementSet],
    manoeuvre_epochs: Sequence[datetime],
    weather: SpaceWeather,
    settings: ReentrySettings | None = None,
) -> ReentryPrediction | Withheld:
    """Return the object's re-entry as it could be known at its last element set, or why not.

    `element_sets` are one object's, in order of epoch and without outliers. `manoeuvre_epochs` are
    those of the manoeuvres that `screen` found. No space weather observed later is used.
    """
    settings = settings or ReentrySettings()
    chosen = select_element_sets(element_sets, manoeuvre_epochs, settings)
    return chosen if isinstance(chosen, Withheld) else predict_from(chosen, weather, settings)


def select_element_sets(
    element_sets: Sequence[ElementSet],
    manoeuvre_epochs: Sequence[datetime],
    settings: ReentrySettings,
) -> Selection | Withheld:
    """Return the element sets to fit, or why a fit is not worth trying. This needs no weather."""
    too_few = Withheld(
        "too-few-element-sets",
        f"a prediction needs {settings.fewest_element_sets} element sets within "
        f"{settings.memory_days:g} days, with no manoeuvre between them",
    )
    if not element_sets:
        return too_few
    last = element_sets[-1].epoch
    earliest = last - timedelta(days=settings.memory_days)
    recent = [epoch for epoch in manoeuvre_epochs if earliest <= epoch <= last]
    if len(recent) > settings.most_manoeuvres:
        return Withheld(
            "manoeuvres-too-often",
            f"it manoeuvres too often: {len(recent)} times in the {settings.memory_days:g} days "
            f"before its last element set, and the limit is {settings.most_manoeuvres}",
        )
    coasting_since = max(recent, default=earliest)
    usable = [one for one in element_sets if one.epoch >= earliest]
    if (coasting := _sets_since_thrust(usable, settings)) < min(len(usable), _MIN_COASTING_SETS):
        return Withheld("under-thrust", "it climbs, dives or holds its height against the air")
    usable = [one for one in usable[-coasting:] if one.epoch >= coasting_since]
    if len(usable) < settings.fewest_element_sets:
        return too_few
    span_start = last - timedelta(days=settings.fit_span_days)
    within_span = sum(one.epoch >= span_start for one in usable)
    chosen = usable[-max(within_span, settings.fewest_element_sets) :]
    if not _could_reenter(chosen, settings.horizon_days):
        return _beyond_horizon(settings)
    return Selection(chosen, has_manoeuvred=bool(recent))


def _sets_since_thrust(element_sets: Sequence[ElementSet], settings: ReentrySettings) -> int:
    """Return how many element sets follow the last gap with thrust, or all if there was none."""
    if len(element_sets) <= WINDOW_GAPS:
        return len(element_sets)
    powered = np.flatnonzero(under_thrust(History.of(element_sets), settings.least_climb_m_day))
    return len(element_sets) - int(powered.max(initial=0))


def _beyond_horizon(settings: ReentrySettings) -> Withheld:
    reason = f"it is not falling fast enough to re-enter in {settings.horizon_days:g} days"
    return Withheld("beyond-horizon", reason)


def _could_reenter(element_sets: Sequence[ElementSet], horizon_days: float) -> bool:
    """Return whether drag, or the Sun and Moon, might bring the object down within the horizon.

    The test errs towards yes. Its purpose is to spare most of a catalogue the fit.
    """
    last, half = element_sets[-1], len(element_sets) // 2
    days = np.array([to_days(one.epoch) for one in element_sets])
    axes_m = np.array([semi_major_axis_m(one) for one in element_sets])
    decay_m_day = np.median((axes_m[:-half] - axes_m[half:]) / (days[half:] - days[:-half]))
    if decay_m_day * horizon_days > _MIN_DECAY_IN_HORIZON_M:
        return True
    # The fastest that the Sun and Moon can lower a perigee: a de/dt = 15/8 a e η μ′ / (n r′³).
    e, motion_rad_s = last.eccentricity, last.mean_motion_rev_day * 2 * math.pi / DAY_S
    tide_m_s = 15 / 8 * axes_m[-1] * e * math.sqrt(1 - e * e) * LUNISOLAR_TIDE_PER_S2 / motion_rad_s
    return bool(
        apsis_heights_m(last)[0] - tide_m_s * horizon_days * DAY_S < _DECAYING_PERIGEE_HEIGHT_M
    )


def predict_from(
    chosen: Selection, weather: SpaceWeather, settings: ReentrySettings
) -> ReentryPrediction | Withheld:
    """Fit the element sets that `select_element_sets` chose, and propagate to re-entry."""
    arc, last = Arc.of(chosen.element_sets), chosen.element_sets[-1]
    if len(arc.days) < settings.fewest_element_sets or arc.days[-1] != to_days(last.epoch):
        return Withheld("no-fit", "SGP4 cannot evaluate its latest element sets")
    epoch = float(arc.days[-1])
    indices = weather.known_at(last.epoch)
    environment = Environment.between(
        arc.days[0], epoch, indices, settings.drag_coefficient, levels_around(arc.orbits)
    )
    drag, first = DragHistory.of(arc, environment), 0
    # On an eccentric orbit, the Moon and the scatter of element sets hide any change of drag.
    if arc.eccentricity < ECCENTRIC_ORBIT_THRESHOLD:
        first = drag.last_change()
        if drag.is_powered_descent(first, chosen.has_manoeuvred):
            return Withheld("under-thrust", "it is sinking faster than drag would take it")
        if first and not _could_reenter(chosen.element_sets[first:], settings.horizon_days):
            return _beyond_horizon(settings)
        arc = arc.since(first)
    guess = from_drag_integral(drag, first)
    guess = refine_by_bisection(arc, environment, guess, settings.bisection_tolerance)
    fit = fit_orbit(arc, environment, guess, settings)
    if (estimate := estimate_reentry(fit, epoch, indices, settings)) is None:
        return _beyond_horizon(settings)
    return ReentryPrediction(
        norad_id=last.norad_id,
        reentry_epoch=_round_up_to_second(estimate.reentry),
        window_start=_round_up_to_second(estimate.earliest),
        window_end=_round_up_to_second(estimate.latest),
        reentry_height_km=REENTRY_HEIGHT_M / 1e3,
        orbit_epoch=last.epoch,
        drag_area_to_mass_m2_kg=float(f"{fit.ratios.drag_m2_kg:.5g}"),
        radiation_area_to_mass_m2_kg=float(f"{fit.ratios.radiation_m2_kg:.5g}"),
        element_sets_used=len(arc.days),
        fit_span_days=round(arc.span_days, 3),
        residual_rms_m=round(fit.residual_rms_m, 1),
        weather_observed_until=indices.observed_until,
        weather_forecast=indices.forecast,
        ground_track=estimate.ground_track,
    )


def _round_up_to_second(days: float) -> datetime:
    """Convert days since 1970, rounding up so that no time precedes the last element set."""
    return from_days(0) + timedelta(seconds=math.ceil(days * DAY_S))
