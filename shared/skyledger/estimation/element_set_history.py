"""Learns how good an object's element sets are, from how well each predicted a later one.

The result scales the errors that `element_set_errors` assumes. An element set's scales rest only on
itself and on earlier ones, so a later arrival never changes them.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from skyledger.astro.arrays import Floats, Indices
from skyledger.astro.element_columns import ElementColumns
from skyledger.astro.time import JULIAN_DATE_OF_1970
from skyledger.events import ElementSet, ErrorScales
from skyledger.propagation.sgp4_model import SGP4_FIELDS, satellite_from

from .element_set_errors import ElementSetErrors, age_factor
from .element_set_tails import ErrorModel

_COMPARISONS = 20
"""The latest comparisons that count. Chosen: that is one to three weeks, over which the drag and an
operator's habits change little."""
_AGE_DAYS = 3.0
"""Each set is compared with the latest that is this much older. Chosen, as the middle of a week's
screening. Nearer sets were fitted to the same tracking, and agree too well."""
_MAX_LAG_SETS = 12
"""It looks back no more than this many sets. Chosen: providers issue up to four a day."""
_MIN_AGE_DAYS = 0.2
"""Two sets that are nearer in time than this show nothing. It is three revolutions."""
_COVERED_SHARE, _COVERED_SIGMAS = 0.8, 1.28
"""A scale is set by the 80th percentile of the errors, which is at 1.28 sigmas. Chosen: their
variance would follow one burn, and their median would ignore many."""
SETS_BEHIND = _COMPARISONS + _MAX_LAG_SETS
"""How many earlier element sets bear on one's scales."""
_MEAN_FIELDS = "error", "radiusearthkm", "am", "em", "im", "Om", "om", "mm"
_MEAN_ELEMENTS = attrgetter(*_MEAN_FIELDS)
"""Reads what an sgp4 record keeps of the last time for which it was evaluated."""
_NO_SCALES = None, None, None


def offsets_between(earlier: Any, later: Any, days: float) -> tuple[float, ...] | None:
    """Return the offsets of one sgp4 record from another at a time, as `element_set_tails` says."""
    offsets = _offsets(*(_as_array([_mean_elements_at(one, days)]) for one in (earlier, later)))
    return tuple(offsets[:, 0].tolist()) if np.isfinite(offsets).all() else None


def learn_scales(element_sets: Sequence[ElementSet], first: int = 0) -> list[ErrorScales | None]:
    """Return the scales of each of one object's element sets, in order, from index `first` on."""
    start = max(first - SETS_BEHIND, 0)
    columns = ElementColumns.of(element_sets[start:])
    return [
        ErrorScales(drift=drift, across=across, count=count) if count else None
        for drift, across, count in learn_scales_of_many(columns, [0, len(columns)])[
            first - start :
        ]
    ]


def learn_scales_of_many(columns: ElementColumns, bounds: Sequence[int]) -> list[tuple[Any, ...]]:
    """Return the fields of each element set's `ErrorScales`, which are None if it has none.

    Each object's element sets are in order of epoch, and lie between two consecutive `bounds`.
    """
    firsts = np.repeat(np.array(bounds[:-1], dtype=int), np.diff(bounds))
    ratios = _ratios(columns.numbers, _earlier_sets(columns.numbers[0], bounds))
    recent = np.arange(len(columns))[:, None] - np.arange(_COMPARISONS)
    windows = np.where(recent >= firsts[:, None], ratios[:, np.maximum(recent, 0)], math.nan)
    windows.sort()  # which puts NaN last
    counts = np.isfinite(windows[0]).sum(axis=1)
    covered = windows[:, np.arange(len(columns)), np.ceil(_COVERED_SHARE * counts).astype(int) - 1]
    drifts, acrosses = _to_two_figures(covered / _COVERED_SIGMAS).tolist()
    return [
        one if one[0] > 0 and one[1] > 0 else _NO_SCALES
        for one in zip(drifts, acrosses, counts.tolist(), strict=True)
    ]


