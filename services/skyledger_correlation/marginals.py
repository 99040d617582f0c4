"""The probability of each hypothesis, summed over every joint assignment that is possible.

At most one hypothesis of each element set is true, and two that share a track cannot both be. The
sum is made by the forward-backward algorithm, one element set at a time. Its state is the set of
later hypotheses that the earlier choices rule out, held as the bits of an integer. Neighbours in
the sky are taken in turn, so there are few such states.

Belief propagation is not used. Where two objects might be swapped, it states better odds than 1,000
to 1 for an assignment whose true odds are 3 to 1.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .grouping import Hypothesis

_MAX_LOG_ODDS = 25.0
"""Odds are capped at e²⁵. The value was chosen, since no model of errors is known so well."""
_MIN_LOG_ODDS = -9.0
"""A hypothesis at lower odds has a probability of about 0.0001 at most, and is left out. Chosen."""
_MAX_STATES = 50
"""Beyond this many states, only the likeliest are kept. It bounds the work. In the belt of
`benchmarks.network`, twenty times as many moved no probability by more than 0.03."""
_Index = tuple[int, int]
"""The index of an element set, and that of a hypothesis among its own."""


class _Choice(NamedTuple):
    """One hypothesis of an element set, or the choice of none."""

    odds: float
    bit: int
    rules_out: int


_NO_HYPOTHESIS = _Choice(1.0, 0, 0)


def marginals(by_element_set: Sequence[Sequence[Hypothesis]]) -> dict[_Index, float]:
    """Return the probability of each hypothesis that is not negligible."""
    by_track, conflicts = defaultdict[str, list[_Index]](list), dict[_Index, set[_Index]]()
    for k, own in enumerate(by_element_set):
        for j, hypothesis in enumerate(own):
            if hypothesis.log_odds > _MIN_LOG_ODDS:
                conflicts[k, j] = set()
                for key in hypothesis.members:
                    by_track[key].append((k, j))
    for sharing in set(map(tuple, by_track.values())):
        for index in sharing:
            conflicts[index].update(sharing)
    indices, neighbours = defaultdict[int, list[_Index]](list), defaultdict[int, set[int]](set)
    for index, others in conflicts.items():
        indices[index[0]].append(index)
        neighbours[index[0]].update(k for k, _ in others)
    found: dict[_Index, float] = {}
    for order in _connected_orders(neighbours):
        flat = [index for k in order for index in indices[k]]
        bits = {index: 1 << position for position, index in enumerate(flat)}
        steps = [
            [
                _Choice(
                    math.exp(min(by_element_set[k][j].log_odds, _MAX_LOG_ODDS)),
                    bits[k, j],
                    sum(map(bits.__getitem__, conflicts[k, j])),
                )
                for _, j in indices[k]
            ]
            for k in order
        ]
        found.update(zip(flat, _forward_backward(steps), strict=True))
    return found


def _connected_orders(neighbours: Mapping[int, set[int]]) -> Iterator[list[int]]:
    """Yield each connected part of a graph breadth first, from one of its far ends."""

    def breadth_first(start: int) -> list[int]:
        order, seen = [start], {start}
        for k in order:
            order += sorted(neighbours[k] - seen)
            seen |= neighbours[k]
        return order

    done = set[int]()
    for start in neighbours:
        if start not in done:
            done.update(order := breadth_first(breadth_first(start)[-1]))
            yield order


def _forward_backward(steps: Sequence[Sequence[_Choice]]) -> list[float]:
    """Return the probability of each choice. The bits must rise from one step to the next."""
    forward, masks = [{0: 1.0}], [-(own[-1].bit << 1) for own in steps]
    for k, own in enumerate(steps):
        weights = defaultdict[int, float](float)
        for state, weight in forward[-1].items():
            for odds, bit, rules_out in (_NO_HYPOTHESIS, *own):
                if not state & bit:
                    weights[(state | rules_out) & masks[k]] += weight * odds
        forward.append(_normalised(_likeliest(weights, steps[k + 1 :])))
    backward, probabilities = {0: 1.0}, list[float]()
    for own, mask, weights_before in zip(steps[::-1], masks[::-1], forward[-2::-1], strict=True):
        earlier, shares = dict.fromkeys(weights_before, 0.0), [0.0] * (len(own) + 1)
        for state, weight in weights_before.items():
            for j, (odds, bit, rules_out) in enumerate((_NO_HYPOTHESIS, *own)):
                if not state & bit:
                    onward = odds * backward.get((state | rules_out) & mask, 0.0)
                    earlier[state] += onward
                    shares[j] += weight * onward
        backward, total = _normalised(earlier), sum(shares)
        probabilities += [share / total for share in shares[:0:-1]]
    return probabilities[::-1]


def _likeliest(weights: dict[int, float], later: Sequence[Sequence[_Choice]]) -> dict[int, float]:
    """Keep `_MAX_STATES`. Each is judged with what the later element sets could add, each alone."""
    if len(weights) <= _MAX_STATES:
        return weights
    touched, scores = 0, {state: math.log(weight) for state, weight in weights.items() if weight}
    for state in scores:
        touched |= state
    for own in later:
        if mask := touched & sum(one.bit for one in own):
            gains = {
                part: math.log1p(sum(one.odds for one in own if not part & one.bit))
                for part in {state & mask for state in scores}
            }
            for state in scores:
                scores[state] += gains[state & mask]
    kept = sorted(scores, key=scores.__getitem__)[-_MAX_STATES:]
    return {state: weights[state] for state in kept}


def _normalised(weights: dict[int, float]) -> dict[int, float]:
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}
