"""What became of each file in the inbox. The feeds write it, and the pages show it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from skyledger.events import ElementsReceived, Event, Reject, TrackMeasured

from .ledger import Ledger

PREFIX = "receipt/"
"""The ledger keeps a receipt under this, followed by the name of its file in the inbox."""
INPUT_NOUNS = {
    "elements-received": "element set",
    "satcat-received": "SATCAT record",
    "orientation-updated": "Earth-orientation table",
    "ephemeris-received": "ephemeris segment",
    "conjunction-received": "CDM",
    "frame-received": "frame",
    "track-measured": "track",
    "radar-ranges": "range segment",
}
"""What people call the record in each type of event that a file gives."""
_MAX_LISTED = 100
"""A receipt lists this many objects, tracks and refusals. Chosen as two pages of a table."""


@dataclass
class Receipt:
    """What was read from one file."""

    counts: Counter[str] = field(default_factory=Counter)
    """The number of events of each type."""
    object_ids: list[str] = field(default_factory=list)
    track_keys: list[str] = field(default_factory=list)
    refusals: list[tuple[str, str]] = field(default_factory=list)
    """The source and the reason of the first rejects."""
    sensors: list[str] = field(default_factory=list)
    """The names that it describes, if it is a sensors file."""
    is_repeat: bool = False
    """This is true if the same content was read before, so that this file was not."""

    def noting(self, events: Iterable[Event]) -> Iterator[Event]:
        """Yield the events, and note each on the way."""
        for event in events:
            self.counts[event.type] += 1
            if isinstance(event, Reject) and len(self.refusals) < _MAX_LISTED:
                self.refusals.append((event.source, event.reason))
            elif isinstance(event, TrackMeasured | ElementsReceived):
                keys = self.track_keys if isinstance(event, TrackMeasured) else self.object_ids
                if len(keys) < _MAX_LISTED and event.key not in keys:
                    keys.append(event.key)
            yield event


def keep_receipt(ledger: Ledger, name: str, receipt: Receipt) -> None:
    ledger.put(PREFIX + name, TypeAdapter(Receipt).dump_json(receipt).decode())


def read_receipt(ledger: Ledger, name: str) -> Receipt | None:
    """Return the receipt of a file, or None if it has not been read yet."""
    text = ledger.get(PREFIX + name)
    return TypeAdapter(Receipt).validate_json(text) if text else None
