"""What becomes of a key whose flush fails: its reject, and the retry that the reject allows.

The key's data stays in the stage's state, so a retry needs only the key and the number of its
shard. The reject's payload holds those two as JSON.
"""

import logging

from pydantic import ValidationError
from sqlalchemy import Connection

from skyledger.errors import explain
from skyledger.events import Reject
from skyledger.events.base import Record

from .event_log import Partitioning
from .shard import DUE_NOW_S, Shard, shard_numbers
from .stage import State

log = logging.getLogger(__name__)


class _FailedKey(Record):
    """The payload of a key's reject."""

    shard: int
    key: str


def describe_key(shard: int, key: str) -> tuple[str, str]:
    """Return the source and the payload of a key's reject."""
    return f"key {key}", _FailedKey(shard=shard, key=key).model_dump_json()


def reject_for(stage: str, source: str, payload: str | bytes, error: Exception) -> Reject:
    """Log a stage's error with its traceback, and return the reject that reports it."""
    log.error("stage failed", exc_info=error, extra={"stage": stage, "source": source})
    return Reject.of(stage, source, f"{type(error).__name__}: {explain(error)}", payload)


def reject_key(state: State, key: str, error: Exception, source: str | None = None) -> Reject:
    """Return a reject whose retry has the stage flush this key, for a stage that isolates a fault
    by itself. `source` may name the input better than its key does.
    """
    named, payload = describe_key(state.shard, key)
    return reject_for(state.stage, f"{named}, {source}" if source else named, payload, error)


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
