"""Builds objects' catalogue entries from their element sets and alerts."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import Field, TypeAdapter
from sqlalchemy import Column, Connection, func, select

from skyledger.events import CatalogueObject, ElementsScreened, ReentryAlert, ReentryWithheld

from .tables import element_sets, manoeuvres, reentries

_SETS = element_sets.c
_LAST_WORD = TypeAdapter[ReentryAlert | ReentryWithheld](
    Annotated[ReentryAlert | ReentryWithheld, Field(discriminator="type")]
)


def _latest(column: Column[Any]) -> Any:
    """The column's value in the object's newest set that has one and is no outlier."""
    newest = element_sets.alias()
    test = newest.c[column.name].is_not(None) & ~newest.c.outlier
    return (
        select(newest.c[column.name])
        .where(newest.c.norad_id == _SETS.norad_id, test)
        .order_by(newest.c.epoch.desc())
        .limit(1)
        .scalar_subquery()
    )


def _utc(time: datetime) -> datetime:
    return time.replace(tzinfo=UTC)


def build_entries(
    connection: Connection, norad_ids: Sequence[int]
) -> Iterator[tuple[CatalogueObject, tuple[str, ...]]]:
    """Each object that has an element set, with the ids of the events that it quotes."""
    histories = connection.execute(
        select(
            _SETS.norad_id,
            func.count(),
            func.min(_SETS.epoch),
            func.max(_SETS.epoch),
            func.max(_SETS.decay_date),
            _latest(_SETS.name),
            _latest(_SETS.international_designator),
            _latest(_SETS.event),
        )
        .where(_SETS.norad_id.in_(norad_ids))
        .group_by(_SETS.norad_id)
    ).all()
    burns = {
        norad_id: (count, _utc(last))
        for norad_id, count, last in connection.execute(
            select(manoeuvres.c.norad_id, func.count(), func.max(manoeuvres.c.epoch))
            .where(manoeuvres.c.norad_id.in_(norad_ids), manoeuvres.c.standing)
            .group_by(manoeuvres.c.norad_id)
        )
    }
    last_words = {
        norad_id: _LAST_WORD.validate_json(event)
        for norad_id, event in connection.execute(
            select(reentries.c.norad_id, reentries.c.event).where(
                reentries.c.norad_id.in_(norad_ids)
            )
        )
    }
    for norad_id, count, first, last, decay_date, name, designator, event in histories:
        latest = ElementsScreened.model_validate_json(event) if event else None
        word = last_words.get(norad_id)
        standing = isinstance(word, ReentryAlert) and word.action != "retraction"
        manoeuvre_count, last_manoeuvre = burns.get(norad_id, (0, None))
        entry = CatalogueObject(
            object_id=str(norad_id),
            norad_id=norad_id,
            name=name,
            international_designator=designator,
            status="in-orbit",
            element_set=latest.element_set if latest else None,
            element_set_count=count,
            first_epoch=_utc(first),
            last_epoch=_utc(last),
            manoeuvre_count=manoeuvre_count,
            last_manoeuvre_epoch=last_manoeuvre,
            reentry=word.prediction if isinstance(word, ReentryAlert) and standing else None,
            no_prediction_reason=word.reason if isinstance(word, ReentryWithheld) else None,
            decay_date=decay_date,
        )
        causes = tuple(quoted.id for quoted in (latest, word) if quoted)
        yield entry, causes
