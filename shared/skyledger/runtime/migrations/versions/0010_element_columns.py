"""Keeps each element set once, in columns, where three copies of its event were kept as JSON.

`element-screen`'s copy is the newest, since the catalogue's and `reentry`'s were made from it. The
events that those two have yet to consume will still wake them. The embedded log loses the events
that every stage has read, and the outbox gets an index.
"""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from hashlib import blake2b
from typing import Any

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    Table,
    Text,
    column,
    select,
    table,
    text,
    tuple_,
)
from sqlalchemy.dialects import postgresql, sqlite

from skyledger.events import ElementsReceived, ElementsScreened

revision = "0010"
down_revision = "0009"
_BATCH_ROWS = 5000
"""Chosen to hold tens of megabytes at most."""
_NUMBERS = (
    *("mean_motion_rev_day", "eccentricity", "inclination_deg", "raan_deg"),
    *("argument_of_perigee_deg", "mean_anomaly_deg", "bstar"),
    *("mean_motion_dot_rev_day2", "mean_motion_ddot_rev_day3"),
)
_STATE = table("stage_state", *map(column, ("collection", "key", "item", "value")))


def upgrade() -> None:
    op.drop_index("ix_element_sets_change", "element_sets")
    op.rename_table("element_sets", "element_events")
    files, sets, arrivals = _create_tables()
    old = table("element_events", *map(column, ("norad_id", "epoch", "event", "change"))).c
    for batch in _batches(select(old.norad_id, old.epoch, old.event, old.change)):
        _store(files, sets, [_screened(row.event, row.change) for row in batch])
    op.drop_table("element_events")
    change = _next_change()
    for batch in _batches(_records("element-screen/history")):
        _store(files, sets, [_screened(row.value, change) for row in batch])
    for batch in _batches(_records("element-screen/arrivals")):
        _store(files, arrivals, [_waiting(row.value, sets) for row in batch])
    op.execute(
        "DELETE FROM stage_state WHERE collection IN"
        " ('element-screen/history', 'element-screen/arrivals', 'reentry/history')"
    )
    op.execute("DELETE FROM seen WHERE stage = 'element-screen'")
    op.execute("DELETE FROM event_log WHERE position <= (SELECT max(position) FROM log_offset)")
    op.create_index("event_log_by_writer", "event_log", ["stage", "shard", "position"])


def _create_tables() -> tuple[Table, Table, Table]:
    files = op.create_table(
        "element_files",
        Column("file_id", BigInteger, primary_key=True, autoincrement=False),
        Column("name", Text, nullable=False),
    )
    sets = op.create_table(
        "element_sets",
        Column("norad_id", Integer, nullable=False),
        Column("epoch_us", BigInteger, nullable=False),
        *(Column(name, Double, nullable=False) for name in _NUMBERS),
        Column("name", Text),
        Column("international_designator", Text),
        Column("classification", Text, nullable=False),
        Column("element_set_number", Integer, nullable=False),
        Column("revolution_number", Integer, nullable=False),
        Column("created_us", BigInteger),
        Column("decay_day", Integer),
        Column("file_id", BigInteger, nullable=False),
        Column("location", Text, nullable=False),
        Column("cause_id", LargeBinary, nullable=False),
        Column("revision", Integer, nullable=False),
        Column("outlier", Boolean, nullable=False),
        Column("manoeuvre", Text),
        Column("drift_scale", Double),
        Column("across_scale", Double),
        Column("scale_count", Integer),
        Column("event_id", LargeBinary, nullable=False),
        Column("change", BigInteger, index=True),
        PrimaryKeyConstraint("norad_id", "epoch_us", name="element_sets_by_epoch"),
        sqlite_with_rowid=False,
    )
    shows_one = text("manoeuvre IS NOT NULL")
    op.create_index(
        "element_sets_with_manoeuvres",
        "element_sets",
        ["norad_id", "epoch_us"],
        sqlite_where=shows_one,
        postgresql_where=shows_one,
    )
    arrivals = op.create_table(
        "element_arrivals",
        Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("norad_id", Integer, nullable=False),
        Column("earliest_us", BigInteger, nullable=False),
        Column("set_count", Integer, nullable=False),
        Column("received", Text, nullable=False),
    )
    op.create_index("element_arrivals_by_object", "element_arrivals", ["norad_id"])
    return files, sets, arrivals


