"""Adds the tables of tracks, of their attributions, and of the history of new objects."""

from alembic import op
from sqlalchemy import Boolean, Column, DateTime, Integer, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "attributions",
        Column("object_id", Text, primary_key=True),
        Column("track_key", Text, primary_key=True, index=True),
        Column("decided_by", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("standing", Boolean, nullable=False),
        Column("track_id", Text, nullable=False),
        Column("epoch", DateTime, nullable=False),
        Column("event", Text, nullable=False),
    )
    op.create_table(
        "object_steps",
        Column("object_id", Text, primary_key=True),
        Column("decided_by", Text, primary_key=True),
        Column("step", Integer, primary_key=True),
        Column("event", Text, nullable=False),
    )
    op.create_table(
        "tracks",
        Column("track_key", Text, primary_key=True),
        Column("epoch", DateTime, nullable=False, index=True),
        Column("event", Text, nullable=False),
    )
    op.create_table(
        "uncorrelated",
        Column("track_key", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("reason", Text, nullable=False),
    )
