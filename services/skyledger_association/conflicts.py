"""Shares the tracks out among competing hypotheses, and decides which of them are objects."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence, Set
from itertools import count
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags
from skyledger.estimation.settings import CONFIRMATION_TRACKS

from .arc_extension import ArcExtender, Hypothesis
from .false_alarms import numbers_differ, pass_chance
from .first_orbits import is_ranged
from .passes import independent_passes
from .settings import AssociationSettings

DECISIVE_CHI2 = 6.0
"""A hypothesis beats a rival of its own size if its χ² is lower by this. The likelihood ratio is
then e³, or 20 to 1."""
_MIN_SPARE_TERMS = 3.5
"""A confirmed orbit has at least these degrees of freedom, which is about one tracklet's four."""
_MAX_PASS_CHANCE = 0.25
"""A pass is left out of an object if unrelated tracks would fit as well with this chance. It is
odds of three to one, as in the default `least_odds`."""


class FoundObject(NamedTuple):
    """A hypothesis that keeps its tracks."""

    hypothesis: Hypothesis
    doubt: str | None
    """Why it is only a candidate, or None if it is confirmed."""


def resolve_conflicts(
    extender: ArcExtender,
    hypotheses: Collection[Hypothesis],
    confirmed: Set[frozenset[int]],
    partners: Mapping[int, Set[int]],
    settings: AssociationSettings,
) -> list[FoundObject]:
    """Gives each track to one hypothesis at most: that of most tracks, and then of least χ².

    A hypothesis that loses tracks is fitted again, extended over the free tracks, and queued again.
    So is one with a pass that may fit by chance, but it is not extended. One whose members were
    `confirmed` before is not weighed again. `partners` holds each track's partners in the pair
    gate.
    """
    tie_breaker, free = count(), np.ones(len(extender.pool.days), dtype=bool)
    explanations = defaultdict(list)
    for one in (one for one in hypotheses if len(one.members) >= settings.fewest_tracks):
        for k in one.members:
            explanations[k].append(one.members)
    judge = _Judge(extender, partners, explanations, settings, free)

    def queued(hypothesis: Hypothesis) -> tuple[int, float, int, Hypothesis]:
        return -len(hypothesis.members), hypothesis.solution.chi2, next(tie_breaker), hypothesis

    queue, kept, seen = sorted(map(queued, hypotheses)), [], set()
    while queue:
        best = heapq.heappop(queue)[-1]
        if lost := [k for k in best.members if not free[k]]:
            enough = len(best.members) - len(lost) > 1
            rest = extender.without(best, lost) if enough else None
            rest = rest and extender.extended(rest, free)
        elif best.members in confirmed:
            free[list(best.members)] = False
            kept.append(FoundObject(best, None))
            continue
        elif best.members in seen:
            continue
        else:
            seen.add(best.members)
            passes, chances = judge.chances(best)
            if doubted := judge.of_other_numbers(best) or _likeliest_accident(passes, chances):
                rest = extender.without(best, doubted)
            else:
                free[list(best.members)] = False
                contested = len(passes) <= settings.fewest_tracks and any(
                    _is_rival(best, other[-1], free) for other in queue
                )
                kept += [] if contested else judge.outcome(best, passes, chances)
                continue
        if rest and may_be_an_object(extender, rest.members, settings):
            heapq.heappush(queue, queued(rest))
    return kept


def _likeliest_accident(passes: Sequence[list[int]], chances: Sequence[float]) -> list[int]:
    """The tracks of the pass of greatest chance, if that is too great."""
    worst = int(np.argmax(chances))
    return passes[worst] if chances[worst] >= _MAX_PASS_CHANCE else []


def may_be_an_object(
    extender: ArcExtender, members: Set[int], settings: AssociationSettings
) -> bool:
    """Whether the tracks are of enough passes, or else are all ranged, and so need no more."""
    pool = extender.pool
    if all(is_ranged(pool.tracks[k]) for k in members):
        return True
    return len(independent_passes(pool, members)) >= settings.fewest_tracks


class _Judge(NamedTuple):
    """Weighs the evidence for a hypothesis against the tracks that are still `free`."""

    extender: ArcExtender
    partners: Mapping[int, Set[int]]
    explanations: Mapping[int, Sequence[frozenset[int]]]
    """For each track, the members of every hypothesis that holds it."""
    settings: AssociationSettings
    free: Flags

    def _chance(self, hypothesis: Hypothesis, one_pass: list[int]) -> float:
        def is_explained(track: int) -> bool:
            return any(map(hypothesis.members.isdisjoint, self.explanations.get(track, ())))

        return pass_chance(self.extender, hypothesis, one_pass, self.free, is_explained)

    def of_other_numbers(self, hypothesis: Hypothesis) -> list[int]:
        """Its tracks that bear another catalogue number, unless the fit overwhelms that label."""
        labels, members = self.extender.labels, hypothesis.members
        label = labels.commonest(members)
        others = (k for k in members if numbers_differ(label, labels.of_track[k]))
        passes = independent_passes(self.extender.pool, others)
        return [
            k for one in passes if self._chance(hypothesis, one) >= _MAX_PASS_CHANCE for k in one
        ]

    def chances(self, hypothesis: Hypothesis) -> tuple[list[list[int]], list[float]]:
        """Its passes, and the chance of each. None is needed for very few passes, or for many."""
        passes = independent_passes(self.extender.pool, hypothesis.members)
        needed = self.settings.fewest_tracks <= len(passes) < CONFIRMATION_TRACKS
        return passes, [self._chance(hypothesis, one) if needed else 0.0 for one in passes]

    def outcome(
        self, hypothesis: Hypothesis, passes: Sequence[list[int]], chances: Sequence[float]
    ) -> list[FoundObject]:
        """The object, or nothing if its tracks are too likely to be of several.

        Two passes give an orbit, and any of the pairs that a track has could have been those two.
        Each further pass must then fit by its own chance.
        """
        labels, members = self.extender.labels, hypothesis.members
        label = labels.commonest(members)
        trials = 1 + sum(
            bool(self.free[other]) and (label is None or labels.of_track[other] == label)
            for k in members
            for other in self.partners.get(k, ())
        ) / len(members)
        chance = trials * math.prod(sorted(chances)[2:])
        spare_terms = hypothesis.solution.degrees_of_freedom
        if len(passes) < self.settings.fewest_tracks:
            doubt = (
                f"it has {len(passes)} of the {self.settings.fewest_tracks} passes that it needs"
            )
        elif chance >= _MAX_PASS_CHANCE:
            return []
        elif chance >= self.settings.false_object_chance:
            doubt = f"unrelated tracks would fit as well with a chance of {chance:.2f}"
        elif spare_terms < _MIN_SPARE_TERMS:
            doubt = f"its orbit leaves only {spare_terms:.1f} degrees of freedom"
        else:
            doubt = None
        return [FoundObject(hypothesis, doubt)]


def _is_rival(best: Hypothesis, other: Hypothesis, free: Flags) -> bool:
    """Whether `other` shares some tracks with `best`, is as large, and fits about as well."""
    return (
        len(other.members) == len(best.members)
        and 0 < len(other.members & best.members) < len(best.members)
        and bool(free[list(other.members - best.members)].all())
        and other.solution.chi2 < best.solution.chi2 + DECISIVE_CHI2
    )
