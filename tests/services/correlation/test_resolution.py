"""The probabilities of competing hypotheses, against the sum over every joint assignment."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from skyledger_correlation import marginals
from skyledger_correlation.grouping import Hypothesis
from skyledger_correlation.resolution import resolve


def hypothesis(object_id, tracks, log_odds):
    return Hypothesis(object_id, dict.fromkeys(tracks, 1.0), log_odds)


def by_enumeration(by_object):
    weights, total = Counter(), 0.0
    for choice in product(*([None, *own] for own in by_object)):
        chosen = [one for one in choice if one]
        pairs = [(key, one.object_id) for one in chosen for key in one.members]
        if len(dict(pairs)) == len(pairs):
            total += (weight := np.exp(sum(one.log_odds for one in chosen)))
            weights.update(dict.fromkeys(pairs, weight))
    return {pair: weight / total for pair, weight in weights.items()}


def stated(by_object):
    outcomes = resolve(by_object).items()
    return {(key, name): p for key, outcome in outcomes for name, p in outcome.probabilities}


def crowd(seed):
    """Six objects, each with three hypotheses of two tracks, out of twelve tracks in all."""
    random = np.random.default_rng(seed)
    groups = (random.permutation(list("abcdefghijkl"))[:6].reshape(3, 2) for _ in range(6))
    return [
        [hypothesis(str(k), tracks, random.uniform(-3, 12)) for tracks in own]
        for k, own in enumerate(groups)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_the_probabilities_of_a_crowd_are_exact(seed):
    assert stated(crowd(seed)) == pytest.approx(by_enumeration(crowd(seed)), abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_likeliest_states_alone_give_nearly_the_same(seed, monkeypatch):
    monkeypatch.setattr(marginals, "_MAX_STATES", 20)
    assert stated(crowd(seed)) == pytest.approx(by_enumeration(crowd(seed)), abs=0.02)


def test_two_objects_that_fit_two_groups_equally_well_get_neither():
    by_object = [[hypothesis(name, "ab", 9.0), hypothesis(name, "cd", 9.0)] for name in "12"]
    assert stated(by_object) == pytest.approx(by_enumeration(by_object), abs=1e-9)
    assert {(one.winner(3), one.rivals) for one in resolve(by_object).values()} == {
        (None, ("1", "2"))
    }


@pytest.mark.parametrize("advantage", [0.3, 1.0, 2.0, 4.0])
def test_two_objects_that_might_be_swapped_get_no_more_than_their_odds(advantage):
    by_object = [
        [hypothesis("1", "ab", 12.0 + advantage), hypothesis("1", "cd", 12.0)],
        [hypothesis("2", "ab", 12.0), hypothesis("2", "cd", 12.0)],
    ]
    assert stated(by_object) == pytest.approx(by_enumeration(by_object), abs=1e-9)
