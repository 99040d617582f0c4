"""Propagates a fitted orbit to re-entry, for the epoch, its window and a last ground track."""

import math
from typing import NamedTuple

from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.astro.space_weather import SpaceWeatherIndices
from skyledger.events.alerts import GroundPoint
from skyledger.propagation.mean_propagator import (
    AreaToMass,
    Environment,
    reentry_time,
)

from ..settings import ReentrySettings
from .arc import Arc
from .descent import descend, ground_track, osculating_state
from .fit import Fit
from .window import window_about

_NUMERICAL_MARGIN_DAYS = 1
"""How far past the mean orbit's window the numerical integration may run. Chosen: it is 16
revolutions of a low orbit, and `test_special_cases.py` holds the two epochs to within one."""

_LONG_PERIOD_DAYS = 1.0
"""On a longer orbit one pass of perigee can take half the period. Averaged drag takes it before
the pass, and so misplaces the last one by hours. The boundary is chosen."""

_FINAL_REVOLUTIONS = 16
"""So such an orbit is integrated numerically once it has fewer revolutions left than this. Chosen,
to bound the cost: for ESA's Cluster satellites it is 36 days."""

_MAX_DRAG_REDUCTIONS = 10
"""The tries at a drag so low that the descent lasts the whole window. Chosen: together they take
off at least a third. If all fail, the ground track ends early."""

_DRAG_REDUCTION_FACTOR = 0.95
"""Each try takes off this much more than an inverse proportion of lifetime to drag calls for, so
that it overshoots the window's end and does not creep up on it. The value is chosen."""

_SLOW_DECAY_IN_HORIZON_M = 35e3
"""An orbit that would lose less than this over the horizon, at its present rate, seldom comes down
in it. Chosen, as two thirds of a scale height. It affects only speed."""

_FIRST_ESTIMATE_MARGIN = 1.3
"""The most by which a fit is taken to raise the first estimate of the area-to-mass ratio. Chosen,
as twice the density model's error over a few days."""


class ReentryEstimate(NamedTuple):
    """A re-entry epoch and its 90 % window, in days since 1970."""

    reentry: float
    earliest: float
    latest: float
    ground_track: tuple[GroundPoint, ...] = ()


def outlasts_horizon(
    arc: Arc, guess_m2_kg: float, indices: SpaceWeatherIndices, settings: ReentrySettings
) -> bool:
    """Return whether a near-circular orbit surely outlasts the horizon, and need not be fitted."""
    decay_m_day = (arc.orbits[0, 0] - arc.orbits[-1, 0]) / arc.span_days
    if not 0 < decay_m_day * settings.horizon_days < _SLOW_DECAY_IN_HORIZON_M:
        return False
    epoch, ratio = float(arc.days[-1]), _FIRST_ESTIMATE_MARGIN * guess_m2_kg
    until, ratios = epoch + settings.horizon_days, AreaToMass(ratio, ratio)
    end = reentry_time(arc.orbits[-1], epoch, until, ratios, indices, settings.drag_coefficient)
    return end is None


def estimate_reentry(
    fit: Fit, epoch: float, indices: SpaceWeatherIndices, settings: ReentrySettings
) -> ReentryEstimate | None:
    """Return the re-entry of the orbit fitted at `epoch`, or None if it outlasts the horizon."""
    until = epoch + settings.horizon_days
    end = reentry_time(fit.orbit, epoch, until, fit.ratios, indices, settings.drag_coefficient)
    if end is None:
        return None
    estimate = _with_window(end, fit, epoch, indices)
    period_days = 2 * math.pi * math.sqrt(fit.orbit[0] ** 3 / EARTH_MU_M3_S2) / DAY_S
    is_slow = period_days > _LONG_PERIOD_DAYS and settings.numerical_days > 0
    if end - epoch >= max(settings.numerical_days, is_slow * _FINAL_REVOLUTIONS * period_days):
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
    """Repeat the mean orbit's estimate by numerical integration. Its last days get a ground track.

    Return None if the integration cannot start, or ends much later than the mean orbit.
    """
    if (state := osculating_state(fit.orbit, epoch)) is None:
        return None
    until, drag_m2_kg = mean.latest + _NUMERICAL_MARGIN_DAYS, fit.ratios.drag_m2_kg
    environment = Environment.between(epoch, until, indices, settings.drag_coefficient)
    _, end = descend(state, epoch, until, drag_m2_kg, environment)
    if end is None or (estimate := _with_window(end, fit, epoch, indices)).latest > until:
        return None
    if end - epoch >= settings.numerical_days:
        return estimate
    # The ground track is that of a descent with so little drag that it lasts the whole window.
    drag_m2_kg *= (end - epoch) / (estimate.latest - epoch)
    for _ in range(_MAX_DRAG_REDUCTIONS):
        positions_m, early_end = descend(state, epoch, estimate.latest, drag_m2_kg, environment)
        if early_end is None:
            break
        drag_m2_kg *= _DRAG_REDUCTION_FACTOR * (early_end - epoch) / (estimate.latest - epoch)
    return estimate._replace(ground_track=ground_track(positions_m, epoch, estimate.earliest))
