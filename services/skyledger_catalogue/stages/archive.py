"""The archive stage, which stores what the exports and web pages show beside the objects."""

from collections.abc import Iterable, Sequence

from skyledger.events import (
    ConjunctionAlert,
    Event,
    Reject,
    WeatherUpdated,
    topics,
)
from skyledger.runtime.stage import Stage, State

from ..conjunctions import store_alerts
from ..rejects import store_rejects, trim_rejects
from ..settings import CatalogueSettings
from ..storing import record_latest_data, store


class ArchiveStage(Stage):
    """Stores tracks, radar passes, frames, break-ups, conjunctions and refused input."""

    name = "archive"
    reads = (
        topics.REJECTS,
        topics.TRACKS_MEASURED,
        topics.TRACKS_UNCORRELATED,
        topics.RADAR_PASSES,
        topics.OPTICAL_STREAKS,
        topics.WEATHER_UPDATED,
        topics.BREAK_UP_ALERTS,
        topics.CONJUNCTION_ALERTS,
    )
    idempotent = True

    def __init__(self, settings: CatalogueSettings | None = None) -> None:
        self._settings = settings or CatalogueSettings()

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        store_rejects(state.connection, [event for event in events if isinstance(event, Reject)])
        store_alerts(state.connection, [e for e in events if isinstance(e, ConjunctionAlert)])
        others = Reject | WeatherUpdated | ConjunctionAlert
        store(state.connection, (event for event in events if not isinstance(event, others)))
        record_latest_data(state.connection, events)
        return ()

    def clean_up(self, state: State) -> None:
        trim_rejects(state.connection, self._settings.rejects_mib)
