"""Decides which newly confirmed groups of tracks continue which earlier objects.

Confirmation regroups the tracks each time that new ones arrive. Users need stable ids, so each id
follows most of its tracks through growth, splits and merges.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Literal, NamedTuple

_MIN_SHARED_TRACKS = 2
"""A group descends from an object only if they share this many tracks. One shared track may be a
wrong attribution, so this is the least count that shows more."""


class LineageStep(NamedTuple):
    """What happened to one object."""

    object_id: str
    action: Literal["found", "updated", "split", "merged", "dissolved", "identified"]
    others: tuple[str, ...] = ()
    """The objects that it split from, merged into or was identified as."""
    group: int | None = None
    """The index of its group of tracks, or None if the object has ended."""


def trace_lineage(
    before: Mapping[str, Set[str]], groups: Sequence[Set[str]], new_id: Callable[[], str]
) -> list[LineageStep]:
    """One step for each object, given the track keys before and after.

    An id goes to the group that has most of its tracks. An object whose id goes to no group has
    merged if one group holds over half of its tracks, and has dissolved otherwise.
    """
    owner = {key: object_id for object_id, keys in before.items() for key in keys}
    overlaps = Counter(
        (index, owner[key]) for index, group in enumerate(groups) for key in group if key in owner
    )
    ids: dict[int, str] = {}
    unmatched = set(before)
    for (index, object_id), count in sorted(
        overlaps.items(), key=lambda item: (-item[1], item[0][1])
    ):
        if (
            index not in ids
            and object_id in unmatched
            and count >= min(_MIN_SHARED_TRACKS, len(before[object_id]))
        ):
            ids[index] = object_id
            unmatched.remove(object_id)
    steps = []
    for index in range(len(groups)):
        if index not in ids:
            ids[index] = new_id()
            parents = tuple(
                sorted(
                    old_id
                    for (group_index, old_id), overlap in overlaps.items()
                    if group_index == index and overlap >= _MIN_SHARED_TRACKS
                )
            )
            steps.append(LineageStep(ids[index], "split" if parents else "found", parents, index))
        else:
            steps.append(LineageStep(ids[index], "updated", (), index))
    for object_id in sorted(unmatched):
        half = len(before[object_id]) / 2
        successors = tuple(
            ids[index]
            for (index, old_id), overlap in overlaps.items()
            if old_id == object_id and overlap > half
        )
        steps.append(LineageStep(object_id, "merged" if successors else "dissolved", successors))
    return steps


def identified(step: LineageStep, matches: Sequence[str | None]) -> LineageStep:
    """Turns a dissolution into an identification, if one catalogue number took half of the tracks.

    `matches` has the object that correlation gave each of the tracks to, or None.
    """
    numbers = Counter(name for name in matches if name and name.isdigit())
    for name, count in numbers.most_common(1) if step.action == "dissolved" else ():
        if count >= len(matches) / 2:
            return step._replace(action="identified", others=(name,))
    return step
