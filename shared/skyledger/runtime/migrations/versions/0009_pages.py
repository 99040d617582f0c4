"""Adds the columns by which the pages sort objects, and find each sensor's measurements.

They are filled from the events that the rows already hold.
"""

from collections.abc import Callable
from typing import Any

from alembic import op
from pydantic_core import from_json
from sqlalchemy import (
    Boolean,
    Column,
    DateTime,
    Double,
    Text,
    bindparam,
    column,
    select,
    table,
    text,
    update,
)

from skyledger.catalogue.mean_orbit import mean_elements, shape_fields
from skyledger.events import CatalogueUpdate

revision = "0009"
down_revision = "0008"
_BATCH_ROWS = 200
"""Chosen to hold tens of megabytes at most, since a radar pass may take 900 kB."""
_DESCRIPTION = "name", "international_designator", "object_type"
_SHAPE = "perigee_km", "apogee_km", "inclination_deg"


def upgrade() -> None:
    kinds = {
        **dict.fromkeys(_DESCRIPTION, Text),
        **dict.fromkeys(_SHAPE, Double),
        "last_epoch": DateTime,
        "candidate": Boolean,
    }
    op.drop_index("objects_search", "objects")
    _add("objects", "object_id", kinds, _of_object)
    op.create_index(
        "objects_search", "objects", ["norad_id", "object_id", "status", "words", *kinds]
    )
    predicted = text("reentry_epoch IS NOT NULL")
    op.create_index(
        "objects_by_reentry",
        "objects",
        ["reentry_epoch"],
        sqlite_where=predicted,
        postgresql_where=predicted,
    )
    _add("tracks", "track_key", {"sensor": Text, "track_id": Text}, _of_track)
    _add("radar_passes", "track_key", {"sensor": Text}, lambda one: _sensor(from_json(one)))
    _add("frames", "checksum", {"sensor": Text}, lambda one: _sensor(from_json(one)["frame"]))
    op.create_index("tracks_by_sensor", "tracks", ["sensor", "epoch", "track_id", "track_key"])
    for name in ("radar_passes", "frames"):
        op.create_index(f"{name}_by_sensor", name, ["sensor", "epoch"])
    op.create_index(
        "conjunctions_by_probability", "conjunctions", ["probability", "standing", "tca"]
    )


def _of_object(event: str) -> dict[str, Any]:
    entry = CatalogueUpdate.model_validate_json(event).entry
    return {
        **{name: getattr(entry, name) for name in (*_DESCRIPTION, "candidate")},
        **shape_fields(mean_elements(entry)),
        "last_epoch": entry.last_epoch.replace(tzinfo=None),
    }


def _of_track(event: str) -> dict[str, Any]:
    track = from_json(event)["track"]
    return _sensor(track) | {"track_id": track["track_id"]}


def _sensor(record: dict[str, Any]) -> dict[str, Any]:
    return {"sensor": record["sensor"] and record["sensor"]["name"]}


def _add(
    name: str, key: str, kinds: dict[str, Any], values_of: Callable[[str], dict[str, Any]]
) -> None:
    """Add columns to a table, and fill them from each row's event."""
    for new, kind in kinds.items():
        op.add_column(name, Column(new, kind))
    rows = table(name, column(key), column("event"), *(column(*one) for one in kinds.items()))
    keys, connection, last = rows.c[key], op.get_bind(), ""
    fill = update(rows).where(keys == bindparam("own_key"))
    query = select(keys, rows.c.event).order_by(keys).limit(_BATCH_ROWS)
    while batch := connection.execute(query.where(keys > last)).all():
        filled = [{"own_key": own} | values_of(event) for own, event in batch]
        connection.execute(fill, [{new: one[new] for new in ("own_key", *kinds)} for one in filled])
        last = batch[-1][0]
