"""What one track measures of an orbit, and how likely the object is to be in the field."""

import math

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.events import Sensor

from .pointings import Pointings

TRACK_SAMPLES = 5
"""A track is taken to hold this many samples, evenly spaced. It was chosen. More would add little,
since the sensor's biases do not average away."""
_ASTROMETRIC_BIAS_FRACTION = 0.2
_MIN_TIME_BIAS_SIGMA_S = 1e-3
"""These two are the defaults of an orbit fit for a sensor's biases, as docs/sensors.md has them."""
_DIRECTIONS_RAD = (np.arange(40) + 0.5) / 40 * math.pi / 2
"""The nodes of the integral over a quarter of the field. Chosen: they give a probability of 0.05 or
more to within 0.001, however thin the ellipse."""


def sky_axes(pointings: Pointings) -> Floats:
    """Return rows that point along the motion on the sky, across it, and at the object."""
    sight = pointings.positions_m / pointings.ranges_m[:, None]
    across = np.cross(sight, pointings.velocities_m_s)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([np.cross(across, sight), across, sight], axis=1)


def in_field_probabilities(covariances_rad2: Floats, radius_rad: float) -> Floats:
    """Return the probability that a normal error on the sky lies within a circle about its mean.

    With the principal variances a and b, it is the mean over all directions θ of
    1 − exp(−r² / 2 (a cos² θ + b sin² θ)).
    """
    first, second = covariances_rad2[:, 0, 0], covariances_rad2[:, 1, 1]
    half_gap = np.hypot((first - second) / 2, covariances_rad2[:, 0, 1])
    variances = (first + second)[:, None] / 2 + half_gap[:, None] * np.cos(2 * _DIRECTIONS_RAD)
    with np.errstate(divide="ignore"):
        return np.asarray(1 - np.exp(-(radius_rad**2) / (2 * variances)).mean(axis=1))


def track_designs(sensor: Sensor, pointings: Pointings, track_s: float) -> Floats:
    """Return the derivatives of what each track measures by the GCRF state at its middle.

    A track is taken as an attributable. The rows are its two angles, their rates, the range and the
    range rate, each in units of its own sigma. A row is zero if the sensor does not measure it.
    """
    axes, ranges_m = sky_axes(pointings), pointings.ranges_m[:, None]
    along, across, sight = np.moveaxis(axes, 1, 0)
    range_rates = pointings.range_rates_m_s[:, None]
    turns = np.vecdot(along, pointings.velocities_m_s)[:, None] / ranges_m
    # The mean of the samples has 1 / N of their variance, and their slope has 1 / Σ t² of it.
    squares_s2 = float(np.sum(np.linspace(-track_s / 2, track_s / 2, TRACK_SAMPLES) ** 2))
    jitter_s2 = sensor.time_sigma_s**2
    clock_s2 = jitter_s2 / TRACK_SAMPLES + _variance(
        sensor.time_bias_sigma_s, max(sensor.time_sigma_s, _MIN_TIME_BIAS_SIGMA_S)
    )
    designs = np.zeros((len(axes), 6, 6))
    if sigma_arcsec := sensor.angle_sigma_arcsec:
        share = _ASTROMETRIC_BIAS_FRACTION if sensor.angles == "astrometric" else 1.0
        bias = _variance(sensor.angle_bias_sigma_arcsec, share * sigma_arcsec) * ARCSEC_RAD**2
        noise = (sigma_arcsec * ARCSEC_RAD) ** 2
        for row, (axis, turn) in enumerate(((along, turns), (across, 0 * turns))):
            sigmas = np.sqrt(noise / TRACK_SAMPLES + bias + clock_s2 * turn**2)
            designs[:, row, :3] = axis / ranges_m / sigmas
            by_position = -range_rates / ranges_m * axis - turn * sight
            sigmas = np.sqrt((noise + jitter_s2 * turn**2) / squares_s2)
            designs[:, 2 + row] = np.hstack([by_position, axis]) / ranges_m / sigmas
    rate_weight = 0.0
    if sigma_m := sensor.range_sigma_m:
        variance = sigma_m**2 / TRACK_SAMPLES + _variance(sensor.range_bias_sigma_m, sigma_m)
        designs[:, 4, :3] = sight / np.sqrt(variance + clock_s2 * range_rates**2)
        rate_weight += squares_s2 / sigma_m**2
    if sensor.range_rate_sigma_m_s:
        rate_weight += TRACK_SAMPLES / sensor.range_rate_sigma_m_s**2
    designs[:, 5] = np.hstack([turns * along, sight]) * math.sqrt(rate_weight)
    return designs


def _variance(stated_sigma: float | None, default_sigma: float) -> float:
    return (default_sigma if stated_sigma is None else stated_sigma) ** 2
