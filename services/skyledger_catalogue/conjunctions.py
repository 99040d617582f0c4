"""Stores and reads conjunctions: the latest alert on each approach, and what `screen` last found.

A screening of the whole catalogue finds a quarter of a million, so they are kept in columns, and
their states and covariances as binary numbers.
"""

import pickle
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import ColumnElement, Connection, Engine, Row, delete, func, or_, select, true

from skyledger.events import Conjunction, ConjunctionAlert
from skyledger.runtime.bulk import upsert

from .tables import CONJUNCTION_OBJECT_COLUMNS, conjunctions

ALERTED = ("alert", "cdm")
"""The origins of the conjunctions that raise alerts."""
_COLUMNS = conjunctions.c
_SCALARS = [name for name in Conjunction.model_fields if name in _COLUMNS]
_OBJECT_COLUMNS = [(name, f"{name}_1", f"{name}_2") for name in CONJUNCTION_OBJECT_COLUMNS]
_NUMBERS = struct.Struct("<57d")
"""The relative position, and then each object's state and covariance."""
_ROWS_PER_BATCH = 5000
"""Chosen to hold a few megabytes at a time."""


class StoredConjunction(NamedTuple):
    conjunction: Conjunction
    origin: str
    """This is `screen` for the command's results, `alert` for the stage's, or `cdm`."""
    key: str
    revision: int
    history: list[dict[str, Any]]


def _row(conjunction: Conjunction, key: str, origin: str) -> dict[str, Any]:
    row, (first, second) = (
        {name: conjunction.__dict__[name] for name in _SCALARS},
        conjunction.objects,
    )
    for name, one, other in _OBJECT_COLUMNS:
        row[one], row[other] = first.__dict__[name], second.__dict__[name]
    numbers = conjunction.relative_position_m + first.state + first.covariance
    return row | {
        "key": key,
        "origin": origin,
        "revision": 1,
        "standing": True,
        "tca": conjunction.tca.replace(tzinfo=None),
        "caveats": " ".join(conjunction.caveats),
        "numbers": _NUMBERS.pack(*numbers, *second.state, *second.covariance),
        "history": "[]",
    }


def store_alerts(connection: Connection, alerts: Iterable[ConjunctionAlert]) -> None:
    rows = [
        _row(one.conjunction, one.alert_id, "cdm" if one.history else "alert")
        | {
            "revision": one.revision,
            "standing": one.action != "retraction",
            "history": to_json(one.history).decode(),
        }
        for one in alerts
    ]
    upsert(connection, conjunctions, rows)


def store_screening(engine: Engine, found: Iterable[Conjunction], object_ids: Sequence[str]) -> int:
    """Replace the last screening of these objects, or of all if none is given. Returns the count.

    The rows wait in a temporary file, so that the store is locked only while they are written. A
    screening that is stopped leaves the last one whole.
    """
    rows = (
        _row(
            one,
            f"screen-{one.tca:%Y%m%dT%H%M%S}-{one.objects[0].object_id}-{one.objects[1].object_id}",
            "screen",
        )
        for one in found
    )
    with tempfile.TemporaryFile() as file:
        sizes = []
        while batch := list(islice(rows, _ROWS_PER_BATCH)):
            pickle.dump(batch, file)
            sizes.append(len(batch))
        file.seek(0)
        with engine.begin() as connection:
            connection.execute(
                delete(conjunctions).where(_COLUMNS.origin == "screen", _of_objects(object_ids))
            )
            for _ in sizes:
                upsert(connection, conjunctions, pickle.load(file))
    return sum(sizes)


def _of_objects(object_ids: Sequence[str]) -> ColumnElement[bool]:
    if not object_ids:
        return true()
    return or_(_COLUMNS.object_id_1.in_(object_ids), _COLUMNS.object_id_2.in_(object_ids))


def read_conjunctions(
    connection: Connection, object_ids: Sequence[str] = ()
) -> Iterator[StoredConjunction]:
    """Yield those that were not retracted, in order of time."""
    query = select(conjunctions).where(_COLUMNS.standing, _of_objects(object_ids))
    options = {"yield_per": _ROWS_PER_BATCH}
    with connection.execute(
        query.order_by(_COLUMNS.tca, _COLUMNS.key), execution_options=options
    ) as rows:
        yield from map(_stored, rows)


def likeliest(
    connection: Connection,
    origins: Sequence[str],
    limit: int,
    object_ids: Sequence[str] = (),
    after: datetime | None = None,
) -> tuple[int, list[Conjunction]]:
    """Return how many stand of these origins, and the likeliest of them to be collisions."""
    own = [_COLUMNS.standing, _COLUMNS.origin.in_(origins), _of_objects(object_ids)]
    own += [_COLUMNS.tca >= after.replace(tzinfo=None)] if after else []
    query = (
        select(conjunctions)
        .where(*own)
        .order_by(_COLUMNS.probability.desc().nulls_last(), _COLUMNS.key)
    )
    count = connection.scalar(select(func.count()).where(*own)) or 0
    return count, [_stored(row).conjunction for row in connection.execute(query.limit(limit))]


def _stored(row: Row[*tuple[Any, ...]]) -> StoredConjunction:
    values, numbers = row._mapping, _NUMBERS.unpack(row.numbers)
    objects = [
        {names[0]: values[names[k]] for names in _OBJECT_COLUMNS}
        | {"state": numbers[start : start + 6], "covariance": numbers[start + 6 : start + 27]}
        for k, start in ((1, 3), (2, 30))
    ]
    fields = {name: values[name] for name in _SCALARS} | {
        "objects": objects,
        "tca": row.tca.replace(tzinfo=UTC),
        "relative_position_m": numbers[:3],
        "caveats": row.caveats.split(),
    }
    conjunction = Conjunction.model_validate(fields)
    return StoredConjunction(conjunction, row.origin, row.key, row.revision, from_json(row.history))
