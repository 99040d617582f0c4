"""Turns the catalogue's states into `Position` records."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import erfa
import numpy as np

from skyledger.astro.frames import gcrf_to_itrf
from skyledger.astro.rtn import rtn_axes
from skyledger.astro.time import to_days
from skyledger.catalogue.catalogue import Catalogue
from skyledger.catalogue.trajectories import still_in_orbit
from skyledger.events import CatalogueObject

from .records import Position


def positions_at(
    catalogue: Catalogue, entries: Sequence[CatalogueObject], time: datetime
) -> Iterator[Position]:
    """Yield the position of each object that has an orbit at this time."""
    days = to_days(time)
    to_itrf = gcrf_to_itrf(np.array([days]))[0]
    for entry in still_in_orbit(entries, days):
        if (found := catalogue.state(entry, days)) is None:
            continue
        state, covariance = found
        longitude_rad, latitude_rad, height_m = erfa.gc2gd(erfa.WGS84, to_itrf @ state[:3])
        axes = rtn_axes(state)
        sigmas_m = np.sqrt(np.diag(axes @ covariance[:3, :3] @ axes.T)).tolist()
        x_m, y_m, z_m, vx_m_s, vy_m_s, vz_m_s = state.tolist()
        yield Position(
            object_id=entry.object_id,
            name=entry.name,
            time=time,
            frame="GCRF",
            x_m=x_m,
            y_m=y_m,
            z_m=z_m,
            vx_m_s=vx_m_s,
            vy_m_s=vy_m_s,
            vz_m_s=vz_m_s,
            latitude_deg=float(np.degrees(latitude_rad)),
            longitude_deg=float(np.degrees(longitude_rad)),
            height_m=float(height_m),
            radial_sigma_m=sigmas_m[0],
            in_track_sigma_m=sigmas_m[1],
            cross_track_sigma_m=sigmas_m[2],
        )
