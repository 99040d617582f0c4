"""The settings of conjunction screening. Users set them under `conjunctions`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from skyledger.events.conjunctions import MAX_RADIUS_M
from skyledger.options import Options

MAX_SIZE_KM = 200.0
"""The largest screening volume. Chosen: it is four times the longest side that operators use."""
MAX_DAYS = 30.0
"""The longest screening. Chosen, since no element set says where an object is after that."""

ObjectId = Annotated[
    str,
    BeforeValidator(lambda one: str(one).lstrip("0")),
    Field(pattern=r"^([0-9]{1,9}|SL-[0-9]{6})$"),
]
Size = Annotated[float, Field(gt=0, le=MAX_SIZE_KM)]


class ConjunctionSettings(Options):
    """Which objects are screened for close approaches, how far ahead, and how large they are."""

    objects: tuple[ObjectId, ...] = ()
    """The ids of the objects to screen whenever the catalogue changes. With none, nothing is."""
    days: float = Field(default=7.0, gt=0, le=MAX_DAYS)
    """How far ahead to screen. The default is that of CelesTrak's SOCRATES."""
    threshold_km: Size = 5.0
    """The radius of the screening volume. The default is that of SOCRATES too."""
    box_km: tuple[Size, Size, Size] | None = None
    """A box in place of that sphere. It reaches this far to each side: radially, in-track and
    cross-track.
    """
    radii_m: dict[ObjectId, Annotated[float, Field(gt=0, le=MAX_RADIUS_M)]] = Field(
        default_factory=dict
    )
    """The hard-body radius of some objects, by id, such as `{ 25544 = 60 }`."""
    threads: int = Field(default=2, ge=1, le=64)
    """The threads of one search. More than three gain little, since SGP4 runs in one at a time."""

    @property
    def volume_m(self) -> tuple[float, ...]:
        return tuple(1e3 * one for one in self.box_km or (self.threshold_km,))