def _earlier_sets(days: Floats, bounds: Sequence[int]) -> Indices:
    """Return the index of the element set with which each one is compared."""
    earlier, limits = np.arange(len(days)) - _MAX_LAG_SETS, days - _AGE_DAYS
    old_enough = np.zeros(len(days), dtype=int)
    for start, end in pairwise(bounds):
        later_days = days[start + 1 : end]
        old_enough[start:end] = start + later_days.searchsorted(limits[start:end], "right")
    return np.maximum(earlier, old_enough)


def _ratios(numbers: Floats, earlier: Indices) -> Floats:
    """Return how far each set lay from an earlier one, in the assumed sigmas, along and across."""
    days, motion_rev_day, eccentricity, *_, motion_dot_rev_day2 = numbers
    satellites = list(map(satellite_from, *numbers[: 1 + len(SGP4_FIELDS)].tolist()))
    own = _as_array(map(_MEAN_ELEMENTS, satellites))  # a new record was evaluated at its epoch
    predicted = _as_array(
        map(_mean_elements_at, [satellites[k] for k in earlier.tolist()], days.tolist())
    )
    offsets, ages = _offsets(predicted, own), days - days[earlier]
    errors = ElementSetErrors.of_elements(
        motion_rev_day[earlier], eccentricity[earlier], motion_dot_rev_day2[earlier]
    )
    model = ErrorModel.of(errors, ages, np.zeros(len(days)))
    drift_m = ages * np.hypot(model.rate_sigma_m_day, model.acceleration_sigma_m_day2 * ages)
    along = np.abs(offsets[0]) / np.maximum(drift_m, 1.0)
    # The largest of four normal variables has 1.5 times the 80th percentile of one.
    across = np.abs(offsets[2:]).max(axis=0) / 1.5 / (model.across_sigma_m * age_factor(ages))
    return np.where((ages > _MIN_AGE_DAYS) & np.isfinite(along + across), [along, across], math.nan)


def _mean_elements_at(satellite: Any, days: float) -> Sequence[float]:
    satellite.sgp4(JULIAN_DATE_OF_1970, days)
    return _MEAN_ELEMENTS(satellite)


def _as_array(mean_elements: Iterable[Sequence[float]]) -> Floats:
    """Return a row for each field but the error code. A record that has an error gives NaN."""
    fields = np.fromiter(chain.from_iterable(mean_elements), float).reshape(-1, len(_MEAN_FIELDS)).T
    return np.where(fields[0] == 0, fields[1:], math.nan)


def _offsets(one: Floats, other: Floats) -> Floats:
    """Return a row for each of the six offsets of `other` from `one`, in metres."""
    radius_km, axis, eccentricity, inclination, node, perigee, anomaly = one
    _, other_axis, other_eccentricity, other_inclination, *other_angles = other
    node_change, tangent = other_angles[0] - node, np.tan(inclination / 2)
    plane = np.tan(other_inclination / 2) * np.exp(1j * node_change) - tangent
    plane *= 2 / (1 + tangent**2)
    turn = plane.imag * tangent  # a change of the node moves the origin of the longitudes
    longitude = sum(other_angles) - anomaly - perigee - node
    along = longitude - math.tau * np.round(longitude / math.tau) - turn
    vector = other_eccentricity * np.exp(1j * (other_angles[1] + node_change - turn))
    vector -= eccentricity * np.exp(1j * perigee)
    offsets = along, other_axis / axis - 1, vector.real, vector.imag, plane.real, plane.imag
    scaled: Floats = axis * radius_km * 1e3 * np.array(offsets)
    return scaled


def _to_two_figures(values: Floats) -> Floats:
    """Round positive values to the floats that their two significant figures would be read as."""
    places = 1 - np.floor(np.log10(np.where(values > 0, values, math.nan)))
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    rounded: Floats = np.round(values * up / down) * down / up
    return rounded
