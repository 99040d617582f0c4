"""The direction, range and rates of objects as seen from a site.

They are geometric, so they leave out light time, aberration and refraction.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import EARTH_ROTATION_RAD_S
from skyledger.astro.frames import station
from skyledger.events import Site


class Spherical(NamedTuple):
    """Two angles and their rates. The first runs from the x axis towards the y axis."""

    longitude_deg: Floats
    latitude_deg: Floats
    longitude_rate_deg_s: Floats
    """This is the rate of the angle itself, and not of its arc on the sky."""
    latitude_rate_deg_s: Floats

    @classmethod
    def of(cls, positions: Floats, velocities: Floats) -> Self:
        (x, y, z), (vx, vy, vz) = positions.T, velocities.T
        level = np.hypot(x, y)
        level_rate = (x * vx + y * vy) / level
        return cls(
            np.degrees(np.arctan2(y, x)) % 360,
            np.degrees(np.arctan2(z, level)),
            np.degrees((x * vy - y * vx) / level**2),
            np.degrees((level * vz - z * level_rate) / (level**2 + z**2)),
        )


class Pointings(NamedTuple):
    """Vectors from a site to objects, each at its own time."""

    days: Floats
    positions_m: Floats
    """These and the velocities are relative to the site, in GCRF."""
    velocities_m_s: Floats
    local_axes: Floats
    """Their rows point east, north and up."""
    latitude_rad: float

    @classmethod
    def of(cls, site: Site, days: Floats, states: Floats) -> Self:
        """Take GCRF states, of which there must be at least one."""
        positions_m, velocities_m_s, axes = station(site, days)
        relative = states[:, :3] - positions_m, states[:, 3:] - velocities_m_s
        return cls(days, *relative, axes, math.radians(site.latitude_deg))

    @property
    def ranges_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.positions_m, axis=1))

    @property
    def range_rates_m_s(self) -> Floats:
        return np.asarray(np.vecdot(self.positions_m, self.velocities_m_s) / self.ranges_m)

    def celestial(self) -> Spherical:
        """Return the topocentric right ascension and declination, on the axes of GCRF."""
        return Spherical.of(self.positions_m, self.velocities_m_s)

    def horizontal(self) -> Spherical:
        """Return the azimuth, from north through east, and the elevation."""
        return self._on_earth(np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]))

    def equatorial(self) -> Spherical:
        """Return the hour angle and the declination of date."""
        cos, sin = math.cos(self.latitude_rad), math.sin(self.latitude_rad)
        return self._on_earth(np.array([[0, -sin, cos], [-1, 0, 0], [0, cos, sin]]))

    def _on_earth(self, axes: Floats) -> Spherical:
        """Return the angles on axes that turn with the Earth, given by east, north and up."""
        positions, velocities = (
            np.vecdot(self.local_axes, one[:, None])
            for one in (self.positions_m, self.velocities_m_s)
        )
        cos, sin = math.cos(self.latitude_rad), math.sin(self.latitude_rad)
        spin = EARTH_ROTATION_RAD_S * np.array([[0, -sin, cos], [sin, 0, 0], [-cos, 0, 0]])
        return Spherical.of(positions @ axes.T, (velocities - positions @ spin.T) @ axes.T)
