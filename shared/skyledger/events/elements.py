"""General-perturbations element sets, before and after screening."""

from datetime import date
from typing import Literal

from pydantic import Field

from .alerts import Manoeuvre
from .base import MAX_SOURCE_CHARACTERS, Event, Label, NoradId, Record, Revision, UtcTime

_MIN_MEAN_MOTION_REV_DAY = 1e-4
"""This only keeps the mean motion away from zero. It is a period of 27 years."""
_MAX_MEAN_MOTION_REV_DAY = 20
"""This is a round number above 17 revolutions a day, at which an orbit would graze the ground."""


class ElementSet(Record):
    """An element set holds the SGP4 mean elements of one TLE or OMM, in the TEME frame."""

    norad_id: NoradId
    epoch: UtcTime
    mean_motion_rev_day: float = Field(ge=_MIN_MEAN_MOTION_REV_DAY, lt=_MAX_MEAN_MOTION_REV_DAY)
    """This is Kozai's mean motion, as in a TLE."""
    eccentricity: float = Field(ge=0, lt=1)
    inclination_deg: float = Field(ge=0, le=180)
    raan_deg: float = Field(ge=0, le=360)
    """This is the right ascension of the ascending node."""
    argument_of_perigee_deg: float = Field(ge=0, le=360)
    mean_anomaly_deg: float = Field(ge=0, le=360)
    bstar: float = 0.0
    """This is B*, SGP4's drag term, in inverse Earth radii."""
    mean_motion_dot_rev_day2: float = 0.0
    """This is half the first derivative of the mean motion, as in a TLE."""
    mean_motion_ddot_rev_day3: float = 0.0
    """This is a sixth of the second derivative of the mean motion, as in a TLE."""
    name: Label | None = None
    international_designator: Label | None = None
    classification: str = Field(default="U", pattern="^[A-Z]$")
    element_set_number: int = Field(default=0, ge=0, le=999_999_999)
    revolution_number: int = Field(default=0, ge=0, le=999_999_999)
    created: UtcTime | None = None
    """This is when the provider made the element set, if the provider says."""
    decay_date: date | None = None
    """This is the day on which the object re-entered, if the provider says."""


class ErrorScales(Record):
    """These say how well an object's recent element sets predicted its later ones.

    Each is a factor on the errors that are assumed for such an orbit.
    """

    drift: float = Field(gt=0)
    """This scales the drift along the track."""
    across: float = Field(gt=0)
    """This scales the errors of the eccentricity and of the plane."""
    count: int = Field(ge=1)
    """This is how many predictions they rest on."""


class ElementsReceived(Event):
    """Carries an element set as it was read."""

    type: Literal["elements-received"] = "elements-received"
    element_set: ElementSet
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the file and the position in it."""

    @property
    def key(self) -> str:
        return str(self.element_set.norad_id)


class ElementsScreened(Event):
    """Carries an element set, and whether it is an outlier or the first to show a manoeuvre.

    It is sent again if later element sets change that result.
    """

    type: Literal["elements-screened"] = "elements-screened"
    revision: Revision
    element_set: ElementSet
    source: str
    """This names the file and the position in it."""
    outlier: bool
    """This is true if the element set disagrees with its neighbours and should not be used."""
    manoeuvre: Manoeuvre | None
    """This is the manoeuvre that this element set is the first to show, if there is one."""
    error_scales: ErrorScales | None = None
    """These are learnt from this element set and earlier ones. They are null for the first."""

    @property
    def key(self) -> str:
        return str(self.element_set.norad_id)
