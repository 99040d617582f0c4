"""Keeps a track that breaks a flush out of the pool, so that the other tracks go through.

The track is rejected and stays in the stage's state. It returns to the pool when its own key is
next flushed, which a retry of its reject or a new revision brings about.
"""

from collections.abc import Callable, Iterable, Sequence, Set

from skyledger.events import Event
from skyledger.events.base import Record
from skyledger.runtime import health
from skyledger.runtime.error_kinds import is_infrastructure_failure
from skyledger.runtime.failures import reject_key
from skyledger.runtime.records import Entry, Records
from skyledger.runtime.stage import State

from .faults import tracks_at_fault

Work = Callable[[Sequence[str], Set[str]], Iterable[Event]]
"""A flush's work. It takes the keys of the pool, and those to try with every other track."""


class _Fault(Record):
    """A track that was once set aside, and so has missed the tracks that arrived meanwhile."""

    set_aside: bool


def fault_records(state: State) -> Records[_Fault]:
    """The stage's record of each such track, which it must drop when the track expires."""
    return state.records("faults", _Fault)


def flush_pool(state: State, pool: Iterable[str], new: Set[str], work: Work) -> list[Event]:
    """The events of `work` on the pool, after a reject for each track that had to be set aside.

    `new` holds the keys that are being flushed. An error that is no track's fault is raised.
    """
    records = fault_records(state)
    faults = records.by_key()
    returning = faults.keys() & new
    tracks = [key for key in pool if key in new or key not in faults or not faults[key].set_aside]

    def trial(tracks: Sequence[str], suspect: str | None = None) -> Exception | None:
        health.heartbeat(state.stage)  # a search takes many times as long as a flush
        try:
            with state.connection.begin_nested() as savepoint:
                list(work(tracks, returning | {suspect} if suspect else returning))
                savepoint.rollback()
        except Exception as error:
            if is_infrastructure_failure(error):
                raise
            return error
        return None

    errors: dict[str, Exception] = {}
    while True:
        try:
            with state.connection.begin_nested():
                outputs = list(work(tracks, returning))
            break
        except Exception as error:
            if is_infrastructure_failure(error) or not (
                found := tracks_at_fault(tracks, new, trial)
            ):
                raise
        errors |= found
        tracks = [key for key in tracks if key not in found]
    records.put(
        Entry(key, _Fault(set_aside=key in errors)) for key in sorted(returning | errors.keys())
    )
    return [*(reject_key(state, key, error) for key, error in errors.items()), *outputs]
