"""Small queries of the tables: a search of the objects, their names, and the latest data."""

import re
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, select

from skyledger.events import Event, FrameMeasured, RadarPass, TrackMeasured
from skyledger.events.base import title_of
from skyledger.runtime import catalogue_tables
from skyledger.runtime.bulk import in_chunks, listed
from skyledger.runtime.selection import Selection, select_page

from . import tables

E = TypeVar("E", bound=Event)

_MAX_SENDERS = 100
"""The most sensors or sources by default. Chosen to bound the metrics that they label."""


def search_objects(
    connection: Connection, selection: Selection, status: str | None
) -> tuple[int, Iterator[dict[str, Any]]]:
    """How many objects match a selection, and the listed columns of one page of them.

    An object whose id is the text comes first. The query reads only the index `objects_search`.
    """
    columns = catalogue_tables.objects.c
    unlisted = "revision", "reentry_epoch", "event", "words"
    query = select(*(one for one in columns if one.name not in unlisted)).where(
        columns.status == status if status else columns.status != "withdrawn"
    )
    exact = columns.object_id == selection.text.strip().upper().lstrip("0")
    order = columns.norad_id.nulls_first(), columns.object_id
    return select_page(
        connection,
        query,
        lambda term: columns.words.contains(term.upper(), autoescape=True),
        (exact.desc(), *order) if selection.terms else order,
        selection,
    )


def titles_of(connection: Connection, object_ids: Collection[str]) -> dict[str, str]:
    """Each of these ids, followed by its object's name if the catalogue has one.

    A new object's element sets are stored before its entry is made, so they are asked too.
    """
    entries, sets = catalogue_tables.objects.c, catalogue_tables.element_sets.c
    titles = {one: one for one in object_ids}
    for chunk in in_chunks(sorted(object_ids)):
        query = select(entries.object_id, entries.name).where(entries.object_id.in_(chunk))
        names = {row.object_id: row.name for row in connection.execute(query)}
        if new := [
            int(one) for one in chunk if one not in names and re.fullmatch(r"[0-9]{1,9}", one)
        ]:
            (number,) = listed(connection, new).c
            latest = select(sets.name).where(sets.norad_id == number).order_by(sets.epoch_us.desc())
            found = connection.execute(select(number, latest.limit(1).scalar_subquery()))
            names |= {str(one): name for one, name in found}
        titles |= {one: title_of(one, name) for one, name in names.items()}
    return titles


def latest_events(
    connection: Connection,
    table: Table,
    model: type[E],
    sensor: str | None,
    offset: int,
    limit: int,
) -> list[E]:
    """One page of the tracks, radar passes or frames, of one sensor or of all, newest first."""
    query = select(table.c.event).order_by(table.c.epoch.desc().nulls_last(), *table.primary_key)
    query = query.where(table.c.sensor == sensor) if sensor else query
    return list(
        map(model.model_validate_json, connection.scalars(query.offset(offset).limit(limit)))
    )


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


def latest_data_times(
    connection: Connection, kind: str, limit: int | None = _MAX_SENDERS
) -> dict[str, int]:
    """The time of each sender's latest data, in seconds from 1970, newest first.

    `kind` is "sensor" or "source".
    """
    columns = tables.last_heard.c
    query = (
        select(columns.name, columns.revision)
        .where(columns.kind == kind)
        .order_by(columns.revision.desc())
    )
    return {row[0]: row[1] for row in connection.execute(query.limit(limit))}
