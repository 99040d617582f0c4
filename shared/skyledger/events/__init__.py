"""Everything that travels between stages. `topics` says where."""

from .alerts import (
    Manoeuvre,
    ManoeuvreAlert,
    ReentryAlert,
    ReentryPrediction,
    ReentryWithheld,
)
from .association import (
    Attribution,
    ObjectAssociated,
    PairsFound,
    Partner,
    TrackAttributed,
    TrackUncorrelated,
)
from .base import EndOfInput, Event, Reject
from .catalogue import CatalogueObject, CatalogueUpdate
from .elements import ElementSet, ElementsReceived, ElementsScreened
from .optical import Detection, Frame, FrameMeasured, FrameReceived
from .orbits import FittedOrbit, OrbitState, TrackResiduals
from .radar import AntennaArray, EchoFrame, RadarPass, RadarRanges, Sweep, VoltageBlock
from .tracks import (
    CrossingTime,
    Lobe,
    LobeChoice,
    Sample,
    Sensor,
    Site,
    Track,
    TrackMeasured,
    Transmitter,
)
from .weather import WeatherBulletin, WeatherDay, WeatherUpdated

__all__ = [
    "AntennaArray",
    "Attribution",
    "CatalogueObject",
    "CatalogueUpdate",
    "CrossingTime",
    "Detection",
    "EchoFrame",
    "ElementSet",
    "ElementsReceived",
    "ElementsScreened",
    "EndOfInput",
    "Event",
    "FittedOrbit",
    "Frame",
    "FrameMeasured",
    "FrameReceived",
    "Lobe",
    "LobeChoice",
    "Manoeuvre",
    "ManoeuvreAlert",
    "ObjectAssociated",
    "OrbitState",
    "PairsFound",
    "Partner",
    "RadarPass",
    "RadarRanges",
    "ReentryAlert",
    "ReentryPrediction",
    "ReentryWithheld",
    "Reject",
    "Sample",
    "Sensor",
    "Site",
    "Sweep",
    "Track",
    "TrackAttributed",
    "TrackMeasured",
    "TrackResiduals",
    "TrackUncorrelated",
    "Transmitter",
    "VoltageBlock",
    "WeatherBulletin",
    "WeatherDay",
    "WeatherUpdated",
]
