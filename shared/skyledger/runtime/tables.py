"""The runtime's own SQL tables. A change here needs a migration in `migrations/versions`."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

# The events that stages wrote. It is the embedded runner's log, and on Kafka it is the outbox.
event_log = Table(
    "event_log",
    metadata,
    Column("position", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("stage", Text, nullable=False),
    Column("shard", Integer, nullable=False),
    Column("topic", Text, nullable=False),
    Column("partition", Integer, nullable=False),
    Column("key", Text, nullable=False),
    Column("payload", Text, nullable=False),
    Index("event_log_by_writer", "stage", "shard", "position"),
    sqlite_autoincrement=True,
)

# Its one row says how far every stage has read the log. Only the embedded runner uses it.
log_offset = Table(
    "log_offset",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("position", BigInteger, nullable=False),
)

# The ids of the events that each stage has processed. See `processed_ids`.
seen = Table(
    "seen",
    metadata,
    Column("stage", Text, primary_key=True),
    Column("event_id", Text, primary_key=True),
    Column("seen_at_s", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# A shard is the keys of one partition number. Its row is the lock on their state.
shards = Table(
    "shards",
    metadata,
    Column("stage", Text, primary_key=True),
    Column("shard", Integer, primary_key=True),
    Column("due_at_s", Double),  # the Unix time at which to flush its backlog; null if it has none
    Column("unclosed", Text, nullable=False),  # JSON: the partitions that are owed a marker
)

# The keys whose work a stage has deferred until its next flush.
backlog = Table(
    "backlog",
    metadata,
    Column("stage", Text, primary_key=True),
    Column("shard", Integer, primary_key=True),
    Column("key", Text, primary_key=True),
    sqlite_with_rowid=False,
)

# The stages' binary state. See `blobs`.
stage_blobs = Table(
    "stage_blobs",
    metadata,
    Column("stage", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("value", LargeBinary, nullable=False),
)

# The stages' keyed state. See `records`.
stage_state = Table(
    "stage_state",
    metadata,
    Column("collection", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("item", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("value", Text, nullable=False),
)
