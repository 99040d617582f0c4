"""Events that say which object a track belongs to, and how new objects come from tracks."""

from typing import Literal

from pydantic import Field

from .base import Event, Label, NoradId, Record, Revision, UtcTime
from .orbits import OrbitState
from .tracks import Track

CLEAR_ODDS = 100.0
"""At these odds an object is a track's clear winner. Under them the attribution is doubtful, and
cannot move an orbit by itself. The value was chosen."""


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
    probability: float | None = Field(default=None, ge=0, le=1)
    """This is the probability that the object is the right one. Association states none."""

    @property
    def is_doubtful(self) -> bool:
        return is_doubtful(self.probability)


def is_doubtful(probability: float | None) -> bool:
    """Return whether a probability was stated, and falls short of `CLEAR_ODDS`."""
    return probability is not None and probability < CLEAR_ODDS / (1 + CLEAR_ODDS)


class TrackAttributed(Event):
    """Carries a track that was attributed to an object or taken from it, with the reason."""

    type: Literal["track-attributed"] = "track-attributed"
    revision: Revision
    """Revisions are counted for each track and each `decided_by`."""
    decided_by: str
    """This names the stage that decided, then any predecessors through which the track came."""
    predecessors: tuple[Label, ...] = ()
    """These are the withdrawn objects through which the track came, the earliest first."""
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
    object_id: Label | None = None
    """Once the track has been matched, this is its object."""
    norad_id: NoradId | None = None
    """This is the catalogue number in its label, unless that object's element set rules it out."""
    track: Track
    source: str
    """This says where the track was read from."""

    @property
    def key(self) -> str:
        return self.track.key


class CandidateObject(Record):
    """A candidate is a catalogued object that may have made a track, by one of its element sets."""

    object_id: Label
    element_set_epoch: UtcTime
    age_days: float
    """This is the time from that epoch to the track."""
    probability: float = Field(ge=0, le=1)
    """This is the probability of the object, from this track alone."""


class TrackGated(Event):
    """Carries the catalogued objects that may have made a track, each time that they change."""

    type: Literal["track-gated"] = "track-gated"
    revision: Revision
    track_key: str
    candidates: tuple[CandidateObject, ...]
    """The likeliest is first. The probability that is left over is of an uncatalogued object."""
    replaced: tuple[CandidateObject, ...] = ()
    """These were the candidates of the previous revision."""

    @property
    def key(self) -> str:
        return self.track_key


class TrackResolved(Event):
    """Carries a track's object as weighed with other tracks, if it is not the clear winner."""

    type: Literal["track-resolved"] = "track-resolved"
    revision: Revision
    track_key: str
    gating: Revision
    """This is the revision of the track's `TrackGated` that was weighed."""
    epoch: UtcTime
    """This is the time of the track."""
    object_id: Label | None
    """This is null if no object is likely enough."""
    probability: float = Field(ge=0, le=1)
    """This is the probability of the likeliest object."""
    track_count: int
    """This is the number of tracks, this one included, that were found to be of one object."""
    rivals: tuple[Label, ...] = ()
    """If there is no object, these are the ones that remain possible."""

    @property
    def key(self) -> str:
        return self.track_key


class Partner(Record):
    """A partner is an earlier track that may be of the same object, as judged by the pair gate."""

    track_key: str
    loss: float
    """This is the least squared Mahalanobis distance between the observed and computed angular
    rates. For a true pair it is χ² with two degrees of freedom. Two first orbits are compared in
    six elements instead, and the loss is then the value in two degrees that is as rare.
    """
    regime: Label
    """This names the orbital regime in which the pair's orbit was found, or is `ranged`."""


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
    doubt: str | None = None
    """If the object is only a candidate, this says why. Its steps are then `updated` until it is
    confirmed, which is the step `found` or `split`.
    """
    norad_id: NoradId | None = None
    """This is the catalogue number on which the labels of its tracks agree."""
    orbit: OrbitState | None = None
    """This is the orbit that association fitted to its tracks, while the object has any."""

    @property
    def in_words(self) -> str:
        """The step as a phrase, such as "merged into SL-000001"."""
        link = {"split": "from", "merged": "into", "identified": "as"}.get(self.action)
        words = " ".join(filter(None, (self.action, link, *self.others)))
        if self.doubt and self.action == "updated":
            words = f"a candidate: {self.doubt}"
        if self.burn_epoch:
            words += f", across {self.burn_m_s} m/s at {self.burn_epoch:%Y-%m-%d %H:%M}"
        return words

    @property
    def key(self) -> str:
        return self.object_id
