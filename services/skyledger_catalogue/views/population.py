"""The whole population: its density by height and inclination, and a sample of its positions."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json
from sgp4.api import Satrec
from sqlalchemy import BigInteger, ColumnElement, Connection, Text, cast, func, select

from skyledger.astro.constants import EARTH_RADIUS_M
from skyledger.astro.frames import gcrf_to_itrf, teme_to_gcrf
from skyledger.astro.time import JULIAN_DATE_OF_1970, to_days
from skyledger.catalogue.mean_orbit import mean_elements
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import CatalogueObject, CatalogueUpdate
from skyledger.propagation.sgp4_model import MAX_APOGEE_RATIO, satellite_of
from skyledger.runtime.catalogue_tables import objects

from ..export.rows import Row
from .orbit import sun_direction

_MAX_POINTS = 500
"""Up to this many objects are given one by one. Chosen, since more points would hide each other."""
_HEIGHT_EDGES_KM = np.geomspace(100, 400_000, 161)
"""The bins of mean height, each 5 % wide, reach from re-entry to the Moon."""
_INCLINATION_EDGES_DEG = np.linspace(0, 180, 121)
"""The bins of inclination are 1.5° wide. Chosen to tell the large constellations' shells apart."""
_MAX_POSITIONS = 3000
"""The size of the sample that is propagated. Chosen: it takes about 0.1 s."""
_MAX_PATHS = 30
"""Up to this many objects each have one revolution drawn. Chosen, since more would be a tangle."""
_PATH_POINTS = 361
"""The points of such a path. Chosen so that a transfer orbit's perigee is smooth."""
_MINUTES_PER_DAY = 1440
_UPDATES = TypeAdapter(list[CatalogueUpdate])
_COLUMNS = objects.c
_IN_ORBIT = _COLUMNS.status.not_in(("withdrawn", "re-entered")) & _COLUMNS.perigee_km.is_not(None)


def population(connection: Connection) -> Row:
    """Return the objects in orbit: as `points` if they are few, and else as counts in bins."""
    shape = ((_COLUMNS.perigee_km + _COLUMNS.apogee_km) / 2).label("height_km")
    query = select(shape, _COLUMNS.inclination_deg).where(_IN_ORBIT)
    about = _COLUMNS.object_id, _COLUMNS.name, _COLUMNS.status
    first = connection.execute(query.add_columns(*about).limit(_MAX_POINTS + 1)).mappings().all()
    if len(first) <= _MAX_POINTS:
        return {"points": list(map(dict, first))}
    # Each object comes as one whole number, of kilometres and then of hundredths of a degree.
    packed = cast(shape, BigInteger) * 100_000 + cast(100 * _COLUMNS.inclination_deg, BigInteger)
    heights_km, hundredths = np.divmod(
        from_json(_as_one_list(connection, packed, _IN_ORBIT)), 100_000
    )
    heights_km = heights_km.clip(_HEIGHT_EDGES_KM[0], _HEIGHT_EDGES_KM[-1])
    edges = _INCLINATION_EDGES_DEG, _HEIGHT_EDGES_KM
    return {
        "counts": np.histogram2d(hundredths / 100, heights_km, edges)[0].astype(int).tolist(),
        "height_edges_km": _HEIGHT_EDGES_KM.round(1).tolist(),
        "inclination_edges_deg": _INCLINATION_EDGES_DEG.tolist(),
    }


def _as_one_list(
    connection: Connection, value: ColumnElement[Any], where: ColumnElement[bool]
) -> str:
    """Return a value of each object as one JSON list.

    The driver gives up Python's lock at each row, so many rows are slow beside a busy pipeline.
    """
    query = select(func.aggregate_strings(cast(value, Text), ",")).where(where)
    return f"[{connection.scalar(query) or ''}]"


def positions(connection: Connection, time: datetime) -> Row:
    """Return where SGP4 puts a sample of the objects, in ITRF and in Earth radii.

    The sample is of every so many catalogue numbers. An object is left out if its elements are too
    old for the catalogue to use, or if SGP4 has diverged.
    """
    total = connection.scalar(select(func.count()).where(_IN_ORBIT)) or 0
    every, days = max(math.ceil(total / _MAX_POSITIONS), 1), to_days(time)
    sample = select(_COLUMNS.object_id).where(
        _IN_ORBIT, func.coalesce(_COLUMNS.norad_id, 0) % every == 0
    )
    chosen = _COLUMNS.object_id.in_(sample.limit(2 * _MAX_POSITIONS).correlate(None))
    updates = _UPDATES.validate_json(_as_one_list(connection, _COLUMNS.event, chosen))
    usable = _usable((one.entry for one in updates), days)
    rotation = gcrf_to_itrf(np.array([days]))[0] @ teme_to_gcrf(days) * 1e3 / EARTH_RADIUS_M
    fractions = np.linspace(0, 1, _PATH_POINTS) if len(usable) <= _MAX_PATHS else np.zeros(1)
    points, paths = [], []
    for entry, satellite in usable:
        times = days + fractions * math.tau / satellite.no_kozai / _MINUTES_PER_DAY
        errors, teme_km, _ = satellite.sgp4_array(np.full(len(times), JULIAN_DATE_OF_1970), times)
        path = (teme_km @ rotation.T).round(3).tolist()
        if not errors.any() and 1 < math.hypot(*path[0]) < MAX_APOGEE_RATIO * (1 + satellite.alta):
            points.append((*path[0], entry.object_id, entry.name, entry.status))
            paths += [path] if len(path) > 1 else []
    scene = {"total": total, "time": time, "sun": sun_direction(days)}
    return scene | {"points": points, "paths": paths}


def _usable(
    entries: Iterable[CatalogueObject], days: float
) -> list[tuple[CatalogueObject, Satrec]]:
    reach_days = TrackingSettings().element_set_reach_days
    return [
        (entry, satellite_of(elements))
        for entry in entries
        if (elements := mean_elements(entry)) and abs(to_days(elements.epoch) - days) <= reach_days
    ]
