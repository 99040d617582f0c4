"""Propagates a fitted orbit to re-entry, for the epoch, its window and a last ground track."""

from typing import NamedTuple

from skyledger.astro.space_weather import SpaceWeatherIndices
from skyledger.events.alerts import GroundPoint
from skyledger.propagation.mean_propagator import Environment, reentry_time

from ..settings import ReentrySettings
from .descent import descend, ground_track, osculating_state
from .fit import Fit
from .window import window_about

_NUMERICAL_MARGIN_DAYS = 1
"""How far past the mean orbit's window the numerical integration may run. Chosen: it is 16
revolutions of a low orbit, and `test_special_cases.py` holds the two epochs to within one."""

_MAX_DRAG_REDUCTIONS = 10
"""The tries at a drag so low that the descent lasts the whole window. Chosen: together they take
off at least a third. If all fail, the ground track ends early."""

_DRAG_REDUCTION_FACTOR = 0.95
"""Each try takes off this much more than an inverse proportion of lifetime to drag calls for, so
that it overshoots the window's end and does not creep up on it. The value is chosen."""


class ReentryEstimate(NamedTuple):
    """A re-entry epoch and its 90 % window, in days since 1970."""

    reentry: float
    earliest: float
    latest: float
    ground_track: tuple[GroundPoint, ...] = ()


def estimate_reentry(
    fit: Fit, epoch: float, indices: SpaceWeatherIndices, settings: ReentrySettings
) -> ReentryEstimate | None:
    """Return the re-entry of the orbit fitted at `epoch`, or None if it outlasts the horizon."""
    until = epoch + settings.horizon_days
    end = reentry_time(fit.orbit, epoch, until, fit.ratios, indices, settings.drag_coefficient)
    if end is None:
        return None
    estimate = _with_window(end, fit, epoch, indices)
    if end - epoch >= settings.numerical_days:
        return estimate
    return _refine_numerically(estimate, fit, epoch, indices, settings) or estimate


def _with_window(
    end: float, fit: Fit, epoch: float, indices: SpaceWeatherIndices
) -> ReentryEstimate:
    shortest_days, longest_days = window_about(end - epoch, fit, epoch, indices)
    return ReentryEstimate(end, epoch + shortest_days, epoch + longest_days)


def _refine_numerically(
    mean: ReentryEstimate,
    fit: Fit,
    epoch: float,
    indices: SpaceWeatherIndices,
    settings: ReentrySettings,
) -> ReentryEstimate | None:
    """Repeat the mean orbit's estimate by numerical integration, and add a ground track.

    Return None if the integration cannot start, or ends much later than the mean orbit.
    """
    if (state := osculating_state(fit.orbit, epoch)) is None:
        return None
    until, drag_m2_kg = mean.latest + _NUMERICAL_MARGIN_DAYS, fit.ratios.drag_m2_kg
    environment = Environment.between(epoch, until, indices, settings.drag_coefficient)
    _, end = descend(state, epoch, until, drag_m2_kg, environment)
    if end is None or (estimate := _with_window(end, fit, epoch, indices)).latest > until:
        return None
    # The ground track is that of a descent with so little drag that it lasts the whole window.
    drag_m2_kg *= (end - epoch) / (estimate.latest - epoch)
    for _ in range(_MAX_DRAG_REDUCTIONS):
        positions_m, early_end = descend(state, epoch, estimate.latest, drag_m2_kg, environment)
        if early_end is None:
            break
        drag_m2_kg *= _DRAG_REDUCTION_FACTOR * (early_end - epoch) / (estimate.latest - epoch)
    return estimate._replace(ground_track=ground_track(positions_m, epoch, estimate.earliest))
