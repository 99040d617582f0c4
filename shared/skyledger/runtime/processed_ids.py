"""The "seen" marks, by which a stage drops an event that is delivered again."""

import json
import time
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, Text, any_, delete, func, literal, select
from sqlalchemy.dialects.postgresql import ARRAY

from skyledger.astro.constants import DAY_S

from .bulk import insert_new
from .tables import seen


def among(connection: Connection, stage: str, event_ids: Iterable[str]) -> Sequence[str]:
    """Those that are marked. They go as one parameter: SQLAlchemy is slow to expand thousands."""
    ids = sorted(event_ids)
    if connection.dialect.name == "postgresql":
        asked = seen.c.event_id == any_(literal(ids, ARRAY(Text)))
    else:
        asked = seen.c.event_id.in_(select(func.json_each(json.dumps(ids)).table_valued("value")))
    return connection.scalars(select(seen.c.event_id).where(seen.c.stage == stage, asked)).all()


def add(connection: Connection, stage: str, event_ids: Iterable[str]) -> None:
    now_s = int(time.time())
    rows = [{"stage": stage, "event_id": one, "seen_at_s": now_s} for one in sorted(event_ids)]
    insert_new(connection, seen, rows)


def expire(connection: Connection, stage: str, retention_days: float) -> None:
    old = seen.c.seen_at_s < time.time() - retention_days * DAY_S
    connection.execute(delete(seen).where(seen.c.stage == stage, old))
