"""Finds the catalogued objects that cross an array's field, for the simulator to record."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S
from skyledger.astro.frames import station
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.prediction import Prediction
from skyledger.catalogue.sky_index import propagate
from skyledger.errors import UsageError
from skyledger.events import AntennaArray, ElementSet, Sensor
from skyledger.propagation.sgp4_model import satellite_of

from .aperture import pointing
from .predicting import SEARCH_RADIUS_BEAMWIDTHS
from .simulation import Target

_SEARCH_DAYS = 30.0
"""How far ahead a pass is sought.

It is a chosen value: an element set means little after a month.
"""
_SEARCH_STEP_S = 2.0
"""The step of that search. It is a chosen value: an object at 800 km moves about 1° in it."""
_BEAMWIDTH_OVER_PASS_RADIUS = 3
"""A pass must come within a third of a beamwidth of the boresight.

It is a chosen value: a 1.3 dB loss.
"""
_POSITIONS_PER_BATCH = 200_000
"""The positions that are computed at once. It is a chosen value: about 5 MB."""
_MIN_STEPS_PER_BATCH = 30
"""The fewest steps in a batch.

It was chosen so that a large catalogue advances a minute at a time.
"""


def targets_in_field(
    catalogue: Catalogue,
    sensor: Sensor,
    array: AntennaArray,
    start: datetime,
    seconds: float,
    rcs_m2: float,
) -> dict[str, Target]:
    """Returns the objects that may give an echo during a recording, by their ids."""
    near = _in_field(catalogue, sensor, array, to_days(start) + seconds / 2 / DAY_S, seconds / 2)
    return {one.object_id: Target(partial(_states, one), rcs_m2) for one in near}


def _states(prediction: Prediction, days: Floats) -> Floats:
    if (states := prediction.states(days)) is None:
        raise UsageError(f"object {prediction.object_id} decays during the recording")
    return states


def _in_field(
    catalogue: Catalogue, sensor: Sensor, array: AntennaArray, days: float, span_s: float
) -> Sequence[Prediction]:
    (site,), _, (axes,) = station(sensor, np.array([days]))
    boresight = pointing(array.azimuth_deg, array.elevation_deg) @ axes
    return list(
        catalogue.near(
            site,
            boresight,
            days,
            SEARCH_RADIUS_BEAMWIDTHS * np.radians(max(array.element_beamwidth_deg)),
            span_s,
        )
    )


def next_pass(
    element_sets: dict[str, ElementSet],
    sensor: Sensor,
    array: AntennaArray,
    seconds: float,
) -> datetime:
    """Returns the start of a recording in whose middle an object comes well inside the field.

    The search begins at the newest element set's epoch. Raises `UsageError` if it finds no pass.
    """
    first, boresight = (
        max(to_days(one.epoch) for one in element_sets.values()),
        pointing(array.azimuth_deg, array.elevation_deg),
    )
    count = max(_POSITIONS_PER_BATCH // len(element_sets), _MIN_STEPS_PER_BATCH)
    satellites = [satellite_of(one) for one in element_sets.values()]
    step_days = _SEARCH_STEP_S / DAY_S
    for start in np.arange(first, first + _SEARCH_DAYS, count * step_days):
        days = start + np.arange(count) * step_days
        sites, _, axes = station(sensor, days)
        lines_of_sight = propagate(satellites, days)[..., :3] - sites
        cosines = np.sum(lines_of_sight * (boresight @ axes), axis=2) / np.linalg.norm(
            lines_of_sight, axis=2
        )
        inside = np.nan_to_num(cosines).max(axis=0) > np.cos(
            np.radians(min(array.element_beamwidth_deg) / _BEAMWIDTH_OVER_PASS_RADIUS)
        )
        if inside.any():
            return from_days(days[inside.argmax()] - seconds / 2 / DAY_S).replace(microsecond=0)
    raise UsageError(
        f"no object crosses the field within {_SEARCH_DAYS:g} days; point the array elsewhere"
    )
