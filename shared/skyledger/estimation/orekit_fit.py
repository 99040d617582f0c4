"""The fit that the catalogue publishes: Orekit's batch least squares, on the tracks' samples.

It starts from the solution of `least_squares`, and must use the same force model as
`propagation.forces`, because that model propagates the result.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags, Floats
from skyledger.astro.constants import DAY_S, EARTH_MU_M3_S2
from skyledger.propagation.cowell import perigee_height_m
from skyledger.propagation.forces import exponential_atmosphere_at
from skyledger.propagation.gravity_field import GRAVITY_DEGREE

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

_MAX_SAMPLES = 300
"""A track with more samples is thinned, and the rest get more weight. Chosen to bound the time."""
_GRAVITY_EPOCH_DAYS = 12_784.0
"""2005-01-01, the reference epoch of the bundled EIGEN-6S field, whose coefficients vary in time.
"""
_ARC_TOLERANCE_M = 0.3
"""The integrator's position tolerance is this over the square of the revolutions, since its error
grows along the track at that rate. Chosen far below the tens of metres that a track measures."""
_SHORT_ARC_REV2 = 30
"""Added to that square, so that the tolerance on a short arc is a chosen 1 cm."""
_MIN_TOLERANCE_M = 1e-5
"""The tightest tolerance, reached at about 170 revolutions. Chosen to bound the time."""
_MIN_STEP_S = 1e-3
"""The integrator's shortest step, chosen wide so that the tolerance decides."""
_MAX_STEP_S = 3600.0
"""Its longest step, chosen in the same way."""
_RMS_TOLERANCE = 0.02
"""The fit stops when the weighted RMS residual changes by less than this, absolutely or relatively.
Chosen loose, because the fit starts from a converged solution.
"""
_MAX_ITERATIONS = 12
"""Chosen as a guard, since one or two are usual. It limits the evaluations too."""
_QR_SINGULARITY_THRESHOLD = 1e-11
"""A smaller pivot makes a step's equations singular. Chosen tiny, to refuse only a hopeless fit."""
_COVARIANCE_SINGULARITY_THRESHOLD = 1e-30
"""The same for the covariance. Chosen as nearly zero, so that a weak fit still gets one."""


class OrekitFitError(Exception):
    """Orekit refused the data, or did not converge."""


@cache
def _gravity_field() -> Any:
    factory = java("forces.gravity.potential.GravityFieldFactory")
    return factory.getConstantNormalizedProvider(
        GRAVITY_DEGREE, GRAVITY_DEGREE, date_of(_GRAVITY_EPOCH_DAYS)
    )


def propagator_builder(state: Floats, epoch: float, span_days: float) -> Any:
    """Return Orekit's builder of a numerical propagator with the forces of `propagation.forces`.

    `state` is the GCRF position, velocity, radiation ratio and drag ratio. The mass is 1 kg and the
    coefficients are 1, so each ratio serves as an area. `span_days` sets the tolerance.
    """
    vector = java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    motion = java("utils.PVCoordinates")(vector(*state[:3].tolist()), vector(*state[3:6].tolist()))
    orbit = java("orbits.CartesianOrbit")(motion, gcrf(), date_of(epoch), EARTH_MU_M3_S2)
    revolutions = span_days * DAY_S / orbit.getKeplerianPeriod()
    tolerance_m = max(_ARC_TOLERANCE_M / (_SHORT_ARC_REV2 + revolutions**2), _MIN_TOLERANCE_M)
    integrator_builder = java("propagation.conversion.DormandPrince853IntegratorBuilder")
    integrator = integrator_builder(_MIN_STEP_S, _MAX_STEP_S, tolerance_m)
    angle = java("orbits.PositionAngleType").MEAN
    builder = java("propagation.conversion.NumericalPropagatorBuilder")(
        orbit, integrator, angle, 1.0
    )
    builder.setMass(1.0)
    bodies = java("bodies.CelestialBodyFactory")
    sun, third_body = bodies.getSun(), java("forces.gravity.ThirdBodyAttraction")
    radiation_body = java("forces.radiation.IsotropicRadiationSingleCoefficient")(
        float(state[6]), 1.0
    )
    forces = [
        java("forces.gravity.HolmesFeatherstoneAttractionModel")(
            earth().getBodyFrame(), _gravity_field()
        ),
        third_body(sun),
        third_body(bodies.getMoon()),
        java("forces.radiation.SolarRadiationPressure")(sun, earth(), radiation_body),
    ]
    exponential = exponential_atmosphere_at(perigee_height_m(state))
    if exponential.density_kg_m3:
        atmosphere = java("models.earth.atmosphere.SimpleExponentialAtmosphere")(
            earth(), exponential.density_kg_m3, exponential.height_m, exponential.scale_height_m
        )
        drag_body = java("forces.drag.IsotropicDrag")(float(state[7]), 1.0)
        forces.append(java("forces.drag.DragForce")(atmosphere, drag_body))
    for force in forces:
        builder.addForceModel(force)
    return builder


class OrekitFit(NamedTuple):
    """The state that Orekit fitted, with its 6 × 6 covariance and its residuals."""

    motion: Floats
    """The position and velocity in GCRF."""
    covariance: Floats
    residuals: list[tuple[Floats, Floats]]
    """For each track, observed minus computed and the kind of each value, as in `measurements`."""


