"""The envelope of every event, and the two events that any stage may write."""

from abc import abstractmethod
from datetime import UTC, datetime
from functools import cached_property
from hashlib import blake2b
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

MAX_REJECT_CHARACTERS = 100_000  # escaped as JSON, this still fits Kafka's 1 MB message


def _in_utc(time: datetime) -> datetime:
    if not 1957 <= time.year <= 2300:
        raise ValueError(f"the year {time.year} is outside 1957 to 2300")
    return time if time.tzinfo is UTC else time.astimezone(UTC)


UtcTime = Annotated[AwareDatetime, AfterValidator(_in_utc)]
NoradId = Annotated[int, Field(ge=0, le=999_999_999)]
Label = Annotated[str, Field(min_length=1, max_length=120, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
Revision = Annotated[
    int,
    Field(ge=1, lt=2**31, description="Counts up. Of two events on one subject, the higher holds."),
]


def content_id(content: str | bytes) -> str:
    data = content.encode() if isinstance(content, str) else content
    return blake2b(data, digest_size=16).hexdigest()


class Record(BaseModel):
    """An immutable value. Unknown fields are ignored, so a later release may add some."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class Event(Record):
    type: str
    schema_version: Literal[1] = 1
    id: str = Field(default="", pattern=r"^([0-9a-f]{32})?$")
    """A hash of the other fields, causes included. Left out, it is computed on arrival."""
    causes: tuple[str, ...] = ()
    """The ids of the events that this one was computed from."""

    def model_post_init(self, _context: Any, /) -> None:
        if not self.id:
            unnamed = self.model_dump_json()
            event_id = self.__dict__["id"] = content_id(unnamed)
            self.__dict__["wire"] = unnamed.replace('"id":""', f'"id":"{event_id}"', 1)

    @cached_property
    def wire(self) -> str:
        """The event as JSON. It is kept, since an event is stored and sent several times."""
        return self.model_dump_json()

    @property
    @abstractmethod
    def key(self) -> str:
        """Events of one key share a partition, and so keep their order."""


class EndOfInput(Event):
    """Nothing more is coming on this partition for now: finish what was put off."""

    type: Literal["end-of-input"] = "end-of-input"

    @property
    def key(self) -> str:
        return "end-of-input"


class Reject(Event):
    """Input that a stage could not use."""

    type: Literal["reject"] = "reject"
    stage: Label
    source: str
    """The file and the place in it, or the topic, partition and offset."""
    reason: str
    payload: str
    """The input as text, with undecodable bytes escaped."""
    payload_complete: bool = True

    @property
    def key(self) -> str:
        return self.id

    @classmethod
    def of(cls, stage: str, source: str, reason: str, payload: str | bytes = "") -> Self:
        text = as_text(payload)
        return cls(
            stage=stage,
            source=as_text(source),
            reason=as_text(reason[:2000]),
            payload=text[:MAX_REJECT_CHARACTERS],
            payload_complete=len(text) <= MAX_REJECT_CHARACTERS,
        )


def as_text(data: str | bytes) -> str:
    """Escape what JSON cannot carry: bytes that are not UTF-8, and lone surrogates."""
    raw = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return raw.decode(errors="backslashreplace")
