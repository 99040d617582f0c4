"""The table of topics. A new topic is one line here.

Kafka's topics, the embedded log, `schemas/` and the table in the manual all follow from it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from .alerts import BreakUpAlert, ManoeuvreAlert, ReentryAlert, ReentryWithheld
from .association import (
    ObjectAssociated,
    PairsFound,
    TrackAttributed,
    TrackGated,
    TrackResolved,
    TrackUncorrelated,
)
from .base import EndOfInput, Event, Reject
from .catalogue import CatalogueUpdate, OrbitRefined
from .conjunctions import ConjunctionAlert, ConjunctionReceived
from .element_rows import ElementBatch
from .elements import ElementsReceived, ElementsScreened
from .ephemerides import EphemerisReceived
from .optical import FrameMeasured, FrameReceived
from .orientation import OrientationUpdated
from .radar import RadarPass, RadarRanges, VoltageBlock
from .satcat import SatcatReceived
from .tracks import TrackMeasured
from .weather import WeatherUpdated


@dataclass(frozen=True)
class Topic:
    """A named stream of one type of event."""

    name: str
    event: type[Event]
    keyed_by: str
    """What the key of a message names. Messages with one key share a partition."""
    compacted: bool = False
    """True if the last event of each key is kept for good."""
    broadcast: bool = False
    """True if its events concern every key of a reader's state. It then has one partition."""

    @property
    def binary(self) -> bool:
        """Whether its messages are a line of JSON and then bytes. No stage writes such a topic."""
        return self.event is VoltageBlock

    def decode(self, payload: bytes | str) -> Event:
        """Return this topic's event or an end-of-input marker, or else raise `ValueError`."""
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
ORIENTATION_UPDATED = Topic("orientation.updated", OrientationUpdated, "day", broadcast=True)
SATCAT_RECEIVED = Topic("satcat.received", SatcatReceived, "object")
EPHEMERIDES_RECEIVED = Topic("ephemerides.received", EphemerisReceived, "label", broadcast=True)
CONJUNCTIONS_RECEIVED = Topic("conjunctions.received", ConjunctionReceived, "pair of objects")
MANOEUVRE_ALERTS = Topic("alerts.manoeuvres", ManoeuvreAlert, "object")
REENTRY_ALERTS = Topic("alerts.reentries", ReentryAlert, "object")
BREAK_UP_ALERTS = Topic("alerts.break-ups", BreakUpAlert, "object")
CONJUNCTION_ALERTS = Topic("alerts.conjunctions", ConjunctionAlert, "object")
REENTRIES_WITHHELD = Topic("reentries.withheld", ReentryWithheld, "object")
RADAR_VOLTAGES = Topic("radar.voltages", VoltageBlock, "sensor")
RADAR_RANGES = Topic("radar.ranges", RadarRanges, "sensor")
RADAR_PASSES = Topic("radar.passes", RadarPass, "sensor")
OPTICAL_FRAMES = Topic("optical.frames", FrameReceived, "sensor")
OPTICAL_STREAKS = Topic("optical.streaks", FrameMeasured, "sensor")
TRACKS_MEASURED = Topic("tracks.measured", TrackMeasured, "track")
TRACKS_GATED = Topic("tracks.gated", TrackGated, "track")
TRACKS_RESOLVED = Topic("tracks.resolved", TrackResolved, "track")
TRACKS_ATTRIBUTED = Topic("tracks.attributed", TrackAttributed, "object")
TRACKS_UNCORRELATED = Topic("tracks.uncorrelated", TrackUncorrelated, "track", broadcast=True)
ASSOCIATION_PAIRS = Topic("association.pairs", PairsFound, "track", broadcast=True)
ASSOCIATION_OBJECTS = Topic("association.objects", ObjectAssociated, "object")
CATALOGUE_UPDATES = Topic("catalogue.updates", CatalogueUpdate, "object", compacted=True)
ORBITS_REFINED = Topic("orbits.refined", OrbitRefined, "object")
REJECTS = Topic("rejects", Reject, "id")

TOPICS = {topic.name: topic for topic in list(globals().values()) if isinstance(topic, Topic)}
"""Every topic above, by name."""
_TOPIC_OF_EVENT = {topic.event: topic for topic in TOPICS.values()}
_TOPIC_OF_EVENT[ElementBatch] = ELEMENTS_RECEIVED


def topic_of(event: Event) -> Topic:
    """Return the topic that carries this type of event."""
    return _TOPIC_OF_EVENT[type(event)]
