"""Extends an orbit's arc through a pool of tracks, adding the likeliest and dropping outliers.

Each step gates the pool against the orbit, adds a track, and fits again. A track with the
hypothesis's own label is tried by a fit even if the gate, which is linear, misses it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyledger.astro.arrays import Flags
from skyledger.estimation.gating import TrackPool, UncertainOrbit, chi2_limit
from skyledger.estimation.least_squares import Solution, fit
from skyledger.estimation.parameters import Prior
from skyledger.estimation.settings import (
    CONFIRMATION_TRACKS,
    MAX_GAP_DAYS,
    SPARSE_ARC_FACTOR,
    SPARSE_ARC_TRACKS,
)
from skyledger.estimation.unknowns import Estimate
from skyledger.formats.tracking.labels import LABEL_LOG_ODDS

from .passes import Labels, independent_passes

FIT_SPAN_DAYS = 15.0
"""A fit takes the tracks within this time of a central one. Chosen because constant force ratios
fit a real object only for a few weeks.
"""
_PRECISE_LOG_DET = 2.0
"""Tracks whose `innovation_log_det` is under this for each term are tried all in one fit. The value
was chosen, and is an innovation sigma of 2.7 times the track's own.
"""
_MAX_CANDIDATES = 4
"""How many of the likeliest tracks are tried singly before a step fails. Chosen to bound the work.
"""
_MAX_EPOCH_GAP_DAYS = 1.0
"""A fit's epoch is moved to its tracks if it is further from them than this. It only saves time."""


@dataclass(frozen=True)
class Hypothesis:
    """The hypothesis that some tracks of a pool are of one object, with the orbit that fits them.

    `members` are indices into the pool. On a long arc, `solution` fits only a window of them.
    """

    members: frozenset[int]
    solution: Solution


