"""The Stage, which is all that a service writes, and the state that it is handed."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from skyledger.events import Event
from skyledger.events.topics import Topic

from .blobs import Blobs
from .records import Records

R = TypeVar("R", bound=BaseModel)
_RECORDS_AT_ONCE = 20_000


@dataclass
class State:
    """One transaction. What a stage stores and what it returns commit together, or not at all."""

    stage: str
    connection: Connection
    """For a service with tables of its own."""
    deferred: set[str] = field(default_factory=set)

    def records(self, name: str, model: type[R]) -> Records[R]:
        return Records(self.connection, f"{self.stage}/{name}", model)

    @property
    def blobs(self) -> Blobs:
        return Blobs(self.connection, self.stage)

    def defer(self, keys: Iterable[str]) -> None:
        """Have `Stage.flush` called once for these keys, when the input pauses."""
        self.deferred.update(keys)

    def within_memory(self, keys: Sequence[str], records: Records[R]) -> Sequence[str]:
        """As many of the keys as can be read whole at once. The others are deferred again."""
        now, later = records.split(keys, _RECORDS_AT_ONCE)
        self.defer(later)
        return now


class Stage(ABC):
    """Events and keyed state in, events out. A stage does not know which runner calls it.

    It sees an event id once, and no two calls hold the same key at a time. It may touch other
    keys than its events' only for a broadcast topic, or if it is not `sharded`. Its final state
    must not depend on the order of its input. If it raises, the event or key at fault goes to
    `rejects`.
    """

    name: ClassVar[str]
    reads: ClassVar[tuple[Topic, ...]]
    writes: ClassVar[tuple[Topic, ...]] = ()
    idempotent: ClassVar[bool] = False
    """True if an event that comes again changes nothing. It then costs no "seen" mark."""
    sharded: ClassVar[bool] = True
    """False if its keys must be weighed together. Then one worker at a time holds them all."""
    passes_on_marker_at_once: ClassVar[bool] = False
    """True if what `process` writes is complete, so that its readers need not wait for a pause."""
    keys_per_flush: ClassVar[int] = 500
    """For `flush`. It should come to a few seconds of work at most."""

    @abstractmethod
    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]: ...

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Do the work that was deferred, so that a backlog costs one computation for each key."""
        return ()

    def clean_up(self, state: State) -> None:
        """Drop state that has expired. It holds every key, and no backlog is waiting."""
        return