def _records(collection: str) -> Any:
    columns = _STATE.c
    return select(columns.key, columns.item, columns.value).where(columns.collection == collection)


def _batches(query: Any) -> Iterator[Sequence[Any]]:
    """Yield the rows of a query whose first two columns are a key, a batch at a time."""
    key = list(query.selected_columns)[:2]
    page = query = query.order_by(*key).limit(_BATCH_ROWS)
    while batch := op.get_bind().execute(page).all():
        yield batch
        page = query.where(tuple_(*key) > tuple_(*batch[-1][:2]))


def _next_change() -> int:
    """Advance the first shard's clock, for the element sets that the catalogue had not stored."""
    connection = op.get_bind()
    change = (
        connection.scalar(text("SELECT change FROM catalogue_clock WHERE shard = 0")) or 0
    ) + 1
    op.execute("DELETE FROM catalogue_clock WHERE shard = 0")
    connection.execute(text("INSERT INTO catalogue_clock VALUES (0, :change)"), {"change": change})
    return change


def _microseconds(time: datetime) -> int:
    return (time - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def _received(event: ElementsReceived | ElementsScreened, cause: str) -> dict[str, Any]:
    """Return a row, with the name of its file as well."""
    row = event.element_set.model_dump()
    epoch, created, decay_date = row.pop("epoch"), row.pop("created"), row.pop("decay_date")
    file, comma, location = event.source.replace("\0", r"\x00").rpartition(", ")
    digest = blake2b((file + comma).encode(), digest_size=16).digest()
    return row | {
        "epoch_us": _microseconds(epoch),
        "created_us": created and _microseconds(created),
        "decay_day": decay_date and (decay_date - date(1970, 1, 1)).days,
        "file": file + comma,
        "file_id": int.from_bytes(digest[:8], signed=True),
        "location": location,
        "cause_id": bytes.fromhex(cause),
    }


def _waiting(stored: str, sets: Table) -> dict[str, Any]:
    event = ElementsReceived.model_validate_json(stored)
    row, names = _received(event, event.id), sets.c.keys()
    received = json.dumps([[*(row[name] for name in names[: names.index("cause_id")]), event.id]])
    return row | {"earliest_us": row["epoch_us"], "set_count": 1, "received": received}


def _screened(stored: str, change: int | None) -> dict[str, Any]:
    event = ElementsScreened.model_validate_json(stored)
    scales, cause = event.error_scales, "".join(event.causes[:1])
    return _received(event, cause if re.fullmatch("[0-9a-f]{32}", cause) else "") | {
        "revision": event.revision,
        "outlier": event.outlier,
        "manoeuvre": event.manoeuvre and event.manoeuvre.model_dump_json(),
        "drift_scale": scales and scales.drift,
        "across_scale": scales and scales.across,
        "scale_count": scales and scales.count,
        "event_id": bytes.fromhex(event.id),
        "change": change,
    }


def _store(files: Table, target: Table, rows: list[dict[str, Any]]) -> None:
    """Insert rows and the names of their files. A screened row replaces a lower revision."""
    connection = op.get_bind()
    insert_into: Any = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    names = {row["file_id"]: row["file"] for row in rows}
    connection.execute(
        insert_into(files).on_conflict_do_nothing(),
        [{"file_id": number, "name": name} for number, name in names.items()],
    )
    insert = insert_into(target)
    if "revision" in target.c:
        insert = insert.on_conflict_do_update(
            index_elements=list(target.primary_key),
            set_={one.name: insert.excluded[one.name] for one in target.c if not one.primary_key},
            where=insert.excluded.revision > target.c.revision,
        )
    connection.execute(insert, [{k: v for k, v in row.items() if k in target.c} for row in rows])
