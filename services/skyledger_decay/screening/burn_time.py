"""Estimates the time of a burn from the object's position along its track.

A burn changes the rate at which the object gains on its old orbit, so the integral of the
along-track axis is a line that bends at the burn. Fitting that bend uses every element set on both
sides. It dates a burn much more closely than the first element set to differ does, and a bend that
is not sharp is a sign that there was no burn.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats, compiled

_FITTED_SETS = 6
"""The element sets fitted on each side of a step. Chosen on the satellites of
`benchmarks.manoeuvres`: over more of them, changes of drag bend the line too."""

_SEARCH_SETS_BEFORE, _SEARCH_SETS_AFTER = 4, 3
"""The burn is sought this far on each side of a step's peak, which covers the step's own means."""

_TRIAL_TIMES = 40
"""The times tried within that span. For daily element sets they are four hours apart."""

_INDEPENDENT_SHARE = 0.5
"""The share of the element sets that count as independent. Chosen, since each shares most of its
observations with its neighbours."""

_MIN_SQUARES_M2_DAY2 = 1e-6
"""The floor on a sum of squares. It only keeps the likelihood of a perfect fit finite."""


@compiled
def burn_time(days: Floats, gains_m_day: Floats, peak: int, rate: float) -> tuple[float, float]:
    """Return the mean and the standard deviation, in days, of the time of the burn near `peak`.

    `gains_m_day` holds the integral of the along-track axis over the gap before each element set,
    and `rate` is the drift of the axis in metres a day. Each trial time t₀ is weighted by the
    likelihood of the least-squares fit of a + b t + c max(t − t₀, 0), whose noise is unknown.
    """
    start, end = max(peak - _FITTED_SETS, 0), min(peak + _FITTED_SETS, len(days))
    count = end - start
    times, values, integral = np.empty(count), np.empty(count), 0.0
    level_m = gains_m_day[peak] / (days[peak] - days[peak - 1])
    for j in range(count):
        times[j] = days[start + j] - days[peak]
        if j:
            integral += gains_m_day[start + j] - level_m * (times[j] - times[j - 1])
        values[j] = integral - rate * times[j] ** 2 / 2
    squares = _remove_line(times, values)

    earliest = days[max(peak - _SEARCH_SETS_BEFORE, 0)] - days[peak]
    latest = days[min(peak + _SEARCH_SETS_AFTER, len(days) - 2)] - days[peak]
    bend, total, first_moment, second_moment = np.empty(count), 0.0, 0.0, 0.0
    for trial in range(_TRIAL_TIMES):
        time = earliest + (latest - earliest) * (trial + 0.5) / _TRIAL_TIMES
        for j in range(count):
            bend[j] = max(times[j] - time, 0.0)
        norm, product = _remove_line(times, bend), 0.0
        for j in range(count):
            product += bend[j] * values[j]
        left = max(squares - product**2 / norm, _MIN_SQUARES_M2_DAY2)
        weight = left ** (-_INDEPENDENT_SHARE * count / 2)
        total += weight
        first_moment, second_moment = first_moment + weight * time, second_moment + weight * time**2
    mean = first_moment / total
    return days[peak] + mean, math.sqrt(max(second_moment / total - mean**2, 0.0))


@compiled
def _remove_line(times: Floats, values: Floats) -> float:
    """Subtract the least-squares line from `values` in place. Return their sum of squares."""
    count, centre, mean = len(times), 0.0, 0.0
    for j in range(count):
        centre, mean = centre + times[j], mean + values[j]
    centre, mean = centre / count, mean / count
    norm = product = squares = 0.0
    for j in range(count):
        norm += (times[j] - centre) ** 2
        product += (times[j] - centre) * (values[j] - mean)
    slope = product / norm
    for j in range(count):
        values[j] -= mean + slope * (times[j] - centre)
        squares += values[j] ** 2
    return squares
