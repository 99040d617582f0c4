"""Stores and reads conjunctions: the latest alert on each approach, and what `screen` last found.

A screening of the whole catalogue finds hundreds of thousands, so they are kept in columns, and
their states and covariances as binary numbers.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import (
    ColumnElement,
    Connection,
    Engine,
    RowMapping,
    delete,
    func,
    or_,
    select,
    true,
)

from skyledger.catalogue.conjunction_table import ConjunctionTable
from skyledger.events import Conjunction, ConjunctionAlert
from skyledger.runtime.bulk import upsert_columns

from .tables import CONJUNCTION_OBJECT_COLUMNS, conjunctions

ALERTED = ("alert", "cdm")
"""The origins of the conjunctions that raise alerts."""
_COLUMNS = conjunctions.c
_ROWS_PER_BATCH = 5000
"""Chosen to hold a few megabytes at a time."""


class StoredConjunction(NamedTuple):
    conjunction: Conjunction
    origin: str
    """This is `screen` for the command's results, `alert` for the stage's, or `cdm`."""
    key: str
    revision: int
    history: list[dict[str, Any]]


def _columns(table: ConjunctionTable) -> dict[str, Sequence[Any]]:
    """Return the values of every column that says what the conjunctions are."""
    objects = {
        f"{name}_{k + 1}": [pair[k][name] for pair in table.objects]
        for name in CONJUNCTION_OBJECT_COLUMNS
        for k in (0, 1)
    }
    return {
        **table.columns,
        **objects,
        "tca": [one.replace(tzinfo=None) for one in table.columns["tca"]],
        "caveats": [" ".join(one) for one in table.columns["caveats"]],
        "numbers": table.packed(),
    }


def store_alerts(connection: Connection, alerts: Sequence[ConjunctionAlert]) -> None:
    if not alerts:
        return
    columns: dict[str, Sequence[Any]] = {
        **_columns(ConjunctionTable.of([one.conjunction for one in alerts])),
        "key": [one.alert_id for one in alerts],
        "origin": ["cdm" if one.history else "alert" for one in alerts],
        "revision": [one.revision for one in alerts],
        "standing": [one.action != "retraction" for one in alerts],
        "history": [to_json(one.history).decode() for one in alerts],
    }
    upsert_columns(connection, conjunctions, columns)


def store_screening(
    engine: Engine, found: Iterable[ConjunctionTable], object_ids: Sequence[str]
) -> None:
    """Replace the last screening of these objects, or of all if none is given.

    The rows wait in a temporary file, so that the store is locked only while they are written. A
    screening that is stopped leaves the last one whole.
    """
    with tempfile.TemporaryFile() as file:
        parts = 0
        for table in filter(len, found):
            pickle.dump(_screening_columns(table), file)
            parts += 1
        file.seek(0)
        with engine.begin() as connection:
            earlier = _COLUMNS.origin == "screen", of_objects(object_ids)
            connection.execute(delete(conjunctions).where(*earlier))
            for _ in range(parts):
                upsert_columns(connection, conjunctions, pickle.load(file))


def _screening_columns(table: ConjunctionTable) -> dict[str, Sequence[Any]]:
    columns = _columns(table)
    names = zip(columns["tca"], columns["object_id_1"], columns["object_id_2"], strict=True)
    columns["key"] = [f"screen-{tca.isoformat()}-{first}-{second}" for tca, first, second in names]
    shared = {"origin": "screen", "revision": 1, "standing": True, "history": "[]"}
    return columns | {name: [value] * len(table) for name, value in shared.items()}


def of_objects(object_ids: Sequence[str]) -> ColumnElement[bool]:
    """Return the condition that a conjunction involves one of these objects, if any is given."""
    if not object_ids:
        return true()
    return or_(_COLUMNS.object_id_1.in_(object_ids), _COLUMNS.object_id_2.in_(object_ids))


def read_conjunctions(
    connection: Connection, object_ids: Sequence[str] = ()
) -> Iterator[StoredConjunction]:
    """Yield those that were not retracted, in order of time."""
    query = select(conjunctions).where(_COLUMNS.standing, of_objects(object_ids))
    options = {"yield_per": _ROWS_PER_BATCH}
    with connection.execute(
        query.order_by(_COLUMNS.tca, _COLUMNS.key), execution_options=options
    ) as rows:
        yield from chain.from_iterable(map(_stored, rows.mappings().partitions()))


def likeliest(
    connection: Connection,
    origins: Sequence[str],
    limit: int,
    object_ids: Sequence[str] = (),
    after: datetime | None = None,
) -> tuple[int, list[Conjunction]]:
    """Return how many stand of these origins, and the likeliest of them to be collisions."""
    own = [_COLUMNS.standing, _COLUMNS.origin.in_(origins), of_objects(object_ids)]
    own += [_COLUMNS.tca >= after.replace(tzinfo=None)] if after else []
    query = (
        select(conjunctions)
        .where(*own)
        .order_by(_COLUMNS.probability.desc().nulls_last(), _COLUMNS.key)
    )
    count = connection.scalar(select(func.count()).where(*own)) or 0
    rows = connection.execute(query.limit(limit)).mappings().all()
    return count, [one.conjunction for one in _stored(rows)]


def likeliest_stored(
    connection: Connection, after: datetime, least_probability: float, limit: int
) -> list[StoredConjunction]:
    """Return the likeliest that are still to come, of any origin."""
    query = select(conjunctions).where(
        _COLUMNS.standing,
        _COLUMNS.tca >= after.replace(tzinfo=None),
        _COLUMNS.probability >= least_probability,
    )
    query = query.order_by(_COLUMNS.probability.desc(), _COLUMNS.key).limit(limit)
    return list(_stored(connection.execute(query).mappings().all()))


def conjunction_by_key(connection: Connection, key: str) -> tuple[StoredConjunction, bool] | None:
    """Return one conjunction, and whether it still stands."""
    rows = connection.execute(select(conjunctions).where(_COLUMNS.key == key)).mappings().all()
    return (next(_stored(rows)), rows[0]["standing"]) if rows else None


def _stored(rows: Sequence[RowMapping]) -> Iterator[StoredConjunction]:
    names = CONJUNCTION_OBJECT_COLUMNS
    table = ConjunctionTable.of_rows(
        [
            {**row, "tca": row["tca"].replace(tzinfo=UTC), "caveats": row["caveats"].split()}
            for row in rows
        ],
        [[{name: row[f"{name}_{k}"] for name in names} for k in (1, 2)] for row in rows],
        b"".join(row["numbers"] for row in rows),
    )
    for one, row in zip(table, rows, strict=True):
        yield StoredConjunction(
            one, row["origin"], row["key"], row["revision"], from_json(row["history"])
        )
