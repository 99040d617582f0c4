"""Weighs together the tracks and element sets of one connected group.

`marginals` gives the probability of each hypothesis. A track's probability of being of an object is
that of the object's hypothesis, times the probability that the track belongs in it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from skyledger.estimation.settings import MAX_GAP_DAYS

from .grouping import Hypothesis
from .marginals import marginals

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
    hypotheses = list(by_element_set)
    probabilities = marginals(hypotheses)
    shares = defaultdict[str, list[tuple[float, str, int]]](list)
    for k, own in enumerate(hypotheses):
        for j, (object_id, members, _) in enumerate(own):
            probability = probabilities.get((k, j), 0.0)
            for key, membership in members.items():
                share = probability * membership if len(members) > 1 else probability
                shares[key].append((share, object_id, len(members)))
    return {key: _outcome(own) for key, own in shares.items()}


def _outcome(shares: Sequence[tuple[float, str, int]]) -> Outcome:
    """Each share has a probability, an object, and the count of tracks in its hypothesis."""
    probability, object_id, track_count = max(shares)
    if len(shares) == 1:
        return Outcome([(object_id, probability)], track_count)
    return Outcome.of([(name, share) for share, name, _ in shares], track_count)
