"""Builds objects' catalogue entries from their stored element sets and alerts.

`track_history` then adds what the tracks say.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import Field, TypeAdapter
from sqlalchemy import Column, Connection, func, select

from skyledger.events import CatalogueObject, ReentryAlert, ReentryWithheld
from skyledger.events.element_rows import date_of, element_set_of, from_microseconds
from skyledger.runtime.catalogue_tables import element_sets, manoeuvres
from skyledger.runtime.stored_element_sets import EVENT_ID

from .tables import reentries

_ELEMENT_SETS = element_sets.c
_REENTRY_OUTCOME = TypeAdapter[ReentryAlert | ReentryWithheld](
    Annotated[ReentryAlert | ReentryWithheld, Field(discriminator="type")]
)


def _latest_value(column: Column[Any]) -> Any:
    """A subquery for the column's value in the newest element set that has one, outliers aside."""
    newest = element_sets.alias()
    usable = newest.c[column.name].is_not(None) & ~newest.c.outlier
    return (
        select(newest.c[column.name])
        .where(newest.c.norad_id == _ELEMENT_SETS.norad_id, usable)
        .order_by(newest.c.epoch_us.desc())
        .limit(1)
        .scalar_subquery()
    )


def _utc(time: datetime) -> datetime:
    return time.replace(tzinfo=UTC)


def manoeuvre_totals(
    connection: Connection, object_ids: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """An entry's two fields on manoeuvres, for each of these objects that has any."""
    columns = manoeuvres.c
    query = select(columns.object_id, func.count(), func.max(columns.epoch)).where(
        columns.object_id.in_(object_ids), columns.standing
    )
    return {
        object_id: {"manoeuvre_count": count, "last_manoeuvre_epoch": _utc(last)}
        for object_id, count, last in connection.execute(query.group_by(columns.object_id))
    }


def build_entries(
    connection: Connection, norad_ids: Sequence[int]
) -> Iterator[tuple[CatalogueObject, tuple[str, ...]]]:
    """Yields the entry of each object that has an element set, with the ids of its causes."""
    summaries = (
        select(
            _ELEMENT_SETS.norad_id,
            func.count(),
            func.count().filter(_ELEMENT_SETS.outlier),
            func.min(_ELEMENT_SETS.epoch_us).label("first_us"),
            func.max(_ELEMENT_SETS.epoch_us).label("last_us"),
            func.max(_ELEMENT_SETS.decay_day),
            _latest_value(_ELEMENT_SETS.name),
            _latest_value(_ELEMENT_SETS.international_designator),
            _latest_value(_ELEMENT_SETS.epoch_us).label("latest_us"),
        )
        .where(_ELEMENT_SETS.norad_id.in_(norad_ids))
        .group_by(_ELEMENT_SETS.norad_id)
        .subquery()
    )
    latest = element_sets.alias()
    is_latest = (latest.c.norad_id == summaries.c.norad_id) & (
        latest.c.epoch_us == summaries.c.latest_us
    )
    histories = connection.execute(select(summaries, latest).outerjoin(latest, is_latest)).all()
    totals = manoeuvre_totals(connection, [str(one) for one in norad_ids])
    reentry_outcomes = {
        norad_id: _REENTRY_OUTCOME.validate_json(event)
        for norad_id, event in connection.execute(
            select(reentries.c.norad_id, reentries.c.event).where(
                reentries.c.norad_id.in_(norad_ids)
            )
        )
    }
    for history in histories:
        norad_id, count, outliers, first_us, last_us, decay_day, name, designator, _, *row = history
        event_id = row[EVENT_ID]  # it is null if every element set is an outlier
        outcome = reentry_outcomes.get(norad_id)
        predicted = isinstance(outcome, ReentryAlert) and outcome.action != "retraction"
        entry = CatalogueObject(
            object_id=str(norad_id),
            norad_id=norad_id,
            name=name,
            international_designator=designator,
            status="in-orbit",
            element_set=element_set_of(row) if event_id else None,
            element_set_count=count,
            outlier_count=outliers,
            first_epoch=from_microseconds(first_us),
            last_epoch=from_microseconds(last_us),
            **totals.get(str(norad_id), {}),
            reentry=outcome.prediction if isinstance(outcome, ReentryAlert) and predicted else None,
            no_prediction_reason=outcome.reason if isinstance(outcome, ReentryWithheld) else None,
            decay_date=date_of(decay_day),
        )
        causes = (event_id.hex(),) if event_id else ()
        yield entry, (*causes, outcome.id) if outcome else causes
