"""Turns gated pairs into objects, by fitting orbits.

Yanez et al. (2017, section 3.3, step 4) fit one orbit to each cluster. But co-located satellites
differ by less than a tracklet's angular rates can resolve, so their clusters are mixed. They differ
by far more than its angles can resolve, so an orbit fit can still tell them apart.

Here a cluster therefore only says which pairs to try first. Each pair starts a hypothesis, a set
of tracks that one orbit explains, which is extended through the whole pool. When two hypotheses
share a track, the one that fits more tracks keeps it. That rule splits mixed clusters, merges
fragments, and takes in tracks that were in no cluster.

The order and the number of attempts were chosen, not derived. `benchmarks.association` shows
their effect on the time and on the share of tracklets that is recovered.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Flags
from skyledger.estimation.arc_extension import ArcExtender, Hypothesis
from skyledger.estimation.gating import TrackPool
from skyledger.estimation.least_squares import Prior, to_parameters

from .admissible_regions import regime_limits
from .attributables import Attributable, attributable_of
from .pair_gate import pair_orbit
from .radar_passes import confirm_radar_passes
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
_DECISIVE_CHI2 = 6.0
"""A hypothesis beats a rival of its own size if its χ² is lower by this. The likelihood ratio is
then e³, or 20 to 1."""


class GatedPair(NamedTuple):
    """Two tracks that passed the pair gate, by their indices in the pool."""

    first: int
    second: int
    loss: float
    regime: str


def confirm(
    pool: TrackPool,
    pairs: Iterable[GatedPair],
    cluster_of: Mapping[int, int],
    existing: Iterable[tuple[Prior, Iterable[int]]],
    settings: AssociationSettings,
) -> list[Hypothesis]:
    """The objects that the pool's tracks make. No two of them share a track.

    `existing` gives the orbit and the tracks of each earlier object. Those are fitted again, and
    compete with the new hypotheses on equal terms.
    """
    extender = ArcExtender(pool, settings.track_gate_sigmas)
    found: dict[frozenset[int], Hypothesis] = {}
    confirmed_tracks: set[int] = set()
    tried_pairs: set[tuple[int, int]] = set()

    def extend_and_keep(start: Hypothesis | None) -> None:
        if (
            start
            and (extended := extender.extended(start))
            and len(extended.members) >= settings.fewest_tracks
        ):
            found.setdefault(extended.members, extended)
            if extended.confirmed:
                confirmed_tracks.update(extended.members)
            else:
                tried_pairs.update((a, b) for a in extended.members for b in extended.members)

    @cache
    def attributable(index: int) -> Attributable | None:
        return attributable_of(pool.tracks[index].geometry)

    radar_objects = []
    for prior, members in existing:
        start = extender.start(prior, members)
        if start and _has_radar_orbit(pool, start):
            radar_objects += [start] * (len(start.members) > 1)  # a lone pass may yet join another
        else:
            extend_and_keep(start)
    for hypothesis in confirm_radar_passes(extender, radar_objects):
        extended = extender.extended(hypothesis) or hypothesis
        found.setdefault(extended.members, extended)
    attempts = Counter[int]()
    for pair in _likeliest_first(pool, pairs, cluster_of, list(settings.regimes)):
        ends = sorted(pair[:2], key=pool.days.__getitem__)
        if (
            confirmed_tracks.intersection(ends)
            or pair[:2] in tried_pairs
            or min(attempts[k] for k in ends) >= _MAX_ATTEMPTS_PER_TRACK
        ):
            continue
        attempts.update(ends)
        first, second = map(attributable, ends)
        if first and second:
            _, state = pair_orbit(first, second, regime_limits(settings.regimes[pair.regime]))
            if np.isfinite(parameters := to_parameters(state)).all():
                extend_and_keep(extender.start(Prior.diffuse(parameters, first.days), ends))
    return _resolve_conflicts(extender, found.values(), settings.fewest_tracks)


def _has_radar_orbit(pool: TrackPool, hypothesis: Hypothesis) -> bool:
    """Whether it holds a radar pass that gives an orbit by itself, and so needs no more tracks."""
    return any(pool.tracks[k].track.first_orbit for k in hypothesis.members)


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


def _resolve_conflicts(
    extender: ArcExtender, hypotheses: Iterable[Hypothesis], fewest_tracks: int
) -> list[Hypothesis]:
    """Gives each track to one hypothesis at most: that of most tracks, and then of least χ².

    A hypothesis that loses tracks is fitted again, extended over the free tracks, and queued again.
    One with the bare minimum of tracks is withheld if it has a rival, until more data decides.
    """
    tie_breaker, free = count(), np.ones(len(extender.pool.days), dtype=bool)

    def queued(hypothesis: Hypothesis) -> tuple[int, float, int, Hypothesis]:
        return -len(hypothesis.members), hypothesis.solution.chi2, next(tie_breaker), hypothesis

    queue, kept = sorted(map(queued, hypotheses)), []
    while queue:
        best = heapq.heappop(queue)[-1]
        if lost := [k for k in best.members if not free[k]]:
            enough = len(best.members) - len(lost) >= 2 or _has_radar_orbit(extender.pool, best)
            rest = extender.without(best, lost) if enough else None
            rest = rest and extender.extended(rest, free)
            if rest and (
                len(rest.members) >= fewest_tracks or _has_radar_orbit(extender.pool, rest)
            ):
                heapq.heappush(queue, queued(rest))
            continue
        free[list(best.members)] = False
        overdetermined = len(best.members) > fewest_tracks or _has_radar_orbit(extender.pool, best)
        if overdetermined or not any(_is_rival(best, other[-1], free) for other in queue):
            kept.append(best)
    return kept


def _is_rival(best: Hypothesis, other: Hypothesis, free: Flags) -> bool:
    """Whether `other` shares some tracks with `best`, is as large, and fits about as well."""
    return (
        len(other.members) == len(best.members)
        and 0 < len(other.members & best.members) < len(best.members)
        and bool(free[list(other.members - best.members)].all())
        and other.solution.chi2 < best.solution.chi2 + _DECISIVE_CHI2
    )
