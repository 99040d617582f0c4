"""Gathers the tracks and decisions that made an object, for `skyledger explain` and its page."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from skyledger.events import CatalogueObject, CatalogueUpdate, ObjectAssociated, TrackAttributed
from skyledger.runtime.catalogue_tables import objects

from .tables import attributions
from .track_history import steps_of


@dataclass(frozen=True)
class Explanation:
    """An object's entry, and how the object came to have its tracks."""

    entry: CatalogueObject
    steps: list[ObjectAssociated]
    """The steps in its own life, and in the lives of the objects whose tracks it inherited."""
    tracks: list[TrackAttributed]
    """One attribution for each track that it has, in order of time."""
    released: list[TrackAttributed]
    """One retracted attribution for each track that it no longer has."""


def explain_object(connection: Connection, object_id: str) -> Explanation | None:
    """The object's explanation, or None if the catalogue has no such object."""
    text = connection.scalar(select(objects.c.event).where(objects.c.object_id == object_id))
    if text is None:
        return None
    columns = attributions.c
    query = select(columns.event).where(columns.object_id == object_id)
    rows = connection.scalars(query.order_by(columns.epoch, columns.decided_by.desc()))
    events = list(map(TrackAttributed.model_validate_json, rows))
    tracks = {event.track.key: event for event in events if event.standing}
    released = {event.track.key: event for event in events if event.track.key not in tracks}
    predecessors = {name for event in events for name in event.predecessors}
    steps = steps_of(connection, [object_id, *predecessors])
    return Explanation(
        CatalogueUpdate.model_validate_json(text).entry,
        [step for name in sorted(steps) for step in steps[name]],
        list(tracks.values()),
        list(released.values()),
    )
