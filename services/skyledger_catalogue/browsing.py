"""Pages of the catalogue, for people who look through it."""

from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import Connection, Table, func, select

from skyledger.events import Event, FrameMeasured, RadarPass, TrackMeasured

from . import tables

E = TypeVar("E", bound=Event)


def search_objects(
    connection: Connection, text: str, status: str | None, offset: int, limit: int
) -> tuple[int, Sequence[str]]:
    """How many match every word, and the ids of one page of them. It reads one index alone."""
    columns = tables.objects.c
    tests = [columns.words.contains(word, autoescape=True) for word in text.upper().split()[:8]]
    tests.append(columns.status == status if status else columns.status != "withdrawn")
    total = connection.scalar(select(func.count()).select_from(tables.objects).where(*tests)) or 0
    exact = columns.object_id == text.strip().upper().lstrip("0")
    query = (
        select(columns.object_id)
        .where(*tests)
        .order_by(exact.desc(), columns.norad_id.nulls_first(), columns.object_id)
    )
    return total, connection.scalars(query.offset(offset).limit(limit)).all()


def _latest(
    connection: Connection, table: Table, model: type[E], offset: int, limit: int
) -> list[E]:
    query = select(table.c.event).order_by(table.c.epoch.desc().nulls_last(), *table.primary_key)
    return list(
        map(model.model_validate_json, connection.scalars(query.offset(offset).limit(limit)))
    )


def latest_passes(connection: Connection, offset: int, limit: int) -> list[RadarPass]:
    return _latest(connection, tables.radar_passes, RadarPass, offset, limit)


def latest_frames(connection: Connection, offset: int, limit: int) -> list[FrameMeasured]:
    return _latest(connection, tables.frames, FrameMeasured, offset, limit)


def _one(connection: Connection, table: Table, model: type[E], key: str) -> E | None:
    text = connection.scalar(select(table.c.event).where(next(iter(table.primary_key)) == key))
    return model.model_validate_json(text) if text else None


def pass_and_track(
    connection: Connection, key: str
) -> tuple[RadarPass | None, TrackMeasured | None]:
    return _one(connection, tables.radar_passes, RadarPass, key), _one(
        connection, tables.tracks, TrackMeasured, key
    )


def frame_by_checksum(connection: Connection, checksum: str) -> FrameMeasured | None:
    return _one(connection, tables.frames, FrameMeasured, checksum)


def last_heard(connection: Connection, kind: str) -> dict[str, int]:
    """The time of the latest data of each, from 1970. At most 100, since they become labels."""
    columns = tables.last_heard.c
    query = (
        select(columns.name, columns.revision)
        .where(columns.kind == kind)
        .order_by(columns.revision.desc())
    )
    return {row[0]: row[1] for row in connection.execute(query.limit(100))}
