"""A simulated array radar, laid out like BEST-2 at Medicina, and objects that cross its field."""

import math
from datetime import datetime

import numpy as np

from skyledger.astro.constants import EARTH_MU_M3_S2
from skyledger.astro.frames import station
from skyledger.astro.time import to_days
from skyledger.events import AntennaArray, Sensor, Transmitter
from skyledger_radar.aperture import Aperture, unit_vectors

from .trajectories import TrueTrajectory

RADAR = Sensor(
    name="RADAR",
    kind="array-radar",
    latitude_deg=44.5236,
    longitude_deg=11.646,
    height_m=25,
    carrier_hz=410.085e6,
    transmitter=Transmitter(latitude_deg=39.6049, longitude_deg=9.436, height_m=550),
    angle_sigma_arcsec=18.0,
    range_sigma_m=15.0,
    range_rate_sigma_m_s=0.1,
    range="round-trip",
)
ARRAY = AntennaArray(
    azimuth_deg=180,
    elevation_deg=70,
    element_beamwidth_deg=(7.2, 5.3),
    antennas_enu_m=tuple(
        (5.6665 * east, 10.0 * north, 0.0) for north in range(8) for east in range(4)
    ),
    beams_deg=(
        *((east, north / 2) for east in (-1.6, 0.0, 1.6) for north in range(-4, 5)),
        *((-3.2, -0.5), (-3.2, 0.5), (3.2, -0.5), (3.2, 0.0), (3.2, 0.5)),
    ),
)


def crossing(
    name: str,
    time: datetime,
    range_km: float = 800.0,
    heading_deg: float = 195.0,
    offset_deg: tuple[float, float] = (0.0, 0.0),
    days: float = 0.01,
) -> TrueTrajectory:
    """Return a circular orbit that is at this range and offset in the radar's field at `time`.

    The heading is that of its inertial velocity, from north through east. The offset is east and
    north of the field's centre. The orbit is propagated for `days` on each side of `time`.
    """
    epoch = to_days(time)
    (site,), _, (axes,) = station(RADAR, np.array([epoch]))
    line_of_sight = (
        unit_vectors(np.sin(np.radians(offset_deg))) @ Aperture.of(RADAR, ARRAY).axes @ axes
    )
    position, heading = site + 1e3 * range_km * line_of_sight, math.radians(heading_deg)
    radius_m = float(np.linalg.norm(position))
    east = np.cross([0.0, 0.0, 1.0], position) / math.hypot(*position[:2])
    forward = math.sin(heading) * east + math.cos(heading) * np.cross(position / radius_m, east)
    state = np.concatenate([position, forward * math.sqrt(EARTH_MU_M3_S2 / radius_m)])
    return TrueTrajectory.of(name, state, epoch, epoch - days, epoch + days)
