"""Turns gated pairs into objects, by fitting orbits.

Yanez et al. (2017, section 3.3, step 4) fit one orbit to each cluster. But co-located satellites
differ by less than a tracklet's angular rates can resolve, so their clusters are mixed. They differ
by far more than its angles can resolve, so an orbit fit can still tell them apart.

Here a cluster therefore only says which pairs to try first. Each pair starts a hypothesis, a set
of tracks that one orbit explains, which is extended through the whole pool. Tracks that share a
label are tried before any pair. When two hypotheses share a track, the one that fits more tracks
keeps it. That rule splits mixed clusters, merges fragments, and takes in tracks that were in no
cluster.

The order and the number of attempts were chosen, not derived. `benchmarks.association` shows
their effect on the time and on the share of tracklets that is recovered.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import NamedTuple

from skyledger.estimation.gating import TrackPool
from skyledger.estimation.unknowns import Estimate

from .arc_extension import ArcExtender, Hypothesis
from .conflicts import FoundObject, may_be_an_object, resolve_conflicts
from .first_orbits import is_ranged
from .labelled import labelled_hypotheses
from .pair_gate import RANGED
from .seeds import Seeds
from .settings import AssociationSettings

_MAX_ATTEMPTS_PER_TRACK = 8
"""A pair is skipped once both of its tracks have been in this many attempts. The count of orbit
fits then grows with the tracks, and not with the pairs."""
_BEST_GAP_DAYS = 0.1
"""Pairs about this far apart are tried first. Section 4.1 of Yanez et al. describes the trade: a
longer gap gives a better orbit, and a shorter one fewer false pairs."""
_GAP_COST = 2
"""The cost of a gap that is a factor of e from the best. Costs order the pairs, and are on the
scale of half the loss, which is a negative log-likelihood."""
_CROSS_CLUSTER_COST = 3
"""The cost of a pair whose tracks are in different clusters. It stands for odds of 20 to 1."""
_REGIME_COST = 2
"""The cost of each step down the list of regimes. It stands for odds of 7 to 1."""
_LOG_FLOOR = 1e-9
"""Keeps the logarithm of a zero gap finite."""


class GatedPair(NamedTuple):
    """Two tracks that passed the pair gate, by their indices in the pool."""

    first: int
    second: int
    loss: float
    regime: str


class EarlierObject(NamedTuple):
    """An object of an earlier search, with those of its tracks that are still in the pool."""

    guess: Estimate
    members: frozenset[int]
    confirmed: bool
    """True if it was confirmed, and has lost no track since. It then needs no fresh evidence."""


def confirm(
    pool: TrackPool,
    pairs: Sequence[GatedPair],
    cluster_of: Mapping[int, int],
    existing: Sequence[EarlierObject],
    fresh: Set[int],
    settings: AssociationSettings,
) -> list[FoundObject]:
    """The objects that the pool's tracks make. No two of them share a track.

    The `existing` objects are fitted again, and compete on equal terms with the hypotheses that the
    `fresh` tracks start.
    """
    search, confirmed = _Search(pool, settings), {one.members for one in existing if one.confirmed}
    for guess, members, _ in existing:
        if len(members) > 1 and (start := search.extender.start(guess, members)):
            search.keep(start)
            if start.members in confirmed:
                search.found.setdefault(start.members, start)
    for _, tracks in sorted(search.extender.labels.tracks.items()):
        if not fresh.isdisjoint(left := [k for k in tracks if k not in search.named]):
            for hypothesis in labelled_hypotheses(search.extender, search.seeds, left):
                search.keep(hypothesis)
    new_pairs = (pair for pair in pairs if pair.first in fresh or pair.second in fresh)
    for pair in _likeliest_first(pool, new_pairs, cluster_of, [RANGED, *settings.regimes]):
        search.try_pair(pair)
    partners = defaultdict(set)
    for first, second, *_ in pairs:
        partners[first].add(second)
        partners[second].add(first)
    found = resolve_conflicts(search.extender, search.found.values(), confirmed, partners, settings)
    return found + search.lone_passes(found, partners)


class _Search:
    """The hypotheses of one pool, and what has been tried so far."""

    def __init__(self, pool: TrackPool, settings: AssociationSettings) -> None:
        self.extender, self._settings = ArcExtender(pool, settings.track_gate_sigmas), settings
        self.seeds = Seeds(pool, settings)
        self.found: dict[frozenset[int], Hypothesis] = {}
        self.placed: set[int] = set()
        """The tracks of hypotheses that are beyond chance. They start no others."""
        self.named: set[int] = set()
        """Those of them whose label is that of most of the hypothesis's tracks."""
        self._tried_pairs: set[tuple[int, int]] = set()
        self._attempts = Counter[int]()

    def note(self, hypothesis: Hypothesis) -> None:
        """Enters a hypothesis as it is, unless it is too small or a better orbit has its tracks."""
        if may_be_an_object(self.extender, hypothesis.members, self._settings):
            rival = self.found.get(hypothesis.members, hypothesis)
            self.found[hypothesis.members] = min(
                rival, hypothesis, key=lambda one: one.solution.chi2
            )

    def keep(self, start: Hypothesis | None) -> bool:
        """Extends a hypothesis, and keeps it if it may be an object. Returns whether it grew."""
        if not start or len(start.members) == 1 or not (extended := self.extender.extended(start)):
            return False
        if self.extender.labels.commonest(start.members):
            self.note(start)  # it must still compete if the other tracks bear another number
        members = extended.members
        self.note(extended)
        if self.extender.is_beyond_chance(extended):
            labels = self.extender.labels
            self.placed |= members
            self.named |= members.intersection(
                labels.tracks.get(labels.commonest(members) or "", ())
            )
        else:
            self._tried_pairs.update((a, b) for a in members for b in members)
        return len(members) > len(start.members)

    def try_pair(self, pair: GatedPair) -> None:
        ends = sorted(pair[:2], key=self.extender.pool.days.__getitem__)
        if (
            self.placed.intersection(ends)
            or pair[:2] in self._tried_pairs
            or min(self._attempts[k] for k in ends) >= _MAX_ATTEMPTS_PER_TRACK
        ):
            return
        self._attempts.update(ends)
        for guess in self.seeds.of_gated_pair(ends[0], ends[1], pair.regime):
            if self.keep(self.extender.start(guess, ends)):
                return

    def lone_passes(
        self, found: Sequence[FoundObject], partners: Mapping[int, Set[int]]
    ) -> list[FoundObject]:
        """A candidate for each ranged track that is left, unless it resembles a confirmed object.

        Such a track is more likely a stray one of that object than the first of another.
        """
        pool, lone = self.extender.pool, []
        taken = {k for one in found for k in one.hypothesis.members}
        confirmed = {k for one in found if not one.doubt for k in one.hypothesis.members}
        for index, track in enumerate(pool.tracks):
            if index in taken or confirmed & partners.get(index, set()) or not is_ranged(track):
                continue
            if orbit := self.seeds.first_orbit((index,)):
                lone.append(FoundObject(Hypothesis(frozenset([index]), orbit), "it has one pass"))
        return lone


def _likeliest_first(
    pool: TrackPool,
    pairs: Iterable[GatedPair],
    cluster_of: Mapping[int, int],
    regimes: Sequence[str],
) -> list[GatedPair]:
    """The pairs in the order in which to try them, less any of a regime that is no longer set."""

    def rank(pair: GatedPair) -> tuple[float, GatedPair]:
        gap_days = abs(pool.days[pair.first] - pool.days[pair.second])
        across_clusters = cluster_of.get(pair.first) != cluster_of.get(pair.second)
        cost = pair.loss / 2 + _GAP_COST * abs(math.log(gap_days / _BEST_GAP_DAYS + _LOG_FLOOR))
        return cost + _CROSS_CLUSTER_COST * across_clusters + _REGIME_COST * regimes.index(
            pair.regime
        ), pair

    return sorted((pair for pair in pairs if pair.regime in regimes), key=rank)
