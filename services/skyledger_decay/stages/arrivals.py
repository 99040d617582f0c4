"""The element sets that await `element-screen`'s next flush, as received rows in a table.

A change to the table needs a migration.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Index,
    Integer,
    MetaData,
    Select,
    Table,
    delete,
    func,
    select,
)

from skyledger.events import ElementsReceived, Event
from skyledger.events.element_rows import NORAD_ID, Row, row_of
from skyledger.runtime.bulk import insert_rows
from skyledger.runtime.catalogue_tables import received_columns
from skyledger.runtime.stored_element_sets import by_object, file_id, split_source, store_files

metadata = MetaData()

# Rows are appended, so that a snapshot of the catalogue rewrites no page but those of the index.
element_arrivals = Table(
    "element_arrivals",
    metadata,
    *received_columns(),
    Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Index("element_arrivals_by_object", "norad_id"),
)
*_RECEIVED, _POSITION = element_arrivals.c
_NUMBER = element_arrivals.c.norad_id


def add_arrivals(connection: Connection, events: Sequence[Event]) -> set[int]:
    """Store the element sets of these events, and return their catalogue numbers."""
    rows, files = list[Row](), set[str]()
    for event in events:
        if isinstance(event, ElementsReceived):
            file, location = split_source(event.source)
            files.add(file)
            origin = file_id(file), location, bytes.fromhex(event.id)
            rows.append(row_of(event.element_set) + origin)
    store_files(connection, files)
    insert_rows(connection, element_arrivals, rows)
    return {row[NORAD_ID] for row in rows}


def count_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[str, int]:
    """Return how many element sets of each of these objects are waiting, by its key."""
    query = select(_NUMBER, func.count()).where(_NUMBER.in_(numbers)).group_by(_NUMBER)
    return {str(number): count for number, count in connection.execute(query)}


def earliest_arrivals(numbers: Sequence[int]) -> Select[Any]:
    """Return a query for the number and the earliest waiting epoch of each of these objects."""
    earliest_us = func.min(element_arrivals.c.epoch_us).label("epoch_us")
    return select(_NUMBER, earliest_us).where(_NUMBER.in_(numbers)).group_by(_NUMBER)


def take_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[int, list[Row]]:
    """Remove these objects' waiting rows, and return them in the order in which they came."""
    query = select(*_RECEIVED).where(_NUMBER.in_(numbers)).order_by(_NUMBER, _POSITION)
    rows = connection.execute(query).all()
    connection.execute(delete(element_arrivals).where(_NUMBER.in_(numbers)))
    return by_object(rows)
