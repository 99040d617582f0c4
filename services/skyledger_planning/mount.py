"""What one sensor can point at and follow, and how long it takes to get there."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import erfa
import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import ASTRONOMICAL_UNIT_M
from skyledger.astro.frames import station
from skyledger.astro.time import JULIAN_DATE_OF_1970, TT_AHEAD_DAYS
from skyledger.errors import UsageError
from skyledger.events import ObservingLimits, Sensor

from .pointings import Pointings, Spherical
from .reasons import Cause

_MOON_STEPS_PER_DAY = 144
"""The Moon's direction is interpolated over ten minutes, which is right to 0.001°."""
_CACHED_DAYS = 8
"""Chosen to cover a few plans. It affects only speed and memory."""


@dataclass(frozen=True)
class Mount:
    """A sensor that can be pointed, with its limits."""

    sensor: Sensor
    limits: ObservingLimits
    field_radius_rad: float

    @classmethod
    def of(cls, sensor: Sensor) -> Self:
        """Raises `UsageError` if the sensor cannot be pointed, or lacks what no default suits."""
        name, limits = repr(sensor.name), sensor.limits or ObservingLimits()
        if sensor.kind not in ("telescope", "radar") or sensor.transmitter:
            kind = "bistatic radar" if sensor.kind == "radar" else sensor.kind
            raise UsageError(
                f"sensor {name} is of kind {kind}; a plan needs a telescope on the ground, or a "
                "radar that is steered from one site"
            )
        advice = "give --{} or state {} under its `limits` in the sensors file"
        if limits.field_deg is None:
            raise UsageError(
                f"sensor {name} has no field; {advice.format('field-deg', 'field_deg')}"
            )
        if sensor.kind == "radar" and limits.max_range_km is None:
            advice = advice.format("max-range-km", "max_range_km")
            raise UsageError(f"radar {name} has no greatest range; {advice}")
        if not (sensor.angle_sigma_arcsec or sensor.range_sigma_m or sensor.range_rate_sigma_m_s):
            raise UsageError(
                f"sensor {name} must state angle_sigma_arcsec, range_sigma_m or "
                "range_rate_sigma_m_s, since a track is weighed by its accuracy"
            )
        return cls(sensor, limits, math.radians(limits.field_deg) / 2)

    @property
    def is_optical(self) -> bool:
        return self.sensor.kind == "telescope"

    def axes_deg(self, pointings: Pointings) -> Floats:
        """Return the angles of the mount's two axes, by [pointing, axis]."""
        return np.column_stack(self._axes(pointings)[:2])

    def gaps_s(self, first_deg: Floats, second_deg: Floats) -> Floats:
        """Return the time that is needed between two tracks.

        Both axes move at once, and the first goes the shorter way round.
        """
        turns_deg = np.abs((second_deg - first_deg + 180) % 360 - 180)
        longer_deg = np.maximum(turns_deg[..., 0], turns_deg[..., 1])
        return np.asarray(longer_deg / self.limits.slew_rate_deg_s + self.limits.overhead_s)

    def breaches(self, pointings: Pointings) -> dict[Cause, Flags]:
        """Return, for each limit, which of the pointings break it."""
        limits, elevations_deg = self.limits, pointings.horizontal().latitude_deg
        found = {
            Cause.BELOW_MASK: ~(elevations_deg >= limits.min_elevation_deg),
            Cause.OUT_OF_RANGE: pointings.ranges_m > 1e3 * (limits.max_range_km or math.inf),
            Cause.TOO_HIGH: elevations_deg > limits.max_elevation_deg,
            Cause.TOO_FAST: np.abs(self._axes(pointings)[2:]).max(axis=0) > limits.slew_rate_deg_s,
        }
        if self.is_optical:
            found[Cause.NEAR_MOON] = self._is_near_moon(pointings)
        return found

    def _axes(self, pointings: Pointings) -> Spherical:
        is_equatorial = self.limits.mount == "equatorial"
        return pointings.equatorial() if is_equatorial else pointings.horizontal()

    def _is_near_moon(self, pointings: Pointings) -> Flags:
        days = pointings.days
        table = _moon_table(self.sensor, math.floor(days.min()), math.floor(days.max()) + 1)
        moons = np.column_stack([np.interp(days, table[0], axis) for axis in table[1:]])
        separations_deg = np.degrees(erfa.ufunc.sepp(moons, pointings.positions_m))
        is_up = np.vecdot(moons, pointings.local_axes[:, 2]) > 0
        return np.asarray(is_up & (separations_deg < self.limits.min_moon_separation_deg))


@lru_cache(maxsize=_CACHED_DAYS)
def _moon_table(sensor: Sensor, first_day: int, last_day: int) -> Floats:
    """Return a row of times, and three of the GCRF vector from the sensor to the Moon."""
    days = np.linspace(first_day, last_day, (last_day - first_day) * _MOON_STEPS_PER_DAY + 1)
    moons_m = erfa.moon98(JULIAN_DATE_OF_1970, days + TT_AHEAD_DAYS)["p"] * ASTRONOMICAL_UNIT_M
    return np.vstack([days, (moons_m - station(sensor, days)[0]).T])
