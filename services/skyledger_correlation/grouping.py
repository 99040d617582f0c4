"""Finds which of the tracks near one element set are of one object, and weighs each such group.

An element set's error changes smoothly with time, so the tracks of one object agree on it. The
tracks of a neighbour agree among themselves on another. Each group is a *hypothesis*: that its
tracks, and no others, are of the catalogued object.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.estimation.element_set_tails import PARAMETER_COUNT, ErrorModel
from skyledger.estimation.evidence import informations, log_evidences

from .candidates import Candidate, log_sum
from .clutter import clutter_mixture
from .labels import LABEL_LOG_ODDS

_OUTLIER_SHARE, _OUTLIER_NOISE_FACTOR = 0.05, 4.0
"""This share of an object's tracks has this many times the noise of the rest. The values were
chosen, so that one track which SGP4 follows poorly does not pass for a second object."""
_Group = dict[int, int]
"""Maps the index of each track in a group to 1 if it has the greater noise, and else to 0."""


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
        known, clutter = model.mixture_over_time(), clutter_mixture(model, uncatalogued_fraction)
        self._known_shares, self._clutter_shares = known[1][0], clutter[1][0]
        roots, basis = np.array([one.root for one in candidates]), model.basis()
        sigmas = np.concatenate([known[0], clutter[0]], axis=1)
        noisier = sigmas.copy()
        noisier[..., PARAMETER_COUNT:] *= _OUTLIER_NOISE_FACTOR
        self._information = np.array([informations(roots, basis, one) for one in (sigmas, noisier)])
        self._weighed: dict[frozenset[tuple[int, int]], tuple[float, float]] = {}

    def log_likelihoods(self, group: _Group) -> tuple[float, float]:
        """Return the log likelihood of these tracks if they are the object, and if another one."""
        if (name := frozenset(group.items())) not in self._weighed:
            own, noisy = [self._candidates[k] for k in group], list(group.values())
            evidences = log_evidences(self._information[noisy, list(group)].sum(axis=0))
            evidences += math.log(_OUTLIER_SHARE) * sum(noisy)
            split = len(self._known_shares)
            prior = fmean(one.log_weight for one in own)
            prior += LABEL_LOG_ODDS * any(one.labelled for one in own)
            crowding = fmean(one.log_crowding for one in own)
            self._weighed[name] = (
                float(log_sum(evidences[:split] + self._known_shares) + prior),
                float(log_sum(evidences[split:] + self._clutter_shares) + crowding),
            )
        return self._weighed[name]

    def log_odds_of_joining(self, track: int, groups: list[_Group]) -> Floats:
        """Return the log odds that a track is of each group's object, against none of theirs.

        They are by [group, whether the track has the greater noise]. If it is of none, it may still
        be the catalogued object, unless one of the groups is.
        """
        alone = np.array([self.log_likelihoods(group) for group in groups]).reshape(-1, 1, 2)
        joined = np.array(
            [self.log_likelihoods(group | {track: noisy}) for group in groups for noisy in (0, 1)]
        ).reshape(-1, 2, 2)
        odds, candidate = alone[:, 0, 0] - alone[:, 0, 1], self._candidates[track]
        # Each group may be the catalogued object only in so far as no other is.
        others = np.where(np.eye(len(odds), dtype=bool), -np.inf, odds)
        taken = log_sum(others, axis=1, initial=0.0)[:, None]
        alone[..., 0] -= taken
        joined[..., 0] -= taken
        as_object = self.log_likelihoods({track: 0})[0] - log_sum(odds, initial=0.0)
        apart = log_sum([as_object, candidate.log_clutter, candidate.log_rivals])
        joining: Floats = log_sum(joined, axis=2) - log_sum(alone, axis=2) - apart
        return joining

    def log_odds_of_merging(self, one: _Group, other: _Group) -> float:
        """Return the log odds that two groups are of one object, against their being of two."""
        (known, clutter), (other_known, other_clutter) = map(self.log_likelihoods, (one, other))
        apart = log_sum([known + other_clutter, clutter + other_known, clutter + other_clutter])
        return float(log_sum(self.log_likelihoods(one | other)) - apart)


class _Partition:
    """A division of the tracks into groups, which moves and merges improve."""

    def __init__(self, tracks: _Tracks) -> None:
        self._tracks = tracks
        self.groups: list[_Group] = []
        self.probabilities: dict[int, float] = {}
        """The probability that each track belongs where it is."""

    def move(self, track: int) -> None:
        """Put a track in the group that predicts it best, or in a new one."""
        for group in self.groups:
            group.pop(track, None)
        self.groups = groups = [group for group in self.groups if group]
        joining = self._tracks.log_odds_of_joining(track, groups)
        odds = np.append(log_sum(joining, axis=1), 0.0)
        best = int(odds.argmax())
        self.probabilities[track] = math.exp(odds[best] - log_sum(odds))
        if best == len(groups):
            groups.append({track: 0})
        else:
            groups[best][track] = int(joining[best].argmax())

    def merge(self) -> bool:
        """Merge the two groups that are likeliest to be one object, if that is likelier than not.

        No move can do so, since each of their tracks is well predicted where it is.
        """
        pairs = list(combinations((group for group in self.groups if len(group) > 1), 2))
        odds = [self._tracks.log_odds_of_merging(*pair) for pair in pairs]
        if merging := max(odds, default=0) > 0:
            kept, merged = pairs[int(np.argmax(odds))]
            kept.update(merged)
            self.groups.remove(merged)
        return merging


def hypotheses_of(
    candidates: Mapping[str, Candidate], uncatalogued_fraction: float
) -> list[Hypothesis]:
    """Divide tracks into groups. `candidates` has one element set's candidate for each track key.

    Each track in turn joins a group or starts one. Groups are then merged, and a second pass lets
    each track move, now that they are whole. The order is that of time from the epoch, so the
    result depends on the tracks alone.
    """
    keys = sorted(candidates, key=lambda key: (abs(candidates[key].age_days), key))
    tracks = _Tracks([candidates[key] for key in keys], uncatalogued_fraction)
    partition = _Partition(tracks)
    for k in range(len(keys)):
        partition.move(k)
    while partition.merge():
        pass
    for k in range(len(keys) if len(keys) > 1 else 0):
        partition.move(k)
    hypotheses = []
    for group in partition.groups:
        known, clutter = tracks.log_likelihoods(group)
        members = {keys[k]: partition.probabilities[k] for k in group}
        hypotheses.append(Hypothesis(candidates[keys[0]].object_id, members, known - clutter))
    return hypotheses
