"""Keeps the segments of ephemerides, and adds what they cover to the objects' entries.

A segment that is labelled with a designator waits until an element set gives that designator a
catalogue number. One that has the number makes an entry by itself.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

from sqlalchemy import Connection, Row, delete, select

from skyledger.events import CatalogueObject, EphemerisReceived, EphemerisSummary
from skyledger.events.base import content_id
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.catalogue_tables import (
    NEWEST_EPHEMERIS_FIRST,
    ephemerides,
    labels_of,
    objects,
)

from .storing import column_time

_COLUMNS = ephemerides.c
_SPANS = select(
    _COLUMNS.label, _COLUMNS.digest, _COLUMNS.created, _COLUMNS.first_epoch, _COLUMNS.last_epoch
).order_by(*NEWEST_EPHEMERIS_FIRST)
_Span = Row[*tuple[Any, ...]]


def store_ephemerides(connection: Connection, events: Sequence[EphemerisReceived]) -> set[str]:
    """Store the segments, delete any that newer ones wholly cover, and return the objects' ids."""
    from skyledger.catalogue.tabulated import uncovered  # it loads compiled code

    rows = [
        {
            "label": one.key,
            "digest": content_id(one.ephemeris.model_dump_json()),
            "created": column_time(one.ephemeris.created),
            "first_epoch": column_time(one.ephemeris.epochs[0]),
            "last_epoch": column_time(one.ephemeris.epochs[-1]),
            "event": one.wire,
        }
        for one in events
    ]
    insert_new(connection, ephemerides, rows)
    labels = {one.key for one in events}
    for label in labels:
        newer: list[tuple[float, float]] = []
        for row in connection.execute(_SPANS.where(_COLUMNS.label == label)).all():
            span = (
                row.first_epoch.replace(tzinfo=UTC).timestamp(),
                row.last_epoch.replace(tzinfo=UTC).timestamp(),
            )
            if not (parts := uncovered(span, newer)):
                connection.execute(
                    delete(ephemerides).where(
                        _COLUMNS.label == label, _COLUMNS.digest == row.digest
                    )
                )
            newer += parts
    return {name for label in labels for name in _objects_labelled(connection, label)}


def _objects_labelled(connection: Connection, label: str) -> Sequence[str]:
    if label.isdecimal() or label.startswith("SL-"):
        return [label]
    query = select(objects.c.object_id).where(
        objects.c.words.endswith(f" {label}", autoescape=True)
    )
    return connection.scalars(query).all()


def waiting_labels(connection: Connection) -> list[str]:
    """Return the labels of the ephemerides that no object has."""
    labels = connection.scalars(select(_COLUMNS.label).distinct().order_by(_COLUMNS.label)).all()
    return [one for one in labels if not _objects_labelled(connection, one)]


def ephemeris_summaries(
    connection: Connection, keys: Sequence[str], entries: Mapping[str, CatalogueObject]
) -> dict[str, EphemerisSummary]:
    """Return the summary of each of these objects that has an ephemeris."""
    labels = {key: labels_of(entries[key]) if key in entries else [key] for key in keys}
    wanted, by_label = (
        {one for own in labels.values() for one in own},
        defaultdict[str, list[_Span]](list),
    )
    for row in connection.execute(_SPANS.where(_COLUMNS.label.in_(wanted))):
        by_label[row.label].append(row)
    own = {key: [row for label in labels[key] for row in by_label[label]] for key in keys}
    return {
        key: _summary(rows)
        for key, rows in own.items()
        if rows and (key in entries or key.isdecimal())
    }


def entry_from_ephemeris(object_id: str, summary: EphemerisSummary) -> CatalogueObject:
    return CatalogueObject(
        object_id=object_id,
        norad_id=int(object_id),
        status="in-orbit",
        first_epoch=summary.as_of,
        last_epoch=summary.as_of,
    )


def _summary(rows: Sequence[_Span]) -> EphemerisSummary:
    created = max(row.created for row in rows)
    starts = (row.first_epoch for row in rows if row.created == created)
    return EphemerisSummary(
        first_epoch=min(row.first_epoch for row in rows).replace(tzinfo=UTC),
        last_epoch=max(row.last_epoch for row in rows).replace(tzinfo=UTC),
        as_of=min(created, *starts).replace(tzinfo=UTC),
        digest=content_id("".join(sorted(row.digest for row in rows))),
    )
