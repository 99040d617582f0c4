"""Chooses which of an object's tracks its orbit is fitted to, and fits them.

If no orbit fits them all, there are two explanations. A track or two may be of another object, and
those are left out. Or the object has manoeuvred, and the tracks before the burn are dropped.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skyledger.astro.constants import DAY_S
from skyledger.astro.time import to_days
from skyledger.estimation.drag_prior import with_drag_prior
from skyledger.estimation.element_set_errors import element_set_prior
from skyledger.estimation.gating import chi2_limit
from skyledger.estimation.least_squares import Solution, fit
from skyledger.estimation.measurements import PARAMETER_COUNT, TrackMeasurements
from skyledger.estimation.parameters import Prior
from skyledger.estimation.unknowns import Estimate
from skyledger.events import ElementSet

_MAX_VARIANCE_FACTOR = 25.0
"""With residuals five times their stated sigmas, the older tracks are taken to be of another orbit,
as before a manoeuvre. Chosen to leave room for sensors that understate their errors."""
_MAX_VARIANCE_GROWTH = 2
"""Older tracks are taken back while they raise the variance factor by less than this factor. It
was chosen. tests/services/correlation/test_burns.py fits arcs that a burn has cut."""
_BURN_VARIANCE_RATIO = 5.0
_MIN_PART_FREEDOM = 8
"""Even a fit within that limit is cut, if its latest part has these degrees of freedom and a
variance factor this many times lower. Both were chosen, so that chance does it once in a
hundred."""
_ARC_CUT_DIVISOR = 3
"""Each shorter arc drops one in this many of the tracks. Chosen: the count of fits then grows only
as the logarithm of the count of tracks."""
_DETERMINED_SIGMA_FRACTION = 1e-3
"""The tracks determine an orbit if its position's sigma is under this fraction of its radius.
Chosen: that is 7 km in a low orbit and 42 km in a geostationary one, or about three times the
assumed along-track error of an element set."""
_CONVERGED_SIGMAS = 0.02
"""The fit ends at a step this small. Chosen to leave no trace of the first guess that matters,
since that guess depends on the order of the input."""
_ONE_TRACK_CONVERGED_SIGMAS = 0.2
"""A fit to one track ends sooner, since its first guess already fits that track."""
_FIRST_STAGE_REVOLUTIONS = 5
"""A guess that rests on few tracks is first fitted to those within this many revolutions. It was
chosen so that an element set's errors stay within some kilometres."""
_STAGE_GROWTH = 3
"""Each further stage reaches this many times as far. It was chosen."""
_STAGE_CONVERGED_SIGMAS = 1.0
"""Such a stage has only to start the next one, so it ends with a step this small."""
_STAGE_SIGMAS = (3e-4, 1e-3, 1e-3, 1e-3, 1e-3, 1e-2)
"""Its prior holds it this near the guess: a fraction of the mean motion, and then the elements.
Chosen as about ten times an element set's errors."""
_PRIOR_INFLATION = 3.0
"""An element set's sigmas are multiplied by this when it serves as a prior. It was chosen, to
allow for the long tails of element sets' errors."""
_PRIOR_GATE_SIGMAS = 4.5
"""One track may move an orbit only within this gate of that prior. It is the default of
`association.track_gate_sigmas`."""
_OUTLIER_SIGMAS = 10.0
"""A track is an outlier if the others miss it by this many of their own sigmas, on average over its
terms. It was chosen far above the gate, so that an imperfect force model throws nothing out."""
_MIN_WITNESSES = 3
"""This many other tracks are needed to call one an outlier, and as many tracks in a row that
disagree with the rest are a manoeuvre. Some orbit passes through almost any two."""
_OUTLIER_DIVISOR = 10
"""Beyond two, at most one track in this many may be an outlier. It was chosen."""


class Arc(NamedTuple):
    """A fit, and how it came about."""

    solution: Solution
    determined: bool
    """Whether the tracks give the orbit without the help of the element set."""
    outliers: tuple[str, ...] = ()
    """The keys of the tracks that were left out because the others disagree."""


class Guess(NamedTuple):
    """An orbit from which a fit may start."""

    track_count: int
    """How many tracks it was fitted to."""
    estimate: Estimate


