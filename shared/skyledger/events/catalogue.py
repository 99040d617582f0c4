"""What is known of an object."""

from datetime import date
from typing import Literal

from .alerts import ReentryPrediction
from .base import Event, Label, NoradId, Record, Revision, UtcTime
from .elements import ElementSet

Status = Literal["in-orbit", "manoeuvring", "decaying", "re-entered", "lost"]


class CatalogueObject(Record):
    object_id: Label
    norad_id: NoradId | None
    name: Label | None
    international_designator: Label | None
    status: Status
    """As of the object's own last element set."""
    element_set: ElementSet | None
    """The latest that is no outlier."""
    element_set_count: int
    first_epoch: UtcTime
    last_epoch: UtcTime
    manoeuvre_count: int
    last_manoeuvre_epoch: UtcTime | None
    reentry: ReentryPrediction | None
    no_prediction_reason: str | None
    decay_date: date | None
    """The day the object re-entered, if a provider has said."""


class CatalogueUpdate(Event):
    """The whole of an object's entry, each time it changes."""

    type: Literal["catalogue-update"] = "catalogue-update"
    revision: Revision
    entry: CatalogueObject

    @property
    def key(self) -> str:
        return self.entry.object_id
