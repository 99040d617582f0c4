"""Replaces the stages' copies of the catalogue, and shards correlate, radar-od and time-shift.

Every track, pass and streak that those stages still hold is put in the backlog of its new shard.
The next run so decides each one again, and publishes only what it finds to be different.
"""

import json
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from aiokafka.partitioner import murmur2
from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    text,
)

revision = "0006"
down_revision = "0005"

_STAGES = ("correlate", "radar-od", "time-shift")
_ShardOf = Callable[[str], int]


def upgrade() -> None:
    partitions = _execute("SELECT count(*) FROM shards WHERE stage = 'catalogue'").scalar() or 1

    def shard_of(key: str) -> int:
        return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions

    _add_change_numbers()
    _add_predecessors()
    for stage in _STAGES:
        _execute("DELETE FROM backlog WHERE stage = :stage", stage=stage)
    _move_tracks(shard_of)
    _move_passes(shard_of)
    _move_streaks(shard_of)
    for name in ("identities", "waiting"):
        _execute(
            "UPDATE stage_state SET collection = :new WHERE collection = :old",
            old=f"correlate/{name}",
            new=f"resolve/{name}",
        )
    copies = (f"{stage}/{name}" for stage in _STAGES for name in ("element-sets", "orbits"))
    for collection in (*copies, "correlate/held", "correlate/neighbourhoods"):
        _execute("DELETE FROM stage_state WHERE collection = :name", name=collection)


def _execute(statement: str, **parameters: object) -> Any:
    return op.get_bind().execute(text(statement), parameters)


def _records(collection: str) -> Iterator[tuple[str, Any]]:
    query = "SELECT key, value FROM stage_state WHERE collection = :name"
    return ((key, json.loads(value)) for key, value in _execute(query, name=collection).all())


def _defer(stage: str, shard: int, key: str) -> None:
    values = {"stage": stage, "shard": shard, "key": key}
    _execute("INSERT INTO backlog (stage, shard, key) VALUES (:stage, :shard, :key)", **values)


def _move_to_shard(collection: str, key: str, shard: int) -> None:
    _execute(
        "UPDATE stage_state SET collection = :new WHERE collection = :old AND key = :key",
        old=collection,
        new=f"{collection}/{shard}",
        key=key,
    )


def _add_change_numbers() -> None:
    op.add_column("element_sets", Column("change", BigInteger))
    op.create_index("ix_element_sets_change", "element_sets", ["change"])
    op.create_table(
        "catalogue_clock",
        Column("shard", Integer, primary_key=True, autoincrement=False),
        Column("change", BigInteger, nullable=False),
    )
    orbits = op.create_table(
        "fitted_orbits",
        Column("object_id", Text, primary_key=True),
        Column("track_count", Integer, nullable=False),
        Column("most_tracks", Integer, nullable=False),
        Column("change", BigInteger, index=True),
    )
    rows = []
    query = "SELECT object_id, event FROM objects WHERE event LIKE :part"
    for object_id, event in _execute(query, part='%"residuals":%'):
        if orbit := json.loads(event)["entry"]["orbit"]:
            count = len(orbit["residuals"])
            rows.append({"object_id": object_id, "track_count": count, "most_tracks": count})
    op.bulk_insert(orbits, rows)


def _add_predecessors() -> None:
    """Give each inherited attribution, as a field, the objects that its `decided_by` names."""
    query = "SELECT object_id, track_key, decided_by, event FROM attributions"
    for row in _execute(query + " WHERE decided_by LIKE :part", part="%, through %").all():
        event = json.loads(row.event) | {"predecessors": row.decided_by.split(", through ")[1:]}
        _execute(
            "UPDATE attributions SET event = :event WHERE object_id = :object_id"
            " AND track_key = :track_key AND decided_by = :decided_by",
            **row._asdict() | {"event": json.dumps(event, separators=(",", ":"))},
        )


def _create_track_tables() -> Table:
    op.create_table(
        "track_candidates",
        Column("track_key", Text, primary_key=True),
        Column("element_set", Text, primary_key=True),
        Column("object_id", Text, nullable=False),
        Column("gating", Integer, nullable=False),
        Column("days", Double, nullable=False),
        Column("probability", Double, nullable=False),
        Column("numbers", LargeBinary, nullable=False),
    )
    op.create_index(
        "track_candidates_by_element_set",
        "track_candidates",
        ["element_set", "days", "track_key", "gating", "object_id", "probability"],
    )
    decisions = op.create_table(
        "track_decisions",
        Column("track_key", Text, primary_key=True),
        Column("shard", Integer, nullable=False),
        Column("days", Double, nullable=False),
        Column("object_id", Text),
        Column("by_orbit", Boolean, nullable=False),
        Column("summaries", LargeBinary, nullable=False),
        Column("decision", Text, nullable=False),
    )
    op.create_index("track_decisions_by_time", "track_decisions", ["shard", "days"])
    op.create_index("track_decisions_by_object", "track_decisions", ["object_id", "days"])
    return decisions


def _move_tracks(shard_of: _ShardOf) -> None:
    """Keep what was last published of each track, so that it can be retracted or revised."""
    rows, times = [], {}
    for key, held in _records("correlate/held"):
        verdict, times[key] = held.get("verdict") or {}, held["glimpse"]["days"]
        attribution, start = verdict.get("attribution"), verdict.get("arc_start")
        decision = {
            "event_id": held["event_id"],
            "revision": held["revision"],
            "attribution": attribution,
            "decided_at_day": datetime.fromisoformat(start).timestamp() / 86_400 if start else 0.0,
        }
        rows.append(
            {
                "track_key": key,
                "shard": shard_of(key),
                "days": times[key],
                "object_id": attribution and attribution["object_id"],
                "by_orbit": bool(attribution and attribution["method"] == "fitted-orbit"),
                "summaries": b"",
                "decision": json.dumps(decision),
            }
        )
    op.bulk_insert(_create_track_tables(), rows)
    query = "SELECT key FROM stage_state WHERE collection = 'correlate/tracks'"
    for key in _execute(query).scalars().all():
        _defer("correlate", shard_of(key), f"track {int(times.get(key, 0) * 1000):+010d} {key}")


def _move_passes(shard_of: _ShardOf) -> None:
    for key, span in _records("radar-od/spans"):
        _move_to_shard("radar-od/spans", key, shard_of(span["sensor"]))
        _defer("radar-od", shard_of(span["sensor"]), key)


def _move_streaks(shard_of: _ShardOf) -> None:
    cameras = {key: one["frame"]["camera"] for key, one in _records("time-shift/seen")}
    for group, camera in cameras.items():
        _move_to_shard("time-shift/answers", group, shard_of(camera))
        _defer("time-shift", shard_of(camera), f"group {group}")
