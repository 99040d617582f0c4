"""Queries for the web pages: a search of the objects, and pages of passes and frames."""

from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import Connection, Table, func, select

from skyledger.events import Event, FrameMeasured, RadarPass, TrackMeasured
from skyledger.runtime import catalogue_tables

from . import tables

E = TypeVar("E", bound=Event)

_MAX_SEARCH_TERMS = 8
"""Further words of a search are ignored. Chosen to bound the size of the query."""
_MAX_SENDERS = 100
"""The most sensors or sources that are listed. Chosen to bound the metrics that they label."""


def search_objects(
    connection: Connection, text: str, status: str | None, offset: int, limit: int
) -> tuple[int, Sequence[str]]:
    """How many objects match every word of `text`, and the ids of one page of them.

    An object whose id is the text comes first. The query reads only the index `objects_search`.
    """
    columns = catalogue_tables.objects.c
    conditions = [
        columns.words.contains(term, autoescape=True)
        for term in text.upper().split()[:_MAX_SEARCH_TERMS]
    ]
    conditions.append(columns.status == status if status else columns.status != "withdrawn")
    total = (
        connection.scalar(
            select(func.count()).select_from(catalogue_tables.objects).where(*conditions)
        )
        or 0
    )
    exact = columns.object_id == text.strip().upper().lstrip("0")
    query = (
        select(columns.object_id)
        .where(*conditions)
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


def _event_by_key(connection: Connection, table: Table, model: type[E], key: str) -> E | None:
    text = connection.scalar(select(table.c.event).where(next(iter(table.primary_key)) == key))
    return model.model_validate_json(text) if text else None


def pass_and_track(
    connection: Connection, key: str
) -> tuple[RadarPass | None, TrackMeasured | None]:
    """The radar pass with this track key, and the track that was measured from it."""
    return _event_by_key(connection, tables.radar_passes, RadarPass, key), _event_by_key(
        connection, tables.tracks, TrackMeasured, key
    )


def frame_by_checksum(connection: Connection, checksum: str) -> FrameMeasured | None:
    return _event_by_key(connection, tables.frames, FrameMeasured, checksum)


def latest_data_times(connection: Connection, kind: str) -> dict[str, int]:
    """The time of each sender's latest data, in seconds from 1970, newest first.

    `kind` is "sensor" or "source".
    """
    columns = tables.last_heard.c
    query = (
        select(columns.name, columns.revision)
        .where(columns.kind == kind)
        .order_by(columns.revision.desc())
    )
    return {row[0]: row[1] for row in connection.execute(query.limit(_MAX_SENDERS))}
