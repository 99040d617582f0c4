"""Adds the list of alerts, the index for searching objects, and each source's latest data time."""

from alembic import op
from sqlalchemy import BigInteger, Column, Text

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("objects", Column("words", Text))
    op.execute("UPDATE objects SET words = object_id")  # its name follows with its next update
    op.create_index("objects_search", "objects", ["norad_id", "object_id", "status", "words"])
    op.create_table(
        "alerts",
        Column("number", BigInteger, primary_key=True, autoincrement=False),
        Column("event_id", Text, nullable=False, unique=True),
        Column("object_id", Text, nullable=False, index=True),
        Column("kind", Text, nullable=False),
        Column("action", Text, nullable=False),
        Column("summary", Text, nullable=False),
        Column("raised_at_s", BigInteger, nullable=False),
        Column("event", Text, nullable=False),
    )
    op.create_table(
        "last_heard",
        Column("kind", Text, primary_key=True),
        Column("name", Text, primary_key=True),
        Column("revision", BigInteger, nullable=False),
    )
