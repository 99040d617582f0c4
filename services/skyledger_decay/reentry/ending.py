"""From a fitted orbit to the re-entry epoch, its window and, in the last days, its ground track."""

from typing import NamedTuple

from skyledger.astro.space_weather import Outlook
from skyledger.events.alerts import GroundPoint
from skyledger.propagation.mean_propagator import Environment, reentry_time

from ..settings import ReentrySettings
from .descent import descend, ground_track, osculating_state
from .fit import Fit
from .window import window_about


class Ending(NamedTuple):
    """Times are in days since 1970."""

    reentry: float
    soonest: float
    latest: float
    ground_track: tuple[GroundPoint, ...] = ()


def find_ending(
    fit: Fit, epoch: float, outlook: Outlook, settings: ReentrySettings
) -> Ending | None:
    """None if the object outlasts the horizon."""
    until = epoch + settings.horizon_days
    end = reentry_time(fit.orbit, epoch, until, fit.ratios, outlook, settings.drag_coefficient)
    if end is None:
        return None
    ending = _with_window(end, fit, epoch, outlook)
    if end - epoch >= settings.numerical_days:
        return ending
    return _numerical(ending, fit, epoch, outlook, settings) or ending


def _with_window(end: float, fit: Fit, epoch: float, outlook: Outlook) -> Ending:
    soonest, latest = window_about(end - epoch, fit, epoch, outlook)
    return Ending(end, epoch + soonest, epoch + latest)


def _numerical(
    mean: Ending, fit: Fit, epoch: float, outlook: Outlook, settings: ReentrySettings
) -> Ending | None:
    if (state := osculating_state(fit.orbit, epoch)) is None:
        return None
    until, drag_m2_kg = mean.latest + 1, fit.ratios.drag_m2_kg
    air = Environment.between(epoch, until, outlook, settings.drag_coefficient)
    _, end = descend(state, epoch, until, drag_m2_kg, air)
    if end is None or (ending := _with_window(end, fit, epoch, outlook)).latest > until:
        return None
    # The track is that of a descent with so little drag that it lasts the whole window.
    drag_m2_kg *= (end - epoch) / (ending.latest - epoch)
    for _ in range(10):
        positions_m, fell = descend(state, epoch, ending.latest, drag_m2_kg, air)
        if fell is None:
            break
        drag_m2_kg *= 0.95 * (fell - epoch) / (ending.latest - epoch)
    return ending._replace(ground_track=ground_track(positions_m, epoch, ending.soonest))
