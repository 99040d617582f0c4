"""Reads and writes the table `element_sets`, which holds the only copy of each element set.

A *received* row is an element set's row (`events.element_rows`), its source, and the id of the
event that brought it. A *screened* row goes on with the result of screening, and is a row of the
table. It holds all that is needed to make its `ElementsScreened` event again.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Select, select

from skyledger.events import ElementsScreened, ErrorScales, Manoeuvre
from skyledger.events.base import content_digest
from skyledger.events.element_rows import EPOCH, NORAD_ID, Row, element_set_of

from .bulk import in_chunks, insert_new, plain_rows
from .catalogue_tables import element_files, element_sets

_SETS = element_sets.c
FILE_ID, LOCATION, CAUSE_ID, REVISION, OUTLIER, MANOEUVRE, SCALES, EVENT_ID = map(
    _SETS.keys().index,
    (
        *("file_id", "location", "cause_id", "revision"),
        *("outlier", "manoeuvre", "drift_scale", "event_id"),
    ),
)
"""Where these columns are in a row. A received row ends before `REVISION`."""
_FILE_ID_BYTES = 8
"""A file's id is a hash of its name, so that shards need not agree on a count. This fills an SQL
integer, and among a million names the chance that any two share an id is 3 in 100 million."""


def split_source(source: str) -> tuple[str, str]:
    """Return the file that a source names, and the place in it. Together they are the source."""
    file, comma, location = source.replace("\0", r"\x00").rpartition(", ")  # SQL text has no NUL
    return file + comma, location


@lru_cache(maxsize=1024)
def file_id(name: str) -> int:
    """Return the id by which rows refer to a file."""
    return int.from_bytes(content_digest(name.encode())[:_FILE_ID_BYTES], signed=True)


def store_files(connection: Connection, names: Iterable[str]) -> None:
    """Keep the names of these files, for the rows that refer to them."""
    rows = [{"file_id": file_id(name), "name": name} for name in sorted(set(names))]
    insert_new(connection, element_files, rows)


def screened_row(received: Row, revision: int, result: Row) -> Row:
    """Return a row of the table, without its change number.

    `result` has the columns from `OUTLIER` to before `EVENT_ID`.
    """
    event_id = screened_id(
        received[CAUSE_ID], received[NORAD_ID], received[EPOCH], revision, result
    )
    return *received[:REVISION], revision, *result, event_id


def screened_id(cause_id: bytes, norad_id: int, epoch_us: int, revision: int, result: Row) -> bytes:
    """Return the id of a screened row's event.

    The cause's id is a hash of the element set and its source, so it stands for them here.
    """
    return content_digest(cause_id + to_json((norad_id, epoch_us, revision, result)))


def manoeuvre_of(row: Row) -> Manoeuvre | None:
    """Return the manoeuvre that a screened row is the first to show, if there is one."""
    return Manoeuvre.model_validate_json(row[MANOEUVRE]) if row[MANOEUVRE] else None


def screened_events(connection: Connection, rows: Sequence[Row]) -> list[ElementsScreened]:
    """Return the event of each screened row."""
    files: dict[int, str] = {}
    for chunk in in_chunks(sorted({row[FILE_ID] for row in rows})):
        query = select(element_files).where(element_files.c.file_id.in_(chunk))
        files |= {one.file_id: one.name for one in connection.execute(query)}
    return [_event(row, files[row[FILE_ID]]) for row in rows]


def _event(row: Row, file: str) -> ElementsScreened:
    drift, across, count = row[SCALES:EVENT_ID]
    return ElementsScreened(
        id=row[EVENT_ID].hex(),
        causes=(row[CAUSE_ID].hex(),) if row[CAUSE_ID] else (),
        revision=row[REVISION],
        element_set=element_set_of(row),
        source=file + row[LOCATION],
        outlier=row[OUTLIER],
        manoeuvre=manoeuvre_of(row),
        error_scales=ErrorScales(drift=drift, across=across, count=count) if count else None,
    )


def since(starts: Select[Any]) -> ColumnElement[bool]:
    """Return the condition that a row is of one of some objects, and not before its start.

    `starts` selects a catalogue number and an epoch for each object.
    """
    number, start_us = starts.cte().prefix_with("MATERIALIZED").c
    return (_SETS.norad_id == number) & (_SETS.epoch_us >= start_us)


def read_histories(
    connection: Connection,
    condition: ColumnElement[bool],
    columns: Iterable[ColumnElement[Any]] = _SETS,
) -> dict[int, list[Row]]:
    """Return each object's screened rows that meet a condition, in order of epoch.

    Other `columns` must start as a row does. The rows come nearly in order, which Python's sort
    profits from and SQLite's does not.
    """
    rows = plain_rows(connection, select(*columns).where(condition))
    by_object = groupby(sorted(rows, key=itemgetter(NORAD_ID, EPOCH)), itemgetter(NORAD_ID))
    return {number: list(own) for number, own in by_object}
