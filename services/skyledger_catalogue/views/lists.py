"""The tables that may be too long to read whole, which SQL therefore sorts, filters and pages."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, select

from skyledger.runtime.alert_filter import AlertFilter
from skyledger.runtime.selection import Selection, in_any, select_page

from .. import tables
from ..alerts import is_wanted
from ..conjunctions import of_objects
from ..export.rows import Row
from ..reader import OBJECT_OF_TRACK
from ..storing import column_time

Found = tuple[int, Iterator[Row]]


def alerts(connection: Connection, selection: Selection, wanted: AlertFilter) -> Found:
    """The alerts, newest first. The `key` of each names its conjunction, or else its object."""
    columns = tables.alerts.c
    shown = columns.number, columns.kind, columns.action, columns.object_id, columns.summary
    query = select(*shown, columns.severity, columns.alert_id, columns.raised_at_s.label("raised"))
    query = query.where(is_wanted(wanted))
    matches = in_any(columns.object_id, columns.kind, columns.action, columns.summary)
    total, rows = select_page(connection, query, matches, [columns.number.desc()], selection)
    return total, map(_alert_row, rows)


def _alert_row(row: Row) -> Row:
    key = row["alert_id" if row["kind"] == "conjunction" else "object_id"]
    return row | {"key": key, "raised": datetime.fromtimestamp(row["raised"], UTC)}


def conjunctions(
    connection: Connection, selection: Selection, object_id: str | None, after: datetime | None
) -> Found:
    """The close approaches that stand, likeliest first."""
    columns = tables.conjunctions.c
    names = [columns[f"{name}_{k}"] for k in (1, 2) for name in ("object_id", "name")]
    numbers = "miss_distance_m", "relative_speed_m_s", "probability", "max_probability"
    query = select(
        columns.key,
        columns.tca,
        *names,
        *(columns[name] for name in numbers),
        columns.origin,
        columns.caveats,
    ).where(columns.standing, of_objects([object_id] if object_id else []))
    query = query.where(columns.tca >= column_time(after)) if after else query
    order = [columns.probability.desc().nulls_last(), columns.key]
    return select_page(connection, query, in_any(*names, columns.caveats), order, selection)


def tracks(
    connection: Connection,
    selection: Selection,
    *,
    sensor: str | None = None,
    keys: Sequence[str] | None = None,
    unattributed: bool = False,
) -> Found:
    """The tracks, newest first, each with its object or with the reason why it has none."""
    columns, uncorrelated = tables.tracks.c, tables.uncorrelated.c
    reason = select(uncorrelated.reason).where(uncorrelated.track_key == columns.track_key)
    query = select(
        columns.track_id,
        columns.sensor,
        columns.epoch,
        OBJECT_OF_TRACK.label("object_id"),
        reason.scalar_subquery().label("reason"),
    )
    conditions: list[Any] = [columns.sensor == sensor] if sensor else []
    conditions += [] if keys is None else [columns.track_key.in_(keys)]
    conditions += [OBJECT_OF_TRACK.is_(None)] if unattributed else []
    matches = in_any(columns.track_id, columns.sensor)
    order = [columns.epoch.desc(), columns.track_key]
    total, rows = select_page(connection, query.where(*conditions), matches, order, selection)
    return total, (row | {"reason": None} if row["object_id"] else row for row in rows)
