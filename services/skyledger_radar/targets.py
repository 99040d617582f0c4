"""Finds the catalogued objects that cross an array's field, for the simulator to record."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.sky_search import Prediction, SkyIndex
from skyledger.errors import UsageError
from skyledger.events import AntennaArray, ElementSet, Sensor

from .aperture import pointing
from .simulation import Target

_SEARCH_DAYS, _SEARCH_STEP_S = 30.0, 2.0


def targets_in_field(
    sky: SkyIndex,
    sensor: Sensor,
    array: AntennaArray,
    start: datetime,
    seconds: float,
    rcs_m2: float,
) -> dict[str, Target]:
    """The objects that may echo during a recording, by their ids."""
    near = _in_field(sky, sensor, array, to_days(start) + seconds / 2 / DAY_S, seconds / 2)
    return {one.object_id: Target(partial(_states, one), rcs_m2) for one in near}


def _states(prediction: Prediction, days: Floats) -> Floats:
    if (states := prediction.states(days)) is None:
        raise UsageError(f"object {prediction.object_id} decays during the recording")
    return states


def _in_field(
    sky: SkyIndex, sensor: Sensor, array: AntennaArray, days: float, span_s: float
) -> Sequence[Prediction]:
    (site,), _, (axes,) = station(sensor, np.array([days]))
    ahead = pointing(array.azimuth_deg, array.elevation_deg) @ axes
    return list(
        sky.near(site, ahead, days, 1.5 * np.radians(max(array.element_beamwidth_deg)), span_s)
    )


def next_pass(
    sky: SkyIndex, sets: dict[str, ElementSet], sensor: Sensor, array: AntennaArray, seconds: float
) -> datetime:
    """So that the first object to come well inside the field does so midway."""
    first, ahead = (
        max(to_days(one.epoch) for one in sets.values()),
        pointing(array.azimuth_deg, array.elevation_deg),
    )
    count = max(200_000 // len(sets), 30)
    step = _SEARCH_STEP_S / DAY_S
    for start in np.arange(first, first + _SEARCH_DAYS, count * step):
        days = start + np.arange(count) * step
        sites, _, axes = station(sensor, days)
        apart = sky.positions(days) - sites
        cosines = np.sum(apart * (ahead @ axes), axis=2) / np.linalg.norm(apart, axis=2)
        inside = np.nan_to_num(cosines).max(axis=0) > np.cos(
            np.radians(min(array.element_beamwidth_deg) / 3)
        )
        if inside.any():
            return from_days(days[inside.argmax()] - seconds / 2 / DAY_S).replace(microsecond=0)
    raise UsageError(
        f"no object crosses the field within {_SEARCH_DAYS:g} days; point the array elsewhere"
    )
