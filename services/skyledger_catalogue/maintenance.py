"""Orbit maintenance: fits an object's orbit and covariance to its latest tracks.

`arc_choice` chooses the tracks and fits them, and `burns` looks between the arcs that it cuts. The
stages call this, but it knows nothing of the runtime or of SQL.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.astro.constants import ARCSEC_RAD
from skyledger.astro.time import to_days
from skyledger.estimation.measurements import (
    ACROSS,
    ANGLE,
    RANGE,
    RANGE_RATE,
    TrackMeasurements,
    sample_residuals,
)
from skyledger.estimation.orekit_fit import OrekitFitError, expected_seconds, refine_with_orekit
from skyledger.estimation.parameters import orbit_state
from skyledger.estimation.sensor_biases import bias_record, bias_values
from skyledger.estimation.unknowns import Estimate
from skyledger.events import (
    ElementSet,
    FittedOrbit,
    Manoeuvre,
    Track,
    TrackAttributed,
    TrackResiduals,
)

from .arc_choice import Arc, ArcChooser, Guess, variance_factor
from .burns import Span, burns_between
from .sensor_calibration import BiasEquations

_MIN_DOUBTFUL_TRACKS = 3
"""Doubtful tracks are fitted only if an object has this many, and they then check each other. Some
orbit passes through almost any two."""
_MIN_CHECKED_TRACKS = 3
"""For the same reason, only an arc of this many tracks shows a bias, or one side of a burn."""
_SHOWN_BIAS_FRACTION = 0.8
"""An orbit lists a bias if the fit has cut its sigma to this fraction, or has moved it by a whole
prior sigma. The value was chosen."""
_MAX_OREKIT_STEP_SIGMAS = 10.0
"""If Orekit's residuals raise χ² by the square of this, or move the orbit as far, the two models
disagree and its step is not taken. It was chosen far above their usual difference."""

# The name of each mean residual, the kind of measurement, and the size of its unit in SI.
_AXES = (
    ("along_arcsec", ANGLE, ARCSEC_RAD),
    ("across_arcsec", ACROSS, ARCSEC_RAD),
    ("range_m", RANGE, 1.0),
    ("range_rate_m_s", RANGE_RATE, 1.0),
)


class Maintained(NamedTuple):
    """What an object's latest tracks show."""

    orbit: FittedOrbit | None
    """The orbit at the last fitted sample, or None if none fits."""
    needs_prior: bool
    """Whether another element set might change it by more than its prior on the drag."""
    burns: tuple[Manoeuvre, ...] = ()
    biases: BiasEquations | None = None
    spans: tuple[Span, ...] = ()
    """The time that each arc covers, if the tracks were searched for burns."""


def maintain(
    attributed: Sequence[TrackAttributed], elements: ElementSet | None, last: FittedOrbit | None
) -> Maintained:
    """Fits tracks that are in order of time. The `last` orbit only makes that quicker."""
    if sum(event.attribution.is_doubtful for event in attributed) < _MIN_DOUBTFUL_TRACKS:
        attributed = [event for event in attributed if not event.attribution.is_doubtful]
    tracks = [TrackMeasurements.of(event.track, bias_sigmas=0.0) for event in attributed]
    guesses = {
        event.track.key: Guess(event.attribution.orbit_tracks, Estimate.of(event.attribution.orbit))
        for event in attributed
    }
    if last and len(last.residuals) >= _MIN_CHECKED_TRACKS:
        guess = _guess_from(last)
        guesses |= {one.track_key: guess for one in last.residuals}
    chooser = ArcChooser(elements, guesses)
    if not tracks or (arc := chooser.choose(tracks)) is None:
        return Maintained(None, bool(tracks))
    if (orbit := _fitted_orbit(arc)) is None:
        return Maintained(None, True)
    needs_prior = not arc.determined or len(arc.solution.tracks) == 1
    if len(arc.solution.tracks) < _MIN_CHECKED_TRACKS:
        return Maintained(orbit, needs_prior)
    arcs = _arcs_up_to(orbit, tracks, chooser)
    biases = BiasEquations.of(arc.solution, orbit.variance_factor)
    spans = tuple((one.first_epoch, one.state.epoch) for one in arcs)
    return Maintained(orbit, needs_prior, tuple(burns_between(arcs)), biases, spans)


def _guess_from(orbit: FittedOrbit) -> Guess:
    estimate = replace(Estimate.of(orbit.state), biases=bias_values(orbit.biases))
    return Guess(len(orbit.residuals), estimate)


