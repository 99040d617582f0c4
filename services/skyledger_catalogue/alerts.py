"""The notify stage: every alert in one numbered list, for pages, the live stream and webhooks."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, delete, func, select

from skyledger.events import Event, ManoeuvreAlert, ObjectAssociated, ReentryAlert, topics
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.stage import Stage, State

from .tables import alerts

_KEPT_S = 400 * 86_400
_NEW_OBJECT_ACTIONS = {
    "found": "initial",
    "split": "initial",
    "identified": "update",
    "merged": "retraction",
    "dissolved": "retraction",
}


class NotifyStage(Stage):
    name = "notify"
    reads = (topics.MANOEUVRE_ALERTS, topics.REENTRY_ALERTS, topics.ASSOCIATION_OBJECTS)
    idempotent = True
    sharded = False  # so that the numbers are committed in order

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        last, now_s = (
            state.connection.scalar(select(func.max(alerts.c.number))) or 0,
            int(time.time()),
        )
        rows = [
            {
                "number": number,
                "event_id": event.id,
                "object_id": event.key,
                "raised_at_s": now_s,
                "event": event.wire,
            }
            | told
            for number, event in enumerate(events, last + 1)
            for told in _told(event)
        ]
        insert_new(state.connection, alerts, rows)
        return ()

    def clean_up(self, state: State) -> None:
        newest = state.connection.scalar(select(func.max(alerts.c.number))) or 0
        old = alerts.c.raised_at_s < time.time() - _KEPT_S
        state.connection.execute(delete(alerts).where(old, alerts.c.number < newest))


def _told(event: Event) -> Iterator[dict[str, Any]]:
    match event:
        case ManoeuvreAlert(manoeuvre=burn):
            size = f"{burn.delta_v_m_s:.2g} m/s"
            summary = f"{burn.kind} manoeuvre of {size} before {burn.epoch:%Y-%m-%d %H:%M} UTC"
            yield {"kind": "manoeuvre", "action": event.action, "summary": summary}
        case ReentryAlert(prediction=found):
            hours = (found.window_end - found.window_start).total_seconds() / 7200
            summary = f"re-entry on {found.reentry_epoch:%Y-%m-%d %H:%M} UTC ± {hours:,.0f} h"
            yield {"kind": "reentry", "action": event.action, "summary": summary}
        case ObjectAssociated() if event.action in _NEW_OBJECT_ACTIONS:
            summary = f"new object {event.in_words}"
            yield {
                "kind": "new-object",
                "action": _NEW_OBJECT_ACTIONS[event.action],
                "summary": summary,
            }


def read_alerts(
    connection: Connection,
    limit: int,
    *,
    after: int | None = None,
    before: int | None = None,
    object_id: str | None = None,
) -> list[dict[str, Any]]:
    """The newest first. With `after`, the oldest first."""
    columns = alerts.c
    query = (
        select(alerts)
        .order_by(columns.number.desc() if after is None else columns.number)
        .limit(limit)
    )
    query = query if after is None else query.where(columns.number > after)
    query = query if before is None else query.where(columns.number < before)
    query = query if object_id is None else query.where(columns.object_id == object_id)
    return [
        dict(row) | {"event": from_json(row["event"])}
        for row in connection.execute(query).mappings()
    ]
