"""Reads and writes many rows in one statement, in the same way on SQLite and PostgreSQL.

All the rows of one call must name the same columns.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic_core import to_json
from sqlalchemy import (
    Connection,
    FromClause,
    Integer,
    LargeBinary,
    Select,
    Table,
    Text,
    cast,
    func,
    literal,
    literal_column,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite

Rows = Sequence[Mapping[str, Any]]
Columns = Mapping[str, Sequence[Any]]
PlainRows = Sequence[Sequence[Any]]
_Insert = postgresql.Insert | sqlite.Insert
T = TypeVar("T")
_MAX_KEYS_PER_STATEMENT = 10_000
"""Keeps a statement well under the 32,766 parameters that SQLite allows (PostgreSQL: 65,535)."""


def in_chunks(keys: Sequence[T]) -> Iterator[Sequence[T]]:
    """Yield the keys in parts, each few enough for one statement."""
    for start in range(0, len(keys), _MAX_KEYS_PER_STATEMENT):
        yield keys[start : start + _MAX_KEYS_PER_STATEMENT]


def listed(connection: Connection, values: Sequence[int] | Sequence[str]) -> FromClause:
    """Return a table whose one column has these values, of which there must be at least one.

    They are sent as one parameter, since SQLAlchemy is slow to expand a list of thousands.
    """
    if connection.dialect.name == "sqlite":
        return func.json_each(json.dumps(values)).table_valued("value")
    array = literal(values, postgresql.ARRAY(Integer if isinstance(values[0], int) else Text))
    return func.unnest(array).table_valued("value").render_derived()


def plain_rows(connection: Connection, query: Select[Any]) -> PlainRows:
    """Return a query's rows as the driver's tuples, which are quicker to make and to index.

    Its columns must be numbers, text or bytes. SQLite gives a boolean as 0 or 1.
    """
    with connection.execute(query) as result:
        return result.cursor.fetchall()


def insert_new(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert the rows whose primary key is not there yet."""
    if rows:
        _execute(connection, _insert(connection, table).on_conflict_do_nothing(), _by_column(rows))


def upsert(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert the rows, replacing any that have the same primary key.

    In a table with a `revision` column, a row does not replace one with a higher revision.
    """
    if rows:
        upsert_columns(connection, table, _by_column(rows))


def upsert_columns(connection: Connection, table: Table, columns: Columns) -> None:
    """Do as `upsert` does, for at least one row, given each column's values."""
    _execute(connection, _upsert(connection, table), columns)


def insert_rows(connection: Connection, table: Table, rows: PlainRows) -> None:
    """Do as `insert_new` does, but quicker, for tuples of numbers, text and bytes.

    Each has a value for every column in turn, except one that the database numbers by itself.
    """
    _execute_plain(connection, table, _insert(connection, table).on_conflict_do_nothing(), rows)


def upsert_rows(connection: Connection, table: Table, rows: PlainRows) -> None:
    """Do as `upsert` does, for rows such as `insert_rows` takes. No two may have one key."""
    _execute_plain(connection, table, _upsert(connection, table), rows)


def _upsert(connection: Connection, table: Table) -> _Insert:
    insert = _insert(connection, table)
    values = {
        column.name: insert.excluded[column.name]
        for column in table.columns
        if not column.primary_key
    }
    newer = insert.excluded.revision >= table.c.revision if "revision" in values else None
    key = list(table.primary_key)
    return insert.on_conflict_do_update(index_elements=key, set_=values, where=newer)


def _insert(connection: Connection, table: Table) -> _Insert:
    is_postgresql = connection.dialect.name == "postgresql"
    return (postgresql.insert(table) if is_postgresql else sqlite.insert(table)).inline()


def _by_column(rows: Rows) -> Columns:
    return {name: [row[name] for row in rows] for name in rows[0]}


def _execute_plain(connection: Connection, table: Table, insert: _Insert, rows: PlainRows) -> None:
    """Run the insert for every row.

    SQLite takes the rows as they are. PostgreSQL gets them as one JSON array, since its driver
    would send a statement for each.
    """
    if not rows:
        return
    columns = [one for one in table.c if one is not table.autoincrement_column]
    names = [one.name for one in columns]
    if connection.dialect.name == "sqlite":
        compiled = insert.compile(dialect=connection.dialect, column_keys=names)
        connection.exec_driver_sql(str(compiled), list(rows))
        return
    array = cast(literal(to_json(rows, bytes_mode="hex").decode(), Text), postgresql.JSONB)
    row = func.jsonb_array_elements(array).column_valued("fields")
    fields = (row.op("->>")(literal_column(str(k))) for k in range(len(columns)))
    values = (
        func.decode(field, "hex") if isinstance(one.type, LargeBinary) else cast(field, one.type)
        for one, field in zip(columns, fields, strict=True)
    )
    connection.execute(insert.from_select(names, select(*values)))


def _execute(connection: Connection, insert: _Insert, columns: Columns) -> None:
    """Run the insert for every row.

    On SQLite the values are converted a column at a time. SQLAlchemy converts them a row at a time,
    which costs more than the insert itself.
    """
    dialect = connection.dialect
    if dialect.name != "sqlite":
        rows = zip(*columns.values(), strict=True)
        connection.execute(insert, [dict(zip(columns, row, strict=True)) for row in rows])
        return
    compiled = insert.compile(dialect=dialect, column_keys=list(columns))
    converted = []
    for name in compiled.positiontup or ():
        convert = insert.table.c[name].type.dialect_impl(dialect).bind_processor(dialect)
        converted.append(map(convert, columns[name]) if convert else columns[name])
    connection.exec_driver_sql(str(compiled), list(zip(*converted, strict=True)))
