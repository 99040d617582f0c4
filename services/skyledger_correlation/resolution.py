"""Weighs together the tracks and element sets of one connected group.

A track is of at most one object, and an object has at most one of its hypotheses. Under those two
constraints, belief propagation gives the probability of each hypothesis (Williams and Lau, 2014,
"Approximate evaluation of marginal association probabilities with belief propagation").
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skyledger.astro.arrays import Floats
from skyledger.estimation.arc_extension import MAX_GAP_DAYS

from .grouping import Hypothesis

_MAX_LOG_ODDS = 25.0
"""Odds are capped at e²⁵, so that a sum of them less one of its terms keeps five digits."""
_TOLERANCE = 1e-4
"""Belief propagation stops when no message's logarithm moves by more. The value was chosen to be
far finer than any threshold on a probability."""
_MAX_ITERATIONS = 60
"""Chosen so that in half of them a message can cross the whole range of odds to that tolerance."""
_MIN_RIVAL_PROBABILITY = 0.05
"""A track that is left unattributed names the objects that are at least this likely. Chosen."""


class Outcome(NamedTuple):
    """The probabilities of a track's objects, likeliest first."""

    probabilities: list[tuple[str, float]]
    track_count: int = 1
    """The tracks of the likeliest hypothesis."""

    @classmethod
    def of(cls, shares: Iterable[tuple[str, float]], track_count: int = 1) -> "Outcome":
        """Add up the probabilities of each object, which may have two element sets."""
        totals = defaultdict[str, float](float)
        for object_id, probability in shares:
            totals[object_id] += probability
        return cls(sorted(totals.items(), key=lambda item: (-item[1], item[0])), track_count)

    def winner(self, least_odds: float) -> str | None:
        """Return the object whose odds against all else are at least these, if there is one."""
        object_id, probability = self.probabilities[0] if self.probabilities else (None, 0.0)
        return object_id if probability >= least_odds / (1 + least_odds) else None

    @property
    def rivals(self) -> tuple[str, ...]:
        return tuple(sorted(name for name, p in self.probabilities if p >= _MIN_RIVAL_PROBABILITY))


def element_set_key(object_id: str, epoch: float, age_days: float) -> str:
    """Name the tracks that are weighed together: those of one element set, in one span of age.

    The spans bound that work. They are as long as the longest gap that an orbit is extended across,
    and the first reaches that far on both sides of the epoch.
    """
    return f"{object_id} {epoch:.5f} {int(age_days / MAX_GAP_DAYS)}"


def resolve(by_element_set: Iterable[Sequence[Hypothesis]]) -> dict[str, Outcome]:
    """Return each track's outcome by its key, from the hypotheses of each element set."""
    hypotheses: list[Hypothesis] = []
    constraints, by_track = set[tuple[int, ...]](), defaultdict[str, list[int]](list)
    for new in by_element_set:
        constraints.add(tuple(range(len(hypotheses), len(hypotheses) + len(new))))
        hypotheses += new
    for k, hypothesis in enumerate(hypotheses):
        for key in hypothesis.members:
            by_track[key].append(k)
    # Tracks that are in the same hypotheses make one constraint, or they would be counted twice.
    constraints |= {tuple(own) for own in by_track.values()}
    log_odds = np.array([one.log_odds for one in hypotheses])
    probabilities = _marginals(log_odds, sorted(constraints))
    shares = defaultdict[str, list[tuple[float, str, int]]](list)
    for (object_id, members, _), probability in zip(hypotheses, probabilities, strict=True):
        for key, membership in members.items():
            share = probability * membership if len(members) > 1 else probability
            shares[key].append((share, object_id, len(members)))
    return {
        key: Outcome.of([(object_id, share) for share, object_id, _ in own], max(own)[2])
        if len(own) > 1
        else Outcome([(own[0][1], own[0][0])], own[0][2])
        for key, own in shares.items()
    }


def _marginals(log_odds: Floats, constraints: list[tuple[int, ...]]) -> list[float]:
    """Return each hypothesis's probability, given that at most one of each constraint is true.

    Where strong hypotheses exclude one another in a loop, the beliefs may swing for ever. They are
    then averaged over the later iterations, so that none is stated as if it were sure.
    """
    log_odds = np.clip(log_odds, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    hypothesis = np.array([k for one in constraints for k in one])
    constraint = np.repeat(np.arange(len(constraints)), [len(one) for one in constraints])
    messages = np.zeros(len(hypothesis))  # from each constraint to each of its hypotheses
    history = []
    for _ in range(_MAX_ITERATIONS):
        history.append(beliefs := log_odds + np.bincount(hypothesis, messages))
        odds = np.exp(beliefs[hypothesis] - messages)
        others = np.maximum(np.bincount(constraint, odds)[constraint] - odds, 0)
        change = -np.log1p(others) - messages
        messages += change / 2  # damped, since undamped messages swing wherever constraints overlap
        if np.abs(change).max() < _TOLERANCE:
            history = [beliefs]
            break
    probabilities: list[float] = expit(history[len(history) // 2 :]).mean(axis=0).tolist()
    return probabilities
