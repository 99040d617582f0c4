"""What becomes of an event or a key at which a stage fails: its reject, and a key's retry.

A key's data stays in the stage's state, so a retry needs only the key and the number of its shard.
The reject's payload holds those two as JSON.
"""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from pydantic import ValidationError
from sqlalchemy import Connection

from skyledger.errors import explain
from skyledger.events import Event, Reject
from skyledger.events.base import Record

from .error_kinds import is_infrastructure_failure
from .event_log import Delivery, Partitioning
from .shard import DUE_NOW_S, Shard, shard_numbers
from .stage import State

log = logging.getLogger(__name__)
T = TypeVar("T")


class _FailedKey(Record):
    """The payload of a key's reject."""

    shard: int
    key: str


def describe_key(shard: int, key: str) -> tuple[str, str]:
    """Return the source and the payload of a key's reject."""
    return f"key {key}", _FailedKey(shard=shard, key=key).model_dump_json()


def isolate_failures(
    stage: str,
    items: Sequence[T],
    attempt: Callable[[Sequence[T]], list[Event]],
    describe: Callable[[T], tuple[str, str | bytes]],
) -> list[Event]:
    """Return the outputs of an attempt at the items, which must leave no trace if it raises.

    If it does, bisect the items until the one at fault is alone, and reject that one. `describe`
    gives the source and the payload of its reject.
    """
    try:
        return attempt(items) if items else []
    except Exception as error:
        if is_infrastructure_failure(error):
            raise
        if len(items) == 1:
            return [_reject_for(stage, *describe(items[0]), error)]
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    return [event for half in halves for event in isolate_failures(stage, half, attempt, describe)]


def reject_unreadable(stage: str, delivery: Delivery, error: ValueError) -> Reject:
    """Return the reject of a message that could not be decoded."""
    reason = explain(error)
    for failure in error.errors() if isinstance(error, ValidationError) else ():
        if failure["loc"][-1:] == ("schema_version",):
            reason = f"schema version {failure['input']!r} is not one that this release reads"
    return Reject.of(stage, delivery.location, reason, delivery.payload)


def _reject_for(stage: str, source: str, payload: str | bytes, error: Exception) -> Reject:
    """Log a stage's error with its traceback, and return the reject that reports it."""
    log.error("stage failed", exc_info=error, extra={"stage": stage, "source": source})
    return Reject.of(stage, source, f"{type(error).__name__}: {explain(error)}", payload)


def reject_key(state: State, key: str, error: Exception, source: str | None = None) -> Reject:
    """Return a reject whose retry has the stage flush this key, for a stage that isolates a fault
    by itself. `source` may name the input better than its key does.
    """
    named, payload = describe_key(state.shard, key)
    return _reject_for(state.stage, f"{named}, {source}" if source else named, payload, error)


def defer_again(connection: Connection, reject: Reject) -> bool:
    """Put a rejected key back in its backlog, due at once, and return whether that was done.

    It is not done if the reject names no key and shard of this store.
    """
    try:
        failed = _FailedKey.model_validate_json(reject.payload)
    except ValidationError:
        return False
    if failed.shard not in shard_numbers(connection, reject.stage):
        return False
    shard = Shard.lock(connection, reject.stage, failed.shard)
    shard.defer({failed.key}, set(), Partitioning())
    shard.schedule_flush(DUE_NOW_S)
    return True
