"""Ephemerides: tables of an object's states, from its operator or from a precise orbit."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import MAX_SOURCE_CHARACTERS, Event, Label, Record, UtcTime

MAX_EPHEMERIS_STATES = 1000
"""The most states in one segment. With a covariance each takes up to 700 bytes."""

State = tuple[float, float, float, float, float, float]
"""A position and a velocity in GCRF, in metres and seconds."""
RtnCovariance = Annotated[tuple[float, ...], Field(min_length=21, max_length=21)]
"""The lower triangle, by rows, of a state's covariance in metres and seconds. Its axes are radial,
transverse and normal (RTN), as in a CCSDS Conjunction Data Message."""


class Ephemeris(Record):
    """An ephemeris is a table of states with no gap. A long one is sent in several segments."""

    label: Label
    """This is the object's catalogue number, or else its international designator."""
    originator: Label
    created: UtcTime
    """Of two ephemerides that cover one time, the one that was created later holds."""
    epochs: tuple[UtcTime, ...] = Field(min_length=2, max_length=MAX_EPHEMERIS_STATES)
    states: tuple[State, ...]
    """Each is a position and a velocity in GCRF, in metres and seconds."""
    covariances: tuple[RtnCovariance, ...] | None = None
    """Each is the lower triangle of a state's covariance, by rows, on the radial, transverse and
    normal axes. This is null if the file states none.
    """

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if {len(self.states), len(self.covariances or self.states)} != {len(self.epochs)}:
            raise ValueError("each epoch needs one state, and one covariance if any has")
        if any(first >= second for first, second in pairwise(self.epochs)):
            raise ValueError("the epochs must be in order")
        return self


class EphemerisSummary(Record):
    """A summary says which times an object's ephemerides cover."""

    first_epoch: UtcTime
    last_epoch: UtcTime
    as_of: UtcTime
    """This is when the newest one was created, or when it begins if that is earlier."""
    digest: str
    """This is a hash, which changes whenever a segment is added or replaced."""


class EphemerisReceived(Event):
    """Carries one segment of an ephemeris as it was read."""

    type: Literal["ephemeris-received"] = "ephemeris-received"
    ephemeris: Ephemeris
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the file and the position in it."""

    @property
    def key(self) -> str:
        return self.ephemeris.label
