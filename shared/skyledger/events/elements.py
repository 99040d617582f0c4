"""General-perturbations element sets, before and after screening."""

from datetime import date
from typing import Literal

from pydantic import Field

from .alerts import Manoeuvre
from .base import Event, Label, NoradId, Record, Revision, UtcTime


class ElementSet(Record):
    """SGP4 mean elements in TEME: the content of one TLE or OMM."""

    norad_id: NoradId
    epoch: UtcTime
    mean_motion_rev_day: float = Field(ge=1e-4, lt=20)
    """Kozai's mean motion, as in a TLE."""
    eccentricity: float = Field(ge=0, lt=1)
    inclination_deg: float = Field(ge=0, le=180)
    raan_deg: float = Field(ge=0, le=360)
    argument_of_perigee_deg: float = Field(ge=0, le=360)
    mean_anomaly_deg: float = Field(ge=0, le=360)
    bstar: float = 0.0
    """SGP4's drag term, per Earth radius."""
    mean_motion_dot_rev_day2: float = 0.0
    """Half the first derivative, as in a TLE."""
    mean_motion_ddot_rev_day3: float = 0.0
    """A sixth of the second derivative, as in a TLE."""
    name: Label | None = None
    international_designator: Label | None = None
    classification: str = Field(default="U", pattern="^[A-Z]$")
    element_set_number: int = Field(default=0, ge=0, le=999_999_999)
    revolution_number: int = Field(default=0, ge=0, le=999_999_999)
    created: UtcTime | None = None
    """When the provider made this set, if it says."""
    decay_date: date | None = None
    """The day the object re-entered, if the provider says."""


class ElementsReceived(Event):
    """An element set as it was read."""

    type: Literal["elements-received"] = "elements-received"
    element_set: ElementSet
    source: str = Field(max_length=5000)
    """The file and the place in it."""

    @property
    def key(self) -> str:
        return str(self.element_set.norad_id)


class ElementsScreened(Event):
    """The standing verdict on one object's element set at one epoch. Later sets may revise it."""

    type: Literal["elements-screened"] = "elements-screened"
    revision: Revision
    element_set: ElementSet
    source: str
    outlier: bool
    manoeuvre: Manoeuvre | None
    """The manoeuvre that this set is the first to show."""

    @property
    def key(self) -> str:
        return str(self.element_set.norad_id)
