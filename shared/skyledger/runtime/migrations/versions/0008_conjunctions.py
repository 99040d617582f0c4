"""Adds ephemerides and conjunctions, and an object's own errors to each track's candidates.

Stored element sets keep no learnt errors, and so have those of their class of orbit. Each one that
arrives later learns from them all the same.
"""

import struct

from alembic import op
from sqlalchemy import Boolean, Column, DateTime, Double, Integer, LargeBinary, Text, text

revision = "0008"
down_revision = "0007"
_STATE_BYTES = 7 * 8  # a candidate's numbers end with a time, a position and a velocity


def upgrade() -> None:
    op.create_table(
        "ephemerides",
        Column("label", Text, primary_key=True),
        Column("digest", Text, primary_key=True),
        *(
            Column(name, DateTime, nullable=False)
            for name in ("created", "first_epoch", "last_epoch")
        ),
        Column("event", Text, nullable=False),
    )
    texts = "object_id", "name", "international_designator", "source", "radius_from"
    op.create_table(
        "conjunctions",
        Column("key", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("standing", Boolean, nullable=False),
        Column("tca", DateTime, nullable=False),
        *(
            Column(name, Text, nullable=False)
            for name in ("origin", "method", "caveats", "history")
        ),
        *(Column(name, Double) for name in ("miss_distance_m", "relative_speed_m_s", "radius_m")),
        *(Column(name, Double) for name in ("probability", "probability_2d", "max_probability")),
        *(Column(f"{name}_{k}", Text) for name in texts for k in (1, 2)),
        *(Column(f"radius_m_{k}", Double) for k in (1, 2)),
        Column("numbers", LargeBinary, nullable=False),
    )
    op.create_index("conjunctions_by_origin", "conjunctions", ["origin", "tca"])
    for k in (1, 2):
        op.create_index(f"ix_conjunctions_object_id_{k}", "conjunctions", [f"object_id_{k}"])
    _widen_candidates()


def _widen_candidates() -> None:
    connection, nothing_learnt = op.get_bind(), struct.pack("<3d", 1.0, 1.0, 0.0)
    rows = [
        {
            "track": track,
            "elements": elements,
            "numbers": bytes(numbers[:-_STATE_BYTES])
            + nothing_learnt
            + bytes(numbers[-_STATE_BYTES:]),
        }
        for track, elements, numbers in connection.execute(
            text("SELECT track_key, element_set, numbers FROM track_candidates")
        )
    ]
    if rows:
        own = "track_key = :track AND element_set = :elements"
        connection.execute(
            text(f"UPDATE track_candidates SET numbers = :numbers WHERE {own}"), rows
        )
