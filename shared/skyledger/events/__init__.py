"""Everything that travels between stages. `topics` says where."""

from .alerts import (
    Manoeuvre,
    ManoeuvreAlert,
    ReentryAlert,
    ReentryPrediction,
    ReentryWithheld,
)
from .base import EndOfInput, Event, Reject
from .catalogue import CatalogueObject, CatalogueUpdate
from .elements import ElementSet, ElementsReceived, ElementsScreened
from .weather import WeatherBulletin, WeatherDay, WeatherUpdated

__all__ = [
    "CatalogueObject",
    "CatalogueUpdate",
    "ElementSet",
    "ElementsReceived",
    "ElementsScreened",
    "EndOfInput",
    "Event",
    "Manoeuvre",
    "ManoeuvreAlert",
    "ReentryAlert",
    "ReentryPrediction",
    "ReentryWithheld",
    "Reject",
    "WeatherBulletin",
    "WeatherDay",
    "WeatherUpdated",
]
