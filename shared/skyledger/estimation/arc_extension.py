"""Growing an orbit through a pool, one likeliest track at a time, and shedding aberrant ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from skyledger.astro.arrays import Flags

from .gating import GateScore, TrackPool, chi2_limit
from .least_squares import Prior, Solution, fit

LONGEST_GAP_DAYS = 8.0  # the longest gap that an orbit is followed across
FIT_SPAN_DAYS = 15.0  # over longer, constant force ratios no longer fit a real object
_SURE = 8.0  # a vagueness under this is a prediction within a few times the track's own errors
_PATIENCE = 4  # failed fits in a row
CONFIRMATION_TRACKS = 6


@dataclass(frozen=True)
class Hypothesis:
    """Tracks of a pool, by index, that one orbit explains. A long arc is fitted in part."""

    members: frozenset[int]
    solution: Solution

    @property
    def confirmed(self) -> bool:
        """So overdetermined that chance will not do it."""
        return len(self.members) >= CONFIRMATION_TRACKS


@dataclass(frozen=True)
class ArcExtender:
    pool: TrackPool
    gate_sigmas: float

    def start(self, prior: Prior, members: Iterable[int]) -> Hypothesis | None:
        """Fit these tracks from the prior's mean, less any that are aberrant."""
        own = frozenset(members)
        latest = max(own, key=self.pool.days.__getitem__)
        solution = self._fit(Solution.of_prior(prior), own, latest)
        return self.pruned(Hypothesis(own, solution)) if solution else None

    def without(self, hypothesis: Hypothesis, lost: Iterable[int]) -> Hypothesis | None:
        if not (own := hypothesis.members.difference(lost)):
            return None
        solution = self._fit(hypothesis.solution, own, max(own, key=self.pool.days.__getitem__))
        return Hypothesis(own, solution) if solution else None

    def pruned(self, hypothesis: Hypothesis | None) -> Hypothesis | None:
        """Drop the track that the others predict worst, until they predict every one."""
        while hypothesis:
            solution = hypothesis.solution
            limits = [chi2_limit(track.terms, self.gate_sigmas) for track in solution.tracks]
            excess = np.array(solution.left_out_chi2()) / limits
            if excess.max() <= 1:
                return hypothesis
            if len(hypothesis.members) <= 2:
                break
            worst = self.pool.index[solution.tracks[excess.argmax()].key]
            hypothesis = self.without(hypothesis, [worst])
        return None

    def extended(self, hypothesis: Hypothesis, allowed: Flags | None = None) -> Hypothesis | None:
        def untried_of(one: Hypothesis) -> Flags:
            flags = np.ones(len(self.pool.days), dtype=bool) if allowed is None else allowed.copy()
            flags[list(one.members)] = False
            return flags

        untried, size, ends = untried_of(hypothesis), len(hypothesis.members), [min, max]
        while ends:
            larger = self._add_likeliest(hypothesis, untried)
            if larger is None and len(hypothesis.members) > size:
                # What a vaguer orbit failed to take may have failed for want of a good start.
                untried, size = untried_of(hypothesis), len(hypothesis.members)
                continue
            if larger is None:  # on a long arc, the fit may be at one end with more at the other
                larger = self._moved(
                    hypothesis, ends.pop(0)(self.pool.days[list(hypothesis.members)])
                )
            hypothesis = larger or hypothesis
            if larger is None and len(hypothesis.members) == len(hypothesis.solution.tracks):
                break
        return self.pruned(hypothesis)

    def _moved(self, hypothesis: Hypothesis, end: float) -> Hypothesis | None:
        """Slide the fitted stretch to one end of the arc. None if it is there."""
        solution, days, moved = hypothesis.solution, self.pool.days, None
        while not any(track.days == end for track in solution.tracks):
            fitted = {self.pool.index[track.key] for track in solution.tracks}
            edge = min((track.days for track in solution.tracks), key=lambda day: abs(day - end))
            beyond = [k for k in hypothesis.members - fitted if (days[k] - edge) * (end - edge) > 0]
            step = min(beyond, key=lambda k: abs(abs(days[k] - edge) - LONGEST_GAP_DAYS / 2))
            if (next_fit := self._fit(solution, hypothesis.members, step)) is None:
                break
            solution, moved = next_fit, Hypothesis(hypothesis.members, next_fit)
        return moved

    def _add_likeliest(self, hypothesis: Hypothesis, untried: Flags) -> Hypothesis | None:
        """With the likeliest track that a new fit bears out, or with all that are sure."""
        solution, days = hypothesis.solution, self.pool.days
        fitted = [track.days for track in solution.tracks]
        near = (days > min(fitted) - LONGEST_GAP_DAYS) & (days < max(fitted) + LONGEST_GAP_DAYS)
        matches = self.pool.matches(
            *solution.state(),
            solution.prior.epoch,
            np.flatnonzero(untried & near),
            self.gate_sigmas,
        )
        sure = [match for match in matches if match.innovation_log_det < _SURE]
        attempts = [[match] for match in matches[:_PATIENCE]]
        for attempt in [sure, *attempts] if len(sure) > 1 else attempts:
            larger = self._with(hypothesis, attempt)
            if larger or len(attempt) == 1:
                untried[[match.track for match in attempt]] = False
            if larger:
                return larger
        return None

    def _with(self, hypothesis: Hypothesis, matches: list[GateScore]) -> Hypothesis | None:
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

    def _fit(self, start: Solution, members: frozenset[int], about: int) -> Solution | None:
        days = self.pool.days
        near = [
            self.pool.tracks[k]
            for k in sorted(members)
            if abs(days[k] - days[about]) <= FIT_SPAN_DAYS
        ]
        return fit(start.prior, near, start.parameters)
