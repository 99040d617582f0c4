"""Finds which of the tracks near one element set are of one object, and weighs each such group.

An element set's error changes smoothly with time, so the tracks of one object agree on it. The
tracks of a neighbour agree among themselves on another. Each group is a *hypothesis*: that its
tracks, and no others, are of the catalogued object.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.element_set_tails import ErrorModel
from skyledger.estimation.evidence import informations, log_evidences

from .candidates import Candidate, log_sum
from .clutter import clutter_mixture
from .labels import LABEL_LOG_ODDS


class Hypothesis(NamedTuple):
    """The hypothesis that a group of tracks is of one catalogued object."""

    object_id: str
    members: dict[str, float]
    """The key of each track, and the probability that it is of the same object as the others."""
    log_odds: float
    """The log odds that the group is the catalogued object, against an uncatalogued one."""


class _Tracks:
    """The tracks near one element set, of which any subset can be weighed."""

    def __init__(self, candidates: list[Candidate], uncatalogued_fraction: float) -> None:
        self._candidates = candidates
        model = ErrorModel(*np.array([one.model for one in candidates]).T)
        known, clutter = model.mixture(), clutter_mixture(model, uncatalogued_fraction)
        self._known_shares, self._clutter_shares = known[1][0], clutter[1][0]
        self.information = informations(
            np.array([one.root for one in candidates]),
            model.basis(),
            np.concatenate([known[0], clutter[0]], axis=1),
        )

    def log_likelihoods(self, members: list[int]) -> tuple[float, float]:
        """Return the log likelihood of these tracks if they are the object, and if another one."""
        own = [self._candidates[k] for k in members]
        evidences = log_evidences(self.information[members].sum(axis=0))
        known, clutter = np.split(evidences, [len(self._known_shares)])
        prior = np.mean([one.log_weight for one in own])
        prior += LABEL_LOG_ODDS * any(one.labelled for one in own)
        crowding = np.mean([one.log_crowding for one in own])
        return (
            float(log_sum(known + self._known_shares) + prior),
            float(log_sum(clutter + self._clutter_shares) + crowding),
        )

    def log_odds_of_joining(self, track: int, groups: list[list[int]]) -> Floats:
        """Return the log odds that a track is of each group's object, against none of theirs.

        If it is of none, it may still be the catalogued object, unless one of the groups is.
        """
        alone = np.array([self.log_likelihoods(group) for group in groups]).reshape(-1, 2)
        joined = np.array([self.log_likelihoods([*one, track]) for one in groups]).reshape(-1, 2)
        odds, candidate = alone[:, 0] - alone[:, 1], self._candidates[track]
        # Each group may be the catalogued object only in so far as no other is.
        taken = np.array([log_sum(np.delete(odds, k), initial=0.0) for k in range(len(odds))])
        alone[:, 0] -= taken
        joined[:, 0] -= taken
        as_object = self.log_likelihoods([track])[0] - log_sum(odds, initial=0.0)
        apart = log_sum([as_object, candidate.log_clutter, candidate.log_rivals])
        joining: Floats = log_sum(joined, axis=1) - log_sum(alone, axis=1) - apart
        return joining


def hypotheses_of(
    candidates: Mapping[str, Candidate], uncatalogued_fraction: float
) -> list[Hypothesis]:
    """Divide tracks into groups. `candidates` has one element set's candidate for each track key.

    Each track in turn joins the group that predicts it best, or starts a new one. A second pass
    lets each move, now that the groups are whole. The order is that of time from the epoch, so the
    result depends on the tracks alone.
    """
    keys = sorted(candidates, key=lambda key: (abs(candidates[key].age_days), key))
    tracks = _Tracks([candidates[key] for key in keys], uncatalogued_fraction)
    groups, probabilities = [[0]], {0: 1.0}
    for k in [*range(1, len(keys)), *range(len(keys) * (len(keys) > 2))]:
        groups = [rest for group in groups if (rest := [j for j in group if j != k])]
        odds = np.append(tracks.log_odds_of_joining(k, groups), 0.0)
        best = int(odds.argmax())
        probabilities[k] = math.exp(odds[best] - log_sum(odds))
        if best == len(groups):
            groups.append([])
        groups[best].append(k)
    hypotheses = []
    for group in groups:
        known, clutter = tracks.log_likelihoods(group)
        members = {keys[k]: probabilities[k] for k in group}
        hypotheses.append(Hypothesis(candidates[keys[0]].object_id, members, known - clutter))
    return hypotheses
