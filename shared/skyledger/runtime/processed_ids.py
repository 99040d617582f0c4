"""The ids of the events that each stage has processed, by which it drops a redelivered event.

This is the idempotent consumer pattern. The ids are in the table `seen`, and commit in the same
transaction as the stage's state.
"""

import time
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, delete, select

from skyledger.astro.constants import DAY_S

from .bulk import insert_new, listed
from .tables import seen


def among(connection: Connection, stage: str, event_ids: Iterable[str]) -> Sequence[str]:
    """Return those of the ids that the stage has already processed."""
    if not (ids := sorted(event_ids)):
        return []
    is_wanted = seen.c.event_id.in_(select(listed(connection, ids)))
    return connection.scalars(select(seen.c.event_id).where(seen.c.stage == stage, is_wanted)).all()


def add(connection: Connection, stage: str, event_ids: Iterable[str]) -> None:
    """Record that the stage has processed these events."""
    now_s = int(time.time())
    rows = [{"stage": stage, "event_id": one, "seen_at_s": now_s} for one in sorted(event_ids)]
    insert_new(connection, seen, rows)


def expire(connection: Connection, stage: str, retention_days: float) -> None:
    """Forget the ids that were processed more than `retention_days` ago, by the wall clock."""
    old = seen.c.seen_at_s < time.time() - retention_days * DAY_S
    connection.execute(delete(seen).where(seen.c.stage == stage, old))
