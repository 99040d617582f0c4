"""An element set refitted to a few directions by Orekit, with nothing to hold it to the old one."""

from contextlib import suppress

import erfa
import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.orekit_bridge import (
    LEAST_SQUARES,
    date_of,
    gcrf,
    java,
    measurement_model,
    station_of,
)
from skyledger.events import ElementSet, Site
from skyledger.formats.element_sets.tle import read_tles, write_tle
from skyledger.formats.text.decoding import Refusal


def fit_tle_to_directions(
    elements: ElementSet, site: Site, days: Floats, directions: Floats, sigma_rad: float
) -> tuple[ElementSet, Floats | None] | None:
    """By Levenberg-Marquardt, from a copy of the set at the first time. Directions are in GCRF.

    Returns the set and the covariance of its state, if the directions determine one.
    """
    import jpype

    model, tle = "propagation.analytical.tle", elements.model_copy(update={"norad_id": 1})
    old = java(f"{model}.TLE")(*write_tle(tle).splitlines()[-2:])
    algorithm = java(f"{model}.generation.FixedPointTleGenerationAlgorithm")()
    try:
        state = (
            java(f"{model}.TLEPropagator").selectExtrapolator(old).propagate(date_of(days.min()))
        )
        builder = java("propagation.conversion.TLEPropagatorBuilder")(
            algorithm.generate(state, old), java("orbits.PositionAngleType").MEAN, 1.0, algorithm
        )
        optimiser = java(f"{LEAST_SQUARES}.LevenbergMarquardtOptimizer")()
        estimator = java("estimation.leastsquares.BatchLSEstimator")(optimiser, builder)
        estimator.setConvergenceChecker(java(f"{LEAST_SQUARES}.EvaluationRmsChecker")(1e-3, 1e-3))
        estimator.setMaxIterations(40)
        estimator.setMaxEvaluations(120)
        station, satellite = station_of(site, "site"), measurement_model("ObservableSatellite")(0)
        for day, direction in zip(days.tolist(), directions, strict=True):
            angles = list(map(float, erfa.c2s(direction)))
            estimator.addMeasurement(
                measurement_model("AngularRaDec")(
                    station, gcrf(), date_of(day), angles, [sigma_rad] * 2, [1.0] * 2, satellite
                )
            )
        lines = str(estimator.estimate()[0].getTLE())
    except jpype.JException:
        return None
    covariance = None
    with suppress(jpype.JException):
        if len(days) > 3:
            covariance = np.array(estimator.getPhysicalCovariances(1e-30).getData())[:6, :6]
    fitted = next(read_tles(lines))
    return None if isinstance(fitted, Refusal) else (fitted[1], covariance)
