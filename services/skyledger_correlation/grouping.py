"""Finds which of the tracks near one element set are of one object, and weighs each such group.

An element set's error changes smoothly with time, so the tracks of one object agree on it. The
tracks of a neighbour agree among themselves on another. Each group is a *hypothesis*: that its
tracks, and no others, are of the catalogued object.

The tracks are taken in order of time, so the result depends on them alone. Each step does a bounded
amount of work, and can start from the stored result of the steps before it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .candidates import Candidate
from .group_evidence import GroupEvidence, LogLikelihoods, Sums

_SURE_PROBABILITY = 0.99
"""A track that is less sure of its group is placed again as others come. It matches the odds of a
clear winner."""
_DOUBTFUL_PER_STEP = 3
"""At most this many of those are placed again after each new track. Chosen to bound the work."""
_HOPELESS_LOG_ODDS = -25.0
"""If a track's log odds of joining a group are lower even as an outlier, it is not tried with less
noise. It was chosen: less noise could gain at most 11, the log of 4⁶ over the outliers' share."""


class Placement(NamedTuple):
    """The group that a track is in."""

    group: int
    noisy: bool
    """Whether it has the greater noise of an outlier."""
    probability: float
    """The probability that it belongs there."""
    step: int
    """The index of the newest track at the time it was placed."""


class Hypothesis(NamedTuple):
    """The hypothesis that a group of tracks is of one catalogued object."""

    object_id: str
    members: dict[str, float]
    """The key of each track, and the probability that it is of the same object as the others."""
    log_odds: float
    """The log odds that the group is the catalogued object, against an uncatalogued one."""


class Grouping(NamedTuple):
    """The placement of each track in order of time, and the log odds of each group."""

    placements: list[Placement]
    log_odds: dict[int, float]

    def hypotheses(self, object_id: str, keys: Sequence[str]) -> list[Hypothesis]:
        members = defaultdict[int, dict[str, float]](dict)
        for key, placement in zip(keys, self.placements, strict=True):
            members[placement.group][key] = placement.probability
        return [Hypothesis(object_id, own, self.log_odds[name]) for name, own in members.items()]


class _Group(NamedTuple):
    members: list[int]
    sums: Sums
    log_likelihoods: LogLikelihoods

    @property
    def log_odds(self) -> float:
        return self.log_likelihoods.known - self.log_likelihoods.clutter


def _log_sum(*logs: float) -> float:
    top = max(logs)
    return top + math.log(sum([math.exp(one - top) for one in logs])) if top > -math.inf else top


