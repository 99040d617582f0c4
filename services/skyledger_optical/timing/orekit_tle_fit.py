"""Refits an element set to a few directions with Orekit, as the VST time-shift report does.

No prior holds the new set near the old one. Only `scan` uses this fit, and it starts Java.
"""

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

_POSITION_SCALE_M = 1.0
"""The scale by which Orekit normalises the orbit's parameters. Chosen: it is far below an element
set's error, and far above rounding."""
_RMS_TOLERANCE = 1e-3
"""The fit ends when its RMS changes by less than this, relatively or absolutely. Chosen: it is a
thousandth of the assumed error of an anchor."""
_MAX_ITERATIONS = 40
"""A fit that needs more has failed, and leaves a gap in the scan. Chosen: it bounds the time, for a
fit that starts from an element set near the answer."""
_MAX_EVALUATIONS = 120
"""The same limit on evaluations. Chosen: three for each iteration."""
_EXACT_FIT_DIRECTIONS = 3
"""Three directions give six angles for six elements. A covariance is sought only from more."""
_SINGULARITY_THRESHOLD = 1e-30
"""Orekit refuses a covariance below this pivot. Chosen, tiny as one streak is nearly singular."""


def fit_tle_to_directions(
    elements: ElementSet, site: Site, days: Floats, directions: Floats, sigma_rad: float
) -> tuple[ElementSet, Floats | None] | None:
    """Return the fitted set and the covariance of its state, or None if the fit fails.

    The directions are in GCRF, without aberration, at the times of reception. Levenberg-Marquardt
    starts from the old set, moved to the first of those times. The covariance is None if the
    directions do not determine one.
    """
    import jpype

    # A TLE cannot hold every catalogue number, and the fit does not need the real one.
    package, tle = "propagation.analytical.tle", elements.model_copy(update={"norad_id": 1})
    original = java(f"{package}.TLE")(*write_tle(tle).splitlines()[-2:])
    algorithm = java(f"{package}.generation.FixedPointTleGenerationAlgorithm")()
    try:
        state = (
            java(f"{package}.TLEPropagator")
            .selectExtrapolator(original)
            .propagate(date_of(days.min()))
        )
        builder = java("propagation.conversion.TLEPropagatorBuilder")(
            algorithm.generate(state, original),
            java("orbits.PositionAngleType").MEAN,
            _POSITION_SCALE_M,
            algorithm,
        )
        optimiser = java(f"{LEAST_SQUARES}.LevenbergMarquardtOptimizer")()
        estimator = java("estimation.leastsquares.BatchLSEstimator")(optimiser, builder)
        estimator.setConvergenceChecker(
            java(f"{LEAST_SQUARES}.EvaluationRmsChecker")(_RMS_TOLERANCE, _RMS_TOLERANCE)
        )
        estimator.setMaxIterations(_MAX_ITERATIONS)
        estimator.setMaxEvaluations(_MAX_EVALUATIONS)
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
        if len(days) > _EXACT_FIT_DIRECTIONS:
            covariance = np.array(
                estimator.getPhysicalCovariances(_SINGULARITY_THRESHOLD).getData()
            )[:6, :6]
    fitted = next(read_tles(lines))
    return None if isinstance(fitted, Refusal) else (fitted[1], covariance)
