"""The envelope of every event, and the two events that any stage may write."""

from abc import abstractmethod
from datetime import UTC, datetime
from functools import cached_property
from hashlib import blake2b
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

MAX_CONTENT_BYTES = 900_000
"""The most bytes of samples, frames or detections in one event. Of the 1 MiB that a Kafka broker
takes by default, this leaves over 100 kB for the rest of that event and of any that quotes it.
"""
MAX_REJECT_CHARACTERS = 100_000
"""The longest payload that a reject keeps. JSON's escapes take up to 6 bytes for a character, so
this still fits a Kafka message of 1 MB.
"""
MAX_SOURCE_CHARACTERS = 5000
"""The longest name of a source. It holds Linux's longest path, 4,096 bytes, and a line number."""
_MAX_REASON_CHARACTERS = 2000
"""The longest reason that a reject keeps. It was chosen, since an error may quote its input."""
_MAX_LABEL_CHARACTERS = 120
"""The longest name or id. It was chosen generously: a TLE's name has 24 characters."""
_FIRST_YEAR = 1957
"""The earliest year of any time, which is that of the first satellite."""
_LAST_YEAR = 2300
"""The latest year of any time. It was chosen to catch mistyped years and allow any forecast."""


def _in_utc(time: datetime) -> datetime:
    if not _FIRST_YEAR <= time.year <= _LAST_YEAR:
        raise ValueError(f"the year {time.year} is outside {_FIRST_YEAR} to {_LAST_YEAR}")
    return time if time.tzinfo is UTC else time.astimezone(UTC)


UtcTime = Annotated[AwareDatetime, AfterValidator(_in_utc)]
NoradId = Annotated[int, Field(ge=0, le=999_999_999)]
"""A catalogue number, which has up to nine digits."""
Label = Annotated[
    str, Field(min_length=1, max_length=_MAX_LABEL_CHARACTERS, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")
]
"""A name or an id: one short line with no control characters."""
Revision = Annotated[
    int,
    Field(
        ge=1,
        lt=2**31,
        description="Of two events on one subject, that with the higher revision holds.",
    ),
]


def content_digest(content: bytes) -> bytes:
    """Return a 128-bit BLAKE2b hash of the content."""
    return blake2b(content, digest_size=16).digest()


def content_id(content: str | bytes) -> str:
    """Return the content's digest as 32 hexadecimal digits."""
    return content_digest(content.encode() if isinstance(content, str) else content).hex()


def title_of(object_id: str, name: str | None) -> str:
    """Return an object's id, followed by its name if it has one."""
    return f"{object_id} {name or ''}".strip()


class Record(BaseModel):
    """A record is an immutable value. Unknown fields are ignored, so a later release may add
    some.
    """

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class Event(Record):
    """An event is a record that is sent on a topic, with an id and the ids of its causes."""

    type: str
    """This names the kind of event, so that a consumer can choose its schema."""
    schema_version: Literal[1] = 1
    """This rises only with a change that older consumers cannot read."""
    id: str = Field(default="", pattern=r"^([0-9a-f]{32})?$")
    """The id is a hash of the other fields. If it is left out, it is computed on arrival."""
    causes: tuple[str, ...] = ()
    """These are the ids of the events that this one was computed from."""

    def model_post_init(self, _context: Any, /) -> None:
        """Compute the id if none was given, and keep the JSON that was made for it."""
        if not self.id:
            without_id = self.model_dump_json()
            event_id = self.__dict__["id"] = content_id(without_id)
            self.__dict__["wire"] = without_id.replace('"id":""', f'"id":"{event_id}"', 1)

    @cached_property
    def wire(self) -> str:
        """The event as JSON, which is cached because an event is stored and sent several times."""
        return self.model_dump_json()

    @property
    def record_count(self) -> int:
        """How many events this counts as. Only a batch counts as more than one."""
        return 1

    @property
    @abstractmethod
    def key(self) -> str:
        """The Kafka message key. Events with one key share a partition, and so keep their order."""


class EndOfInput(Event):
    """Carries no data, and says that a partition's input has paused.

    A stage that receives it flushes the work that it has deferred. Other consumers should skip it.
    """

    type: Literal["end-of-input"] = "end-of-input"

    @property
    def key(self) -> str:
        return "end-of-input"


class Reject(Event):
    """Carries input that a stage could not use, with the reason."""

    type: Literal["reject"] = "reject"
    stage: Label
    """This is the stage that refused the input."""
    source: str
    """This names the file and the position in it, or the topic, partition and offset, or a key."""
    reason: str
    payload: str
    """This is the input as text, with undecodable bytes escaped. For a key that failed in a flush,
    it is a JSON object with the `shard` and the `key`.
    """
    payload_complete: bool = True
    """This is false if the payload was cut short to fit a message."""

    @property
    def key(self) -> str:
        return self.id

    @classmethod
    def of(cls, stage: str, source: str, reason: str, payload: str | bytes = "") -> Self:
        """Make a reject from any input, escaping and shortening it so that it can be sent."""
        text = as_text(payload)
        return cls(
            stage=stage,
            source=as_text(source)[:MAX_SOURCE_CHARACTERS],
            reason=as_text(reason[:_MAX_REASON_CHARACTERS]),
            payload=text[:MAX_REJECT_CHARACTERS],
            payload_complete=len(text) <= MAX_REJECT_CHARACTERS,
        )


def as_text(data: str | bytes) -> str:
    """Escape what JSON cannot carry: bytes that are not UTF-8, and lone surrogates."""
    raw = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return raw.decode(errors="backslashreplace")