class _Partition:
    """A division of the tracks into groups, which moves and merges improve."""

    def __init__(
        self, candidates: Sequence[Candidate], evidence: GroupEvidence, earlier: Sequence[Placement]
    ) -> None:
        self._candidates, self._evidence, self.placements = candidates, evidence, list(earlier)
        members = defaultdict[int, list[int]](list)
        for track, placement in enumerate(earlier):
            members[placement.group].append(track)
        self.groups = {
            name: self._group(own, evidence.sums(own, [earlier[k].noisy for k in own]))
            for name, own in sorted(members.items())
        }

    def _group(self, members: list[int], sums: Sums) -> _Group:
        return _Group(members, sums, self._evidence.of(sums, self._evidence.empty))

    def add_next(self) -> None:
        """Place the next track, and then some earlier ones, which it may have told more about.

        Those are the tracks in doubt that have waited longest, and the one halfway back. So every
        track is placed again once the count of tracks has doubled.
        """
        step = len(self.placements)
        self._merge(self._move(step, step))
        doubtful = sorted(
            (one.step, k)
            for k, one in enumerate(self.placements[:step])
            if one.probability < _SURE_PROBABILITY
        )
        due = [k for _, k in doubtful[:_DOUBTFUL_PER_STEP]] + [step // 2] * (step % 2)
        for track in dict.fromkeys(due):
            self._move(track, step)

    def _move(self, track: int, step: int) -> int:
        """Put a track in the group that predicts it best, or in a new one, and return that."""
        versions = [self._evidence.sums([track], [noisy]) for noisy in (False, True)]
        if track < len(self.placements):
            name, noisy, *_ = self.placements[track]
            if others := [k for k in self.groups[name].members if k != track]:
                sums = self.groups[name].sums.minus(versions[noisy])
                self.groups[name] = self._group(others, sums)
            else:
                del self.groups[name]
        alone = self._group([track], versions[False])
        joining = self._log_odds_of_joining(self._candidates[track], alone, versions)
        odds = {name: _log_sum(*both) for name, both in joining.items()}
        best = max(odds, key=odds.__getitem__, default=-1)
        if odds.get(best, 0) > 0:
            group, noisy = self.groups[best], joining[best][True] > joining[best][False]
            self.groups[best] = self._group(
                [*group.members, track], group.sums.plus(versions[noisy])
            )
        else:
            best, noisy = max(self.groups, default=-1) + 1, False
            self.groups[best] = alone
        probability = math.exp(odds.get(best, 0) - _log_sum(0.0, *odds.values()))
        if len(members := self.groups[best].members) == 2:
            # The other's probability was that of being alone. A new track has it placed again.
            is_new = track == len(self.placements)
            self._replace(members[0], probability=0.0 if is_new else probability, step=-1)
        self.placements[track : track + 1] = [Placement(best, noisy, probability, step)]
        return best

    def _replace(self, track: int, **fields: float) -> None:
        self.placements[track] = self.placements[track]._replace(**fields)  # type: ignore[arg-type]

    def _log_odds_of_joining(
        self, candidate: Candidate, alone: _Group, versions: Sequence[Sums]
    ) -> dict[int, list[float]]:
        """Return the log odds that a track is of each group's object, against none of theirs.

        There is one for each version of its noise. If it is of none, it may still be the catalogued
        object, unless one of the groups is.
        """
        odds = {name: group.log_odds for name, group in self.groups.items()}
        as_object = alone.log_likelihoods.known - _log_sum(0.0, *odds.values())
        apart = _log_sum(as_object, candidate.log_clutter, candidate.log_rivals)
        joining = {}
        for name, group in self.groups.items():
            # Each group may be the catalogued object only in so far as no other is.
            taken = _log_sum(0.0, *(one for other, one in odds.items() if other != name))
            known, clutter = group.log_likelihoods
            before, joining[name] = _log_sum(known - taken, clutter) + apart, [-math.inf] * 2
            for noisy in (True, False):
                known, clutter = self._evidence.of(group.sums, versions[noisy])
                joining[name][noisy] = _log_sum(known - taken, clutter) - before
                if joining[name][noisy] < _HOPELESS_LOG_ODDS:
                    break
        return joining

    def _merge(self, name: int) -> None:
        """Merge a group with another, if they are likelier to be one object than two.

        No move can do so, since each of their tracks is well predicted where it is.
        """
        group, odds = self.groups[name], {}
        known, clutter = group.log_likelihoods
        for other_name, other in self.groups.items():
            if other_name != name and min(len(group.members), len(other.members)) > 1:
                its_known, its_clutter = other.log_likelihoods
                apart = _log_sum(known + its_clutter, clutter + its_known, clutter + its_clutter)
                odds[other_name] = _log_sum(*self._evidence.of(group.sums, other.sums)) - apart
        if max(odds.values(), default=0) > 0:
            other = self.groups.pop(max(odds, key=odds.__getitem__))
            members = group.members + other.members
            self.groups[name] = self._group(members, group.sums.plus(other.sums))
            for track in other.members:
                self._replace(track, group=name)


def group_tracks(
    candidates: Sequence[Candidate], uncatalogued_fraction: float, earlier: Sequence[Placement] = ()
) -> Grouping:
    """Divide tracks into groups. `candidates` has one element set's for each, in order of time.

    `earlier` is the result for the first of these tracks, if that is known.
    """
    partition = _Partition(candidates, GroupEvidence(candidates, uncatalogued_fraction), earlier)
    while len(partition.placements) < len(candidates):
        partition.add_next()
    log_odds = {name: group.log_odds for name, group in partition.groups.items()}
    return Grouping(partition.placements, log_odds)


def hypotheses_of(
    candidates: Mapping[str, Candidate], uncatalogued_fraction: float
) -> list[Hypothesis]:
    """Return the hypotheses of one element set, from its candidate for each track's key."""
    keys = sorted(candidates, key=lambda key: (candidates[key].days, key))
    grouping = group_tracks([candidates[key] for key in keys], uncatalogued_fraction)
    return grouping.hypotheses(candidates[keys[0]].object_id, keys)
