"""Events that say which object a track belongs to, and how new objects come from tracks."""

from typing import Literal

from .base import Event, Label, Record, Revision, UtcTime
from .orbits import OrbitState
from .tracks import Track


class Attribution(Record):
    """An attribution assigns a track to an object, and gives the evidence."""

    object_id: Label
    method: Literal["element-set", "fitted-orbit", "association", "identity"]
    """This says what the track was matched to. With `identity`, the track came with an object that
    proved to be a known one.
    """
    reason: str
    """This gives the evidence in words."""
    orbit: OrbitState
    """This is the orbit on which the decision rested."""
    orbit_tracks: int
    """This is the number of tracks to which that orbit was fitted."""


class TrackAttributed(Event):
    """Carries a track that was attributed to an object or taken from it, with the reason."""

    type: Literal["track-attributed"] = "track-attributed"
    revision: Revision
    """Revisions are counted for each track and each `decided_by`."""
    decided_by: str
    """This names the stage that decided, then any predecessors through which the track came."""
    standing: bool
    """This is true while the attribution holds, and false once it is retracted."""
    attribution: Attribution
    track: Track
    source: str
    """This says where the track was read from."""

    @property
    def key(self) -> str:
        return self.attribution.object_id


class TrackUncorrelated(Event):
    """Carries a track that matches nothing in the catalogue, or that has since been matched."""

    type: Literal["track-uncorrelated"] = "track-uncorrelated"
    revision: Revision
    standing: bool
    """This is true while the track is uncorrelated, and false once it has been matched."""
    reason: str
    track: Track
    source: str
    """This says where the track was read from."""

    @property
    def key(self) -> str:
        return self.track.key


class Partner(Record):
    """A partner is an earlier track that may be of the same object, as judged by the pair gate."""

    track_key: str
    loss: float
    """This is the least squared Mahalanobis distance between the observed and computed angular
    rates. For a true pair it is χ² with two degrees of freedom.
    """
    regime: Label
    """This names the orbital regime in which the pair's orbit was found."""


class PairsFound(Event):
    """Carries the earlier tracks that pass the pair gate with one track."""

    type: Literal["pairs-found"] = "pairs-found"
    revision: Revision
    track_key: str
    partners: tuple[Partner, ...]

    @property
    def key(self) -> str:
        return self.track_key


class ObjectAssociated(Event):
    """Carries a step in the history of an object that was found from tracks alone."""

    type: Literal["object-associated"] = "object-associated"
    object_id: Label
    revision: Revision
    """Revisions are counted for each object and each `decided_by`."""
    decided_by: Label
    """This names the stage that decided."""
    action: Literal["found", "updated", "split", "merged", "dissolved", "identified"]
    others: tuple[Label, ...] = ()
    """These are the objects that it was split from, merged into or identified as."""
    track_count: int
    epoch: UtcTime
    """This is the time of the object's last track."""
    burn_epoch: UtcTime | None = None
    """If the object was identified across a manoeuvre, this is when the two orbits meet."""
    burn_m_s: float | None = None
    """If the object was identified across a manoeuvre, this is the size of the impulse."""

    @property
    def in_words(self) -> str:
        """The step as a phrase, such as "merged into SL-000001"."""
        link = {"split": "from", "merged": "into", "identified": "as"}.get(self.action)
        words = " ".join(filter(None, (self.action, link, *self.others)))
        if self.burn_epoch:
            words += f", across {self.burn_m_s} m/s at {self.burn_epoch:%Y-%m-%d %H:%M}"
        return words

    @property
    def key(self) -> str:
        return self.object_id
