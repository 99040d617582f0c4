"""The fit that gets published: Orekit's batch least squares, on every sample."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import erfa
import numpy as np

from skyledger.events import Site

from .arrays import Flags, Floats
from .constants import DAY_S, EARTH_FLATTENING, EARTH_MU_M3_S2, EARTH_RADIUS_M
from .cowell import perigee_height_m
from .forces import DEGREE, air_at
from .measurements import ANGLE, RANGE, RANGE_RATE, Measured
from .orekit_bridge import start_orekit
from .time import from_days

_LEAST_SQUARES = "org.hipparchus.optim.nonlinear.vector.leastsquares"
_MOST_SAMPLES = 300  # of one track; more are thinned, and the rest weighted up


class OrekitFitError(Exception):
    """Orekit refused the data, or did not converge."""


@cache
def _java(name: str) -> Any:
    start_orekit()
    import jpype

    return jpype.JClass(name if name.startswith("org.") else f"org.orekit.{name}")


@cache
def _earth() -> Any:
    conventions = _java("utils.IERSConventions").IERS_2010
    itrf = _java("frames.FramesFactory").getITRF(conventions, True)
    return _java("bodies.OneAxisEllipsoid")(EARTH_RADIUS_M, EARTH_FLATTENING, itrf)


@cache
def _field() -> Any:
    factory = _java("forces.gravity.potential.GravityFieldFactory")
    return factory.getConstantNormalizedProvider(DEGREE, DEGREE, _date(12_784.0))  # 2005


def _date(days: float) -> Any:
    utc = _java("time.TimeScalesFactory").getUTC()
    return _java("time.AbsoluteDate")(f"{from_days(days):%Y-%m-%dT%H:%M:%S.%f}", utc)


def _gcrf() -> Any:
    return _java("frames.FramesFactory").getGCRF()


def propagator_builder(state: Floats, epoch: float, span_days: float) -> Any:
    """For (position, velocity, radiation, drag) in GCRF. The mass is 1 kg."""
    vector = _java("org.hipparchus.geometry.euclidean.threed.Vector3D")
    motion = _java("utils.PVCoordinates")(vector(*state[:3].tolist()), vector(*state[3:6].tolist()))
    orbit = _java("orbits.CartesianOrbit")(motion, _gcrf(), _date(epoch), EARTH_MU_M3_S2)
    # The integrator's error grows along the track with the square of the revolutions.
    revolutions = span_days * DAY_S / orbit.getKeplerianPeriod()
    tolerance_m = max(0.3 / (30 + revolutions**2), 1e-5)
    steps = _java("propagation.conversion.DormandPrince853IntegratorBuilder")
    integrator = steps(1e-3, 3600.0, tolerance_m)
    angle = _java("orbits.PositionAngleType").MEAN
    builder = _java("propagation.conversion.NumericalPropagatorBuilder")(
        orbit, integrator, angle, 1.0
    )
    builder.setMass(1.0)
    bodies = _java("bodies.CelestialBodyFactory")
    sun, third_body = bodies.getSun(), _java("forces.gravity.ThirdBodyAttraction")
    mirror = _java("forces.radiation.IsotropicRadiationSingleCoefficient")(float(state[6]), 1.0)
    forces = [
        _java("forces.gravity.HolmesFeatherstoneAttractionModel")(
            _earth().getBodyFrame(), _field()
        ),
        third_body(sun),
        third_body(bodies.getMoon()),
        _java("forces.radiation.SolarRadiationPressure")(sun, _earth(), mirror),
    ]
    air = air_at(perigee_height_m(state))
    if air.density_kg_m3:
        atmosphere = _java("models.earth.atmosphere.SimpleExponentialAtmosphere")(
            _earth(), air.density_kg_m3, air.height_m, air.scale_height_m
        )
        sail = _java("forces.drag.IsotropicDrag")(float(state[7]), 1.0)
        forces.append(_java("forces.drag.DragForce")(atmosphere, sail))
    for force in forces:
        builder.addForceModel(force)
    return builder


class OrekitFit(NamedTuple):
    motion: Floats
    """Position and velocity."""
    covariance: Floats
    residuals: list[tuple[Floats, Floats]]
    """For each track: observed less computed, and the kind of each, as in `measurements`."""


def fit_with_orekit(state: Floats, epoch: float, tracks: Sequence[Measured]) -> OrekitFit:
    """At `epoch`, from `state`. The force ratios stay fixed."""
    start_orekit()
    import jpype

    span_days = max(abs(track.days - epoch) for track in tracks)
    try:
        solver = _java("org.hipparchus.linear.QRDecomposer")(1e-11)
        optimiser = _java(f"{_LEAST_SQUARES}.GaussNewtonOptimizer")(solver, False)
        estimator = _java("estimation.leastsquares.BatchLSEstimator")(
            optimiser, propagator_builder(state, epoch, span_days)
        )
        # The start is the compiled solution, so one step is usually all there is to take.
        estimator.setConvergenceChecker(_java(f"{_LEAST_SQUARES}.EvaluationRmsChecker")(0.02, 0.02))
        estimator.setMaxIterations(12)
        estimator.setMaxEvaluations(12)
        measurements = [list(_measurements(track)) for track in tracks]
        for _, measurement in chain.from_iterable(measurements):
            estimator.addMeasurement(measurement)
        motion = estimator.estimate()[0].getInitialState().getPVCoordinates(_gcrf())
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
        if kind == ANGLE:
            miss[0] *= math.cos(observed[1])
        elif "Bistatic" in str(measurement.getMeasurementType()):
            miss /= 2
        misses += miss.tolist()
        kinds += [kind] * len(miss)
    return np.array(misses), np.array(kinds)


def _station(site: Site, name: str) -> Any:
    place = _java("bodies.GeodeticPoint")(
        *np.radians([site.latitude_deg, site.longitude_deg]).tolist(), site.height_m
    )
    return _model("GroundStation")(_java("frames.TopocentricFrame")(_earth(), place, name))


def _model(name: str) -> Any:
    return _java(f"estimation.measurements.{name}")


def _measurements(track: Measured) -> Iterator[tuple[float, Any]]:
    sensor, seen = track.track.sensor, track.sightings
    site, satellite = _station(sensor, sensor.name), _model("ObservableSatellite")(0)
    sender = sensor.transmitter and _station(sensor.transmitter, f"{sensor.name} transmitter")

    def radar(kind: float, date: Any, value: float, sigma: float) -> Any:
        if sender:  # Orekit's bistatic measurements are whole sums
            model = _model("BistaticRange" if kind == RANGE else "BistaticRangeRate")
            return model(sender, site, date, 2 * value, 2 * sigma, 1.0, satellite)
        if kind == RANGE:
            return _model("Range")(site, True, date, value, sigma, 1.0, satellite)
        return _model("RangeRate")(site, date, value, sigma, 1.0, True, satellite)

    sigmas = np.full((len(seen.days), 2), np.nan)
    if seen.has_angles.any():
        sigmas[seen.has_angles] = _on_the_sky_grid(track)
    for k, date, share in _thinned(seen.days, seen.has_angles):
        angles, errors = list(map(float, erfa.c2s(seen.directions[k]))), (sigmas[k] * share)
        model = _model("AngularRaDec")
        yield ANGLE, model(site, _gcrf(), date, angles, errors.tolist(), [1.0, 1.0], satellite)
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
    return ((k, _date(float(days[k])), stride**-0.5) for k in indices[::stride])


def _on_the_sky_grid(track: Measured) -> Floats:
    """The sigmas of right ascension and declination. Orekit takes no correlation between them."""
    seen = track.sightings
    along, across, along_sigmas = seen.angle_axes()
    cos_declination = np.hypot(*seen.directions[seen.has_angles, :2].T)
    northward = along[:, 2] / cos_declination, across[:, 2] / cos_declination
    across_sigmas = seen.angle_sigmas_rad[seen.has_angles]
    east = np.hypot(northward[1] * along_sigmas, northward[0] * across_sigmas)
    north = np.hypot(northward[0] * along_sigmas, northward[1] * across_sigmas)
    return np.column_stack([east / cos_declination, north])
