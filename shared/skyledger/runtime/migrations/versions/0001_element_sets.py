"""Creates the runtime's tables, and the catalogue's tables of element sets, alerts and objects."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, DateTime, Double, Integer, Text

revision = "0001"
down_revision = None


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _value(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def upgrade() -> None:
    op.create_table(
        "event_log",
        Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        _value("stage", Text),
        _value("shard", Integer),
        _value("topic", Text),
        _value("partition", Integer),
        _value("key", Text),
        _value("payload", Text),
        sqlite_autoincrement=True,
    )
    op.create_table("log_offset", _key("id", Integer), _value("position", BigInteger))
    op.create_table(
        "seen",
        _key("stage", Text),
        _key("event_id", Text),
        _value("seen_at_s", BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "shards",
        _key("stage", Text),
        _key("shard", Integer),
        Column("due_at_s", Double),
        _value("unclosed", Text),
    )
    op.create_table(
        "backlog",
        _key("stage", Text),
        _key("shard", Integer),
        _key("key", Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stage_state",
        _key("collection", Text),
        _key("key", Text),
        _key("item", Text),
        _value("revision", BigInteger),
        _value("value", Text),
    )
    op.create_table(
        "element_sets",
        _key("norad_id", Integer),
        _key("epoch", DateTime),
        _value("revision", Integer),
        _value("outlier", Boolean),
        Column("name", Text),
        Column("international_designator", Text),
        Column("decay_date", Date),
        _value("event", Text),
    )
    op.create_table(
        "manoeuvres",
        _key("norad_id", Integer),
        _key("alert_id", Text),
        _value("revision", Integer),
        _value("epoch", DateTime),
        _value("standing", Boolean),
        _value("event", Text),
    )
    op.create_table(
        "reentries",
        _key("norad_id", Integer),
        _value("revision", Integer),
        _value("event", Text),
    )
    op.create_table(
        "objects",
        _key("object_id", Text),
        _value("revision", Integer),
        Column("norad_id", Integer, index=True),
        _value("status", Text),
        Column("reentry_epoch", DateTime),
        _value("event", Text),
    )
    op.create_table(
        "rejects", _key("id", Text), _value("archived_at_ns", BigInteger), _value("event", Text)
    )
