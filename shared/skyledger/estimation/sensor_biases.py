"""The unknown biases of a sensor: how large they may be, and how they move its measurements.

A bias is the recorded value less the true one, and is taken to be constant over an orbit's arc.
"""

from typing import Literal

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD, DAY_S, EARTH_ROTATION_RAD_S
from skyledger.astro.vectors import cross_rows, unit_rows
from skyledger.events import SensorBias, Track
from skyledger.events.orbits import BiasKind

from .track_geometry import TrackGeometry, rates_of

BiasKey = tuple[str, BiasKind]
"""The name of a sensor, and the kind of bias."""
_ASTROMETRIC_FRACTION = 0.2
"""Angles that were measured against stars have a bias sigma of this much of one sample's sigma.
Any other measurement has the whole of it. Both defaults were chosen."""
_MIN_TIME_BIAS_SIGMA_S = 1e-3
"""The default for a sensor that states no error of time. Chosen as a computer's clock is kept."""
_POLE = np.array([0.0, 0.0, 1.0])
_UNITS: dict[str, tuple[Literal["arcsec", "m", "s"], float]] = {
    "range": ("m", 1.0),
    "time": ("s", 1.0),
}


def _unit_of(kind: BiasKind) -> tuple[Literal["arcsec", "m", "s"], float]:
    return _UNITS.get(kind, ("arcsec", ARCSEC_RAD))


def bias_record(key: BiasKey, estimate: float, sigma: float, prior_sigma: float) -> SensorBias:
    """Return the record of a bias whose figures are in SI units or radians."""
    unit, size = _unit_of(key[1])
    estimate, sigma, prior_sigma = (
        float(f"{value / size:.5g}") for value in (estimate, sigma, prior_sigma)
    )
    return SensorBias(
        sensor=key[0],
        kind=key[1],
        unit=unit,
        estimate=estimate,
        sigma=sigma,
        prior_sigma=prior_sigma,
    )


def bias_values(records: tuple[SensorBias, ...]) -> dict[BiasKey, float]:
    """Return the estimates of these records in SI units or radians."""
    return {(one.sensor, one.kind): one.estimate * _unit_of(one.kind)[1] for one in records}


def bias_partials(track: Track, geometry: TrackGeometry) -> list[tuple[BiasKey, float, Floats]]:
    """Return each unknown bias with its sigma, and with what one unit adds to each measured number.

    The numbers are in the order of `TrackMeasurements.rows`: the angles along the motion, those
    across it, the ranges and the range rates.
    """
    sensor, seconds = track.sensor, (geometry.days - geometry.days[0]) * DAY_S
    angle_changes, angle_rates = _angle_partials(track, geometry, seconds)
    range_rates, range_accelerations = (
        rates_of(seconds[np.isfinite(values)], values[np.isfinite(values), None])[:, 0]
        for values in (geometry.ranges_m, geometry.range_rates_m_s)
    )
    time_sigma_s = max(sensor.time_sigma_s, _MIN_TIME_BIAS_SIGMA_S)
    rates = np.concatenate([angle_rates, range_rates, range_accelerations])
    found: list[tuple[BiasKind, float, Floats]] = [
        ("time", _stated_or(sensor.time_bias_sigma_s, time_sigma_s), -rates)
    ]
    for kind, sigma_rad, changes in angle_changes:
        found.append(
            (kind, sigma_rad, np.concatenate([changes, np.zeros(len(rates) - len(changes))]))
        )
    if len(range_rates):
        ones = np.zeros(len(rates))
        ones[len(angle_rates) : len(angle_rates) + len(range_rates)] = 1.0
        found.append(("range", _stated_or(sensor.range_bias_sigma_m, sensor.range_sigma_m), ones))
    return [((sensor.name, kind), sigma, column) for kind, sigma, column in found if sigma]


def _stated_or(stated: float | None, default: float | None) -> float:
    return (default or 0.0) if stated is None else stated


def _angle_partials(
    track: Track, geometry: TrackGeometry, seconds: Floats
) -> tuple[list[tuple[BiasKind, float, Floats]], Floats]:
    """Return the two biases of angle, and the rates of the angles in the sensor's own frame."""
    if not (used := geometry.has_angles).any():
        return [], np.empty(0)
    sensor, directions, (along, across, _) = (
        track.sensor,
        geometry.directions[used],
        geometry.angle_axes,
    )
    rates, default_arcsec = rates_of(seconds[used], directions), sensor.angle_sigma_arcsec or 0.0
    kinds: tuple[BiasKind, BiasKind]
    if any(sample.declination_deg is not None for sample in track.samples):
        kinds, first = ("right_ascension", "declination"), cross_rows(_POLE, directions)
        second = unit_rows(cross_rows(directions, first))
        default_arcsec *= _ASTROMETRIC_FRACTION if sensor.angles == "astrometric" else 1.0
    else:
        kinds, first = ("azimuth", "elevation"), cross_rows(directions, geometry.zeniths[used])
        second = unit_rows(cross_rows(first, directions))
        rates -= EARTH_ROTATION_RAD_S * cross_rows(_POLE, directions)
    sigmas_arcsec = [_stated_or(sensor.angle_bias_sigma_arcsec, default_arcsec)] * 2
    if geometry.is_from_array:
        kinds, first, second = ("east", "north"), along, across
        sigmas_arcsec[0] = _stated_or(sensor.east_bias_sigma_arcsec, sigmas_arcsec[1])

    def on_axes(vectors: Floats) -> Floats:
        return np.concatenate([erfa.ufunc.pdp(vectors, axis) for axis in (along, across)])

    changes = on_axes(first), on_axes(second)
    return [(kinds[k], sigmas_arcsec[k] * ARCSEC_RAD, changes[k]) for k in (0, 1)], on_axes(rates)
