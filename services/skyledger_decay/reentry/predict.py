"""The chain from a screened history to a re-entry epoch (OPERA, figure 1)."""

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
    LEAST_ECCENTRIC,
    REENTRY_HEIGHT_M,
    Environment,
    levels_around,
)

from ..screening.history import History
from ..screening.thrust import GAPS, under_thrust
from ..settings import ReentrySettings
from ..tides import TIDAL_RATE_S2
from .arc import Arc
from .area_to_mass import from_drag_integral, refine_by_bisection
from .drag_history import DragHistory
from .ending import find_ending
from .fit import fit_orbit

# An orbit lasts about a scale height over its rate of fall. This is a third of the scale height
# at 400 km, which leaves room for the air to grow three times denser.
_LEAST_FALL_M = 17e3
_THICK_AIR_M = 200e3
_FREE_SETS = 6  # of unpowered flight, before thrust is taken to have stopped


@dataclass(frozen=True)
class Withheld:
    """Why there is no prediction."""

    cause: WithheldCause
    reason: str


@dataclass(frozen=True)
class Selection:
    element_sets: Sequence[ElementSet]
    has_manoeuvred: bool


def predict_reentry(
    element_sets: Sequence[ElementSet],
    manoeuvre_epochs: Sequence[datetime],
    weather: SpaceWeather,
    settings: ReentrySettings | None = None,
) -> ReentryPrediction | Withheld:
    """`element_sets` are one object's, in order of epoch and without outliers."""
    settings = settings or ReentrySettings()
    chosen = select_element_sets(element_sets, manoeuvre_epochs, settings)
    return chosen if isinstance(chosen, Withheld) else predict_from(chosen, weather, settings)


def select_element_sets(
    element_sets: Sequence[ElementSet],
    manoeuvre_epochs: Sequence[datetime],
    settings: ReentrySettings,
) -> Selection | Withheld:
    """The sets to fit, or the reason why a fit is not worth trying. Needs no space weather."""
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
    free_since = max(recent, default=earliest)
    usable = [one for one in element_sets if one.epoch >= earliest]
    if (free := _sets_since_thrust(usable, settings)) < min(len(usable), _FREE_SETS):
        return Withheld("under-thrust", "it climbs, dives or holds its height against the air")
    usable = [one for one in usable[-free:] if one.epoch >= free_since]
    if len(usable) < settings.fewest_element_sets:
        return too_few
    span_start = last - timedelta(days=settings.fit_span_days)
    within_span = sum(one.epoch >= span_start for one in usable)
    chosen = usable[-max(within_span, settings.fewest_element_sets) :]
    if not _could_come_down(chosen, settings.horizon_days):
        return _beyond(settings)
    return Selection(chosen, has_manoeuvred=bool(recent))


def _sets_since_thrust(element_sets: Sequence[ElementSet], settings: ReentrySettings) -> int:
    if len(element_sets) <= GAPS:
        return len(element_sets)
    powered = np.flatnonzero(under_thrust(History.of(element_sets), settings.least_climb_m_day))
    return len(element_sets) - int(powered.max(initial=0))


def _beyond(settings: ReentrySettings) -> Withheld:
    reason = f"it is not falling fast enough to re-enter in {settings.horizon_days:g} days"
    return Withheld("beyond-horizon", reason)


def _could_come_down(element_sets: Sequence[ElementSet], horizon_days: float) -> bool:
    """A generous test, which spares most of a catalogue the fit."""
    last, half = element_sets[-1], len(element_sets) // 2
    days = np.array([to_days(one.epoch) for one in element_sets])
    axes_m = np.array([semi_major_axis_m(one) for one in element_sets])
    fall_m_day = np.median((axes_m[:-half] - axes_m[half:]) / (days[half:] - days[:-half]))
    if fall_m_day * horizon_days > _LEAST_FALL_M:
        return True
    # The fastest that the Sun and Moon can lower a perigee: a de/dt = 15/8 a e η μ′ / (n r′³).
    e, motion_rad_s = last.eccentricity, last.mean_motion_rev_day * 2 * math.pi / DAY_S
    tide_m_s = 15 / 8 * axes_m[-1] * e * math.sqrt(1 - e * e) * TIDAL_RATE_S2 / motion_rad_s
    return bool(apsis_heights_m(last)[0] - tide_m_s * horizon_days * DAY_S < _THICK_AIR_M)


def predict_from(
    chosen: Selection, weather: SpaceWeather, settings: ReentrySettings
) -> ReentryPrediction | Withheld:
    """Fit the sets that `select_element_sets` chose, and propagate to the end."""
    arc, last = Arc.of(chosen.element_sets), chosen.element_sets[-1]
    if len(arc.days) < settings.fewest_element_sets or arc.days[-1] != to_days(last.epoch):
        return Withheld("no-fit", "SGP4 cannot evaluate its latest element sets")
    epoch = float(arc.days[-1])
    outlook = weather.known_at(last.epoch)
    environment = Environment.between(
        arc.days[0], epoch, outlook, settings.drag_coefficient, levels_around(arc.orbits)
    )
    drag, first = DragHistory.of(arc, environment), 0
    if (
        arc.eccentricity < LEAST_ECCENTRIC
    ):  # the Moon and the scatter hide an eccentric orbit's changes
        first = drag.last_change()
        if drag.is_driven_down(first, chosen.has_manoeuvred):
            return Withheld("under-thrust", "it is sinking faster than drag would take it")
        if first and not _could_come_down(chosen.element_sets[first:], settings.horizon_days):
            return _beyond(settings)
        arc = arc.since(first)
    guess = from_drag_integral(drag, first)
    guess = refine_by_bisection(arc, environment, guess, settings.bisection_tolerance)
    fit = fit_orbit(arc, environment, guess, settings)
    if (ending := find_ending(fit, epoch, outlook, settings)) is None:
        return _beyond(settings)
    return ReentryPrediction(
        norad_id=last.norad_id,
        reentry_epoch=_to_the_second(ending.reentry),
        window_start=_to_the_second(ending.soonest),
        window_end=_to_the_second(ending.latest),
        reentry_height_km=REENTRY_HEIGHT_M / 1e3,
        orbit_epoch=last.epoch,
        drag_area_to_mass_m2_kg=float(f"{fit.ratios.drag_m2_kg:.5g}"),
        radiation_area_to_mass_m2_kg=float(f"{fit.ratios.radiation_m2_kg:.5g}"),
        element_sets_used=len(arc.days),
        fit_span_days=round(arc.span_days, 3),
        residual_rms_m=round(fit.residual_rms_m, 1),
        weather_observed_until=outlook.observed_until,
        weather_forecast=outlook.forecast,
        ground_track=ending.ground_track,
    )


def _to_the_second(days: float) -> datetime:
    """Rounded up, so that it never precedes the last element set."""
    return from_days(0) + timedelta(seconds=math.ceil(days * DAY_S))
