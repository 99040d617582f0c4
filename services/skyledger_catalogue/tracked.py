"""What tracks add to an object's entry. An object with no element set has nothing else."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, distinct, func, select

from skyledger.events import CatalogueObject, FittedOrbit, ObjectAssociated, TrackAttributed

from .tables import attributions, object_steps

_WORDS = attributions.c
_ENDINGS = ("merged", "dissolved", "identified")
_THROUGH = ", through "


@dataclass
class Tracked:
    object_id: str
    count: int = 0
    epochs: list[datetime] = field(default_factory=list)
    recent: list[TrackAttributed] = field(default_factory=list)
    """One for each track that its orbit may be fitted to, in order of time."""
    ending: ObjectAssociated | None = None

    def entry(
        self, known: CatalogueObject | None, orbit: FittedOrbit | None
    ) -> CatalogueObject | None:
        """`known` is its entry by element sets alone."""
        epochs = self.epochs + ([known.first_epoch, known.last_epoch] if known else [])
        if not epochs or not (known or self.count or self.ending):
            return None
        span = {"first_epoch": min(epochs), "last_epoch": max(epochs)}
        if known:
            return known.model_copy(update={**span, "track_count": self.count, "orbit": orbit})
        return CatalogueObject(
            object_id=self.object_id,
            status="withdrawn" if self.ending else "in-orbit",
            successors=self.ending.others if self.ending else (),
            track_count=0 if self.ending else self.count,
            orbit=orbit,
            first_epoch=min(epochs),
            last_epoch=max(epochs),
        )


def tracked_objects(
    connection: Connection, keys: Sequence[str], span_days: float
) -> dict[str, Tracked]:
    """Those of the objects that have, or once had, a track."""
    standing = _WORDS.standing
    totals = select(
        _WORDS.object_id,
        func.count(distinct(_WORDS.track_key)).filter(standing),
        func.min(_WORDS.epoch).filter(standing),
        func.max(_WORDS.epoch).filter(standing),
    )
    found = {}
    for key, count, *span in connection.execute(
        totals.where(_WORDS.object_id.in_(keys)).group_by(_WORDS.object_id)
    ):
        found[key] = Tracked(key, count, [time.replace(tzinfo=UTC) for time in span if time])
    for key, steps in steps_of(connection, keys).items():
        one = found.setdefault(key, Tracked(key))
        endings = [s for s in steps if s.action in _ENDINGS and not _is_outlived(connection, s)]
        one.ending = max(
            endings, key=lambda s: (_ENDINGS.index(s.action) == 2, s.revision), default=None
        )
        one.epochs = [one.ending.epoch] if one.ending else one.epochs
    for key, one in found.items():
        if one.count and not one.ending:
            since = one.epochs[-1].replace(tzinfo=None) - timedelta(days=span_days)
            query = select(_WORDS.event).where(
                _WORDS.object_id == key, standing, _WORDS.epoch >= since
            )
            rows = connection.scalars(
                query.order_by(_WORDS.epoch, _WORDS.track_key, _WORDS.decided_by.desc())
            )
            events = map(TrackAttributed.model_validate_json, rows)
            one.recent = list({event.track.key: event for event in events}.values())
    return found


def predecessors_of(decided_by: str) -> list[str]:
    """The objects that a word was inherited through."""
    return decided_by.split(_THROUGH)[1:]


def _is_outlived(connection: Connection, ending: ObjectAssociated) -> bool:
    """Association ends an object by its own tracks, and knows nothing of those it has inherited.

    So an heir lives on if it is dissolved, or merged into the very object that it inherited from.
    """
    if ending.action == "identified":
        return False
    query = select(_WORDS.decided_by).where(_WORDS.object_id == ending.key, _WORDS.standing)
    predecessors = {
        name for by in connection.scalars(query.distinct()) for name in predecessors_of(by)
    }
    return bool(predecessors.intersection(ending.others) if ending.others else predecessors)


def steps_of(connection: Connection, keys: Sequence[str]) -> dict[str, list[ObjectAssociated]]:
    columns, steps = object_steps.c, defaultdict(list)
    query = select(columns.event).where(columns.object_id.in_(keys))
    for text in connection.scalars(query.order_by(columns.decided_by, columns.step)):
        step = ObjectAssociated.model_validate_json(text)
        steps[step.key].append(step)
    return steps


def inherited(connection: Connection, entry: CatalogueObject) -> Iterator[TrackAttributed]:
    """Every word on a withdrawn object's tracks, passed on to its successor, retractions too."""
    for heir in entry.successors:
        words = connection.scalars(select(_WORDS.event).where(_WORDS.object_id == entry.object_id))
        for word in map(TrackAttributed.model_validate_json, words):
            if heir in predecessors_of(word.decided_by):
                continue
            reason = (
                f"it was a track of {entry.object_id}" if word.standing else word.attribution.reason
            )
            update = {"object_id": heir, "method": "identity", "reason": reason}
            yield TrackAttributed(
                causes=(word.id,),
                revision=word.revision,
                decided_by=word.decided_by + _THROUGH + entry.object_id,
                standing=word.standing,
                attribution=word.attribution.model_copy(update=update),
                track=word.track,
                source=word.source,
            )
