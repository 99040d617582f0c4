"""Which observations and decisions made an object."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from skyledger.events import CatalogueObject, CatalogueUpdate, ObjectAssociated, TrackAttributed

from .tables import attributions, objects
from .tracked import predecessors_of, steps_of


@dataclass(frozen=True)
class Explanation:
    entry: CatalogueObject
    steps: list[ObjectAssociated]
    """Its own, and those of the objects whose tracks it inherited."""
    tracks: list[TrackAttributed]
    released: list[TrackAttributed]
    """Tracks that it had once."""


def explain_object(connection: Connection, object_id: str) -> Explanation | None:
    text = connection.scalar(select(objects.c.event).where(objects.c.object_id == object_id))
    if text is None:
        return None
    columns = attributions.c
    query = select(columns.event).where(columns.object_id == object_id)
    rows = connection.scalars(query.order_by(columns.epoch, columns.decided_by.desc()))
    words = list(map(TrackAttributed.model_validate_json, rows))
    tracks = {word.track.key: word for word in words if word.standing}
    released = {word.track.key: word for word in words if word.track.key not in tracks}
    predecessors = {name for word in words for name in predecessors_of(word.decided_by)}
    steps = steps_of(connection, [object_id, *predecessors])
    return Explanation(
        CatalogueUpdate.model_validate_json(text).entry,
        [step for name in sorted(steps) for step in steps[name]],
        list(tracks.values()),
        list(released.values()),
    )
