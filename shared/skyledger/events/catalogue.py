"""The catalogue's entry for an object, and the event that publishes it."""

from datetime import date
from typing import Literal

from .alerts import ReentryPrediction
from .base import Event, Label, NoradId, Record, Revision, UtcTime
from .elements import ElementSet
from .orbits import FittedOrbit

Status = Literal["in-orbit", "manoeuvring", "decaying", "re-entered", "lost", "withdrawn"]


class CatalogueObject(Record):
    """A catalogue entry holds the current knowledge of one object."""

    object_id: Label
    """The id is the catalogue number, or `SL-` and a number for an object found from tracks."""
    norad_id: NoradId | None = None
    name: Label | None = None
    international_designator: Label | None = None
    status: Status
    """The status is as of the object's own last data. An id that is out of use is `withdrawn`."""
    element_set: ElementSet | None = None
    """This is the latest element set that is not an outlier."""
    element_set_count: int = 0
    outlier_count: int = 0
    """This is how many of its element sets are outliers."""
    first_epoch: UtcTime
    """This is the time of the object's earliest element set or track."""
    last_epoch: UtcTime
    """This is the time of the object's latest element set or track."""
    manoeuvre_count: int = 0
    last_manoeuvre_epoch: UtcTime | None = None
    reentry: ReentryPrediction | None = None
    no_prediction_reason: str | None = None
    """This says why there is no re-entry prediction, if one was withheld."""
    decay_date: date | None = None
    """This is the day on which the object re-entered, if a provider has reported it."""
    track_count: int = 0
    orbit: FittedOrbit | None = None
    """This is the orbit fitted to the object's latest tracks."""
    successors: tuple[Label, ...] = ()
    """If the id is withdrawn, these are the objects that replaced it."""


class CatalogueUpdate(Event):
    """Carries the whole of an object's catalogue entry, each time that it changes."""

    type: Literal["catalogue-update"] = "catalogue-update"
    revision: Revision
    entry: CatalogueObject

    @property
    def key(self) -> str:
        return self.entry.object_id
