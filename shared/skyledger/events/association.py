"""Which tracks belong to which object."""

from typing import Literal

from .base import Event, Label, Record, Revision, UtcTime
from .orbits import OrbitState
from .tracks import Track


class Attribution(Record):
    object_id: Label
    method: Literal["element-set", "fitted-orbit", "association", "identity"]
    """What the track was matched to. `identity` follows its object into a known one."""
    reason: str
    orbit: OrbitState
    """The orbit that the decision rested on."""
    orbit_tracks: int
    """How many tracks that orbit was fitted to."""


class TrackAttributed(Event):
    """A track given to an object, or taken from it."""

    type: Literal["track-attributed"] = "track-attributed"
    revision: Revision
    """Counted for each track by each `decided_by`."""
    decided_by: str
    """The stage, then any objects that the track was inherited through."""
    standing: bool
    attribution: Attribution
    track: Track
    source: str

    @property
    def key(self) -> str:
        return self.attribution.object_id


class TrackUncorrelated(Event):
    """A track that matches nothing in the catalogue. If not `standing`, it has since matched."""

    type: Literal["track-uncorrelated"] = "track-uncorrelated"
    revision: Revision
    standing: bool
    reason: str
    track: Track
    source: str

    @property
    def key(self) -> str:
        return self.track.key


class Partner(Record):
    track_key: str
    loss: float
    """The least Mahalanobis loss of the rates: χ² with two degrees of freedom."""
    regime: Label


class PairsFound(Event):
    """The tracks, of those that came before it, that pass the gate with this one."""

    type: Literal["pairs-found"] = "pairs-found"
    revision: Revision
    track_key: str
    partners: tuple[Partner, ...]

    @property
    def key(self) -> str:
        return self.track_key


class ObjectAssociated(Event):
    """A step in the life of an object that was found from tracks alone."""

    type: Literal["object-associated"] = "object-associated"
    object_id: Label
    revision: Revision
    """Counted for each object by each `decided_by`."""
    decided_by: Label
    action: Literal["found", "updated", "split", "merged", "dissolved", "identified"]
    others: tuple[Label, ...] = ()
    """The objects that it was split from, merged into or identified as."""
    track_count: int
    epoch: UtcTime
    """Of its last track."""
    burn_epoch: UtcTime | None = None
    """If it was identified across a burn: when the two orbits meet."""
    burn_m_s: float | None = None

    @property
    def in_words(self) -> str:
        link = {"split": "from", "merged": "into", "identified": "as"}.get(self.action)
        words = " ".join(filter(None, (self.action, link, *self.others)))
        if self.burn_epoch:
            words += f", across {self.burn_m_s} m/s at {self.burn_epoch:%Y-%m-%d %H:%M}"
        return words

    @property
    def key(self) -> str:
        return self.object_id
