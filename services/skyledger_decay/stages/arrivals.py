"""The element sets that await `element-screen`'s next flush, as received rows in a table.

A change to the table needs a migration.
"""

from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Select,
    Table,
    Text,
    delete,
    func,
    select,
)

from skyledger.events import ElementsReceived, Event
from skyledger.events.element_rows import EPOCH, NORAD_ID, ElementBatch, Row, row_of
from skyledger.runtime.bulk import insert_rows
from skyledger.runtime.stored_element_sets import by_object, file_id, split_source, store_files

metadata = MetaData()

# Rows are appended, so that a snapshot of the catalogue rewrites no page but those of the index.
# Each is read once and whole, so its fields are packed, which is twice as quick as columns.
element_arrivals = Table(
    "element_arrivals",
    metadata,
    Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("norad_id", Integer, nullable=False),
    Column("epoch_us", BigInteger, nullable=False),
    Column("fields", Text, nullable=False),  # the row as a JSON array, without its cause
    Column("cause_id", LargeBinary, nullable=False),
    Index("element_arrivals_by_object", "norad_id"),
)
_ARRIVALS = element_arrivals.c
_NUMBER = _ARRIVALS.norad_id


def add_arrivals(connection: Connection, events: Sequence[Event]) -> set[int]:
    """Store the element sets of these events, and return their catalogue numbers."""
    rows, files = list[Row](), set[str]()
    for event in events:
        if isinstance(event, ElementBatch):
            file, locations, own_rows = event.file, event.locations, event.rows
        elif isinstance(event, ElementsReceived):
            file, location = split_source(event.source)
            locations, own_rows = [location], [row_of(event.element_set)]
        else:
            continue
        files.add(file)
        own_file, cause_id = file_id(file), bytes.fromhex(event.id)
        rows += [
            (row[NORAD_ID], row[EPOCH], to_json((*row, own_file, location)).decode(), cause_id)
            for row, location in zip(own_rows, locations, strict=True)
        ]
    store_files(connection, files)
    insert_rows(connection, element_arrivals, rows)
    return {row[0] for row in rows}


def count_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[str, int]:
    """Return how many element sets of each of these objects are waiting, by its key."""
    query = select(_NUMBER, func.count()).where(_NUMBER.in_(numbers)).group_by(_NUMBER)
    return {str(number): count for number, count in connection.execute(query)}


def earliest_arrivals(numbers: Sequence[int]) -> Select[Any]:
    """Return a query for the number and the earliest waiting epoch of each of these objects."""
    earliest_us = func.min(_ARRIVALS.epoch_us).label("epoch_us")
    return select(_NUMBER, earliest_us).where(_NUMBER.in_(numbers)).group_by(_NUMBER)


def take_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[int, list[Row]]:
    """Remove these objects' waiting rows, and return them in the order in which they came."""
    query = select(_ARRIVALS.fields, _ARRIVALS.cause_id).where(_NUMBER.in_(numbers))
    rows = connection.execute(query.order_by(_NUMBER, _ARRIVALS.position)).all()
    connection.execute(delete(element_arrivals).where(_NUMBER.in_(numbers)))
    return by_object((*from_json(fields), cause_id) for fields, cause_id in rows)
