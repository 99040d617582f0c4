"""Adds the table of telescope frames and their detections."""

from alembic import op
from sqlalchemy import Column, DateTime, Integer, Text

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "frames",
        Column("checksum", Text, primary_key=True),
        Column("revision", Integer, nullable=False),
        Column("epoch", DateTime, index=True),
        Column("event", Text, nullable=False),
    )
