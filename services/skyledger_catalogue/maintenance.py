"""Orbit maintenance: fits an object's orbit and covariance to its latest tracks.

The compiled least squares chooses the arc, and solves for the state and the two force ratios.
Where the tracks determine the orbit, Orekit then refines the state that is published. The
catalogue stage calls this, but it knows nothing of the runtime or of SQL.
"""

import logging
import math
from collections.abc import Sequence

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import to_days
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.least_squares import (
    Prior,
    Solution,
    fit,
    orbit_state,
    state_array,
    to_parameters,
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
from skyledger.events import ElementSet, FittedOrbit, OrbitState, TrackAttributed, TrackResiduals
from skyledger.propagation.cowell import integrate

from .settings import CatalogueSettings

log = logging.getLogger(__name__)

_MAX_VARIANCE_FACTOR = 25.0
"""With residuals five times their stated sigmas, the older tracks are taken to be of another orbit,
as before a manoeuvre. Chosen to leave room for sensors that understate their errors."""
_MAX_VARIANCE_GROWTH = 2
"""Older tracks are taken back while they raise the variance factor by less than this factor. It
was chosen. tests/services/correlation/test_burns.py fits arcs that a burn has cut."""
_ARC_CUT_DIVISOR = 3
"""Each shorter arc drops one in this many of the tracks. Chosen: the count of fits then grows only
as the logarithm of the count of tracks."""
_DETERMINED_SIGMA_FRACTION = 1e-3
"""The tracks determine an orbit if its position's sigma is under this fraction of its radius.
Chosen: that is 7 km in a low orbit and 42 km in a geostationary one, or about three times the
assumed along-track error of an element set."""
_CONVERGED_SIGMAS = 0.01
"""The fit ends at a step this small. Chosen to leave no trace of the first guess that matters,
since that guess depends on the order of the input."""
_PRIOR_INFLATION = 3.0
"""An element set's sigmas are multiplied by this when it serves as a prior. It was chosen, to
allow for the long tails of element sets' errors."""

# The name of each mean residual, the kind of measurement, and the size of its unit in SI.
_AXES = (
    ("along_arcsec", ANGLE, ARCSEC_RAD),
    ("across_arcsec", ACROSS, ARCSEC_RAD),
    ("range_m", RANGE, 1.0),
    ("range_rate_m_s", RANGE_RATE, 1.0),
)


def maintain(
    attributed: Sequence[TrackAttributed], elements: ElementSet | None, settings: CatalogueSettings
) -> FittedOrbit | None:
    """The orbit at the last sample of the tracks, which must be in order of time.

    If no orbit fits them all, as after a manoeuvre, the oldest are dropped. Returns None if no
    orbit fits even the last track.
    """
    tracks = [TrackMeasurements.of(event.track, bias_sigmas=0.0) for event in attributed]

    def fitted_from(first: int) -> tuple[Solution, bool] | None:
        """The fit to the tracks from `first` on, and whether they alone determine it."""
        arc = tracks[first:]
        best_supported = max(
            reversed(attributed[first:]), key=lambda event: event.attribution.orbit_tracks
        )
        epoch = max(float(track.geometry.days[-1]) for track in arc)
        solution = _solve(arc, best_supported.attribution.orbit, epoch, None)
        determined = solution is not None and _is_determined(solution, elements)
        if not determined and elements:
            solution = _solve(arc, best_supported.attribution.orbit, epoch, elements) or solution
        if solution and (len(arc) == 1 or _variance_factor(solution) < _MAX_VARIANCE_FACTOR):
            return solution, determined
        return None

    too_early = -1
    for first in _arc_starts(tracks):
        if found := fitted_from(first):
            break
        too_early = first
    else:
        return None
    while first - too_early > 1:  # bisect, to take back dropped tracks after the burn
        middle = (first + too_early) // 2
        longer = fitted_from(middle)
        if longer and _variance_factor(longer[0]) < _MAX_VARIANCE_GROWTH * _variance_factor(
            found[0]
        ):
            first, found = middle, longer
        else:
            too_early = middle
    solution, determined = found
    # Our Orekit fit models ground stations only.
    ground_based = all(one.track.sensor.kind != "space-telescope" for one in solution.tracks)
    return _fitted_orbit(solution, determined and ground_based and settings.fit_with_orekit)


def _arc_starts(tracks: Sequence[TrackMeasurements]) -> list[int]:
    """The index of the first track of ever shorter arcs, down to the last track alone."""
    starts = [0] if tracks else []
    while starts and starts[-1] < len(tracks) - 1:
        starts.append(starts[-1] + math.ceil((len(tracks) - starts[-1]) / _ARC_CUT_DIVISOR))
    return starts


def _solve(
    tracks: Sequence[TrackMeasurements],
    guess: OrbitState,
    epoch: float,
    elements: ElementSet | None,
) -> Solution | None:
    """Fits the tracks from `guess`, with the element set as the prior if one is given."""
    state = state_array(guess)
    if (trajectory := integrate(state, to_days(guess.epoch), epoch, epoch)) is None:
        return None
    start = to_parameters(np.concatenate([trajectory.at(epoch)[0], state[6:]]))
    prior = (
        element_set_prior(elements, epoch, _PRIOR_INFLATION)
        if elements
        else Prior.diffuse(start, epoch)
    )
    if prior is None or not np.isfinite(start).all():
        return None
    start[5] += math.tau * round((prior.mean[5] - start[5]) / math.tau)
    return fit(prior, tracks, start, _CONVERGED_SIGMAS)


def _is_determined(solution: Solution, elements: ElementSet | None) -> bool:
    """Whether the tracks give the orbit without the help of the element set.

    One pass may determine an orbit, but an element set still knows its period better.
    """
    state, root = solution.state()
    precise = np.linalg.norm(root[:3]) < _DETERMINED_SIGMA_FRACTION * np.linalg.norm(state[:3])
    return bool(precise) and (len(solution.tracks) > 1 or not elements)


def _variance_factor(solution: Solution) -> float:
    """χ² per degree of freedom of the tracks' mean residuals and slopes, and at least 1.

    One is added to both χ² and the degrees of freedom, to steady a fit that has few.
    """
    return max(
        (float(solution.residuals @ solution.residuals) + 1) / (solution.degrees_of_freedom + 1),
        1.0,
    )


def _fitted_orbit(solution: Solution, with_orekit: bool) -> FittedOrbit | None:
    """The orbit to publish, with its covariance scaled by the variance factor.

    Orekit holds the force ratios fixed, so the uncertainty that they cause is added to its own.
    """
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
    factor = _variance_factor(solution)
    return FittedOrbit(
        state=orbit_state(state, epoch),
        covariance=tuple((factor * (covariance + covariance.T) / 2).ravel().tolist()),
        fitted_by="orekit" if refined else "compiled",
        first_epoch=first.track.samples[0].epoch,
        variance_factor=round(factor, 3),
        residuals=tuple(
            _track_residuals(one, *own) for one, own in zip(tracks, residuals, strict=True)
        ),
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
