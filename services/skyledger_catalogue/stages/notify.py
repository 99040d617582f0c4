"""The notify stage. The web pages, the live stream and webhooks all read its list of alerts."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import delete, func, select

from skyledger.events import (
    BreakUpAlert,
    ConjunctionAlert,
    Event,
    ManoeuvreAlert,
    ObjectAssociated,
    ReentryAlert,
    topics,
)
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.stage import Stage, State

from ..tables import alerts

_RETENTION_S = 400 * 86_400
"""How long an alert stays in the list, by the wall clock. Chosen as a year and a month or so."""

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
        last_number, now_s = (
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
            | columns
            for number, event in enumerate(events, last_number + 1)
            for columns in _alert_columns(event)
        ]
        insert_new(state.connection, alerts, rows)
        return ()

    def clean_up(self, state: State) -> None:
        """Deletes old alerts, but never the newest, from which the numbering carries on."""
        newest = state.connection.scalar(select(func.max(alerts.c.number))) or 0
        old = alerts.c.raised_at_s < time.time() - _RETENTION_S
        state.connection.execute(delete(alerts).where(old, alerts.c.number < newest))


def _alert_columns(event: Event) -> Iterator[dict[str, Any]]:
    """Yields the kind, action and summary of the event's alert, or nothing if it raises none."""
    match event:
        case ManoeuvreAlert(manoeuvre=manoeuvre):
            size = f"{manoeuvre.delta_v_m_s:.2g} m/s"
            summary = (
                f"{manoeuvre.kind} manoeuvre of {size} before {manoeuvre.epoch:%Y-%m-%d %H:%M} UTC"
            )
            summary += ", found from tracks" if manoeuvre.burn_epoch else ""
            summary += f", now alert {event.superseded_by}" if event.superseded_by else ""
            yield {"kind": "manoeuvre", "action": event.action, "summary": summary}
        case ReentryAlert(prediction=prediction):
            margin_h = (prediction.window_end - prediction.window_start).total_seconds() / 7200
            summary = (
                f"re-entry on {prediction.reentry_epoch:%Y-%m-%d %H:%M} UTC ± {margin_h:,.0f} h"
            )
            yield {"kind": "reentry", "action": event.action, "summary": summary}
        case BreakUpAlert(break_up=break_up):
            count = len(break_up.fragments)
            summary = f"break-up on {break_up.epoch:%Y-%m-%d %H:%M} UTC, with {count} fragments"
            yield {"kind": "break-up", "action": event.action, "summary": summary}
        case ConjunctionAlert(conjunction=one):
            odds = "unknown" if one.probability is None else f"{one.probability:.1e}"
            summary = (
                f"passes {one.miss_distance_m:,.0f} m from {one.objects[1].title} "
                f"on {one.tca:%Y-%m-%d %H:%M:%S} UTC, with a collision probability of {odds}"
            )
            summary += " (for screening only)" if "screening-only" in one.caveats else ""
            yield {"kind": "conjunction", "action": event.action, "summary": summary}
        case ObjectAssociated() if event.action in _NEW_OBJECT_ACTIONS and not event.doubt:
            summary = f"new object {event.in_words}"
            yield {
                "kind": "new-object",
                "action": _NEW_OBJECT_ACTIONS[event.action],
                "summary": summary,
            }
