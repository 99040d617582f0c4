"""Reads the numbered list of alerts that the notify stage keeps."""

from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, select

from .tables import alerts


def read_alerts(
    connection: Connection,
    limit: int,
    *,
    after: int | None = None,
    before: int | None = None,
    object_id: str | None = None,
    kind: str | None = None,
) -> list[dict[str, Any]]:
    """Up to `limit` alerts whose numbers lie between `after` and `before`, newest first.

    With `after` they come oldest first, so that a client can follow the list.
    """
    columns = alerts.c
    query = (
        select(alerts)
        .order_by(columns.number.desc() if after is None else columns.number)
        .limit(limit)
    )
    query = query if after is None else query.where(columns.number > after)
    query = query if before is None else query.where(columns.number < before)
    query = query if object_id is None else query.where(columns.object_id == object_id)
    query = query if kind is None else query.where(columns.kind == kind)
    return [
        dict(row) | {"event": from_json(row["event"])}
        for row in connection.execute(query).mappings()
    ]
