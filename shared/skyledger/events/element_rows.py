"""Element sets as rows of plain values, the form in which they are stored and handled in bulk.

A row begins with the fields of an `ElementSet`, in their order, and may go on with others. Its
times are microseconds since 1970, and its date is days since 1970. Making a model of every element
set of a catalogue would cost more than all else that is done with them.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from operator import attrgetter
from typing import Any, Literal

from pydantic import SkipValidation

from .base import Event
from .elements import ElementSet

Row = Sequence[Any]
FIELDS = tuple(ElementSet.model_fields)
NORAD_ID, EPOCH = map(FIELDS.index, ("norad_id", "epoch"))
_VALUES_OF = attrgetter(*FIELDS)
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_microseconds(time: datetime) -> int:
    """Return the microseconds since 1970 of a datetime that has a time zone."""
    return (time - _ORIGIN) // _MICROSECOND


def from_microseconds(count: int) -> datetime:
    """Return the UTC datetime of a count of microseconds since 1970."""
    return _ORIGIN + count * _MICROSECOND


def date_of(day: int | None) -> date | None:
    """Return the date of a count of days since 1970, if there is one."""
    return None if day is None else _ORIGIN.date() + timedelta(day)


def row_of(elements: ElementSet) -> tuple[Any, ...]:
    """Return the row of an element set."""
    norad_id, epoch, *plain, created, decay_date = _VALUES_OF(elements)
    created_us = created and to_microseconds(created)
    decay_day = decay_date and (decay_date - _ORIGIN.date()).days
    return norad_id, to_microseconds(epoch), *plain, created_us, decay_day


def element_set_of(row: Row) -> ElementSet:
    """Return the element set with which a row begins. A short row leaves the rest as defaults."""
    fields = dict(zip(FIELDS, row, strict=False))
    fields["epoch"] = from_microseconds(fields["epoch"])
    if fields.get("created") is not None:
        fields["created"] = from_microseconds(fields["created"])
    fields["decay_date"] = date_of(fields.get("decay_date"))
    return ElementSet.model_validate(fields)


class ElementBatch(Event):
    """Stands for the `ElementsReceived` events of many element sets from one file.

    It is never sent or logged. The embedded runner hands it straight to its stage.
    """

    type: Literal["elements-received"] = "elements-received"
    file: str
    """The start of each element set's source."""
    locations: SkipValidation[list[str]]
    """The rest of each one's source."""
    rows: SkipValidation[list[Any]]

    @property
    def record_count(self) -> int:
        return len(self.rows)

    @property
    def key(self) -> str:
        return self.id