@dataclass(frozen=True)
class ArcChooser:
    """Fits subsets of one object's tracks."""

    elements: ElementSet | None
    guesses: dict[str, Guess]
    """By track key, the best orbit that is known to fit the track."""

    def choose(self, tracks: Sequence[TrackMeasurements]) -> Arc | None:
        """Return the fit of the longest consistent arc, of tracks that are in order of time.

        The last track does not replace the orbit of those before it by itself.
        """
        whole = self.fit(tracks)
        arc = (whole and self._without_outliers(whole)) or self._latest_arc(tracks)
        while arc and len(arc.solution.tracks) > 1 and (later := self._far_better_part(arc)):
            arc = later
        if len(tracks) > 1 and (arc is None or len(arc.solution.tracks) == 1):
            earlier = self.fit(tracks[:-1])
            if not (earlier and _is_good(earlier)):
                earlier = self._latest_arc(tracks[:-1])
            if earlier:
                return earlier._replace(outliers=(tracks[-1].key,))
        return arc

    def _far_better_part(self, arc: Arc) -> Arc | None:
        """Return the latest part of a poor fit's arc, if the sensors prove far better on that.

        The whole arc then holds a small burn, and its sensors do not just understate their errors.
        """
        limit = variance_factor(arc.solution) / _BURN_VARIANCE_RATIO
        later = self._latest_arc(arc.solution.tracks, limit) if limit > 1 else None
        if later is None or later.solution.degrees_of_freedom < _MIN_PART_FREEDOM:
            return None
        return later if len(later.solution.tracks) < len(arc.solution.tracks) else None

    def _without_outliers(self, arc: Arc) -> Arc | None:
        """Return a good fit of all the tracks but a few gross outliers, if there is one."""
        tracks = arc.solution.tracks
        latest = {one.key for one in tracks[-_MIN_WITNESSES:]}
        for _ in range(max(2, len(tracks) // _OUTLIER_DIVISOR)):
            solution = arc.solution
            if len(solution.tracks) <= _MIN_WITNESSES:
                break
            misses = np.divide(
                solution.leave_one_out_chi2(), [one.terms for one in solution.tracks]
            )
            if misses.max() < _OUTLIER_SIGMAS**2:
                break
            worst = solution.tracks[int(misses.argmax())]
            rest = self.fit([one for one in solution.tracks if one is not worst])
            if rest is None or (
                _is_good(rest)
                and misses.max() < _OUTLIER_SIGMAS**2 * variance_factor(rest.solution)
            ):
                break
            arc = rest._replace(outliers=(*arc.outliers, worst.key))
        return arc if _is_good(arc) and not latest <= set(arc.outliers) else None

    def _latest_arc(
        self, tracks: Sequence[TrackMeasurements], max_factor: float = math.inf
    ) -> Arc | None:
        """Drop the oldest tracks until an orbit fits, and then take back as many as still fit."""
        too_early = -1
        for first in _arc_starts(tracks)[1:]:
            found = self.fit(tracks[first:])
            if found and _is_good(found) and variance_factor(found.solution) < max_factor:
                break
            too_early = first
        else:
            return None
        while first - too_early > 1:  # bisect, each time from the better orbit of the shorter arc
            middle = (first + too_early) // 2
            longer = self.fit(tracks[middle:], Guess(len(tracks) - first, found.solution.estimate))
            limit = _MAX_VARIANCE_GROWTH * variance_factor(found.solution)
            if longer and _is_good(longer) and variance_factor(longer.solution) < limit:
                first, found = middle, longer
            else:
                too_early = middle
        return found

    def _best_guess(self, tracks: Sequence[TrackMeasurements]) -> Guess:
        """The one that rests on most tracks, and then the one nearest to the element set."""
        days = to_days(self.elements.epoch) if self.elements else tracks[-1].days
        guesses = (self.guesses[one.key] for one in tracks)
        return min(guesses, key=lambda one: (-one.track_count, abs(one.estimate.epoch - days)))

    def fit(self, tracks: Sequence[TrackMeasurements], guess: Guess | None = None) -> Arc | None:
        """Fit these tracks alone if they determine the orbit, and else with the element set.

        A few tracks keep the element set too if they agree with it, since it still knows the period
        better. The drag that it shows is a prior in either case.
        """
        guess = guess or self._best_guess(tracks)
        diffuse = Prior.diffuse(guess.estimate.parameters, guess.estimate.epoch)
        diffuse = with_drag_prior(diffuse, self.elements) if self.elements else diffuse
        starts = [guess.estimate]
        if guess.track_count == 1:  # it knows nothing of the forces, and little of the period
            starts = [replace(guess.estimate, parameters=diffuse.mean)]
            starts[:0] = self._on_element_set(starts[0]) if len(tracks) > 1 else []
        if self.elements and len(tracks) < _MIN_WITNESSES:
            solution = self._with_element_set(tracks, starts[0], diffuse)
            if len(tracks) == 1 or (solution and _agrees(solution)):
                return Arc(solution, False) if solution else None
        start = starts[0]
        if guess.track_count <= len(tracks) / 2:
            start = _best_in_stages(tracks, starts, diffuse)
        solution = None
        if moved := start.at(float(tracks[-1].geometry.days[-1])):
            solution = _solve(Prior.diffuse(moved.parameters, moved.epoch), diffuse, tracks, moved)
        determined = solution is not None and _is_determined(solution)
        if not determined:
            solution = self._with_element_set(tracks, start, diffuse) or solution
        return Arc(solution, determined) if solution else None

    def _on_element_set(self, guess: Estimate) -> list[Estimate]:
        """The element set's own orbit, if there is one, moved along the track to the guess."""
        if not (prior := self.elements and element_set_prior(self.elements, guess.epoch)):
            return []
        return [replace(guess, parameters=np.append(prior.mean[:5], guess.parameters[5:]))]

    def _with_element_set(
        self, tracks: Sequence[TrackMeasurements], start: Estimate, forces: Prior
    ) -> Solution | None:
        """Its prior is placed at the time in the arc at which it is best."""
        if self.elements is None:
            return None
        first, last = (float(one.geometry.days[0]) for one in (tracks[0], tracks[-1]))
        epoch = min(max(to_days(self.elements.epoch), first), last)
        prior, moved = element_set_prior(self.elements, epoch, _PRIOR_INFLATION), start.at(epoch)
        return _solve(prior, forces, tracks, moved) if prior and moved else None


def _solve(
    orbit: Prior, forces: Prior, tracks: Sequence[TrackMeasurements], start: Estimate
) -> Solution | None:
    """Fits with the elements' prior from `orbit`, and that of the force ratios from `forces`."""
    mean, sigmas = (
        np.append(orbit.mean[:6], forces.mean[6:]),
        np.append(orbit.sigmas[:6], forces.sigmas[6:]),
    )
    within_sigmas = _CONVERGED_SIGMAS if len(tracks) > 1 else _ONE_TRACK_CONVERGED_SIGMAS
    return fit(Prior(orbit.epoch, mean, sigmas), tracks, start, within_sigmas)


def _agrees(solution: Solution) -> bool:
    """Whether the tracks and the prior together fit inside the gate."""
    return solution.chi2 < chi2_limit(len(solution.residuals), _PRIOR_GATE_SIGMAS)


def _best_in_stages(
    tracks: Sequence[TrackMeasurements], guesses: Sequence[Estimate], prior: Prior
) -> Estimate:
    """The first guess that `_in_stages` carries to every track, or else the furthest."""
    results = []
    for guess in guesses:
        results.append(_in_stages(tracks, guess, prior))
        if results[-1].track_count == len(tracks):
            break
    return max(results, key=lambda one: one.track_count).estimate


def _in_stages(tracks: Sequence[TrackMeasurements], guess: Estimate, prior: Prior) -> Guess:
    """Improves a guess on ever longer arcs, since it may be hundreds of km out after a day."""
    gaps_days = np.abs([one.days - guess.epoch for one in tracks])
    motion, count = guess.parameters[0], 1
    sigmas = np.append(np.multiply(_STAGE_SIGMAS, [motion, 1, 1, 1, 1, 1]), prior.sigmas[6:])
    prior = Prior(guess.epoch, np.append(guess.parameters[:6], prior.mean[6:]), sigmas)
    reach_days = _FIRST_STAGE_REVOLUTIONS * math.tau / motion / DAY_S
    while count < len(tracks):
        near = [tracks[k] for k in np.flatnonzero(gaps_days < reach_days).tolist()]
        if len(near) > count:
            solution = fit(prior, near, guess, _STAGE_CONVERGED_SIGMAS)
            if solution is None or variance_factor(solution) > _MAX_VARIANCE_FACTOR:
                break
            guess, count = solution.estimate, len(near)
        reach_days *= _STAGE_GROWTH
    return Guess(count, guess)


def _is_good(arc: Arc) -> bool:
    """Whether the orbit fits its tracks. One track must instead agree with the prior."""
    solution = arc.solution
    if len(solution.tracks) == 1:
        return solution.prior_chi2 < chi2_limit(PARAMETER_COUNT, _PRIOR_GATE_SIGMAS)
    return variance_factor(solution) < _MAX_VARIANCE_FACTOR


def _arc_starts(tracks: Sequence[TrackMeasurements]) -> list[int]:
    """The index of the first track of ever shorter arcs, down to the last track alone."""
    starts = [0] if tracks else []
    while starts and starts[-1] < len(tracks) - 1:
        starts.append(starts[-1] + math.ceil((len(tracks) - starts[-1]) / _ARC_CUT_DIVISOR))
    return starts


def _is_determined(solution: Solution) -> bool:
    """Whether the position is known, and the period well enough to keep it so for a revolution."""
    state, root = solution.state()
    sigma_rad = float(np.linalg.norm(root[:3]) / np.linalg.norm(state[:3]))
    motion_sigma = solution.prior.sigmas[0] * float(np.linalg.norm(solution.root[0]))
    drift_rad = math.tau * motion_sigma / solution.estimate.parameters[0]
    return bool(max(sigma_rad, drift_rad) < _DETERMINED_SIGMA_FRACTION)


def variance_factor(solution: Solution) -> float:
    """χ² per degree of freedom of the tracks' mean residuals and slopes, and at least 1.

    One is added to both χ² and the degrees of freedom, to steady a fit that has few.
    """
    return max(
        (float(solution.residuals @ solution.residuals) + 1) / (solution.degrees_of_freedom + 1),
        1.0,
    )
