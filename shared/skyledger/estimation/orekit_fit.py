"""The fit that gets published: Orekit's batch least squares, on every sample."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.propagation.cowell import perigee_height_m
from skyledger.propagation.forces import DEGREE, exponential_atmosphere_at

from .measurements import ACROSS, ANGLE, RANGE, RANGE_RATE, TrackMeasurements
from .orekit_bridge import (
    LEAST_SQUARES,
    date_of,
    earth,
    gcrf,
    java,
    measurement_model,
    start_orekit,
    station_of,
)

_MOST_SAMPLES = 300  # of one track; more are thinned, and the rest weighted up


class OrekitFitError(Exception):
    """Orekit refused the data, or did not converge."""


@cache
def _field() -> Any:
    factory = java("forces.gravity.potential.GravityFieldFactory")
    return factory.getConstantNormalizedProvider(DEGREE, DEGREE, date_of(12_784.0))  # 2005


def propagator_builder(state: Floats, epoch: float, span_days: float) -> Any:
    """For (position, velocity, radiation, drag) in GCRF. The mass is 1 kg."""
    vector = java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    motion = java("utils.PVCoordinates")(vector(*state[:3].tolist()), vector(*state[3:6].tolist()))
    orbit = java("orbits.CartesianOrbit")(motion, gcrf(), date_of(epoch), EARTH_MU_M3_S2)
    # The integrator's error grows along the track with the square of the revolutions.
    revolutions = span_days * DAY_S / orbit.getKeplerianPeriod()
    tolerance_m = max(0.3 / (30 + revolutions**2), 1e-5)
    steps = java("propagation.conversion.DormandPrince853IntegratorBuilder")
    integrator = steps(1e-3, 3600.0, tolerance_m)
    angle = java("orbits.PositionAngleType").MEAN
    builder = java("propagation.conversion.NumericalPropagatorBuilder")(
        orbit, integrator, angle, 1.0
    )
    builder.setMass(1.0)
    bodies = java("bodies.CelestialBodyFactory")
    sun, third_body = bodies.getSun(), java("forces.gravity.ThirdBodyAttraction")
    mirror = java("forces.radiation.IsotropicRadiationSingleCoefficient")(float(state[6]), 1.0)
    forces = [
        java("forces.gravity.HolmesFeatherstoneAttractionModel")(earth().getBodyFrame(), _field()),
        third_body(sun),
        third_body(bodies.getMoon()),
        java("forces.radiation.SolarRadiationPressure")(sun, earth(), mirror),
    ]
    air = exponential_atmosphere_at(perigee_height_m(state))
    if air.density_kg_m3:
        atmosphere = java("models.earth.atmosphere.SimpleExponentialAtmosphere")(
            earth(), air.density_kg_m3, air.height_m, air.scale_height_m
        )
        sail = java("forces.drag.IsotropicDrag")(float(state[7]), 1.0)
        forces.append(java("forces.drag.DragForce")(atmosphere, sail))
    for force in forces:
        builder.addForceModel(force)
    return builder


class OrekitFit(NamedTuple):
    motion: Floats
    """Position and velocity."""
    covariance: Floats
    residuals: list[tuple[Floats, Floats]]
    """For each track: observed less computed, and the kind of each, as in `measurements`."""


def fit_with_orekit(state: Floats, epoch: float, tracks: Sequence[TrackMeasurements]) -> OrekitFit:
    """At `epoch`, from `state`. The force ratios stay fixed."""
    start_orekit()
    import jpype

    span_days = max(abs(track.days - epoch) for track in tracks)
    try:
        solver = java("org.hipparchus.linear.QRDecomposer")(1e-11)
        optimiser = java(f"{LEAST_SQUARES}.GaussNewtonOptimizer")(solver, False)
        estimator = java("estimation.leastsquares.BatchLSEstimator")(
            optimiser, propagator_builder(state, epoch, span_days)
        )
        # The start is the compiled solution, so one step is usually all there is to take.
        estimator.setConvergenceChecker(java(f"{LEAST_SQUARES}.EvaluationRmsChecker")(0.02, 0.02))
        estimator.setMaxIterations(12)
        estimator.setMaxEvaluations(12)
        measurements = [list(_measurements(track)) for track in tracks]
        for _, measurement in chain.from_iterable(measurements):
            estimator.addMeasurement(measurement)
        motion = estimator.estimate()[0].getInitialState().getPVCoordinates(gcrf())
        return OrekitFit(
            np.array([*motion.getPosition().toArray(), *motion.getVelocity().toArray()]),
            np.array(estimator.getPhysicalCovariances(1e-30).getData()),
            [_residuals(own, estimator.getLastEstimations()) for own in measurements],
        )
    except jpype.JException as error:
        raise OrekitFitError(str(error.getMessage())) from None


def _residuals(measurements: Sequence[tuple[float, Any]], estimates: Any) -> tuple[Floats, Floats]:
    misses, kinds = [], []
    for kind, measurement in measurements:
        observed = np.array(measurement.getObservedValue())
        miss = observed - np.array(estimates.get(measurement).getEstimatedValue())
        if "Bistatic" in str(measurement.getMeasurementType()):
            miss /= 2
        misses += miss.tolist()
        kinds += [kind, ACROSS][: len(miss)]
    return np.array(misses), np.array(kinds)


def _measurements(track: TrackMeasurements) -> Iterator[tuple[float, Any]]:
    sensor, seen = track.track.sensor, track.geometry
    site, satellite = station_of(sensor, sensor.name), measurement_model("ObservableSatellite")(0)
    sender = sensor.transmitter and station_of(sensor.transmitter, f"{sensor.name} transmitter")

    def radar(kind: float, date: Any, value: float, sigma: float) -> Any:
        if sender:  # Orekit's bistatic measurements are whole sums
            model = measurement_model("BistaticRange" if kind == RANGE else "BistaticRangeRate")
            return model(sender, site, date, 2 * value, 2 * sigma, 1.0, satellite)
        if kind == RANGE:
            return measurement_model("Range")(site, True, date, value, sigma, 1.0, satellite)
        return measurement_model("RangeRate")(site, date, value, sigma, 1.0, True, satellite)

    if seen.has_angles.any():
        along, across, along_sigmas = seen.angle_axes()
        place = np.cumsum(seen.has_angles) - 1
    for k, date, share in _thinned(seen.days, seen.has_angles):
        frame = _frame_about(date, along[place[k]], across[place[k]])
        sigmas = [float(along_sigmas[place[k]] * share), float(seen.angle_sigmas_rad[k] * share)]
        model = measurement_model("AngularRaDec")
        yield ANGLE, model(site, frame, date, [0.0, 0.0], sigmas, [1.0, 1.0], satellite)
    for kind, values, errors in (
        (RANGE, seen.ranges_m, np.full(len(seen.days), sensor.range_sigma_m or np.nan)),
        (RANGE_RATE, seen.range_rates_m_s, seen.range_rate_sigmas_m_s),
    ):
        for k, date, share in _thinned(seen.days, np.isfinite(values)):
            yield kind, radar(kind, date, float(values[k]), float(errors[k] * share))


def _thinned(days: Floats, measured: Flags) -> Iterator[tuple[int, Any, float]]:
    """The samples to use, each with its date and the factor on its sigma."""
    indices = np.flatnonzero(measured).tolist()
    stride = len(indices) // _MOST_SAMPLES + 1
    return ((k, date_of(float(days[k])), stride**-0.5) for k in indices[::stride])


def _frame_about(date: Any, along: Floats, across: Floats) -> Any:
    """One in which a sample lies at the origin, with its own two axes for the angles.

    Orekit takes no correlation between right ascension and declination.
    """
    vector = java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    turn = java("org.hipparchus.geometry.euclidean.threed.Rotation")(
        vector(*along.tolist()), vector(*across.tolist()), vector.PLUS_J, vector.PLUS_K
    )
    return java("frames.Frame")(gcrf(), java("frames.Transform")(date, turn), "sample", True)
