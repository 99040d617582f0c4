"""Keeps the table of rejects, within a limit on its size."""

import logging
import time
from collections.abc import Sequence

from prometheus_client import Counter
from sqlalchemy import Connection, delete, func, select

from skyledger.events import Reject
from skyledger.runtime.bulk import in_chunks, insert_new
from skyledger.runtime.metrics import REGISTRY

from .tables import rejects

log = logging.getLogger(__name__)
_DROPPED = Counter(
    "skyledger_rejects_dropped_total",
    "The oldest rejects that were deleted to keep within catalogue.rejects_mib.",
    registry=REGISTRY,
)


def store_rejects(connection: Connection, events: Sequence[Reject]) -> None:
    rows = [
        {"id": event.id, "archived_at_ns": time_ns, "event": event.wire}
        for time_ns, event in enumerate(events, time.time_ns())
    ]
    insert_new(connection, rejects, rows)


def delete_rejects(connection: Connection, ids: Sequence[str]) -> None:
    for chunk in in_chunks(ids):
        connection.execute(delete(rejects).where(rejects.c.id.in_(chunk)))


def trim_rejects(connection: Connection, limit_mib: float) -> None:
    """Delete the oldest rejects, until the text of the rest is within the limit."""
    time_ns = rejects.c.archived_at_ns
    with_newer = func.sum(func.length(rejects.c.event)).over(order_by=time_ns.desc())
    sizes = select(time_ns, with_newer.label("size")).subquery().c
    cut_ns = connection.scalar(
        select(func.max(sizes.archived_at_ns)).where(sizes.size > round(limit_mib * 2**20))
    )
    if cut_ns is not None:
        count = connection.execute(delete(rejects).where(time_ns <= cut_ns)).rowcount
        _DROPPED.inc(count)
        log.warning(
            "the oldest %d rejects were deleted, to keep within catalogue.rejects_mib", count
        )
