"""The element sets that await `element-screen`'s next flush, as received rows in a table.

A change to the table needs a migration.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Index,
    Integer,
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
from skyledger.runtime.stored_element_sets import file_id, split_source, store_files

metadata = MetaData()

# Rows are appended, so that a snapshot of the catalogue rewrites no page but those of the index.
# Each has the element sets of one object from one batch. It is read once and whole, so they are
# packed, which spares the driver a conversion of each value.
element_arrivals = Table(
    "element_arrivals",
    metadata,
    Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("norad_id", Integer, nullable=False),
    Column("earliest_us", BigInteger, nullable=False),
    Column("set_count", Integer, nullable=False),
    Column("received", Text, nullable=False),  # the rows in JSON, with each cause in hexadecimal
    Index("element_arrivals_by_object", "norad_id"),
)
_ARRIVALS = element_arrivals.c
_NUMBER = _ARRIVALS.norad_id


def add_arrivals(connection: Connection, events: Sequence[Event]) -> set[int]:
    """Store the element sets of these events, and return their catalogue numbers."""
    by_object, files = defaultdict[int, list[Row]](list), set[str]()
    for event in events:
        if isinstance(event, ElementBatch):
            file, locations, own_rows = event.file, event.locations, event.rows
        elif isinstance(event, ElementsReceived):
            file, location = split_source(event.source)
            locations, own_rows = [location], [row_of(event.element_set)]
        else:
            continue
        files.add(file)
        own_file, cause = file_id(file), event.id
        for row, location in zip(own_rows, locations, strict=True):
            by_object[row[NORAD_ID]].append((*row, own_file, location, cause))
    store_files(connection, files)
    packed = [
        (number, min(row[EPOCH] for row in rows), len(rows), to_json(rows).decode())
        for number, rows in by_object.items()
    ]
    insert_rows(connection, element_arrivals, packed)
    return set(by_object)


def count_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[str, int]:
    """Return how many element sets of each of these objects are waiting, by its key."""
    query = (
        select(_NUMBER, func.sum(_ARRIVALS.set_count)).where(_NUMBER.in_(numbers)).group_by(_NUMBER)
    )
    return {str(number): count for number, count in connection.execute(query)}


def earliest_arrivals(numbers: Sequence[int]) -> Select[Any]:
    """Return a query for the number and the earliest waiting epoch of each of these objects."""
    earliest_us = func.min(_ARRIVALS.earliest_us).label("epoch_us")
    return select(_NUMBER, earliest_us).where(_NUMBER.in_(numbers)).group_by(_NUMBER)


def read_arrivals(connection: Connection, numbers: Sequence[int]) -> dict[int, list[Row]]:
    """Return these objects' waiting rows, in the order in which they came."""
    query = select(_NUMBER, _ARRIVALS.received).where(_NUMBER.in_(numbers))
    by_object = defaultdict[int, list[Row]](list)
    for number, received in connection.execute(query.order_by(_NUMBER, _ARRIVALS.position)).all():
        for row in from_json(received):
            row[-1] = bytes.fromhex(row[-1])
            by_object[number].append(tuple(row))
    return by_object


def drop_arrivals(connection: Connection, numbers: Sequence[int]) -> None:
    """Delete these objects' waiting rows."""
    connection.execute(delete(element_arrivals).where(_NUMBER.in_(numbers)))