@dataclass(frozen=True)
class ArcExtender:
    """Builds and extends hypotheses over one pool, with a gate of `gate_sigmas`."""

    pool: TrackPool
    gate_sigmas: float

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.pool)

    def start(self, guess: Estimate, members: Iterable[int]) -> Hypothesis | None:
        """Fit these tracks from a first guess and drop outliers. None if no orbit fits."""
        indices = frozenset(members)
        solution = self._fit(guess, indices, max(indices, key=self.pool.days.__getitem__))
        return self._without_outliers(Hypothesis(indices, solution)) if solution else None

    def is_beyond_chance(self, hypothesis: Hypothesis) -> bool:
        """Whether the orbit fits so many passes that a chance alignment is implausible."""
        return len(independent_passes(self.pool, hypothesis.members)) >= CONFIRMATION_TRACKS

    def without(self, hypothesis: Hypothesis, lost: Iterable[int]) -> Hypothesis | None:
        """Fit again without the tracks `lost`. None if no track is left or the fit fails."""
        if not (indices := hypothesis.members.difference(lost)):
            return None
        solution = self._fit(
            hypothesis.solution.estimate, indices, max(indices, key=self.pool.days.__getitem__)
        )
        return Hypothesis(indices, solution) if solution else None

    def _without_outliers(self, hypothesis: Hypothesis | None) -> Hypothesis | None:
        """Drop the track that the others predict worst, until each one is inside the gate.

        Returns None if a fit fails, or if the last two tracks disagree.
        """
        while hypothesis:
            solution = hypothesis.solution
            limits = [
                self._limit([self.pool.index[track.key]], hypothesis) for track in solution.tracks
            ]
            excess = np.array(solution.leave_one_out_chi2()) / limits
            if excess.max() <= 1:
                return hypothesis
            if len(hypothesis.members) <= 2:
                break
            worst = self.pool.index[solution.tracks[excess.argmax()].key]
            hypothesis = self.without(hypothesis, [worst])
        return None

    def _limit(self, tracks: list[int], hypothesis: Hypothesis) -> float:
        """The most that these tracks may add to χ². It is more if they have the object's label."""
        limit = chi2_limit(sum(self.pool.tracks[k].terms for k in tracks), self.gate_sigmas)
        label = self.labels.of_track[tracks[0]]
        shared = label and label == self.labels.commonest(hypothesis.members.difference(tracks))
        return limit + 2 * LABEL_LOG_ODDS * bool(shared)

    def extended(self, hypothesis: Hypothesis, allowed: Flags | None = None) -> Hypothesis | None:
        """Add tracks until no more fit, and then drop outliers.

        `allowed` flags the tracks of the pool that may be added, and by default all may. Returns
        None if no consistent orbit is left.
        """

        def candidates_for(one: Hypothesis) -> Flags:
            flags = np.ones(len(self.pool.days), dtype=bool) if allowed is None else allowed.copy()
            flags[list(one.members)] = False
            return flags

        untried, size, ends = candidates_for(hypothesis), len(hypothesis.members), [min, max]
        while ends:
            larger = self._add_likeliest(hypothesis, untried)
            larger = larger or self._add_labelled(hypothesis, untried)
            if larger is None and len(hypothesis.members) > size:
                # The orbit has improved, so a track whose fit failed before may fit now.
                untried, size = candidates_for(hypothesis), len(hypothesis.members)
                continue
            if larger is None:  # a long arc may have more tracks beyond the fitted window
                larger = self._slide_window(
                    hypothesis, ends.pop(0)(self.pool.days[list(hypothesis.members)])
                )
            hypothesis = larger or hypothesis
            if larger is None and len(hypothesis.members) == len(hypothesis.solution.tracks):
                break
        return self._without_outliers(hypothesis)

    def _slide_window(self, hypothesis: Hypothesis, end: float) -> Hypothesis | None:
        """Move the fitted window towards the track at time `end`. None if it does not move."""
        solution, days, moved = hypothesis.solution, self.pool.days, None
        while not any(track.days == end for track in solution.tracks):
            fitted = {self.pool.index[track.key] for track in solution.tracks}
            edge = min((track.days for track in solution.tracks), key=lambda day: abs(day - end))
            beyond = [k for k in hypothesis.members - fitted if (days[k] - edge) * (end - edge) > 0]
            centre = min(beyond, key=lambda k: abs(abs(days[k] - edge) - MAX_GAP_DAYS / 2))
            if (next_fit := self._fit(solution.estimate, hypothesis.members, centre)) is None:
                break
            solution, moved = next_fit, Hypothesis(hypothesis.members, next_fit)
        return moved

    def _add_likeliest(self, hypothesis: Hypothesis, untried: Flags) -> Hypothesis | None:
        """Add all the precisely predicted tracks, or else the likeliest one that a fit accepts.

        A track that is added, or that fails alone, is cleared from `untried`.
        """
        solution, days = hypothesis.solution, self.pool.days
        fitted_days = [track.days for track in solution.tracks]
        near = (days > min(fitted_days) - MAX_GAP_DAYS) & (days < max(fitted_days) + MAX_GAP_DAYS)
        orbit, among = UncertainOrbit.of(solution), np.flatnonzero(untried & near)
        matches = self.pool.matches(orbit, among, self.gate_sigmas)
        precise = [
            match.track
            for match in matches
            if match.innovation_log_det < _PRECISE_LOG_DET * self.pool.tracks[match.track].terms
        ]
        attempts = [[match.track] for match in matches[:_MAX_CANDIDATES]]
        for attempt in [precise, *attempts] if len(precise) > 1 else attempts:
            larger = self._try_adding(hypothesis, attempt)
            if larger or len(attempt) == 1:
                untried[attempt] = False
            if larger:
                return larger
        return None

    def _add_labelled(self, hypothesis: Hypothesis, untried: Flags) -> Hypothesis | None:
        """Add the pass with the hypothesis's label that is nearest in time, of those that fit."""
        if (label := self.labels.commonest(hypothesis.members)) is None:
            return None
        fitted_days = np.array([track.days for track in hypothesis.solution.tracks])
        gaps = sorted(
            (np.abs(fitted_days - self.pool.days[one[0]]).min(), one)
            for one in independent_passes(
                self.pool, (k for k in self.labels.tracks[label] if untried[k])
            )
        )
        for gap_days, one in gaps[:_MAX_CANDIDATES]:
            if gap_days < (SPARSE_ARC_FACTOR - 1) * FIT_SPAN_DAYS and (
                larger := self._try_adding(hypothesis, one)
            ):
                untried[one] = False
                return larger
        return None

    def _try_adding(self, hypothesis: Hypothesis, added: list[int]) -> Hypothesis | None:
        """Fit with these tracks added. None unless the rise in χ² is inside the gate."""
        members, before = hypothesis.members.union(added), hypothesis.solution
        farthest = max(added, key=lambda k: abs(self.pool.days[k] - before.prior.epoch))
        solution = self._fit(before.estimate, members, farthest)
        if solution is None or len(solution.tracks) <= len(added):
            return None
        fits = solution.chi2 - before.chi2 < self._limit(added, hypothesis)
        return Hypothesis(members, solution) if fits else None

    def _fit(self, guess: Estimate, members: frozenset[int], centre: int) -> Solution | None:
        """Fit the members within `FIT_SPAN_DAYS` of the track `centre`, or more if they are few."""
        days = self.pool.days
        gaps = sorted((abs(days[k] - days[centre]), k) for k in members)
        near = sorted(
            k
            for rank, (gap_days, k) in enumerate(gaps)
            if gap_days <= FIT_SPAN_DAYS * (SPARSE_ARC_FACTOR if rank < SPARSE_ARC_TRACKS else 1)
        )
        nearest = float(np.clip(guess.epoch, days[near].min(), days[near].max()))
        start = guess.at(nearest) if abs(nearest - guess.epoch) > _MAX_EPOCH_GAP_DAYS else guess
        if start is None:
            return None
        prior = Prior.diffuse(start.parameters, start.epoch)
        return fit(prior, [self.pool.tracks[k] for k in near], start)
