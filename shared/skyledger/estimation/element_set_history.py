"""Learns how good an object's element sets are, from how well each predicted a later one.

The result scales the errors that `element_set_errors` assumes. An element set's scales rest only on
itself and on earlier ones, so a later arrival never changes them.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.events import ElementSet, ErrorScales
from skyledger.propagation.sgp4_model import satellite_of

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


def offsets_between(earlier: Any, later: Any, days: float) -> tuple[float, ...] | None:
    """Return the offsets of one sgp4 record from another at a time, as `element_set_tails` says."""
    if earlier.sgp4(JULIAN_DATE_OF_1970, days)[0] or later.sgp4(JULIAN_DATE_OF_1970, days)[0]:
        return None
    one, other, tangent = earlier, later, math.tan(earlier.im / 2)
    plane = cmath.rect(math.tan(other.im / 2), other.Om - one.Om) - tangent
    plane *= 2 / (1 + tangent**2)
    turn = plane.imag * tangent  # a change of the node moves the origin of the longitudes
    longitude = other.mm + other.om + other.Om - one.mm - one.om - one.Om
    eccentricity = cmath.rect(other.em, other.om + other.Om - one.Om - turn)
    eccentricity -= cmath.rect(one.em, one.om)
    along, axis = math.remainder(longitude, math.tau) - turn, other.am / one.am - 1
    offsets = along, axis, eccentricity.real, eccentricity.imag, plane.real, plane.imag
    axis_m = one.am * one.radiusearthkm * 1e3
    return tuple(axis_m * value for value in offsets)


def learn_scales(element_sets: Sequence[ElementSet], first: int = 0) -> list[ErrorScales | None]:
    """Return the scales of each of one object's element sets, in order, from index `first` on."""
    start = max(first - SETS_BEHIND, 0)
    ratios = _ratios(element_sets[start:]) if len(element_sets) > 1 else []
    found: list[ErrorScales | None] = []
    for k in range(first - start, len(element_sets) - start):
        recent = list(filter(None, ratios[max(k + 1 - _COMPARISONS, 0) : k + 1]))
        drift, across = (_scale([one[axis] for one in recent]) for axis in (0, 1))
        known = drift and across
        found.append(ErrorScales(drift=drift, across=across, count=len(recent)) if known else None)
    return found


def _ratios(element_sets: Sequence[ElementSet]) -> list[tuple[float, float] | None]:
    """Return how far each set lay from an earlier one, in the assumed sigmas, along and across."""
    days = np.array([to_days(one.epoch) for one in element_sets])
    earlier = np.maximum(
        days.searchsorted(days - _AGE_DAYS, "right") - 1,
        np.maximum(np.arange(len(days)) - _MAX_LAG_SETS, 0),
    )
    satellites, ages = [satellite_of(one) for one in element_sets], days - days[earlier]
    offsets: Floats = np.array(
        [
            (age > _MIN_AGE_DAYS and offsets_between(satellites[j], one, day)) or [math.nan] * 6
            for j, one, day, age in zip(
                earlier.tolist(), satellites, days.tolist(), ages.tolist(), strict=True
            )
        ]
    )
    fields = [
        (one.mean_motion_rev_day, one.eccentricity, one.mean_motion_dot_rev_day2)
        for one in element_sets
    ]
    errors = ElementSetErrors.of_elements(*np.array(fields)[earlier].T)
    model = ErrorModel.of(errors, ages, np.zeros(len(days)))
    drift_m = ages * np.hypot(model.rate_sigma_m_day, model.acceleration_sigma_m_day2 * ages)
    along = np.abs(offsets[:, 0]) / np.maximum(drift_m, 1.0)
    # The largest of four normal variables has 1.5 times the 80th percentile of one.
    across = np.abs(offsets[:, 2:]).max(axis=1) / 1.5 / (model.across_sigma_m * age_factor(ages))
    pairs = zip(along.tolist(), across.tolist(), strict=True)
    return [pair if math.isfinite(sum(pair)) else None for pair in pairs]


def _scale(ratios: list[float]) -> float:
    """Return the sigma of the normal variable that covers as many of them, to two figures."""
    if not ratios:
        return 0.0
    covered = sorted(ratios)[math.ceil(_COVERED_SHARE * len(ratios)) - 1]
    return float(f"{covered / _COVERED_SIGMAS:.2g}")
