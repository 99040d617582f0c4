"""Says which objects matter more than others, and until when."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from skyledger.events import CatalogueObject, Conjunction

PriorityKind = Literal["requested", "close-approach", "re-entry", "candidate"]
WEIGHTS: dict[PriorityKind, float] = {
    "requested": 20.0,
    "close-approach": 10.0,
    "re-entry": 10.0,
    "candidate": 5.0,
}
"""What a track of such an object is worth, beside the same track of any other. They were chosen:
the observer's own wish comes first, and then the events that have a deadline."""
NOTICE = timedelta(days=7)
"""A close approach or a re-entry counts from this long before. It is a screening's default span."""


@dataclass(frozen=True, slots=True)
class Priority:
    """One reason for which an object matters more."""

    kind: PriorityKind
    deadline: datetime | None = None
    """It holds for tracks that end before this close approach or predicted re-entry."""
    other_id: str | None = None
    """The other object of a close approach."""


def priorities_of(
    entries: Sequence[CatalogueObject],
    conjunctions: Iterable[Conjunction],
    requested: Iterable[str],
    start: datetime,
) -> list[tuple[Priority, ...]]:
    """Return each entry's priorities, with its close approaches in order of time."""
    given = defaultdict[str, list[Priority]](list)
    for object_id in set(requested):
        given[object_id].append(Priority("requested"))
    for one in sorted(conjunctions, key=lambda one: one.tca):
        if start < one.tca <= start + NOTICE:
            for own, other in (one.objects, one.objects[::-1]):
                given[own.object_id].append(Priority("close-approach", one.tca, other.object_id))
    return [(*given.get(one.object_id, ()), *_own(one, start)) for one in entries]


def _own(entry: CatalogueObject, start: datetime) -> Iterator[Priority]:
    reentry = entry.reentry
    if reentry and reentry.window_start <= start + NOTICE and start < reentry.window_end:
        yield Priority("re-entry", reentry.reentry_epoch)
    if entry.candidate:
        yield Priority("candidate")


def first_deadline_s(priorities: Iterable[Priority]) -> float:
    """Return the earliest deadline in seconds since 1970, or infinity if there is none."""
    return min((one.deadline.timestamp() for one in priorities if one.deadline), default=math.inf)


def still_open(priorities: Iterable[Priority], time: datetime) -> tuple[Priority, ...]:
    """Return the first priority of each kind that still holds at this time."""
    found: dict[PriorityKind, Priority] = {}
    for one in priorities:
        if one.deadline is None or time <= one.deadline:
            found.setdefault(one.kind, one)
    return tuple(found.values())
