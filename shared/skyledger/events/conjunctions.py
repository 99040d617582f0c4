"""Close approaches between two objects, with their probability of collision."""

from typing import Literal

from pydantic import Field

from .alerts import Action
from .base import MAX_SOURCE_CHARACTERS, Event, Label, Record, Revision, UtcTime, title_of
from .ephemerides import RtnCovariance, State
from .orbits import Triple
from .satcat import SizeClass

MAX_HISTORY = 200
"""The most messages that an alert lists. Chosen: it is 25 a day for eight days."""
MAX_RADIUS_M = 10_000.0
"""The largest hard-body radius. Chosen, to allow a tether and to catch a wrong unit."""
AVOIDANCE_PROBABILITY = 1e-4
"""From this probability of collision on, NASA's CARA has an operator plan a manoeuvre."""

OrbitSource = Literal["element-set", "fitted-orbit", "ephemeris", "message"]
RadiusSource = Literal["message", "setting", "size-class", "default"]
Method = Literal["2d", "curvilinear-2d", "3d"]
Caveat = Literal[
    "screening-only",
    "diluted",
    "covariance-mended",
    "covariance-missing",
    "curved",
    "slow",
    "co-orbiting",
]
CAVEAT_MEANINGS: dict[Caveat, str] = {
    "screening-only": "it rests on an element set, so use it to screen, and not to decide a burn",
    "diluted": "the orbits are so uncertain that better ones might raise the risk to `at most`",
    "covariance-mended": "a covariance was not positive definite, and was mended",
    "covariance-missing": "an object has a covariance of zero, so the probability may be far out",
    "curved": "the covariances bend along the orbits, so the usual 2D probability is wrong here",
    "slow": "the encounter is not brief, so the probability is the 3D one",
    "co-orbiting": "the objects are docked or in formation, and this is their nearest approach",
}


class ConjunctionObject(Record):
    """This is one of the two objects, at the time of closest approach."""

    object_id: Label
    name: Label | None = None
    international_designator: Label | None = None
    source: OrbitSource
    """This is what the state comes from."""
    state: State
    """This is its position and velocity in GCRF, in metres and seconds."""
    covariance: RtnCovariance
    """This is the lower triangle of that state's covariance, by rows, on the object's own radial,
    transverse and normal axes.
    """
    radius_m: float | None = Field(default=None, ge=0, le=MAX_RADIUS_M)
    """This is its hard-body radius. It is null if only the sum of the two is known."""
    radius_from: RadiusSource | None = None

    @property
    def title(self) -> str:
        """The id, and the name if it has one."""
        return title_of(self.object_id, self.name)


class ConjunctionMessage(Record):
    """This is what is read of a CCSDS Conjunction Data Message (CDM)."""

    message_id: Label
    originator: Label
    created: UtcTime
    tca: UtcTime
    """This is the time of closest approach."""
    objects: tuple[ConjunctionObject, ConjunctionObject]
    size_classes: tuple[SizeClass | None, SizeClass | None] = (None, None)
    """These are the classes of the areas that the message gives the two objects."""
    radius_m: float | None = Field(default=None, gt=0, le=MAX_RADIUS_M)
    """This is the combined hard-body radius, if the message states one."""
    stated_probability: float | None = Field(default=None, ge=0, le=1)
    is_screening_only: bool = False
    """This is true if a covariance is a default one, which no orbit determination gave."""


class Conjunction(Record):
    """A conjunction is a close approach, with its probability of collision."""

    objects: tuple[ConjunctionObject, ConjunctionObject]
    """The first is the primary, which is the one that was screened for."""
    tca: UtcTime
    """This is the time of closest approach."""
    miss_distance_m: float
    relative_speed_m_s: float
    relative_position_m: Triple
    """This is the second object's position, on the first's radial, transverse and normal axes."""
    radius_m: float
    """This is the combined hard-body radius: the objects collide if they come nearer."""
    probability: float | None
    """This is the best estimate. It is null if there is no covariance, or both share one orbit."""
    method: Method
    """This says how `probability` was found."""
    probability_2d: float | None
    """This is the usual integral over the encounter plane, whether or not its assumptions hold."""
    max_probability: float | None
    """This is the greatest probability for any scale of the covariance."""
    caveats: tuple[Caveat, ...] = ()
    """These are the reasons to take care with the result, which docs/conjunctions.md explains."""


class ConjunctionEstimate(Record):
    """This is what one message said of a conjunction."""

    message_id: Label
    originator: Label
    created: UtcTime
    tca: UtcTime
    miss_distance_m: float
    probability: float | None
    stated_probability: float | None
    """This is the originator's own figure."""


class ConjunctionReceived(Event):
    """Carries a Conjunction Data Message as it was read."""

    type: Literal["conjunction-received"] = "conjunction-received"
    message: ConjunctionMessage
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the file and the position in it."""

    @property
    def key(self) -> str:
        return " ".join(sorted(one.object_id for one in self.message.objects))


class ConjunctionAlert(Event):
    """Carries a close approach that was found, revised or retracted."""

    type: Literal["conjunction-alert"] = "conjunction-alert"
    alert_id: Label
    """The id stays the same through the alert's updates and its retraction."""
    revision: Revision
    action: Action
    conjunction: Conjunction
    """In a retraction, this is the conjunction that is withdrawn."""
    history: tuple[ConjunctionEstimate, ...] = Field(default=(), max_length=MAX_HISTORY)
    """These are the messages on this approach, oldest first. Our own screening leaves it empty."""

    @property
    def key(self) -> str:
        return self.conjunction.objects[0].object_id
