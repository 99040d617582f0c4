"""Fits one orbit to the tracks that share a label, however sparse they are and in any regime.

Two passes days apart allow an orbit for each count of revolutions between them. So several are
grown through the label's other passes, and one is kept only if it clearly beats the rest.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from .arc_extension import FIT_SPAN_DAYS, ArcExtender, Hypothesis
from .conflicts import DECISIVE_CHI2
from .passes import independent_passes
from .seeds import Seeds

_MAX_PASSES = 40
"""Only the first so many passes of a label start orbits. It bounds the work for a vague label."""
_MAX_PAIRS = 5
"""How many pairs of passes are tried, the nearest in time first. It was chosen."""
_SAME_ORBIT_SIGMAS = 5.0
"""Two fits are one orbit if their mean motions agree within this many sigmas."""


def labelled_hypotheses(
    extender: ArcExtender, seeds: Seeds, tracks: Sequence[int]
) -> Iterator[Hypothesis]:
    """The orbits that one label's tracks make. There are several if, say, a burn divides them."""
    left = set(tracks)
    while found := _best_orbit(extender, seeds, left):
        yield found
        left -= found.members


def _best_orbit(extender: ArcExtender, seeds: Seeds, tracks: set[int]) -> Hypothesis | None:
    pool, allowed = extender.pool, np.zeros(len(extender.pool.days), bool)
    allowed[list(tracks)] = True
    passes = [tuple(one) for one in independent_passes(pool, tracks)[:_MAX_PASSES]]
    pairs = sorted(
        (pool.days[second[0]] - pool.days[first[0]], first, second)
        for first, second in combinations(filter(seeds.attributable, passes), 2)
    )
    grown: list[Hypothesis] = []
    for _, first, second in [one for one in pairs if one[0] < FIT_SPAN_DAYS][:_MAX_PAIRS]:
        for guess in seeds.of_labelled_passes(first, second):
            start = extender.start(guess, first + second)
            if start and (extended := extender.extended(start, allowed)):
                grown.append(extended)
                if extended.members == tracks and extender.is_beyond_chance(extended):
                    return extended
        if any(one.members == tracks for one in grown):
            break
    grown.sort(key=lambda one: (-len(one.members), one.solution.chi2))
    if not grown or any(_is_an_alternative(grown[0], other) for other in grown[1:]):
        return None
    return grown[0]


def _is_an_alternative(best: Hypothesis, other: Hypothesis) -> bool:
    """Whether another orbit fits the same tracks about as well."""
    one, two = best.solution, other.solution
    if other.members != best.members or two.chi2 > one.chi2 + DECISIVE_CHI2:
        return False
    moved = two.estimate.at(one.prior.epoch)
    sigma = one.prior.sigmas[0] * math.hypot(*one.root[0])
    difference = abs(moved.parameters[0] - one.estimate.parameters[0]) if moved else 0.0
    return bool(difference > _SAME_ORBIT_SIGMAS * sigma)
