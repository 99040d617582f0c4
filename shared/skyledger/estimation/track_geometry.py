"""A track's samples as geometry in GCRF, free of each sensor's conventions."""

from dataclasses import dataclass, replace

import erfa
import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.events import Track

from .track_outliers import sigma_factors


@dataclass(frozen=True)
class TrackGeometry:
    """One row for each sample, with NaN for what it lacks."""

    days: Floats
    sites_m: Floats
    site_velocities_m_s: Floats
    directions: Floats
    """From the site at reception to the object when the light left it, with no aberration."""
    angle_sigmas_rad: Floats
    time_sigmas_s: Floats
    ranges_m: Floats
    range_rates_m_s: Floats
    range_rate_sigmas_m_s: Floats
    east_errors_rad: Floats
    """For an array: a vector towards the east, as long as the sigma in that direction."""

    @property
    def has_angles(self) -> Flags:
        return np.isfinite(self.directions[:, 0])

    @property
    def _is_of_array(self) -> bool:
        return bool(np.isfinite(self.east_errors_rad[self.has_angles]).all())

    @classmethod
    def of(cls, track: Track) -> "TrackGeometry":
        """A plate solution shifts every star back by the observer's whole aberration, and the
        satellite with them, though it shares the Earth's motion. So an astrometric direction is
        ours less v_Earth / c, and an apparent one is ours plus v_site / c.
        """
        sensor = track.sensor

        def column(name: str) -> Floats:
            return np.array([getattr(sample, name) for sample in track.samples], dtype=np.float64)

        days = np.array([to_days(sample.epoch) for sample in track.samples])
        sites, velocities, local_axes = station(sensor, days)
        if sensor.kind == "space-telescope":
            sites, velocities = column("observer_position_m"), column("observer_velocity_m_s")
        with np.errstate(invalid="ignore"):
            on_sky = erfa.s2c(
                *np.radians([column("right_ascension_deg"), column("declination_deg")])
            )
            local = erfa.s2c(*np.radians([90 - column("azimuth_deg"), column("elevation_deg")]))
        pointed = np.einsum("ni,nij->nj", local, local_axes) - velocities / LIGHT_SPEED_M_S
        shift_m_s = (
            earth_velocity_m_s(days.mean()) if sensor.angles == "astrometric" else -velocities
        )
        directions = np.where(np.isnan(on_sky), pointed, on_sky + shift_m_s / LIGHT_SPEED_M_S)
        east_sigmas = np.maximum(column("east_sigma_arcsec"), sensor.angle_sigma_arcsec or 0.0)
        return cls(
            days,
            sites,
            velocities,
            directions / np.linalg.norm(directions, axis=1, keepdims=True),
            np.fmax(column("angle_sigma_arcsec"), sensor.angle_sigma_arcsec or np.nan) * ARCSEC_RAD,
            np.fmax(column("time_sigma_s"), sensor.time_sigma_s),
            column("range_m"),
            column("range_rate_m_s"),
            np.fmax(column("range_rate_sigma_m_s"), sensor.range_rate_sigma_m_s or np.nan),
            local_axes[:, 0] * east_sigmas[:, None] * ARCSEC_RAD,
        )._screened()

    def _screened(self) -> "TrackGeometry":
        """Less the angles that are outliers, and with the sigmas that the rest bear out."""
        seen = self.has_angles
        if seen.sum() < 3 or self._is_of_array:  # an array's angles are a fitted curve already
            return self
        along, across, along_sigmas = self.angle_axes()
        aimed, factors = self.directions[seen], np.ones(len(seen))
        steps = np.linalg.norm(np.diff(aimed, axis=0), axis=1)
        arc_rad = float(np.median(steps / np.diff(self.days[seen])) * np.ptp(self.days[seen]))
        pole = across[len(aimed) // 2]
        start = np.cross(along[len(aimed) // 2], pole)
        turned = np.arctan2(aimed @ np.cross(pole, start), aimed @ start)
        factors[seen] = sigma_factors(
            (self.days[seen] - self.days[0]) * DAY_S,
            np.column_stack([turned, aimed @ pole]),
            np.column_stack([along_sigmas, self.angle_sigmas_rad[seen]]),
            arc_rad,
        )
        return replace(
            self,
            directions=np.where(np.isnan(factors)[:, None], np.nan, self.directions),
            angle_sigmas_rad=self.angle_sigmas_rad * factors,
            time_sigmas_s=self.time_sigmas_s * factors,
        )

    def angle_axes(self) -> tuple[Floats, Floats, Floats]:
        """For the samples with angles: axes along and across the motion, and the sigma along it.

        An error of the clock moves a sighting along its track alone. An array's own axes take
        the place of the motion's.
        """
        seen = self.has_angles
        directions, seconds = self.directions[seen], (self.days[seen] - self.days[0]) * DAY_S
        if self._is_of_array:
            north = np.cross(directions, self.east_errors_rad[seen])
            north /= np.linalg.norm(north, axis=1, keepdims=True)
            sigmas = np.linalg.norm(self.east_errors_rad[seen], axis=1)
            return np.cross(north, directions), north, sigmas
        rates = _rates(seconds, directions)
        motion = rates + 1e-12 * np.cross([0.0, 1e-3, 1.0], directions)  # an axis even at rest
        across = np.cross(directions, motion)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        slip_rad = np.linalg.norm(rates, axis=1) * self.time_sigmas_s[seen]
        return np.cross(across, directions), across, np.hypot(self.angle_sigmas_rad[seen], slip_rad)


def _rates(seconds: Floats, directions: Floats) -> Floats:
    """Each across a quarter of the track, since dense samples move by less than their noise."""
    if len(seconds) < 2:
        return 0 * directions
    reach, index = max(len(seconds) // 8, 1), np.arange(len(seconds))
    before, after = np.maximum(index - reach, 0), np.minimum(index + reach, index[-1])
    rates: Floats = (directions[after] - directions[before]) / (seconds[after] - seconds[before])[
        :, None
    ]
    return rates
