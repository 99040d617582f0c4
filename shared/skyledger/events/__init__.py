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
from .orbits import FittedOrbit, OrbitState, TrackResiduals
from .tracks import Sample, Sensor, Track, TrackMeasured
from .weather import WeatherBulletin, WeatherDay, WeatherUpdated

__all__ = [
    "Attribution",
    "CatalogueObject",
    "CatalogueUpdate",
    "ElementSet",
    "ElementsReceived",
    "ElementsScreened",
    "EndOfInput",
    "Event",
    "FittedOrbit",
    "Manoeuvre",
    "ManoeuvreAlert",
    "ObjectAssociated",
    "OrbitState",
    "PairsFound",
    "Partner",
    "ReentryAlert",
    "ReentryPrediction",
    "ReentryWithheld",
    "Reject",
    "Sample",
    "Sensor",
    "Track",
    "TrackAttributed",
    "TrackMeasured",
    "TrackResiduals",
    "TrackUncorrelated",
    "WeatherBulletin",
    "WeatherDay",
    "WeatherUpdated",
]
