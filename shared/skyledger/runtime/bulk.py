"""Writes many rows in one statement, in the same way on SQLite and PostgreSQL.

All the rows of one call must name the same columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

Rows = Sequence[Mapping[str, Any]]
_Insert = postgresql.Insert | sqlite.Insert
T = TypeVar("T")
_MAX_KEYS_PER_STATEMENT = 10_000
"""Keeps a statement well under the 32,766 parameters that SQLite allows (PostgreSQL: 65,535)."""


def in_chunks(keys: Sequence[T]) -> Iterator[Sequence[T]]:
    """Yield the keys in parts, each few enough for one statement."""
    for start in range(0, len(keys), _MAX_KEYS_PER_STATEMENT):
        yield keys[start : start + _MAX_KEYS_PER_STATEMENT]


def insert_new(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert the rows whose primary key is not there yet."""
    if rows:
        _execute(connection, _insert(connection, table).on_conflict_do_nothing(), rows)


def upsert(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert the rows, replacing any that have the same primary key.

    In a table with a `revision` column, a row does not replace one with a higher revision.
    """
    if not rows:
        return
    insert = _insert(connection, table)
    values = {
        column.name: insert.excluded[column.name]
        for column in table.columns
        if not column.primary_key
    }
    newer = insert.excluded.revision >= table.c.revision if "revision" in values else None
    key = list(table.primary_key)
    _execute(
        connection, insert.on_conflict_do_update(index_elements=key, set_=values, where=newer), rows
    )


def _insert(connection: Connection, table: Table) -> _Insert:
    is_postgresql = connection.dialect.name == "postgresql"
    return (postgresql.insert(table) if is_postgresql else sqlite.insert(table)).inline()


def _execute(connection: Connection, insert: _Insert, rows: Rows) -> None:
    """Run the insert for every row.

    On SQLite the values are converted a column at a time. SQLAlchemy converts them a row at a time,
    which costs more than the insert itself.
    """
    dialect = connection.dialect
    if dialect.name != "sqlite":
        connection.execute(insert, rows)
        return
    compiled = insert.compile(dialect=dialect, column_keys=list(rows[0]))
    columns = []
    for name in compiled.positiontup or ():
        values = [row[name] for row in rows]
        convert = insert.table.c[name].type.dialect_impl(dialect).bind_processor(dialect)
        columns.append(map(convert, values) if convert else values)
    connection.exec_driver_sql(str(compiled), list(zip(*columns, strict=True)))
