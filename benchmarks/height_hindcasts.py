"""Hindcasts of the time that an object takes to sink to a height at which it was later seen.

Any history gives many of them, whether or not its end is known. Each uses the product's screening,
fit, propagator and window, and no space weather that was observed later.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.space_weather import SpaceWeather, SpaceWeatherIndices
from skyledger.astro.time import from_days, to_days
from skyledger.events import ElementSet
from skyledger.propagation.mean_propagator import propagate_decay
from skyledger_decay.reentry import ReentrySettings, Withheld
from skyledger_decay.reentry.arc import Arc
from skyledger_decay.reentry.fit import Fit
from skyledger_decay.reentry.predict import fit_selection, select_element_sets
from skyledger_decay.reentry.window import window_about

from .element_histories import screened

MAX_LEAD_FACTOR = 1.5
"""The later height is that of the first element set after the lead, if it comes within this many
leads. Chosen, to admit histories with gaps of some days."""

SEARCH_STEPS_DAYS = (8, 1, 1 / 8)
"""The predicted orbit is followed to the height in steps of each of these lengths in turn."""


class Case(NamedTuple):
    """A screened history up to a cut, and where the object was afterwards."""

    element_sets: ElementColumns
    manoeuvre_epochs: list[datetime]
    later: dict[int, tuple[float, float]]
    """By lead in days: the days that passed, and the mean semi-major axis in metres by then."""

    @property
    def epoch(self) -> float:
        return float(self.element_sets.numbers[0, -1])


class Hindcast(NamedTuple):
    norad_id: int
    epoch: float
    lead_days: int
    error: float
    """A share of the true time, which is positive if the prediction is late."""
    in_window: bool


def cases_of(
    history: Sequence[ElementSet], cuts: Sequence[float], leads_days: Sequence[int]
) -> Iterator[Case]:
    """Cut a history at each of these times, in days since 1970."""
    whole, last_count = Arc.of(screened(history)[0]), 0
    for cut in cuts:
        known = [one for one in history if to_days(one.epoch) < cut]
        if len(known) == last_count:
            continue
        (good, manoeuvres), later, last_count = screened(known), {}, len(known)
        ahead = whole.days - to_days(good[-1].epoch)
        for lead in leads_days:
            if (k := np.searchsorted(ahead, lead)) < len(ahead) and ahead[
                k
            ] < MAX_LEAD_FACTOR * lead:
                later[lead] = float(ahead[k]), float(whole.orbits[k, 0])
        if later:
            yield Case(ElementColumns.of(good), manoeuvres, later)


def days_to_sink(fit: Fit, epoch: float, axis_m: float, indices: SpaceWeatherIndices, most: float):
    """Return the days in which the fitted orbit sinks to this semi-major axis, up to `most`."""
    orbit, time = fit.orbit, epoch
    for step in SEARCH_STEPS_DAYS:
        while time - epoch < most:
            reached, end = propagate_decay(orbit, time, time + step, fit.ratios, indices)
            if reached[0] < axis_m or end < time + step:
                break
            orbit, time = reached, end
        else:
            return most
    return float(np.interp(axis_m, (reached[0], orbit[0]), (end, time))) - epoch


def hindcast(case: Case, weather: SpaceWeather, settings: ReentrySettings) -> list[Hindcast]:
    """Return a hindcast for each lead, or none if the product would withhold its prediction.

    An error is capped at 100 %, which is as early as a prediction can be.
    """
    chosen = select_element_sets(case.element_sets, case.manoeuvre_epochs, settings)
    fitted = chosen if isinstance(chosen, Withheld) else fit_selection(chosen, weather, settings)
    if isinstance(fitted, Withheld):
        return []
    fit, indices, found = fitted[1], weather.known_at(from_days(case.epoch)), []
    for lead, (true_days, axis_m) in case.later.items():
        days = days_to_sink(fit, case.epoch, axis_m, indices, 2 * true_days)
        shortest, longest = window_about(days, fit, case.epoch, indices)
        error, inside = days / true_days - 1, shortest <= true_days <= longest
        found.append(Hindcast(case.element_sets[-1].norad_id, case.epoch, lead, error, inside))
    return found
