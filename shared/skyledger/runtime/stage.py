"""The `Stage`, which is the interface between a service and the runtime, and its `State`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import ClassVar, Generic, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from skyledger.events import Event
from skyledger.events.topics import Topic

from .blobs import Blobs
from .records import Records

R = TypeVar("R", bound=BaseModel)
P = TypeVar("P")
_MAX_RECORDS_PER_FLUSH = 20_000
"""The most records that `State.within_memory` lets one flush read. It was chosen to keep memory
from growing with the input, which `benchmarks.scale histories` shows.
"""


@dataclass
class State:
    """A stage's access to its state during one transaction.

    What the stage stores and the events that it returns commit together, or not at all.
    """

    stage: str
    connection: Connection
    """The open transaction, for a service that has tables of its own."""
    shard: int = 0
    """The number of the shard that the transaction holds."""
    shard_of: Callable[[str], int] = lambda _key: 0
    """Gives the shard that a key belongs to."""
    has_other_consumers: bool = True
    """False if only Skyledger's own stages can read the outputs. A stage may then leave out events
    that none of them needs."""
    deferred: set[str] = field(default_factory=set)
    deferred_everywhere: set[str] = field(default_factory=set)

    def records(self, name: str, model: type[R]) -> Records[R]:
        """Return the stage's collection of this name, whose records are of this model."""
        return Records(self.connection, f"{self.stage}/{name}", model)

    @property
    def blobs(self) -> Blobs:
        return Blobs(self.connection, self.stage)

    def defer(self, keys: Iterable[str]) -> None:
        """Have `Stage.flush` called once for these keys, when the backlog falls due.

        They stay in this shard. Those of a broadcast topic go to the shard that each hashes to.
        """
        self.deferred.update(keys)

    def defer_everywhere(self, key: str) -> None:
        """Have every shard flush this key, without waiting for their locks.

        Give a new key each time. Adding one that a shard is flushing would wait for that flush.
        """
        self.deferred_everywhere.add(key)

    def within_memory(self, keys: Sequence[str], counts: Mapping[str, int]) -> Sequence[str]:
        """Return as many keys as can have all their records read at once, and defer the rest.

        `counts` has each key's number of records. The first key is returned however many it has.
        """
        totals = accumulate(counts.get(key, 0) for key in keys)
        first = max(sum(total <= _MAX_RECORDS_PER_FLUSH for total in totals), 1)
        self.defer(keys[first:])
        return keys[:first]


class Stage(ABC):
    """One step of the pipeline, which consumes events, keeps keyed state, and produces events.

    A stage does not know which runner calls it. The runtime gives it each event id once, and never
    lets two calls hold the same key at a time. If a call raises, the event or key at fault goes to
    `rejects`, and a retry of a key's reject flushes that key again.

    In return, the stage's final state must not depend on the order of its input. It may touch keys
    other than those of its events only for a broadcast topic, or if it is not `sharded`.
    """

    name: ClassVar[str]
    """The name used in `skyledger serve`, in the consumer group, in metrics and in stored state."""
    served_with: ClassVar[str | None] = None
    """Another stage whose work this one completes. Serving that stage starts this one too."""
    reads: ClassVar[tuple[Topic, ...]]
    writes: ClassVar[tuple[Topic, ...]] = ()
    idempotent: ClassVar[bool] = False
    """True if a redelivered event changes nothing. The runtime then stores no processed ids."""
    sharded: ClassVar[bool] = True
    """False if its keys must be considered together. Then one worker at a time holds them all."""
    forwards_marker_at_once: ClassVar[bool] = False
    """True if the output of `process` is complete in itself. An end-of-input marker then follows it
    at once, so that its consumers need not wait for a flush.
    """
    flushes_only_at_pause: ClassVar[bool] = False
    """True if `process` keeps up with steady input, and `flush` takes the input to have ended. The
    setting `max_wait_s` then does not apply.
    """
    flushes_last: ClassVar[bool] = False
    """True if no other stage needs its work. Where stages take turns, it then waits for them
    all."""
    keys_per_flush: ClassVar[int] = 500
    """The most keys in one call of `flush`. Choose it so that a call takes a few seconds at most,
    as the default was, since the shard stays locked meanwhile.
    """

    @abstractmethod
    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        """Apply a batch of events to the state, and return the events to publish."""

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Do the deferred work of these keys, and return the events to publish.

        However many events deferred a key, it is flushed once, so a backlog is cheap.
        """
        return ()

    def clean_up(self, state: State) -> None:
        """Drop state that has expired. It is called with every shard locked and no backlog."""
        return


class PreparingStage(Stage, Generic[P]):
    """A stage whose flush first computes, and only then writes.

    The embedded runner may have its `second_process` do the first step for some keys. So the stage
    and that step's result must be fit to pickle, and one key's flush must not bear on another's.
    """

    @abstractmethod
    def prepare(self, keys: Sequence[str], state: State) -> P:
        """Compute the flush of these keys, and write nothing. It may defer keys that it skips."""

    @abstractmethod
    def finish(self, prepared: P, state: State) -> Iterable[Event]:
        """Store what `prepare` returned, and return the events to publish."""

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        return self.finish(self.prepare(keys, state), state)
