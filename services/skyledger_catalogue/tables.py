"""The catalogue's tables. Most rows keep their whole event, beside the columns that are searched.

Those that other services read are in `skyledger.runtime.catalogue_tables`. Times are UTC. A change
here needs a migration.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

# The latest re-entry outcome of each object: an alert, or the reason why there is no prediction.
reentries = Table(
    "reentries",
    metadata,
    Column("norad_id", Integer, primary_key=True, autoincrement=False),
    Column("revision", Integer, nullable=False),
    Column("event", Text, nullable=False),
)

# The latest alert of each break-up. `object_id` is the parent's.
break_ups = Table(
    "break_ups",
    metadata,
    Column("alert_id", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("object_id", Text, nullable=False),
    Column("epoch", DateTime, nullable=False),
    Column("standing", Boolean, nullable=False),
    Column("event", Text, nullable=False),
)

CONJUNCTION_OBJECT_COLUMNS = {
    **dict.fromkeys(
        ("object_id", "name", "international_designator", "source", "radius_from"), Text
    ),
    "radius_m": Double,
}
# The fields of a `Conjunction`, with those of its two objects numbered. See `conjunctions.py`.
conjunctions = Table(
    "conjunctions",
    metadata,
    Column("key", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("standing", Boolean, nullable=False),
    Column("tca", DateTime, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("origin", "method", "caveats", "history")),
    *(Column(name, Double) for name in ("miss_distance_m", "relative_speed_m_s", "radius_m")),
    *(Column(name, Double) for name in ("probability", "probability_2d", "max_probability")),
    *(
        Column(f"{name}_{k}", kind, index=name == "object_id")
        for name, kind in CONJUNCTION_OBJECT_COLUMNS.items()
        for k in (1, 2)
    ),
    Column("numbers", LargeBinary, nullable=False),
    Index("conjunctions_by_origin", "origin", "tca"),
    Index("conjunctions_by_probability", "probability", "standing", "tca"),
)

rejects = Table(
    "rejects",
    metadata,
    Column("id", Text, primary_key=True),
    Column("archived_at_ns", BigInteger, nullable=False),
    Column("event", Text, nullable=False),
)

# The latest attribution of a track to an object, by each stage that decides. `standing` is false
# once it is retracted. The object has the track while any of these attributions stands.
attributions = Table(
    "attributions",
    metadata,
    Column("object_id", Text, primary_key=True),
    Column("track_key", Text, primary_key=True, index=True),
    Column("decided_by", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("standing", Boolean, nullable=False),
    Column("track_id", Text, nullable=False),
    Column("epoch", DateTime, nullable=False),
    Column("event", Text, nullable=False),
)

# Every step in the life of an object that was found from tracks.
object_steps = Table(
    "object_steps",
    metadata,
    Column("object_id", Text, primary_key=True),
    Column("decided_by", Text, primary_key=True),
    Column("step", Integer, primary_key=True),
    Column("event", Text, nullable=False),
)

tracks = Table(
    "tracks",
    metadata,
    Column("track_key", Text, primary_key=True),
    Column("epoch", DateTime, nullable=False, index=True),
    Column("event", Text, nullable=False),
    Column("revision", Integer, nullable=False, server_default="1"),
    Column("sensor", Text),
    Column("track_id", Text),
    Index("tracks_by_sensor", "sensor", "epoch", "track_id", "track_key"),
)

radar_passes = Table(
    "radar_passes",
    metadata,
    Column("track_key", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("epoch", DateTime, nullable=False, index=True),
    Column("event", Text, nullable=False),
    Column("sensor", Text),
    Index("radar_passes_by_sensor", "sensor", "epoch"),
)

frames = Table(
    "frames",
    metadata,
    Column("checksum", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("epoch", DateTime, index=True),
    Column("event", Text, nullable=False),
    Column("sensor", Text),
    Index("frames_by_sensor", "sensor", "epoch"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("event_id", Text, nullable=False, unique=True),
    Column("object_id", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("raised_at_s", BigInteger, nullable=False),
    Column("event", Text, nullable=False),
    Column("severity", Text, nullable=False, server_default="warning"),
    Column("alert_id", Text),
    Column("other_object_id", Text),
)

# The time of each sensor's and each source's latest data, in seconds from 1970. It is stored as
# the revision, so that a later time always replaces an earlier one.
last_heard = Table(
    "last_heard",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
)

# Why correlate passed a track on to association.
uncorrelated = Table(
    "uncorrelated",
    metadata,
    Column("track_key", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("reason", Text, nullable=False),
)
