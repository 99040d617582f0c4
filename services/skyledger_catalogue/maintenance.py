"""Orbit maintenance: fits an object's orbit and covariance to its latest tracks.

`arc_choice` chooses the tracks, and solves for the state and the two force ratios.
Where the tracks determine the orbit, Orekit then refines the state that is published. The
catalogue stage calls this, but it knows nothing of the runtime or of SQL.
"""

import logging
from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.estimation.least_squares import (
    orbit_state,
)
from skyledger.estimation.measurements import (
    ACROSS,
    ANGLE,
    RANGE,
    RANGE_RATE,
    TrackMeasurements,
    sample_residuals,
)
from skyledger.estimation.orekit_fit import OrekitFitError, fit_with_orekit
from skyledger.events import ElementSet, FittedOrbit, TrackAttributed, TrackResiduals
from skyledger.propagation.cowell import integrate

from .arc_choice import Arc, ArcChooser, variance_factor
from .settings import CatalogueSettings

log = logging.getLogger(__name__)

_MIN_DOUBTFUL_TRACKS = 3
"""Doubtful tracks are fitted only if an object has this many, and they then check each other. Some
orbit passes through almost any two."""

# The name of each mean residual, the kind of measurement, and the size of its unit in SI.
_AXES = (
    ("along_arcsec", ANGLE, ARCSEC_RAD),
    ("across_arcsec", ACROSS, ARCSEC_RAD),
    ("range_m", RANGE, 1.0),
    ("range_rate_m_s", RANGE_RATE, 1.0),
)


def maintain(
    attributed: Sequence[TrackAttributed], elements: ElementSet | None, settings: CatalogueSettings
) -> tuple[FittedOrbit | None, bool]:
    """The orbit at the last fitted sample, and whether another element set might change it.

    The tracks must be in order of time. The orbit is None if none fits them.
    """
    if sum(event.attribution.is_doubtful for event in attributed) < _MIN_DOUBTFUL_TRACKS:
        attributed = [event for event in attributed if not event.attribution.is_doubtful]
    tracks = [TrackMeasurements.of(event.track, bias_sigmas=0.0) for event in attributed]
    guesses = {
        event.track.key: (event.attribution.orbit_tracks, event.attribution.orbit)
        for event in attributed
    }
    if not tracks or (arc := ArcChooser(elements, guesses).choose(tracks)) is None:
        return None, bool(tracks)
    solution = arc.solution
    # Our Orekit fit models ground stations only.
    ground_based = all(one.track.sensor.kind != "space-telescope" for one in solution.tracks)
    orbit = _fitted_orbit(arc, arc.determined and ground_based and settings.fit_with_orekit)
    return orbit, not arc.determined or len(solution.tracks) == 1


def _fitted_orbit(arc: Arc, with_orekit: bool) -> FittedOrbit | None:
    """The orbit to publish, with its covariance scaled by the variance factor.

    Orekit holds the force ratios fixed, so the uncertainty that they cause is added to its own.
    """
    solution = arc.solution
    (state, root), epoch, tracks = solution.state(), solution.prior.epoch, solution.tracks
    covariance, refined = root @ root.T, None
    try:
        refined = fit_with_orekit(state, epoch, tracks) if with_orekit else None
    except OrekitFitError as error:
        log.warning("Orekit's fit failed, so the compiled one stands: %s", error)
    first = min(tracks, key=lambda track: track.geometry.days[0])
    if refined:
        cross_covariance = covariance[:6, 6:]
        covariance[:6, :6] = refined.covariance + cross_covariance @ np.linalg.solve(
            covariance[6:, 6:], cross_covariance.T
        )
        state[:6], residuals = refined.motion, refined.residuals
    elif trajectory := integrate(state, epoch, first.geometry.days[0], epoch):
        residuals = [(sample_residuals(one.rows, trajectory), one.residual_kinds) for one in tracks]
    else:
        return None
    factor = variance_factor(solution)
    return FittedOrbit(
        state=orbit_state(state, epoch),
        covariance=tuple((factor * (covariance + covariance.T) / 2).ravel().tolist()),
        fitted_by="orekit" if refined else "compiled",
        first_epoch=first.track.samples[0].epoch,
        variance_factor=round(factor, 3),
        residuals=tuple(
            _track_residuals(one, *own) for one, own in zip(tracks, residuals, strict=True)
        ),
        outliers=arc.outliers,
    )


def _track_residuals(
    measured: TrackMeasurements, residuals: Floats, kinds: Floats
) -> TrackResiduals:
    """One track's RMS and mean residuals, observed less computed."""

    def rms(kind: float, unit: float = 1.0) -> float | None:
        values = residuals[np.where(kinds == ACROSS, ANGLE, kinds) == kind] / unit
        return round(float(np.sqrt(np.mean(values**2))), 3) if len(values) else None

    return TrackResiduals(
        track_key=measured.key,
        track_id=measured.track.track_id,
        angle_arcsec=rms(ANGLE, ARCSEC_RAD),
        range_m=rms(RANGE),
        range_rate_m_s=rms(RANGE_RATE),
        means={
            name: round(float(residuals[kinds == kind].mean() / unit), 3)
            for name, kind, unit in _AXES
            if kind in kinds
        },
    )
