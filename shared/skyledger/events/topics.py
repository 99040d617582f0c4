"""The topic table. Kafka's topics, the embedded log and `schemas/` all follow it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from .alerts import ManoeuvreAlert, ReentryAlert, ReentryWithheld
from .association import ObjectAssociated, PairsFound, TrackAttributed, TrackUncorrelated
from .base import EndOfInput, Event, Reject
from .catalogue import CatalogueUpdate
from .elements import ElementsReceived, ElementsScreened
from .optical import FrameMeasured, FrameReceived
from .radar import RadarPass, RadarRanges, VoltageBlock
from .tracks import TrackMeasured
from .weather import WeatherUpdated


@dataclass(frozen=True)
class Topic:
    name: str
    event: type[Event]
    keyed_by: str
    compacted: bool = False
    """The last event of each key is kept for good."""
    broadcast: bool = False
    """Its events concern every key of a reader's state. It has one partition."""

    @property
    def binary(self) -> bool:
        """Its messages are a line of JSON and then bytes. No stage writes them."""
        return self.event is VoltageBlock

    def decode(self, payload: bytes | str) -> Event:
        """Raises `ValueError` for anything but this topic's event or a marker."""
        if self.binary and isinstance(payload, bytes):
            header, _, data = payload.partition(b"\n")
            event = self._adapter.validate_json(header)
            return event.holding(data) if isinstance(event, VoltageBlock) else event
        event = self._adapter.validate_json(payload)
        event.__dict__.setdefault("wire", payload if isinstance(payload, str) else payload.decode())
        return event

    @cached_property
    def _adapter(self) -> TypeAdapter[Event]:
        either: Any = self.event | EndOfInput
        return TypeAdapter(Annotated[either, Field(discriminator="type")])


ELEMENTS_RECEIVED = Topic("elements.received", ElementsReceived, "object")
ELEMENTS_SCREENED = Topic("elements.screened", ElementsScreened, "object")
WEATHER_UPDATED = Topic("weather.updated", WeatherUpdated, "span", compacted=True, broadcast=True)
MANOEUVRE_ALERTS = Topic("alerts.manoeuvres", ManoeuvreAlert, "object")
REENTRY_ALERTS = Topic("alerts.reentries", ReentryAlert, "object")
REENTRIES_WITHHELD = Topic("reentries.withheld", ReentryWithheld, "object")
RADAR_VOLTAGES = Topic("radar.voltages", VoltageBlock, "sensor")
RADAR_RANGES = Topic("radar.ranges", RadarRanges, "sensor")
RADAR_PASSES = Topic("radar.passes", RadarPass, "sensor")
OPTICAL_FRAMES = Topic("optical.frames", FrameReceived, "sensor")
OPTICAL_STREAKS = Topic("optical.streaks", FrameMeasured, "sensor")
TRACKS_MEASURED = Topic("tracks.measured", TrackMeasured, "track")
TRACKS_ATTRIBUTED = Topic("tracks.attributed", TrackAttributed, "object")
TRACKS_UNCORRELATED = Topic("tracks.uncorrelated", TrackUncorrelated, "track", broadcast=True)
ASSOCIATION_PAIRS = Topic("association.pairs", PairsFound, "track", broadcast=True)
ASSOCIATION_OBJECTS = Topic("association.objects", ObjectAssociated, "object")
CATALOGUE_UPDATES = Topic("catalogue.updates", CatalogueUpdate, "object", compacted=True)
REJECTS = Topic("rejects", Reject, "id")

TOPICS = {
    topic.name: topic
    for topic in (
        ELEMENTS_RECEIVED,
        ELEMENTS_SCREENED,
        WEATHER_UPDATED,
        MANOEUVRE_ALERTS,
        REENTRY_ALERTS,
        REENTRIES_WITHHELD,
        RADAR_VOLTAGES,
        RADAR_RANGES,
        RADAR_PASSES,
        OPTICAL_FRAMES,
        OPTICAL_STREAKS,
        TRACKS_MEASURED,
        TRACKS_ATTRIBUTED,
        TRACKS_UNCORRELATED,
        ASSOCIATION_PAIRS,
        ASSOCIATION_OBJECTS,
        CATALOGUE_UPDATES,
        REJECTS,
    )
}
_TOPIC_OF_EVENT = {topic.event: topic for topic in TOPICS.values()}


def topic_of(event: Event) -> Topic:
    return _TOPIC_OF_EVENT[type(event)]
