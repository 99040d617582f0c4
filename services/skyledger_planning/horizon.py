"""What is above one site's horizon and what is sunlit, from TEME positions in kilometres.

The angles are geometric. Refraction would raise an elevation of 10° by 0.09°.
"""

import math

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_ROTATION_RAD_S
from skyledger.astro.frames import station, teme_to_gcrf
from skyledger.astro.sun_moon import SUN, bodies_in_gcrf
from skyledger.events import Site

_MU, _RADIUS_KM = EARTH_MU_M3_S2 / 1e9, EARTH_RADIUS_M / 1e3
_ESCAPE_KM_S = math.sqrt(2 * _MU / _RADIUS_KM)
_SHADOW_BOUND_KM2_S2 = 4 * _MU / _RADIUS_KM
"""The second derivative of a squared distance is 2 v² + 2 r·a. The first term is at most twice the
square of the escape speed, and gravity makes the second negative and half as large."""


class Horizon:
    """One site, within a day or so of the time `middle`."""

    def __init__(self, site: Site, middle: float) -> None:
        to_gcrf, self._middle = teme_to_gcrf(middle), middle
        position_m, _, axes = station(site, np.array([middle]))
        self._site_km, self._axes = position_m[0] @ to_gcrf / 1e3, axes[0] @ to_gcrf
        day = math.floor(middle)
        self._sun_km = bodies_in_gcrf(day)[SUN] @ to_gcrf / 1e3
        self._sun_day = day

    def local(self, positions_km: Floats, days: Floats) -> Floats:
        """Return the vectors from the site, to the east, north and up."""
        angles = EARTH_ROTATION_RAD_S * DAY_S * (days - self._middle)
        cos, sin = np.cos(angles), np.sin(angles)
        x, y, z = np.moveaxis(positions_km, -1, 0)
        turned = np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)
        return np.asarray((turned - self._site_km) @ self._axes.T)

    def angles_deg(self, positions_km: Floats, days: Floats) -> tuple[Floats, Floats]:
        """Return the azimuths, from north through east, and the elevations."""
        east, north, up = self.local(positions_km, days).T
        azimuths, elevations = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
        return np.degrees(azimuths) % 360, np.degrees(elevations)

    def above_mask(
        self, positions_km: Floats, days: Floats, reach_s: Floats | float, mask_deg: float
    ) -> tuple[Floats, Floats]:
        """Return u − ρ sin(mask), and a bound on its second derivative.

        Here ρ is the range and u its upward part, so the value is positive above the mask. The
        second derivative of u is at most the acceleration a, as seen from the turning Earth, and
        that of ρ is at most a + v² / ρ. No object in orbit is faster than the escape speed. The
        rate of ρ changes by at most 2 v, so 4 v / h can stand for the last term over a time h.
        """
        local, sine = self.local(positions_km, days), math.sin(math.radians(mask_deg))
        ranges_km, spin = np.sqrt(np.vecdot(local, local)), EARTH_ROTATION_RAD_S
        turning_km_s = spin * (ranges_km + _RADIUS_KM + _ESCAPE_KM_S * reach_s)
        speeds_km_s = _ESCAPE_KM_S + turning_km_s
        accelerations = _MU / _RADIUS_KM**2 + spin * (turning_km_s + 2 * speeds_km_s)
        nearest_km = np.maximum(ranges_km - speeds_km_s * reach_s, speeds_km_s * reach_s / 4)
        bounds = accelerations + abs(sine) * (accelerations + speeds_km_s**2 / nearest_km)
        return local[..., 2] - sine * ranges_km, bounds

    def climb(self, positions_km: Floats, days: Floats) -> Floats:
        """Return how the elevation changes between two times, by [case, time], for its sign.

        It is the change of the sine times the cube of the range, which is nearly linear in time.
        """
        local = self.local(positions_km, days)
        ranges_km = np.sqrt(np.vecdot(local, local))
        return np.asarray(np.diff(local[..., 2] / ranges_km)[:, 0] * ranges_km[:, 0] ** 3)

    def sun_km(self, days: Floats) -> Floats:
        """Return the Sun's position. Going straight on from midnight is out by under 0.001°."""
        return np.asarray(self._sun_km[0] + (days[:, None] - self._sun_day) * self._sun_km[1])

    def outside_shadow(self, positions_km: Floats, days: Floats) -> tuple[Floats, Floats]:
        """Return a value that is positive in sunlight, and a bound on its second derivative.

        The shadow is a cylinder, whose edge is where half the Sun is hidden.
        """
        suns = self.sun_km(days)
        behind_km = np.minimum(np.vecdot(positions_km, suns) / np.linalg.norm(suns, axis=1), 0)
        values = np.vecdot(positions_km, positions_km) - behind_km**2 - _RADIUS_KM**2
        return values, np.full(len(days), _SHADOW_BOUND_KM2_S2)

    def darker_than(self, days: Floats, sun_elevation_deg: float) -> tuple[Floats, Floats]:
        """Return a value that is positive while the Sun is lower, and a bound like the others.

        The sine of the Sun's elevation is a sinusoid with the period of a day.
        """
        elevations = np.radians(self.angles_deg(self.sun_km(days), days)[1])
        values = math.sin(math.radians(sun_elevation_deg)) - np.sin(elevations)
        return values, np.full(len(days), EARTH_ROTATION_RAD_S**2)
