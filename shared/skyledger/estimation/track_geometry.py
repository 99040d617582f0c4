"""Converts a track's samples to geometry in GCRF, free of each sensor's conventions."""

from dataclasses import dataclass, replace
from functools import cached_property

import erfa
import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.refraction import refraction_rad
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.astro.vectors import cross_rows, unit_rows
from skyledger.events import Track

from .track_outliers import MIN_SCREENED_SAMPLES, sigma_factors

_RATE_WINDOW_DIVISOR = 8
"""An angular rate is taken over an eighth of the track on each side. Chosen because neighbouring
samples of a dense track are closer together than their noise.
"""
_FALLBACK_RATE_RAD_S = 1e-12
"""Added to each rate, so that an object at rest has a direction of motion. Any tiny value does."""
_FALLBACK_POLE = np.array([0.0, 1e-3, 1.0])
"""That motion is about this axis, which is off the celestial pole so as to serve there too."""


@dataclass(frozen=True)
class TrackGeometry:
    """A track as arrays with one row for each sample, and NaN for what a sample lacks."""

    days: Floats
    sites_m: Floats
    site_velocities_m_s: Floats
    directions: Floats
    """Unit vectors from the site at reception to the object at emission, with no aberration."""
    angle_sigmas_rad: Floats
    time_sigmas_s: Floats
    ranges_m: Floats
    range_rates_m_s: Floats
    range_rate_sigmas_m_s: Floats
    east_sigma_vectors_rad: Floats
    """For an antenna array, a vector to the east whose length is the sigma in that direction."""
    zeniths: Floats

    @cached_property
    def has_angles(self) -> Flags:
        return np.isfinite(self.directions[:, 0])

    @cached_property
    def is_from_array(self) -> bool:
        return bool(np.isfinite(self.east_sigma_vectors_rad[self.has_angles]).all())

    @classmethod
    def of(cls, track: Track) -> "TrackGeometry":
        """Convert a track, removing known biases, refraction and aberration, and screen its angles.

        A plate solution shifts every star back by the observer's whole aberration, and the
        satellite with them, though it shares the Earth's motion. So an astrometric direction is
        ours minus v_Earth / c, and an apparent one is ours plus v_site / c. Each sigma is the
        larger of the sample's and the sensor's.
        """
        sensor = track.sensor

        def column(name: str) -> Floats:
            return np.array([getattr(sample, name) for sample in track.samples], dtype=np.float64)

        days = np.array([to_days(sample.epoch) for sample in track.samples])
        days -= sensor.time_bias_s / DAY_S
        sites, velocities, local_axes = station(sensor, days)
        if sensor.kind == "space-telescope":
            sites, velocities = column("observer_position_m"), column("observer_velocity_m_s")
        right_ascensions, declinations, azimuths, elevations = (
            np.radians(column(f"{name}_deg")) - getattr(sensor, f"{name}_bias_arcsec") * ARCSEC_RAD
            for name in ("right_ascension", "declination", "azimuth", "elevation")
        )
        if sensor.refracted_elevations:
            elevations -= refraction_rad(elevations, sensor)
        with np.errstate(invalid="ignore"):
            from_ra_dec = erfa.s2c(right_ascensions, declinations)
            local = erfa.s2c(np.pi / 2 - azimuths, elevations)
        from_az_el = np.einsum("ni,nij->nj", local, local_axes) - velocities / LIGHT_SPEED_M_S
        shift_m_s = (
            earth_velocity_m_s(days.mean()) if sensor.angles == "astrometric" else -velocities
        )
        directions = np.where(
            np.isnan(from_ra_dec), from_az_el, from_ra_dec + shift_m_s / LIGHT_SPEED_M_S
        )
        east_sigmas = np.maximum(column("east_sigma_arcsec"), sensor.angle_sigma_arcsec or 0.0)
        return cls(
            days,
            sites,
            velocities,
            unit_rows(directions),
            np.fmax(column("angle_sigma_arcsec"), sensor.angle_sigma_arcsec or np.nan) * ARCSEC_RAD,
            np.fmax(column("time_sigma_s"), sensor.time_sigma_s),
            column("range_m") - sensor.range_bias_m,
            column("range_rate_m_s"),
            np.fmax(column("range_rate_sigma_m_s"), sensor.range_rate_sigma_m_s or np.nan),
            local_axes[:, 0] * east_sigmas[:, None] * ARCSEC_RAD,
            local_axes[:, 2],
        )._screened()

    def _screened(self) -> "TrackGeometry":
        """Return a copy without outlying angles, and with sigmas inflated to the rest's scatter.

        An antenna array's angles are left alone, because they are a fitted curve already.
        """
        has_angles = self.has_angles
        if has_angles.sum() < MIN_SCREENED_SAMPLES or self.is_from_array:
            return self
        along, across, along_sigmas = self.angle_axes
        directions, factors = self.directions[has_angles], np.ones(len(has_angles))
        steps = np.linalg.norm(np.diff(directions, axis=0), axis=1)
        arc_rad = float(
            np.median(steps / np.diff(self.days[has_angles])) * np.ptp(self.days[has_angles])
        )
        pole = across[len(directions) // 2]
        start = cross_rows(along[len(directions) // 2], pole)
        along_rad = np.arctan2(directions @ cross_rows(pole, start), directions @ start)
        factors[has_angles] = sigma_factors(
            (self.days[has_angles] - self.days[0]) * DAY_S,
            np.column_stack([along_rad, directions @ pole]),
            np.column_stack([along_sigmas, self.angle_sigmas_rad[has_angles]]),
            arc_rad,
        )
        return replace(
            self,
            directions=np.where(np.isnan(factors)[:, None], np.nan, self.directions),
            angle_sigmas_rad=self.angle_sigmas_rad * factors,
            time_sigmas_s=self.time_sigmas_s * factors,
        )

    @cached_property
    def angle_axes(self) -> tuple[Floats, Floats, Floats]:
        """The unit vectors along and across the motion, and the sigma in radians along it.

        There is a row for each sample that has angles. A timing error moves a sample only along its
        track, so it adds to that sigma. For an antenna array the axes are east and north instead.
        """
        has_angles = self.has_angles
        directions, seconds = (
            self.directions[has_angles],
            (self.days[has_angles] - self.days[0]) * DAY_S,
        )
        if self.is_from_array:
            north = unit_rows(cross_rows(directions, self.east_sigma_vectors_rad[has_angles]))
            sigmas = np.linalg.norm(self.east_sigma_vectors_rad[has_angles], axis=1)
            return cross_rows(north, directions), north, sigmas
        rates = rates_of(seconds, directions)
        motion = rates + _FALLBACK_RATE_RAD_S * cross_rows(_FALLBACK_POLE, directions)
        across = unit_rows(cross_rows(directions, motion))
        timing_sigmas_rad = np.linalg.norm(rates, axis=1) * self.time_sigmas_s[has_angles]
        return (
            cross_rows(across, directions),
            across,
            np.hypot(self.angle_sigmas_rad[has_angles], timing_sigmas_rad),
        )


def rates_of(seconds: Floats, rows: Floats) -> Floats:
    """Return the rate of each row, per second, by differences over a sliding window."""
    if len(seconds) < 2:
        return 0 * rows
    half_window, index = max(len(seconds) // _RATE_WINDOW_DIVISOR, 1), np.arange(len(seconds))
    before, after = np.maximum(index - half_window, 0), np.minimum(index + half_window, index[-1])
    spans_s = seconds[after] - seconds[before]
    rates: Floats = (rows[after] - rows[before]) / spans_s[:, None]
    return rates
