"""What is known of an object."""

from datetime import date
from typing import Literal

from .alerts import ReentryPrediction
from .base import Event, Label, NoradId, Record, Revision, UtcTime
from .elements import ElementSet
from .orbits import FittedOrbit

Status = Literal["in-orbit", "manoeuvring", "decaying", "re-entered", "lost", "withdrawn"]


class CatalogueObject(Record):
    object_id: Label
    """The catalogue number, or `SL-` and a number for an object that was found from tracks."""
    norad_id: NoradId | None = None
    name: Label | None = None
    international_designator: Label | None = None
    status: Status
    """As of the object's own last data. `withdrawn` marks an id that is no longer in use."""
    element_set: ElementSet | None = None
    """The latest that is no outlier."""
    element_set_count: int = 0
    first_epoch: UtcTime
    last_epoch: UtcTime
    manoeuvre_count: int = 0
    last_manoeuvre_epoch: UtcTime | None = None
    reentry: ReentryPrediction | None = None
    no_prediction_reason: str | None = None
    decay_date: date | None = None
    """The day the object re-entered, if a provider has said."""
    track_count: int = 0
    orbit: FittedOrbit | None = None
    """Fitted to its latest tracks."""
    successors: tuple[Label, ...] = ()
    """Of a withdrawn id: the objects that took its place."""


class CatalogueUpdate(Event):
    """The whole of an object's entry, each time it changes."""

    type: Literal["catalogue-update"] = "catalogue-update"
    revision: Revision
    entry: CatalogueObject

    @property
    def key(self) -> str:
        return self.entry.object_id
