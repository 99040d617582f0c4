"""Which of the objects that were just confirmed carry on which earlier ones."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Literal, NamedTuple


class Step(NamedTuple):
    object_id: str
    action: Literal["found", "updated", "split", "merged", "dissolved"]
    others: tuple[str, ...] = ()
    group: int | None = None
    """Its place among the new groups, unless it has ended."""


def trace(
    before: Mapping[str, Set[str]], groups: Sequence[Set[str]], new_id: Callable[[], str]
) -> list[Step]:
    """A step for each object that changed. An id goes to the group with most of its tracks."""
    owner = {key: object_id for object_id, keys in before.items() for key in keys}
    shared = Counter(
        (k, owner[key]) for k, group in enumerate(groups) for key in group if key in owner
    )
    ids: dict[int, str] = {}
    heirless = set(before)
    for (k, object_id), count in sorted(shared.items(), key=lambda item: (-item[1], item[0][1])):
        if k not in ids and object_id in heirless and count >= min(2, len(before[object_id])):
            ids[k] = object_id
            heirless.remove(object_id)
    steps = []
    for k, group in enumerate(groups):
        if k not in ids:
            ids[k] = new_id()
            parents = tuple(sorted(old for (at, old), n in shared.items() if at == k and n >= 2))
            steps.append(Step(ids[k], "split" if parents else "found", parents, k))
        elif group != before[ids[k]]:
            steps.append(Step(ids[k], "updated", (), k))
    for object_id in sorted(heirless):
        most = len(before[object_id]) / 2
        successors = tuple(
            ids[k] for (k, old), n in shared.items() if old == object_id and n > most
        )
        steps.append(Step(object_id, "merged" if successors else "dissolved", successors))
    return steps
