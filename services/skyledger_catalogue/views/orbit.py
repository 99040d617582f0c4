"""Where one object is, how well that is known, and its path around the Earth and over it."""

import math
from datetime import datetime

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_RADIUS_M
from skyledger.astro.frames import gcrf_to_itrf
from skyledger.astro.rtn import rtn_axes
from skyledger.astro.sun_moon import bodies_in_gcrf
from skyledger.astro.time import from_days, to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.mean_orbit import mean_elements
from skyledger.catalogue.trajectories import Trajectories
from skyledger.events import CatalogueObject

from ..export.rows import Row

_STEPS_PER_REVOLUTION = 180
"""Chosen: steps of 2° of eccentric anomaly draw any ellipse smoothly."""
_MAX_SPAN_DAYS = 4.0
"""No more of an orbit than this is drawn. Chosen to bound the work for one near the Moon."""
_LOW_ORBIT_DAYS = 0.1
"""A ground track covers two revolutions if the period is under this, and else one."""


def sun_direction(days: float) -> list[float]:
    """Return the unit vector to the Sun in ITRF, to 0.01°."""
    position, velocity = bodies_in_gcrf(math.floor(days))[0]
    sun = gcrf_to_itrf(np.array([days]))[0] @ (position + velocity * (days % 1))
    return list((sun / np.linalg.norm(sun)).round(4).tolist())


def orbit_view(catalogue: Catalogue, entry: CatalogueObject, time: datetime) -> Row | None:
    """Return the orbit from `time` on, or else from the object's last data, or else None."""
    has_fallen = entry.status == "re-entered" or (entry.reentry and entry.reentry.window_end < time)
    starts = [entry.last_epoch] if has_fallen else [time, entry.last_epoch]
    views = (_orbit_from(catalogue, entry, start) for start in starts)
    return next((view | {"is_current": view["time"] == time} for view in views if view), None)


def _orbit_from(catalogue: Catalogue, entry: CatalogueObject, time: datetime) -> Row | None:
    if (elements := mean_elements(entry)) is None:
        return None
    start, period_days = to_days(time), 1 / elements.mean_motion_rev_day
    revolutions = 2 if period_days < _LOW_ORBIT_DAYS else 1
    since_days = start - to_days(elements.epoch)
    anomaly = math.radians(elements.mean_anomaly_deg) + math.tau * since_days / period_days
    days = start + period_days * _phases(anomaly % math.tau, elements.eccentricity, revolutions)
    days = days[days < start + _MAX_SPAN_DAYS]
    states, first = np.full((len(days), 6), np.nan), None
    for _, paths in Trajectories.by_window(catalogue, [entry], (start, days[-1] + 1 / DAY_S)):
        for arc, (begin, end) in enumerate(paths.spans.tolist()):
            if len(inside := np.flatnonzero((begin <= days) & (days < end))):
                arcs = np.full(len(inside), arc)
                found = paths.states(arcs, days[inside])
                radii_m = np.linalg.norm(found[:, :3], axis=1)
                is_valid = (radii_m > EARTH_RADIUS_M) & (radii_m < paths.max_radii_m()[arc])
                states[inside[is_valid]] = found[is_valid]
                if inside[0] == 0 and is_valid[0]:
                    first = _first_state(paths, arc, days[:1], found[:1])
    if first is None:
        return None
    count = int(np.isfinite(states[:, 0]).cumprod().sum())  # it ends where the object comes down
    return (
        {"time": time, "sun": sun_direction(start)} | first | _paths(days[:count], states[:count])
    )


def _phases(mean_anomaly: float, eccentricity: float, revolutions: int) -> Floats:
    """Return times from now, in periods, that are evenly spaced in eccentric anomaly."""
    count = _STEPS_PER_REVOLUTION
    eccentric = np.arange((revolutions + 1) * count + 1) * math.tau / count
    phases = (eccentric - eccentricity * np.sin(eccentric) - mean_anomaly) / math.tau
    return np.concatenate([[0.0], phases[(phases > 0) & (phases < revolutions)], [revolutions]])


def _first_state(paths: Trajectories, arc: int, days: Floats, states: Floats) -> Row:
    covariance, axes = paths.covariances(np.array([arc]), days, states)[0], rtn_axes(states[0])
    table = paths.tabulated_span(arc)
    return {
        "source": table.source if table else "element-set",
        "speed_m_s": float(np.linalg.norm(states[0, 3:])),
        "sigmas_m": np.sqrt(np.diag(axes @ covariance[:3, :3] @ axes.T)).tolist(),
    }


def _paths(days: Floats, states: Floats) -> Row:
    """The ground track, and one revolution in space, on the axes that ITRF has at the start."""
    rotations = gcrf_to_itrf(days)
    longitudes, latitudes, heights_m = erfa.gc2gd(erfa.WGS84, np.matvec(rotations, states[:, :3]))
    in_space = states[: _STEPS_PER_REVOLUTION + 2, :3] @ rotations[0].T / EARTH_RADIUS_M
    points = zip(days.tolist(), *np.degrees([latitudes, longitudes]).tolist(), strict=True)
    return {
        "height_km": float(heights_m[0]) / 1e3,
        "in_space": in_space.round(4).tolist(),
        "ground_track": [
            {"epoch": from_days(day), "latitude_deg": latitude, "longitude_deg": longitude}
            for day, latitude, longitude in points
        ],
    }
