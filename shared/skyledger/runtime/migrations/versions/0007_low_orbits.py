"""Adds break-ups, manoeuvres of objects with no number, and the catalogue's own space weather.

Stored orbits were fitted in a fixed exponential atmosphere, so their drag ratios mean little in the
new one. Each is given a sigma as large as itself, and its object is put in the backlog to be fitted
again.
"""

import json
from typing import Any

from aiokafka.partitioner import murmur2
from alembic import op
from sqlalchemy import Boolean, Column, DateTime, Integer, Text, text

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("manoeuvres", Column("object_id", Text))
    op.execute("UPDATE manoeuvres SET object_id = CAST(norad_id AS TEXT)")
    op.create_index("ix_manoeuvres_object_id", "manoeuvres", ["object_id"])
    op.add_column("track_decisions", Column("label_number", Text))
    op.create_table(
        "break_ups",
        Column("alert_id", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("object_id", Text, nullable=False),
        Column("epoch", DateTime, nullable=False),
        Column("standing", Boolean, nullable=False),
        Column("event", Text, nullable=False),
    )
    for name in ("weather", "weather-version"):
        _execute(
            "INSERT INTO stage_state (collection, key, item, revision, value)"
            " SELECT :new, key, item, revision, value FROM stage_state WHERE collection = :old",
            old=f"reentry/{name}",
            new=f"catalogue/{name}",
        )
    _refit_orbits()


def _execute(statement: str, **parameters: object) -> Any:
    return op.get_bind().execute(text(statement), parameters)


def _refit_orbits() -> None:
    partitions = _execute("SELECT count(*) FROM shards WHERE stage = 'catalogue'").scalar() or 1
    waiting = set(_execute("SELECT key FROM backlog WHERE stage = 'catalogue'").scalars())
    query = "SELECT object_id, event FROM objects WHERE event LIKE :part"
    for object_id, stored in _execute(query, part='%"residuals":%').all():
        event = json.loads(stored)
        if not (orbit := event["entry"]["orbit"]):
            continue
        orbit["covariance"][-1] += orbit["state"]["drag_m2_kg"] ** 2
        _execute(
            "UPDATE objects SET event = :event WHERE object_id = :key",
            event=json.dumps(event, separators=(",", ":"), ensure_ascii=False),
            key=object_id,
        )
        if object_id not in waiting:
            _execute(
                "INSERT INTO backlog (stage, shard, key) VALUES ('catalogue', :shard, :key)",
                shard=int(murmur2(object_id.encode()) & 0x7FFFFFFF) % partitions,
                key=object_id,
            )
