"""The notify stage. The web pages, the live stream and webhooks all read its list of alerts."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeGuard

from sqlalchemy import Connection, delete, func, select

from skyledger.events import (
    BreakUpAlert,
    ConjunctionAlert,
    Event,
    ManoeuvreAlert,
    ObjectAssociated,
    ReentryAlert,
    topics,
)
from skyledger.runtime.alert_filter import Severity
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.stage import Stage, State

from ..alert_sentences import AlertEvent, sentence_of
from ..alert_severity import severity_of
from ..browsing import titles_of
from ..tables import alerts

_RETENTION_S = 400 * 86_400
"""How long an alert stays in the list, by the wall clock. Chosen as a year and a month or so."""

_KINDS = {
    ManoeuvreAlert: "manoeuvre",
    ReentryAlert: "reentry",
    BreakUpAlert: "break-up",
    ConjunctionAlert: "conjunction",
    ObjectAssociated: "new-object",
}
# The alert's action for each step in the life of a new object. Other steps raise no alert, and
# nor does any step of a candidate.
_NEW_OBJECT_ACTIONS = {
    "found": "initial",
    "split": "initial",
    "identified": "update",
    "merged": "retraction",
    "dissolved": "retraction",
}


class NotifyStage(Stage):
    """Lists the alerts of manoeuvres, re-entries, break-ups, conjunctions and new objects."""

    name = "notify"
    reads = (
        topics.MANOEUVRE_ALERTS,
        topics.REENTRY_ALERTS,
        topics.BREAK_UP_ALERTS,
        topics.CONJUNCTION_ALERTS,
        topics.ASSOCIATION_OBJECTS,
    )
    idempotent = True
    sharded = False  # so that the numbers are committed in order

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        last_number = state.connection.scalar(select(func.max(alerts.c.number))) or 0
        raised = [event for event in events if _raises_an_alert(event)]
        titles = titles_of(state.connection, {event.key for event in raised})
        now_s = int(time.time())
        rows = [
            {
                "number": number,
                "event_id": event.id,
                "object_id": event.key,
                "kind": _KINDS[type(event)],
                "action": _NEW_OBJECT_ACTIONS.get(event.action, event.action),
                "summary": sentence_of(event, titles[event.key]),
                "raised_at_s": now_s,
                "event": event.wire,
                "severity": severity,
                "alert_id": _alert_id(event),
                "other_object_id": _other_object_id(event),
            }
            for number, (event, severity) in enumerate(
                zip(raised, _severities(raised, state.connection), strict=True), last_number + 1
            )
        ]
        insert_new(state.connection, alerts, rows)
        return ()

    def clean_up(self, state: State) -> None:
        """Deletes old alerts, but never the newest, from which the numbering carries on."""
        newest = state.connection.scalar(select(func.max(alerts.c.number))) or 0
        old = alerts.c.raised_at_s < time.time() - _RETENTION_S
        state.connection.execute(delete(alerts).where(old, alerts.c.number < newest))


def _severities(events: Sequence[AlertEvent], connection: Connection) -> Iterator[Severity]:
    """Yield each alert's severity, which for an update depends on the alert that it revises."""
    updates = {_alert_id(one): one for one in events if _alert_id(one) and one.action == "update"}
    latest: dict[str | None, AlertEvent] = {}
    if updates:
        columns = alerts.c
        numbers = select(func.max(columns.number)).where(
            columns.object_id.in_({one.key for one in updates.values()}),
            columns.alert_id.in_(list(updates)),
        )
        query = select(columns.alert_id, columns.event).where(
            columns.number.in_(numbers.group_by(columns.alert_id))
        )
        for alert_id, text in connection.execute(query):
            latest[alert_id] = type(updates[alert_id]).model_validate_json(text)
    for event in events:
        is_revised = _alert_id(event) and event.action == "update"
        yield severity_of(event, latest.get(_alert_id(event)) if is_revised else None)
        latest[_alert_id(event)] = event


def _alert_id(event: AlertEvent) -> str | None:
    return None if isinstance(event, ObjectAssociated) else event.alert_id


def _other_object_id(event: AlertEvent) -> str | None:
    """Return the other object of a conjunction, or the one that a new object proved to be."""
    if isinstance(event, ConjunctionAlert):
        return event.conjunction.objects[1].object_id
    return next(iter(event.others), None) if isinstance(event, ObjectAssociated) else None


def _raises_an_alert(event: Event) -> TypeGuard[AlertEvent]:
    if isinstance(event, ObjectAssociated):
        return event.action in _NEW_OBJECT_ACTIONS and not event.doubt
    return type(event) in _KINDS
