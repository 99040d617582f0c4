"""Converts a track's samples to geometry in GCRF, free of each sensor's conventions."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import erfa
import numpy as np

from skyledger.astro.arrays import Flags, Floats, compiled
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, LIGHT_SPEED_M_S
from skyledger.astro.frames import station
from skyledger.astro.refraction import refraction_rad
from skyledger.astro.sun_moon import earth_velocity_m_s
from skyledger.astro.time import to_days
from skyledger.astro.vectors import cross_rows, unit_rows
from skyledger.events import Track

from .parallax import parallax_rad
from .track_outliers import MIN_SCREENED_SAMPLES, sigma_factors

_RATE_WINDOW_DIVISOR = 8
"""An angular rate is taken over an eighth of the track on each side. Chosen because neighbouring
samples of a dense track are closer together than their noise.
"""
_FALLBACK_RATE_RAD_S = 1e-12
"""Added to each rate, so that an object at rest has a direction of motion. Any tiny value does."""
_FALLBACK_POLE = np.array([0.0, 1e-3, 1.0])
"""That motion is about this axis, which is off the celestial pole so as to serve there too."""
_ANGLES = ("right_ascension", "declination", "azimuth", "elevation")
_ANGLE_BIASES = attrgetter(*(f"{name}_bias_arcsec" for name in _ANGLES))
_NUMBERS = attrgetter(
    *(f"{name}_deg" for name in _ANGLES),
    *("angle_sigma_arcsec", "east_sigma_arcsec", "time_sigma_s"),
    *("range_m", "range_rate_m_s", "range_rate_sigma_m_s"),
)
"""Reads a sample's numbers in one call, which is several times as quick as a call for each."""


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
        sensor, samples = track.sensor, track.samples
        numbers = np.array(
            [[np.nan if one is None else one for one in _NUMBERS(sample)] for sample in samples]
        )
        angles = np.radians(numbers[:, :4]) - np.multiply(_ANGLE_BIASES(sensor), ARCSEC_RAD)
        right_ascensions, declinations, azimuths, elevations = angles.T
        angle_sigmas, east_sigmas, time_sigmas, ranges, rates, rate_sigmas = numbers.T[4:]
        days = np.array([to_days(one.epoch) for one in samples]) - sensor.time_bias_s / DAY_S
        sites, velocities, local_axes = station(sensor, days)
        if sensor.kind == "space-telescope":
            sites = np.array([one.observer_position_m for one in samples])
            velocities = np.array([one.observer_velocity_m_s for one in samples])
        if sensor.refracted_elevations:
            elevations -= refraction_rad(elevations, sensor)
        with np.errstate(invalid="ignore"):
            from_ra_dec = erfa.ufunc.s2c(right_ascensions, declinations)
            local = erfa.ufunc.s2c(np.pi / 2 - azimuths, elevations)
        directions = erfa.ufunc.trxp(local_axes, local) - velocities / LIGHT_SPEED_M_S
        if (is_ra_dec := np.isfinite(from_ra_dec)).any():
            is_astrometric = sensor.angles == "astrometric"
            shift_m_s = earth_velocity_m_s(days.mean()) if is_astrometric else -velocities
            directions = np.where(is_ra_dec, from_ra_dec + shift_m_s / LIGHT_SPEED_M_S, directions)
        east_sigmas = np.maximum(east_sigmas, sensor.angle_sigma_arcsec or 0.0) * ARCSEC_RAD
        geometry = cls(
            days,
            sites,
            velocities,
            unit_rows(directions),
            np.fmax(angle_sigmas, sensor.angle_sigma_arcsec or np.nan) * ARCSEC_RAD,
            np.fmax(time_sigmas, sensor.time_sigma_s),
            ranges - sensor.range_bias_m,
            rates.copy(),
            np.fmax(rate_sigmas, sensor.range_rate_sigma_m_s or np.nan),
            local_axes[:, 0] * east_sigmas[:, None],
            local_axes[:, 2],
        )._screened()
        return geometry._with_parallax(track) if sensor.height_sigma_m else geometry

    def _with_parallax(self, track: Track) -> "TrackGeometry":
        """Return a copy whose angles allow for the doubt in the site's height.

        The samples share that error, so each gets as much more of it as averaging would take away.
        """
        days, directions = self.days[self.has_angles], self.directions[self.has_angles]
        count, rate_rad_s = len(days), None
        if ends := track.streak_ends:
            days = np.array([to_days(one.epoch) for one in ends])
            angles_deg = [(one.right_ascension_deg, one.declination_deg) for one in ends]
            directions = erfa.ufunc.s2c(*np.radians(np.array(angles_deg, float)).T)
        if len(days) > 1:
            rate_rad_s = float(erfa.ufunc.pm(rates_of((days - days[0]) * DAY_S, directions)).max())
        sigma_rad = parallax_rad(track.sensor.height_sigma_m, rate_rad_s) * count**0.5
        return replace(self, angle_sigmas_rad=np.hypot(self.angle_sigmas_rad, sigma_rad))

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
        timing_sigmas_rad = erfa.ufunc.pm(rates) * self.time_sigmas_s[has_angles]
        return (
            cross_rows(across, directions),
            across,
            np.hypot(self.angle_sigmas_rad[has_angles], timing_sigmas_rad),
        )


@compiled
def rates_of(seconds: Floats, rows: Floats) -> Floats:
    """Return the rate of each row, per second, by differences over a sliding window."""
    rates, count = np.zeros(rows.shape), len(seconds)
    half_window = max(count // _RATE_WINDOW_DIVISOR, 1)
    for k in range(count if count > 1 else 0):
        before, after = max(k - half_window, 0), min(k + half_window, count - 1)
        for j in range(rows.shape[1]):
            rates[k, j] = (rows[after, j] - rows[before, j]) / (seconds[after] - seconds[before])
    return rates
