"""The archive stage, which stores what the exports and web pages show beside the objects."""

import time
from collections.abc import Iterable, Sequence

from sqlalchemy import delete

from skyledger.events import (
    Event,
    Reject,
    TrackMeasured,
    WeatherUpdated,
    topics,
)
from skyledger.runtime.bulk import insert_new
from skyledger.runtime.stage import Stage, State

from ..storing import record_latest_data, store
from ..tables import rejects


class ArchiveStage(Stage):
    """Stores tracks, radar passes, frames, break-ups and refused input for exports and pages."""

    name = "archive"
    reads = (
        topics.REJECTS,
        topics.TRACKS_MEASURED,
        topics.TRACKS_UNCORRELATED,
        topics.RADAR_PASSES,
        topics.OPTICAL_STREAKS,
        topics.WEATHER_UPDATED,
        topics.BREAK_UP_ALERTS,
    )
    idempotent = True

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        rows = [
            {"id": event.id, "archived_at_ns": time_ns, "event": event.wire}
            for time_ns, event in enumerate(events, time.time_ns())
            if isinstance(event, Reject)
        ]
        insert_new(state.connection, rejects, rows)
        # A track that comes from a retried reject names it as a cause. That reject is deleted.
        resolved = {
            cause for event in events if isinstance(event, TrackMeasured) for cause in event.causes
        }
        if resolved:
            state.connection.execute(delete(rejects).where(rejects.c.id.in_(resolved)))
        store(
            state.connection,
            (event for event in events if not isinstance(event, Reject | WeatherUpdated)),
        )
        record_latest_data(state.connection, events)
        return ()
