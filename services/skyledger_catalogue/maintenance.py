"""An object's orbit and covariance, from its latest tracks."""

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
_WORST_VARIANCE_FACTOR = 25.0  # beyond it, the older tracks are of another orbit
_AXES = (
    ("along_arcsec", ANGLE, ARCSEC_RAD),
    ("across_arcsec", ACROSS, ARCSEC_RAD),
    ("range_m", RANGE, 1.0),
    ("range_rate_m_s", RANGE_RATE, 1.0),
)
_DETERMINED = 1e-3  # the position's sigma, as a share of the radius
_CONVERGED_SIGMAS = 0.01  # so that the result does not depend on the first guess
_PRIOR_WIDTH = 3.0  # in the element set's sigmas, whose errors have long tails


def maintain(
    attributed: Sequence[TrackAttributed], elements: ElementSet | None, settings: CatalogueSettings
) -> FittedOrbit | None:
    """`attributed` is in order of time. None if no orbit fits even the last track."""
    tracks = [TrackMeasurements.of(event.track, common_error=0.0) for event in attributed]

    def fitted_from(first: int) -> tuple[Solution, bool] | None:
        own = tracks[first:]
        best = max(reversed(attributed[first:]), key=lambda event: event.attribution.orbit_tracks)
        epoch = max(float(track.geometry.days[-1]) for track in own)
        solution = _solve(own, best.attribution.orbit, epoch, None)
        determined = solution is not None and _is_determined(solution, elements)
        if not determined and elements:
            solution = _solve(own, best.attribution.orbit, epoch, elements) or solution
        if solution and (len(own) == 1 or _variance_factor(solution) < _WORST_VARIANCE_FACTOR):
            return solution, determined
        return None

    too_early = -1
    for first in _ever_later(tracks):
        if found := fitted_from(first):
            break
        too_early = first
    else:
        return None
    while first - too_early > 1:  # take back the tracks that were dropped and came after the burn
        middle = (first + too_early) // 2
        longer = fitted_from(middle)
        if longer and _variance_factor(longer[0]) < 2 * _variance_factor(found[0]):
            first, found = middle, longer
        else:
            too_early = middle
    solution, determined = found
    # Orekit's angles are measured from the ground.
    grounded = all(one.track.sensor.kind != "space-telescope" for one in solution.tracks)
    return _publishable(solution, determined and grounded and settings.fit_with_orekit)


def _ever_later(tracks: Sequence[TrackMeasurements]) -> list[int]:
    """Where an arc may start. Each drops a third of the tracks, in search of a manoeuvre's end."""
    starts = [0] if tracks else []
    while starts and starts[-1] < len(tracks) - 1:
        starts.append(starts[-1] + math.ceil((len(tracks) - starts[-1]) / 3))
    return starts


def _solve(
    tracks: Sequence[TrackMeasurements],
    guess: OrbitState,
    epoch: float,
    elements: ElementSet | None,
) -> Solution | None:
    state = state_array(guess)
    if (trajectory := integrate(state, to_days(guess.epoch), epoch, epoch)) is None:
        return None
    start = to_parameters(np.concatenate([trajectory.at(epoch)[0], state[6:]]))
    prior = (
        element_set_prior(elements, epoch, _PRIOR_WIDTH)
        if elements
        else Prior.diffuse(start, epoch)
    )
    if prior is None or not np.isfinite(start).all():
        return None
    start[5] += math.tau * round((prior.mean[5] - start[5]) / math.tau)
    return fit(prior, tracks, start, _CONVERGED_SIGMAS)


def _is_determined(solution: Solution, elements: ElementSet | None) -> bool:
    """One pass may determine an orbit, but an element set still knows its period better."""
    state, root = solution.state()
    sharp = np.linalg.norm(root[:3]) < _DETERMINED * np.linalg.norm(state[:3])
    return bool(sharp) and (len(solution.tracks) > 1 or not elements)


def _variance_factor(solution: Solution) -> float:
    """Of the residuals' means and slopes. One degree of freedom is added, to steady a small fit."""
    return max(
        (float(solution.residuals @ solution.residuals) + 1) / (solution.degrees_of_freedom + 1),
        1.0,
    )


def _publishable(solution: Solution, with_orekit: bool) -> FittedOrbit | None:
    """Orekit holds the force ratios fixed, so their share of the covariance is added to its own."""
    (state, root), epoch, tracks = solution.state(), solution.prior.epoch, solution.tracks
    covariance, refined = root @ root.T, None
    try:
        refined = fit_with_orekit(state, epoch, tracks) if with_orekit else None
    except OrekitFitError as error:
        log.warning("Orekit's fit failed, so the compiled one stands: %s", error)
    first = min(tracks, key=lambda track: track.geometry.days[0])
    if refined:
        cross = covariance[:6, 6:]
        covariance[:6, :6] = refined.covariance + cross @ np.linalg.solve(
            covariance[6:, 6:], cross.T
        )
        state[:6], misses = refined.motion, refined.residuals
    elif trajectory := integrate(state, epoch, first.geometry.days[0], epoch):
        misses = [(sample_residuals(one.rows, trajectory), one.residual_kinds) for one in tracks]
    else:
        return None
    factor = _variance_factor(solution)
    return FittedOrbit(
        state=orbit_state(state, epoch),
        covariance=tuple((factor * (covariance + covariance.T) / 2).ravel().tolist()),
        fitted_by="orekit" if refined else "compiled",
        first_epoch=first.track.samples[0].epoch,
        variance_factor=round(factor, 3),
        residuals=tuple(_summary(one, *own) for one, own in zip(tracks, misses, strict=True)),
    )


def _summary(measured: TrackMeasurements, misses: Floats, kinds: Floats) -> TrackResiduals:
    def rms(kind: float, unit: float = 1.0) -> float | None:
        own = misses[np.where(kinds == ACROSS, ANGLE, kinds) == kind] / unit
        return round(float(np.sqrt(np.mean(own**2))), 3) if len(own) else None

    return TrackResiduals(
        track_key=measured.key,
        track_id=measured.track.track_id,
        angle_arcsec=rms(ANGLE, ARCSEC_RAD),
        range_m=rms(RANGE),
        range_rate_m_s=rms(RANGE_RATE),
        means={
            name: round(float(misses[kinds == kind].mean() / unit), 3)
            for name, kind, unit in _AXES
            if kind in kinds
        },
    )
