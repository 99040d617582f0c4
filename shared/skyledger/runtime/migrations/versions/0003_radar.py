"""Adds the tables of buffered voltages and of radar passes, and gives tracks a revision."""

from alembic import op
from sqlalchemy import Column, DateTime, Integer, LargeBinary, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "stage_blobs",
        Column("stage", Text, primary_key=True),
        Column("name", Text, primary_key=True),
        Column("value", LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":  # noise does not compress
        op.execute("ALTER TABLE stage_blobs ALTER COLUMN value SET STORAGE EXTERNAL")
    op.create_table(
        "radar_passes",
        Column("track_key", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("epoch", DateTime, nullable=False, index=True),
        Column("event", Text, nullable=False),
    )
    op.add_column("tracks", Column("revision", Integer, nullable=False, server_default="1"))
