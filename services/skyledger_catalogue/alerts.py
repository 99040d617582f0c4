"""Reads the numbered list of alerts that the notify stage keeps."""

from typing import Any

from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, select, true

from skyledger.runtime.alert_filter import EVERY_ALERT, SEVERITIES, AlertFilter

from .tables import alerts


def is_wanted(wanted: AlertFilter) -> ColumnElement[bool]:
    """Return the condition that an alert passes the filter."""
    if wanted.severity == "notice" and not wanted.watched_only:
        return true()
    columns, ids = alerts.c, wanted.watch_list
    severe = columns.severity.in_(SEVERITIES[SEVERITIES.index(wanted.severity) :])
    watched = columns.object_id.in_(ids) | columns.other_object_id.in_(ids)
    return severe & watched if wanted.watched_only else severe | watched


def read_alerts(
    connection: Connection,
    limit: int,
    *,
    after: int | None = None,
    before: int | None = None,
    object_id: str | None = None,
    kind: str | None = None,
    wanted: AlertFilter = EVERY_ALERT,
) -> list[dict[str, Any]]:
    """Up to `limit` alerts whose numbers lie between `after` and `before`, newest first.

    With `after` they come oldest first, so that a client can follow the list.
    """
    columns = alerts.c
    query = (
        select(alerts)
        .where(is_wanted(wanted))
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