def _arcs_up_to(
    latest: FittedOrbit, tracks: Sequence[TrackMeasurements], chooser: ArcChooser
) -> list[FittedOrbit]:
    """The orbit of each arc into which the tracks are cut, in order of time."""
    arcs = [latest]
    while True:
        earlier = [one for one in tracks if one.track.samples[0].epoch < arcs[0].first_epoch]
        arc = chooser.choose(earlier) if len(earlier) >= _MIN_CHECKED_TRACKS else None
        if not (arc and len(arc.solution.tracks) > 1 and (orbit := _fitted_orbit(arc))):
            return arcs
        arcs.insert(0, orbit)


def orekit_seconds(orbit: FittedOrbit) -> float:
    """About how long `refined` takes."""
    estimate = Estimate.of(orbit.state)
    state, span_days = estimate.state_and_jacobian[0], estimate.epoch - to_days(orbit.first_epoch)
    return expected_seconds(state, estimate.parameters[0], span_days, len(orbit.residuals))


def refined(
    orbit: FittedOrbit, tracks: Sequence[Track], elements: ElementSet | None
) -> FittedOrbit | None:
    """The orbit after Orekit's step, or None if the object no longer has all of its tracks.

    Raises `OrekitFitError` if Orekit refuses the data, or disagrees with the compiled model.
    """
    keys = {one.track_key for one in orbit.residuals}
    own = [TrackMeasurements.of(one, bias_sigmas=0.0) for one in tracks if one.key in keys]
    if len(own) < len(keys) or not (arc := ArcChooser(elements, {}).fit(own, _guess_from(orbit))):
        return None
    solution = refine_with_orekit(arc.solution)
    step = np.linalg.solve(arc.solution.root, solution.offsets - arc.solution.offsets)
    change = max(float(step @ step), solution.chi2 - arc.solution.chi2) / orbit.variance_factor
    if change > _MAX_OREKIT_STEP_SIGMAS**2:
        raise OrekitFitError(f"Orekit's differs from it by {change**0.5:.0f} sigmas")
    new = _fitted_orbit(Arc(solution, arc.determined, orbit.outliers))
    return new and new.model_copy(update={"fitted_by": "orekit"})


def _fitted_orbit(arc: Arc) -> FittedOrbit | None:
    """The orbit to publish, with its covariance scaled by the variance factor."""
    solution, factor = arc.solution, variance_factor(arc.solution)
    first = min(solution.tracks, key=lambda track: track.geometry.days[0])
    epoch = max(float(one.geometry.days[-1]) for one in solution.tracks)
    if (trajectory := solution.estimate.trajectory(first.geometry.days[0], epoch)) is None:
        return None
    state, root = solution.state_at(trajectory, epoch)
    covariance = factor * root @ root.T
    return FittedOrbit(
        state=orbit_state(state, epoch, solution.estimate.corrections),
        covariance=tuple(((covariance + covariance.T) / 2).ravel().tolist()),
        fitted_by="compiled",
        first_epoch=first.track.samples[0].epoch,
        variance_factor=round(factor, 3),
        residuals=tuple(
            _track_residuals(one, sample_residuals(one.rows, trajectory), one.residual_kinds)
            for one in solution.tracks
        ),
        outliers=arc.outliers,
        biases=tuple(
            bias_record(key, value, sigma * factor**0.5, prior_sigma)
            for key, value, sigma, prior_sigma in solution.biases()
            if sigma < _SHOWN_BIAS_FRACTION * prior_sigma or abs(value) > prior_sigma
        ),
    )


def _track_residuals(
    measured: TrackMeasurements, residuals: Floats, kinds: Floats
) -> TrackResiduals:
    """One track's RMS and mean residuals, observed less computed, with unknown biases left in."""
    kinds = kinds.astype(np.intp)
    counts, sums, squares = (
        np.bincount(kinds, weights, len(_AXES)).tolist()
        for weights in (None, residuals, residuals**2)
    )

    def rms(unit: float, *among: float) -> float | None:
        count = sum(counts[int(kind)] for kind in among)
        total = sum(squares[int(kind)] for kind in among)
        return round(math.sqrt(total / count) / unit, 3) if count else None

    return TrackResiduals(
        track_key=measured.key,
        track_id=measured.track.track_id,
        angle_arcsec=rms(ARCSEC_RAD, ANGLE, ACROSS),
        range_m=rms(1.0, RANGE),
        range_rate_m_s=rms(1.0, RANGE_RATE),
        means={
            name: round(sums[int(kind)] / counts[int(kind)] / unit, 3)
            for name, kind, unit in _AXES
            if counts[int(kind)]
        },
    )
