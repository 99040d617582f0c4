"""The tables of the catalogue that several services read.

`element-screen` alone writes the two of element sets, and `skyledger_catalogue` the others. Most
rows keep their whole event, beside the columns that are searched. Times are UTC. A change here
needs a migration.

A row's `change` says when it was written, so that a reader can ask what is new. Each shard of the
stage that writes a table counts its own transactions, under its lock, so its numbers rise in the
order in which they commit. The counter's number is in the high bits, and `catalogue_clock` has its
latest.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    DateTime,
    Double,
    Index,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    Table,
    Text,
    select,
    text,
)

from skyledger.events import CatalogueObject, ElementSet

from .bulk import upsert
from .tables import metadata

_COUNTER_BITS = 40
"""The low bits of a change number. They last 35 years at a thousand transactions a second."""
_FIRST_ORBIT_COUNTER = 1000
"""The counters of fitted orbits follow those of element sets, of which there is one for each of at
most this many partitions."""

_NUMBERS = [name for name, one in ElementSet.model_fields.items() if one.annotation is float]
_SHOWS_MANOEUVRE = text("manoeuvre IS NOT NULL")
# A row is a screened row, as `stored_element_sets` defines it.
element_sets = Table(
    "element_sets",
    metadata,
    Column("norad_id", Integer, nullable=False),
    Column("epoch_us", BigInteger, nullable=False),
    *(Column(name, Double, nullable=False) for name in _NUMBERS),
    Column("name", Text),
    Column("international_designator", Text),
    Column("classification", Text, nullable=False),
    Column("element_set_number", Integer, nullable=False),
    Column("revolution_number", Integer, nullable=False),
    Column("created_us", BigInteger),
    Column("decay_day", Integer),
    Column("file_id", BigInteger, nullable=False),
    Column("location", Text, nullable=False),  # the rest of the source, such as "line 2"
    Column("cause_id", LargeBinary, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("outlier", Boolean, nullable=False),
    Column("manoeuvre", Text),  # JSON
    Column("drift_scale", Double),  # these three are the fields of `ErrorScales`
    Column("across_scale", Double),
    Column("scale_count", Integer),
    Column("event_id", LargeBinary, nullable=False),
    Column("change", BigInteger, index=True),
    PrimaryKeyConstraint("norad_id", "epoch_us", name="element_sets_by_epoch"),
    Index(
        "element_sets_with_manoeuvres",
        "norad_id",
        "epoch_us",
        sqlite_where=_SHOWS_MANOEUVRE,
        postgresql_where=_SHOWS_MANOEUVRE,
    ),
    sqlite_with_rowid=False,
)

# The files that element sets came from. Each name is kept once, since thousands of sets share it.
element_files = Table(
    "element_files",
    metadata,
    Column("file_id", BigInteger, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
)

manoeuvres = Table(
    "manoeuvres",
    metadata,
    Column("norad_id", Integer, primary_key=True),
    Column("alert_id", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("epoch", DateTime, nullable=False),
    Column("standing", Boolean, nullable=False),
    Column("event", Text, nullable=False),
    Column("object_id", Text, index=True),  # `norad_id` is 0 for an object found from tracks
)

# What the list of objects shows. It is all in one index, so that a search reads no event.
_LISTED = (
    *(Column(name, Text) for name in ("name", "international_designator", "object_type")),
    *(Column(name, Double) for name in ("perigee_km", "apogee_km", "inclination_deg")),
    Column("last_epoch", DateTime),
    Column("candidate", Boolean),
)
_PREDICTED = text("reentry_epoch IS NOT NULL")
objects = Table(
    "objects",
    metadata,
    Column("object_id", Text, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("norad_id", Integer, index=True),
    Column("status", Text, nullable=False),
    Column("reentry_epoch", DateTime),
    Column("event", Text, nullable=False),
    Column("words", Text),  # the id, name and designator in capitals, for searching
    *_LISTED,
    Index("objects_search", "norad_id", "object_id", "status", "words", *_LISTED),
    Index(
        "objects_by_reentry", "reentry_epoch", sqlite_where=_PREDICTED, postgresql_where=_PREDICTED
    ),
)

# A row for each object that has or once had a fitted orbit. The orbit itself is in `objects`.
fitted_orbits = Table(
    "fitted_orbits",
    metadata,
    Column("object_id", Text, primary_key=True),
    Column("track_count", Integer, nullable=False),  # zero if the orbit is gone
    Column("most_tracks", Integer, nullable=False),  # the most that any of its orbits has had
    Column("change", BigInteger, index=True),
)

# The segments that no newer ones wholly cover. A label is a catalogue number or a designator.
ephemerides = Table(
    "ephemerides",
    metadata,
    Column("label", Text, primary_key=True),
    Column("digest", Text, primary_key=True),  # a hash of the segment
    Column("created", DateTime, nullable=False),
    Column("first_epoch", DateTime, nullable=False),
    Column("last_epoch", DateTime, nullable=False),
    Column("event", Text, nullable=False),
)
NEWEST_EPHEMERIS_FIRST = (
    ephemerides.c.created.desc(),
    ephemerides.c.first_epoch.desc(),
    ephemerides.c.digest,
)

catalogue_clock = Table(
    "catalogue_clock",
    metadata,
    Column("shard", Integer, primary_key=True, autoincrement=False),
    Column("change", BigInteger, nullable=False),
)


def labels_of(entry: CatalogueObject) -> list[str]:
    """Return the labels by which an ephemeris may name this object."""
    return list(filter(None, (entry.object_id, entry.international_designator)))


def before_first_change(shard: int) -> int:
    """Return a number under all of this shard's changes, and above those of lower shards."""
    return shard << _COUNTER_BITS


def next_change(connection: Connection, shard: int, table: Table) -> int:
    """Return a new change number for a table, in a shard of its writer whose lock is held."""
    shard += 0 if table is element_sets else _FIRST_ORBIT_COUNTER
    columns = catalogue_clock.c
    last = connection.scalar(select(columns.change).where(columns.shard == shard))
    change = (last or before_first_change(shard)) + 1
    upsert(connection, catalogue_clock, [{"shard": shard, "change": change}])
    return change
