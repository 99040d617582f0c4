"""Extends an orbit's arc through a pool of tracks, adding the likeliest and dropping outliers.

Each step gates the pool against the orbit, adds a track, and fits again. Correlation and
association both use this to gather the tracks of one object.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags

from .gating import GateScore, TrackPool, chi2_limit
from .least_squares import Prior, Solution, fit

MAX_GAP_DAYS = 8.0
"""An orbit is not extended across a longer gap between tracks. Chosen to bridge a week without
observations. `benchmarks.association` shows the combined effect of the values here.
"""
FIT_SPAN_DAYS = 15.0
"""A fit takes the tracks within this time of a central one. Chosen because constant force ratios
fit a real object only for a few weeks.
"""
_PRECISE_LOG_DET = 8.0
"""Tracks whose `innovation_log_det` is under this are tried all in one fit. The value was chosen:
for a track of four terms, it is an innovation sigma of 2.7 times the track's own.
"""
_MAX_CANDIDATES = 4
"""How many of the likeliest tracks are tried singly before a step fails. Chosen to bound the work.
"""
CONFIRMATION_TRACKS = 6
"""A hypothesis with this many tracks is confirmed. Chosen so that chance is implausible: six
tracklets of two angles and their rates give 24 terms for 8 parameters.
"""


@dataclass(frozen=True)
class Hypothesis:
    """The hypothesis that some tracks of a pool are of one object, with the orbit that fits them.

    `members` are indices into the pool. On a long arc, `solution` fits only a window of them.
    """

    members: frozenset[int]
    solution: Solution

    @property
    def confirmed(self) -> bool:
        """Whether the orbit fits so many tracks that a chance alignment is implausible."""
        return len(self.members) >= CONFIRMATION_TRACKS


@dataclass(frozen=True)
class ArcExtender:
    """Builds and extends hypotheses over one pool, with a gate of `gate_sigmas`."""

    pool: TrackPool
    gate_sigmas: float

    def start(self, prior: Prior, members: Iterable[int]) -> Hypothesis | None:
        """Fit these tracks from the prior's mean and drop outliers. None if no orbit fits."""
        indices = frozenset(members)
        latest = max(indices, key=self.pool.days.__getitem__)
        solution = self._fit(Solution.of_prior(prior), indices, latest)
        return self._without_outliers(Hypothesis(indices, solution)) if solution else None

    def without(self, hypothesis: Hypothesis, lost: Iterable[int]) -> Hypothesis | None:
        """Fit again without the tracks `lost`. None if no track is left or the fit fails."""
        if not (indices := hypothesis.members.difference(lost)):
            return None
        solution = self._fit(
            hypothesis.solution, indices, max(indices, key=self.pool.days.__getitem__)
        )
        return Hypothesis(indices, solution) if solution else None

    def _without_outliers(self, hypothesis: Hypothesis | None) -> Hypothesis | None:
        """Drop the track that the others predict worst, until each one is inside the gate.

        Returns None if a fit fails, or if the last two tracks disagree.
        """
        while hypothesis:
            solution = hypothesis.solution
            limits = [chi2_limit(track.terms, self.gate_sigmas) for track in solution.tracks]
            excess = np.array(solution.leave_one_out_chi2()) / limits
            if excess.max() <= 1:
                return hypothesis
            if len(hypothesis.members) <= 2:
                break
            worst = self.pool.index[solution.tracks[excess.argmax()].key]
            hypothesis = self.without(hypothesis, [worst])
        return None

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
            if (next_fit := self._fit(solution, hypothesis.members, centre)) is None:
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
        matches = self.pool.matches(
            *solution.state(),
            solution.prior.epoch,
            np.flatnonzero(untried & near),
            self.gate_sigmas,
        )
        precise = [match for match in matches if match.innovation_log_det < _PRECISE_LOG_DET]
        attempts = [[match] for match in matches[:_MAX_CANDIDATES]]
        for attempt in [precise, *attempts] if len(precise) > 1 else attempts:
            larger = self._try_adding(hypothesis, attempt)
            if larger or len(attempt) == 1:
                untried[[match.track for match in attempt]] = False
            if larger:
                return larger
        return None

    def _try_adding(self, hypothesis: Hypothesis, matches: list[GateScore]) -> Hypothesis | None:
        """Fit with these tracks added. None unless the rise in χ² is inside the gate."""
        added = [match.track for match in matches]
        members = hypothesis.members.union(added)
        farthest = max(
            added, key=lambda k: abs(self.pool.days[k] - hypothesis.solution.prior.epoch)
        )
        solution = self._fit(hypothesis.solution, members, farthest)
        terms = sum(self.pool.tracks[k].terms for k in added)
        if solution and solution.chi2 - hypothesis.solution.chi2 < chi2_limit(
            terms, self.gate_sigmas
        ):
            return Hypothesis(members, solution)
        return None

    def _fit(self, start: Solution, members: frozenset[int], centre: int) -> Solution | None:
        """Fit the members that lie within `FIT_SPAN_DAYS` of the track `centre`."""
        days = self.pool.days
        near = [
            self.pool.tracks[k]
            for k in sorted(members)
            if abs(days[k] - days[centre]) <= FIT_SPAN_DAYS
        ]
        return fit(start.prior, near, start.parameters)
