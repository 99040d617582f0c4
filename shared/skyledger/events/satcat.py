"""What the providers' satellite catalogues (SATCAT) say of an object, apart from its orbit."""

from datetime import date
from typing import Literal

from pydantic import Field

from .base import MAX_SOURCE_CHARACTERS, Event, Label, NoradId, Record

ObjectType = Literal["payload", "rocket-body", "debris"]
SizeClass = Literal["small", "medium", "large"]


class SatcatRecord(Record):
    """A SATCAT record describes one numbered object. What the provider does not know is null."""

    norad_id: NoradId
    provider: Literal["celestrak", "space-track"]
    """This says whose columns the record had."""
    name: Label | None = None
    international_designator: Label | None = None
    object_type: ObjectType | None = None
    owner: Label | None = None
    """This is the provider's code for the country or organisation, such as `US` or `ESA`."""
    size_class: SizeClass | None = None
    """The radar cross-section is `small` under 0.1 m², and `large` over 1 m²."""
    radar_cross_section_m2: float | None = Field(default=None, gt=0)
    launch_date: date | None = None
    decay_date: date | None = None


class SatcatReceived(Event):
    """Carries a SATCAT record as it was read."""

    type: Literal["satcat-received"] = "satcat-received"
    record: SatcatRecord
    source: str = Field(max_length=MAX_SOURCE_CHARACTERS)
    """This names the file and the position in it."""

    @property
    def key(self) -> str:
        return str(self.record.norad_id)
