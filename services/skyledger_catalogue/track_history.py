"""What an object's tracks add to its catalogue entry.

For an object with no element set, they are all that the entry has. Such an object may end, by being
merged, dissolved or identified as another. It is then withdrawn, and its successor, if it has one,
inherits its attributions.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, bindparam, distinct, func, select

from skyledger.estimation.settings import SPARSE_ARC_FACTOR, SPARSE_ARC_TRACKS
from skyledger.events import CatalogueObject, FittedOrbit, ObjectAssociated, TrackAttributed

from .tables import attributions, object_steps

_ATTRIBUTIONS = attributions.c
_RECENT = (
    select(_ATTRIBUTIONS.track_key, _ATTRIBUTIONS.event)
    .where(_ATTRIBUTIONS.object_id == bindparam("object_id"), _ATTRIBUTIONS.standing)
    .where(_ATTRIBUTIONS.epoch >= bindparam("since"))
    .order_by(_ATTRIBUTIONS.epoch, _ATTRIBUTIONS.track_key, _ATTRIBUTIONS.decided_by.desc())
)
_ENDINGS = ("merged", "dissolved", "identified")
_MAX_FITTED_TRACKS = 500
"""An object with more recent tracks is fitted to this many, spread evenly over them. It was chosen
to keep its `CatalogueUpdate` under 200 kB, and is far more than an orbit needs."""


@dataclass
class TrackHistory:
    """A summary of the tracks that are attributed to one object."""

    object_id: str
    count: int = 0
    epochs: list[datetime] = field(default_factory=list)
    """The times of its first and last tracks, or only that of its ending."""
    recent: list[TrackAttributed] = field(default_factory=list)
    """One attribution for each track that its orbit may be fitted to, in order of time."""
    ending: ObjectAssociated | None = None
    """The step that ended the object, if one has."""
    latest_step: ObjectAssociated | None = None
    """What association last said of it, if it was found from tracks."""

    def entry(
        self, known: CatalogueObject | None, orbit: FittedOrbit | None
    ) -> CatalogueObject | None:
        """The object's whole entry, or None if nothing is known of it.

        `known` is its entry from element sets alone, if it has any.
        """
        epochs = self.epochs + ([known.first_epoch, known.last_epoch] if known else [])
        if not epochs or not (known or self.count or self.ending):
            return None
        span = {"first_epoch": min(epochs), "last_epoch": max(epochs)}
        if known:
            return known.model_copy(update={**span, "track_count": self.count, "orbit": orbit})
        step = None if self.ending else self.latest_step
        return CatalogueObject(
            object_id=self.object_id,
            norad_id=step and step.norad_id,
            candidate=bool(step and step.doubt),
            status="withdrawn" if self.ending else "in-orbit",
            successors=self.ending.others if self.ending else (),
            track_count=0 if self.ending else self.count,
            orbit=orbit,
            first_epoch=min(epochs),
            last_epoch=max(epochs),
        )


def track_histories(
    connection: Connection, keys: Sequence[str], span_days: float
) -> dict[str, TrackHistory]:
    """The history of each of these objects that has, or once had, a track.

    Its recent tracks are those within `span_days` of its last, or further back if they are few.
    """
    standing = _ATTRIBUTIONS.standing
    totals = select(
        _ATTRIBUTIONS.object_id,
        func.count(distinct(_ATTRIBUTIONS.track_key)).filter(standing),
        func.min(_ATTRIBUTIONS.epoch).filter(standing),
        func.max(_ATTRIBUTIONS.epoch).filter(standing),
    )
    histories = {}
    for key, count, *span in connection.execute(
        totals.where(_ATTRIBUTIONS.object_id.in_(keys)).group_by(_ATTRIBUTIONS.object_id)
    ):
        histories[key] = TrackHistory(
            key, count, [time.replace(tzinfo=UTC) for time in span if time]
        )
    for key, steps in steps_of(connection, keys).items():
        history = histories.setdefault(key, TrackHistory(key))
        endings = [
            step for step in steps if step.action in _ENDINGS and not _survives(connection, step)
        ]
        own = [step for step in steps if step.action not in _ENDINGS]
        history.latest_step = own[-1] if own else None
        # An identification outranks any other ending.
        history.ending = max(
            endings,
            key=lambda step: (_ENDINGS.index(step.action) == 2, step.revision),
            default=None,
        )
        history.epochs = [history.ending.epoch] if history.ending else history.epochs
    for history in histories.values():
        if history.count and not history.ending:
            history.recent = _recent(connection, history, timedelta(days=span_days))
    return histories


def _recent(
    connection: Connection, history: TrackHistory, span: timedelta
) -> list[TrackAttributed]:
    last = history.epochs[-1].replace(tzinfo=None)
    recent = _thinned(connection, history.object_id, last - span)
    if len(recent) >= min(history.count, SPARSE_ARC_TRACKS):
        return recent
    return _thinned(connection, history.object_id, last - SPARSE_ARC_FACTOR * span)[
        -SPARSE_ARC_TRACKS:
    ]


def _thinned(connection: Connection, object_id: str, since: datetime) -> list[TrackAttributed]:
    """One standing attribution for each of the object's tracks that may be fitted, oldest first."""
    rows = connection.execute(_RECENT, {"object_id": object_id, "since": since})
    texts = list({key: text for key, text in rows}.values())  # noqa: C416
    if (last := len(texts) - 1) >= _MAX_FITTED_TRACKS:
        texts = [texts[k * last // (_MAX_FITTED_TRACKS - 1)] for k in range(_MAX_FITTED_TRACKS)]
    return [TrackAttributed.model_validate_json(text) for text in texts]


def _survives(connection: Connection, ending: ObjectAssociated) -> bool:
    """Whether the object outlives this ending, because it has inherited tracks.

    Association ends an object by its own tracks, and knows nothing of inherited ones. So a
    successor lives on if it is dissolved, or if it is merged into one of its own predecessors.
    """
    if ending.action == "identified":
        return False
    # The attributions that share a `decided_by` came the same way, so one of each will do.
    query = select(func.min(_ATTRIBUTIONS.event)).where(
        _ATTRIBUTIONS.object_id == ending.key, _ATTRIBUTIONS.standing
    )
    texts = connection.scalars(query.group_by(_ATTRIBUTIONS.decided_by))
    events = map(TrackAttributed.model_validate_json, texts)
    predecessors = {name for event in events for name in event.predecessors}
    return bool(predecessors.intersection(ending.others) if ending.others else predecessors)


def steps_of(connection: Connection, keys: Sequence[str]) -> dict[str, list[ObjectAssociated]]:
    """The steps in the life of each of these objects, by deciding stage and then in order."""
    columns, steps = object_steps.c, defaultdict(list)
    query = select(columns.event).where(columns.object_id.in_(keys))
    for text in connection.scalars(query.order_by(columns.decided_by, columns.step)):
        step = ObjectAssociated.model_validate_json(text)
        steps[step.key].append(step)
    return steps


def inherited_attributions(
    connection: Connection, entry: CatalogueObject
) -> Iterator[TrackAttributed]:
    """A withdrawn object's attributions, retractions included, passed on to its successors."""
    for successor in entry.successors:
        texts = connection.scalars(
            select(_ATTRIBUTIONS.event).where(_ATTRIBUTIONS.object_id == entry.object_id)
        )
        for event in map(TrackAttributed.model_validate_json, texts):
            if successor in event.predecessors:
                continue
            reason = (
                f"it was a track of {entry.object_id}"
                if event.standing
                else event.attribution.reason
            )
            update = {"object_id": successor, "method": "identity", "reason": reason}
            yield TrackAttributed(
                causes=(event.id,),
                revision=event.revision,
                decided_by=f"{event.decided_by}, through {entry.object_id}",
                predecessors=(*event.predecessors, entry.object_id),
                standing=event.standing,
                attribution=event.attribution.model_copy(update=update),
                track=event.track,
                source=event.source,
            )
