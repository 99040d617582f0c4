"""Finds the tracks of a pool that make a computation over the whole pool fail.

A track may fail by itself, or only with a partner. So the search finds smallest sets of tracks that
fail, and then tries each of their tracks with the rest of the pool to see which is at fault.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence, Set
from typing import Protocol


class Trial(Protocol):
    """Runs the computation on some tracks, and returns its error or None. It leaves no trace."""

    def __call__(self, tracks: Sequence[str], suspect: str | None = None) -> Exception | None:
        """The `suspect`, if there is one, is tried with every other track as if it were new."""


def tracks_at_fault(tracks: Sequence[str], new: Set[str], trial: Trial) -> dict[str, Exception]:
    """Some tracks that make the computation fail, with their errors. Others may remain.

    There are none if it does not fail, or if it fails without any track. If no one track of a
    failing set fails with the rest of the pool, the whole set is at fault.
    """
    rest, suspects = list(tracks), dict[str, Exception]()
    while error := trial(rest):
        if not (failing := _smallest_failing_set(rest, lambda some: trial(some) is not None)):
            return {}
        suspects |= dict.fromkeys(failing, error)
        rest = [key for key in rest if key not in suspects]
    # Old tracks are tried first, since one more bad one in the rest would make a new one fail too.
    for group in (suspects.keys() - new, suspects.keys() & new):
        if found := {key: error for key in sorted(group) if (error := trial([*rest, key], key))}:
            return found
    return suspects


def _smallest_failing_set(tracks: list[str], fails: Callable[[list[str]], bool]) -> list[str]:
    """Of tracks that fail together, a set that fails and needs each of its members to do so.

    The last track of the shortest prefix that fails is a member, and the others come before it.
    """
    members: list[str] = []

    def fails_up_to(last: int) -> bool:
        return fails(members + tracks[: last + 1])

    while tracks and not fails(members):
        last = bisect_left(range(len(tracks) - 1), True, key=fails_up_to)
        members.append(tracks[last])
        tracks = tracks[:last]
    return members
