"""Earth orientation: the position of the pole and the angle of rotation, as the IERS gives them."""

from datetime import date
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from .base import Event, Record

MAX_ORIENTATION_DAYS = 4000
"""The most days in a bulletin. It was chosen to hold ten years and the predictions, in 300 kB."""


class OrientationDay(Record):
    """These are the Earth orientation parameters at 0 h UTC of one day."""

    day: date
    x_arcsec: float = Field(ge=-1, le=1)
    """The pole's two coordinates have never exceeded 0.6″, so a larger one is taken for damage."""
    y_arcsec: float = Field(ge=-1, le=1)
    ut1_minus_utc_s: float = Field(ge=-2, le=2)
    """Leap seconds keep this within 0.9 s, and a prediction may stray a little further."""


class OrientationBulletin(Record):
    """A bulletin holds the latest days of one issue of the IERS's table, in order."""

    observed_until: date
    """Later days are predictions. Of two bulletins, the one that is observed for longer holds."""
    days: tuple[OrientationDay, ...] = Field(min_length=1, max_length=MAX_ORIENTATION_DAYS)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if any(earlier.day >= later.day for earlier, later in pairwise(self.days)):
            raise ValueError("the days are not in order")
        if not self.days[0].day <= self.observed_until <= self.days[-1].day:
            raise ValueError("observed_until is not among the days")
        return self


class OrientationUpdated(Event):
    """Carries an issue of the IERS's table of Earth orientation."""

    type: Literal["orientation-updated"] = "orientation-updated"
    bulletin: OrientationBulletin

    @property
    def key(self) -> str:
        return self.bulletin.observed_until.isoformat()
