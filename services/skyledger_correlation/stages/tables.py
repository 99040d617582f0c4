"""What `correlate` has found of each track. It alone writes these tables, and `resolve` reads them.

Every query goes by an index, so its cost does not depend on how many tracks there have been. A
change here needs a migration.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import (
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    Select,
    Table,
    Text,
    delete,
    select,
)

from skyledger.estimation.element_set_tails import OFFSET_COUNT, ErrorModel
from skyledger.runtime.bulk import in_chunks, insert_new

from ..candidates import Candidate
from ..resolution import element_set_key

AnyRow = Row[*tuple[Any, ...]]
metadata = MetaData()

track_decisions = Table(
    "track_decisions",
    metadata,
    Column("track_key", Text, primary_key=True),
    Column("shard", Integer, nullable=False),
    Column("days", Double, nullable=False),
    Column("object_id", Text),  # null if the track is not attributed
    Column("by_orbit", Boolean, nullable=False),  # whether a fitted orbit took it
    Column("summaries", LargeBinary, nullable=False),  # its rows for `lines_of_sight`, as doubles
    Column("decision", Text, nullable=False),
    Column("label_number", Text),  # the decision's `norad_id`
    Index("track_decisions_by_time", "shard", "days"),
    Index("track_decisions_by_object", "object_id", "days"),
)

track_candidates = Table(
    "track_candidates",
    metadata,
    Column("track_key", Text, primary_key=True),
    Column("element_set", Text, primary_key=True),  # as `element_set_key` names it
    Column("object_id", Text, nullable=False),
    Column("gating", Integer, nullable=False),  # the revision of the track's `TrackGated`
    Column("days", Double, nullable=False),
    Column("probability", Double, nullable=False),
    Column("numbers", LargeBinary, nullable=False),  # the numbers of its `Candidate`
    # This has all the columns of an edge, so that `graph` reads no row of the table itself.
    Index(
        "track_candidates_by_element_set",
        *("element_set", "days", "track_key", "gating", "object_id", "probability"),
    ),
)

_SCALARS = struct.Struct("<3d?4d")
_ROOT_SHAPE = OFFSET_COUNT + 1, OFFSET_COUNT + 1
_MODEL_AT = (OFFSET_COUNT + 1) ** 2
_STATE_AT = _MODEL_AT + len(ErrorModel._fields)


def key_of(candidate: Candidate) -> str:
    """Return the name of the tracks that this candidate is weighed with."""
    return element_set_key(candidate.object_id, candidate.epoch, candidate.age_days)


def packed(candidate: Candidate) -> bytes:
    _, *scalars, root, model, state = candidate
    return (
        _SCALARS.pack(*scalars)
        + np.concatenate([root.ravel(), model, state], dtype="<f8").tobytes()
    )


def candidate_of(row: AnyRow) -> Candidate:
    numbers = np.frombuffer(row.numbers, "<f8", offset=_SCALARS.size)
    root, model, state = numbers[:_MODEL_AT], numbers[_MODEL_AT:_STATE_AT], numbers[_STATE_AT:]
    scalars = _SCALARS.unpack_from(row.numbers)
    return Candidate._make((row.object_id, *scalars, root.reshape(_ROOT_SHAPE), model, state))


def rows_with(
    connection: Connection,
    query: Select[*tuple[Any, ...]],
    column: ColumnElement[str],
    values: Iterable[str],
) -> Iterator[AnyRow]:
    """Yield the rows of a query whose column has one of these values, however many they are."""
    for chunk in in_chunks(sorted(values)):
        yield from connection.execute(query.where(column.in_(chunk))).all()


def stored_candidates(connection: Connection, keys: Iterable[str]) -> dict[str, list[Candidate]]:
    """Return the candidates of each of these tracks, likeliest first."""
    found: dict[str, list[Candidate]] = {key: [] for key in keys}
    query = select(track_candidates).order_by(track_candidates.c.probability.desc())
    for row in rows_with(connection, query, track_candidates.c.track_key, found):
        found[row.track_key].append(candidate_of(row))
    return found


def replace_candidates(
    connection: Connection, by_track: Mapping[str, tuple[int, Sequence[Candidate]]]
) -> None:
    """Store each track's candidates with the revision of its gating, in place of any before."""
    for chunk in in_chunks(sorted(by_track)):
        connection.execute(delete(track_candidates).where(track_candidates.c.track_key.in_(chunk)))
    rows = [
        {
            "track_key": key,
            "element_set": key_of(one),
            "object_id": one.object_id,
            "gating": gating,
            "days": one.days,
            "probability": one.probability,
            "numbers": packed(one),
        }
        for key, (gating, candidates) in by_track.items()
        for one in candidates
    ]
    insert_new(connection, track_candidates, rows)
