"""From clusters of pairs to objects, by orbit (the paper's section 3.3, step 4, and beyond).

Neighbours in one slot differ by less than a tracklet's rates resolve, so their clusters are
mixed, but by far more than its angles resolve. So a cluster only says which pairs to try first.
Each pair's orbit grows through the whole pool, and the largest orbits keep their tracks. That
one rule splits mixed clusters, merges fragments and takes in leftovers.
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

from .admissible_regions import limits_of
from .attributables import Attributable, attributable_of
from .pair_gate import pair_orbit
from .ranged_passes import confirm_passes
from .settings import AssociationSettings

_TRIES_PER_TRACK = 8
_BEST_GAP_DAYS = 0.1  # long enough to fix an orbit, and short enough to leave few rivals
_DECISIVE_CHI2 = 6.0  # odds of 20 to 1


class Link(NamedTuple):
    """A pair that passed the gate, by index in the pool."""

    first: int
    second: int
    loss: float
    regime: str


def confirm(
    pool: TrackPool,
    links: Iterable[Link],
    cluster_of: Mapping[int, int],
    incumbents: Iterable[tuple[Prior, Iterable[int]]],
    settings: AssociationSettings,
) -> list[Hypothesis]:
    """Objects that share no track. `incumbents` are earlier ones, which must hold their own."""
    extender = ArcExtender(pool, settings.track_gate_sigmas)
    found: dict[frozenset[int], Hypothesis] = {}
    claimed: set[int] = set()
    tried: set[tuple[int, int]] = set()

    def consider(start: Hypothesis | None) -> None:
        if (
            start
            and (grown := extender.extended(start))
            and len(grown.members) >= settings.fewest_tracks
        ):
            found.setdefault(grown.members, grown)
            if grown.confirmed:
                claimed.update(grown.members)
            else:
                tried.update((a, b) for a in grown.members for b in grown.members)

    @cache
    def attributable(index: int) -> Attributable | None:
        return attributable_of(pool.tracks[index].geometry)

    ranged = []
    for prior, members in incumbents:
        start = extender.start(prior, members)
        if start and _is_ranged(pool, start):
            ranged += [start] * (len(start.members) > 1)  # a lone pass may yet join another
        else:
            consider(start)
    for one in confirm_passes(extender, ranged):
        grown = extender.extended(one) or one
        found.setdefault(grown.members, grown)
    tries = Counter[int]()
    for link in _likeliest_first(pool, links, cluster_of, list(settings.regimes)):
        ends = sorted(link[:2], key=pool.days.__getitem__)
        if (
            claimed.intersection(ends)
            or link[:2] in tried
            or min(tries[k] for k in ends) >= _TRIES_PER_TRACK
        ):
            continue
        tries.update(ends)
        first, second = map(attributable, ends)
        if first and second:
            _, state = pair_orbit(first, second, limits_of(settings.regimes[link.regime]))
            if np.isfinite(parameters := to_parameters(state)).all():
                consider(extender.start(Prior.diffuse(parameters, first.days), ends))
    return _share_out(extender, found.values(), settings.fewest_tracks)


def _is_ranged(pool: TrackPool, hypothesis: Hypothesis) -> bool:
    """Whether it holds a radar pass that is an orbit by itself, and so needs no more tracks."""
    return any(pool.tracks[k].track.first_orbit for k in hypothesis.members)


def _likeliest_first(
    pool: TrackPool, links: Iterable[Link], cluster_of: Mapping[int, int], regimes: Sequence[str]
) -> list[Link]:
    def rank(link: Link) -> tuple[float, Link]:
        gap_days = abs(pool.days[link.first] - pool.days[link.second])
        across_clusters = cluster_of.get(link.first) != cluster_of.get(link.second)
        doubt = link.loss / 2 + 2 * abs(math.log(gap_days / _BEST_GAP_DAYS + 1e-9))
        return doubt + 3 * across_clusters + 2 * regimes.index(link.regime), link

    return sorted((link for link in links if link.regime in regimes), key=rank)


def _share_out(
    extender: ArcExtender, hypotheses: Iterable[Hypothesis], fewest: int
) -> list[Hypothesis]:
    """Largest first. One that loses tracks is refitted, regrown and queued again."""
    serial, free = count(), np.ones(len(extender.pool.days), dtype=bool)

    def queued(one: Hypothesis) -> tuple[int, float, int, Hypothesis]:
        return -len(one.members), one.solution.chi2, next(serial), one

    queue, kept = sorted(map(queued, hypotheses)), []
    while queue:
        best = heapq.heappop(queue)[-1]
        if lost := [k for k in best.members if not free[k]]:
            enough = len(best.members) - len(lost) >= 2 or _is_ranged(extender.pool, best)
            rest = extender.without(best, lost) if enough else None
            rest = rest and extender.extended(rest, free)
            if rest and (len(rest.members) >= fewest or _is_ranged(extender.pool, rest)):
                heapq.heappush(queue, queued(rest))
            continue
        free[list(best.members)] = False
        sure = len(best.members) > fewest or _is_ranged(extender.pool, best)
        if sure or not any(_rivals(best, other[-1], free) for other in queue):
            kept.append(best)
    return kept


def _rivals(best: Hypothesis, other: Hypothesis, free: Flags) -> bool:
    """Whether `other` explains some of the same few tracks as well. Then more data must decide."""
    return (
        len(other.members) == len(best.members)
        and 0 < len(other.members & best.members) < len(best.members)
        and bool(free[list(other.members - best.members)].all())
        and other.solution.chi2 < best.solution.chi2 + _DECISIVE_CHI2
    )