def fit_with_orekit(state: Floats, epoch: float, tracks: Sequence[TrackMeasurements]) -> OrekitFit:
    """Fit the position and velocity at `epoch`, starting from `state` and holding its ratios.

    Raises `OrekitFitError` if Orekit refuses the data or does not converge.
    """
    start_orekit()
    import jpype

    span_days = max(abs(track.days - epoch) for track in tracks)
    try:
        solver = java("org.hipparchus.linear.QRDecomposer")(_QR_SINGULARITY_THRESHOLD)
        optimiser = java(f"{LEAST_SQUARES}.GaussNewtonOptimizer")(solver, False)
        estimator = java("estimation.leastsquares.BatchLSEstimator")(
            optimiser, propagator_builder(state, epoch, span_days)
        )
        # The start is the compiled solution, so one step is usually enough.
        estimator.setConvergenceChecker(
            java(f"{LEAST_SQUARES}.EvaluationRmsChecker")(_RMS_TOLERANCE, _RMS_TOLERANCE)
        )
        estimator.setMaxIterations(_MAX_ITERATIONS)
        estimator.setMaxEvaluations(_MAX_ITERATIONS)
        measurements = [list(_measurements(track)) for track in tracks]
        for _, measurement in chain.from_iterable(measurements):
            estimator.addMeasurement(measurement)
        motion = estimator.estimate()[0].getInitialState().getPVCoordinates(gcrf())
        return OrekitFit(
            np.array([*motion.getPosition().toArray(), *motion.getVelocity().toArray()]),
            np.array(estimator.getPhysicalCovariances(_COVARIANCE_SINGULARITY_THRESHOLD).getData()),
            [_residuals(of_track, estimator.getLastEstimations()) for of_track in measurements],
        )
    except jpype.JException as error:
        raise OrekitFitError(str(error.getMessage())) from None


def _residuals(measurements: Sequence[tuple[float, Any]], estimates: Any) -> tuple[Floats, Floats]:
    residuals, kinds = [], []
    for kind, measurement in measurements:
        observed = np.array(measurement.getObservedValue())
        residual = observed - np.array(estimates.get(measurement).getEstimatedValue())
        if "Bistatic" in str(measurement.getMeasurementType()):
            residual /= 2
        residuals += residual.tolist()
        kinds += [kind, ACROSS][: len(residual)]
    return np.array(residuals), np.array(kinds)


def _measurements(track: TrackMeasurements) -> Iterator[tuple[float, Any]]:
    """Yield the kind and Orekit's measurement for each sample's angles, range and range rate."""
    sensor, geometry = track.track.sensor, track.geometry
    site, satellite = station_of(sensor, sensor.name), measurement_model("ObservableSatellite")(0)
    transmitter = sensor.transmitter and station_of(
        sensor.transmitter, f"{sensor.name} transmitter"
    )

    def radar(kind: float, date: Any, value: float, sigma: float) -> Any:
        if transmitter:  # Orekit's bistatic values are the sum of both legs, and ours are half
            model = measurement_model("BistaticRange" if kind == RANGE else "BistaticRangeRate")
            return model(transmitter, site, date, 2 * value, 2 * sigma, 1.0, satellite)
        if kind == RANGE:
            return measurement_model("Range")(site, True, date, value, sigma, 1.0, satellite)
        return measurement_model("RangeRate")(site, date, value, sigma, 1.0, True, satellite)

    if geometry.has_angles.any():
        along, across, along_sigmas = geometry.angle_axes()
        angle_index = np.cumsum(geometry.has_angles) - 1
    for k, date, sigma_factor in _thinned(geometry.days, geometry.has_angles):
        frame = _frame_about(date, along[angle_index[k]], across[angle_index[k]])
        sigmas = [
            float(along_sigmas[angle_index[k]] * sigma_factor),
            float(geometry.angle_sigmas_rad[k] * sigma_factor),
        ]
        model = measurement_model("AngularRaDec")
        yield ANGLE, model(site, frame, date, [0.0, 0.0], sigmas, [1.0, 1.0], satellite)
    for kind, values, errors in (
        (RANGE, geometry.ranges_m, np.full(len(geometry.days), sensor.range_sigma_m or np.nan)),
        (RANGE_RATE, geometry.range_rates_m_s, geometry.range_rate_sigmas_m_s),
    ):
        for k, date, sigma_factor in _thinned(geometry.days, np.isfinite(values)):
            yield kind, radar(kind, date, float(values[k]), float(errors[k] * sigma_factor))


def _thinned(days: Floats, measured: Flags) -> Iterator[tuple[int, Any, float]]:
    """Yield the index of each sample to use, with its Orekit date and the factor on its sigma."""
    indices = np.flatnonzero(measured).tolist()
    stride = len(indices) // _MAX_SAMPLES + 1
    return ((k, date_of(float(days[k])), stride**-0.5) for k in indices[::stride])


def _frame_about(date: Any, along: Floats, across: Floats) -> Any:
    """Return a frame in which a sample is at (0, 0), and the two angles run along its own axes.

    Orekit takes no correlation between right ascension and declination, and in this frame there is
    none.
    """
    vector = java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    rotation = java("org.hipparchus.geometry.euclidean.threed.Rotation")(
        vector(*along.tolist()), vector(*across.tolist()), vector.PLUS_J, vector.PLUS_K
    )
    return java("frames.Frame")(gcrf(), java("frames.Transform")(date, rotation), "sample", True)
