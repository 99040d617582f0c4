"""The catalogue's entry for an object, and the event that publishes it."""

from datetime import date
from typing import Literal

from .alerts import ReentryPrediction
from .base import Event, Label, NoradId, Record, Revision, UtcTime
from .elements import ElementSet
from .ephemerides import EphemerisSummary
from .orbits import FittedOrbit
from .satcat import ObjectType, SizeClass

Status = Literal["in-orbit", "manoeuvring", "decaying", "re-entered", "lost", "withdrawn"]


class CatalogueObject(Record):
    """A catalogue entry holds the current knowledge of one object."""

    object_id: Label
    """The id is the catalogue number, or `SL-` and a number for an object found from tracks."""
    norad_id: NoradId | None = None
    """An object that was found from tracks has one only if their labels agree on it."""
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
    candidate: bool = False
    """This is true if the object was found from tracks, and the evidence for it is still weak."""
    object_type: ObjectType | None = None
    """This and the next four fields come from SATCAT, and are as in a `SatcatRecord`."""
    owner: Label | None = None
    size_class: SizeClass | None = None
    radar_cross_section_m2: float | None = None
    launch_date: date | None = None
    ephemeris: EphemerisSummary | None = None
    """If the object has ephemerides, the catalogue prefers them within their spans."""

    @property
    def is_from_tracks(self) -> bool:
        return not self.object_id.isdigit()


class CatalogueUpdate(Event):
    """Carries the whole of an object's catalogue entry, each time that it changes."""

    type: Literal["catalogue-update"] = "catalogue-update"
    revision: Revision
    entry: CatalogueObject

    @property
    def key(self) -> str:
        return self.entry.object_id


class OrbitRefined(Event):
    """Carries a fitted orbit as Orekit has refined it, for the catalogue to publish."""

    type: Literal["orbit-refined"] = "orbit-refined"
    object_id: Label
    revision: Revision
    """This is the revision of the `CatalogueUpdate` whose orbit was refined."""
    replaces: str
    """This is a hash of that orbit. The result is used only while the object still has it."""
    orbit: FittedOrbit

    @property
    def key(self) -> str:
        return self.object_id
