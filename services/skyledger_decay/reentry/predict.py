"""Takes a screened history through each step to a re-entry prediction (OPERA, figure 1).

The work has two halves. `select_element_sets` is cheap, and rules out most of a catalogue.
`predict_from` fits and propagates, and the stage calls it only when its inputs have changed.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from skyledger.astro.constants import DAY_S
from skyledger.astro.space_weather import SpaceWeather
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet, ReentryPrediction
from skyledger.propagation.mean_propagator import (
    ECCENTRIC_ORBIT_THRESHOLD,
    REENTRY_HEIGHT_M,
    Environment,
    levels_around,
)

from ..settings import ReentrySettings
from .arc import Arc
from .area_to_mass import from_drag_integral, refine_by_bisection
from .drag_history import DragHistory
from .fit import Fit, fit_orbit
from .lifetime import estimate_reentry, outlasts_horizon
from .powered_descent import powered_descent
from .selection import Selection, Withheld, beyond_horizon, could_reenter, select_element_sets

__all__ = ["Selection", "Withheld", "predict_from", "predict_reentry", "select_element_sets"]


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


def fit_selection(
    chosen: Selection, weather: SpaceWeather, settings: ReentrySettings
) -> tuple[Arc, Fit] | Withheld:
    """Return the part of the selection that drag alone explains, and the fit to it."""
    whole, last = Arc.of(chosen.element_sets), chosen.element_sets[-1]
    if len(whole.days) < settings.fewest_element_sets or whole.days[-1] != to_days(last.epoch):
        return Withheld("no-fit", "SGP4 cannot evaluate its latest element sets")
    indices, levels = weather.known_at(last.epoch), levels_around(whole.orbits)
    environment = Environment.between(
        whole.days[0], whole.days[-1], indices, settings.drag_coefficient, levels
    )
    drag = DragHistory.of(whole, environment)
    # On an eccentric orbit, the Moon and the scatter of element sets hide any change of drag.
    is_round = whole.eccentricity < ECCENTRIC_ORBIT_THRESHOLD
    first = drag.last_change() if is_round else 0
    arc, guess = whole.since(first), from_drag_integral(drag, first)
    if first and not could_reenter(arc.days, arc.orbits[:, 0], arc.eccentricity, settings):
        return beyond_horizon(settings)
    if is_round and outlasts_horizon(arc, guess, indices, settings):
        return beyond_horizon(settings)
    if is_round and (withheld := powered_descent(chosen, whole, drag, first, environment)):
        return withheld
    guess = refine_by_bisection(arc, environment, guess, settings.bisection_tolerance)
    return arc, fit_orbit(arc, environment, guess, settings)


def predict_from(
    chosen: Selection, weather: SpaceWeather, settings: ReentrySettings
) -> ReentryPrediction | Withheld:
    """Fit the element sets that `select_element_sets` chose, and propagate to re-entry."""
    if isinstance(fitted := fit_selection(chosen, weather, settings), Withheld):
        return fitted
    (arc, fit), last = fitted, chosen.element_sets[-1]
    epoch, indices = float(arc.days[-1]), weather.known_at(last.epoch)
    if (estimate := estimate_reentry(fit, epoch, indices, settings)) is None:
        return beyond_horizon(settings)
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
