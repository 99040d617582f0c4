"""Reads rejected input again, from the reject's own payload or else from the file that it names."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from skyledger.events import Ephemeris, EphemerisReceived, Event, Reject, Track
from skyledger.events.topics import TOPICS
from skyledger.formats.radar.sigmf import is_sigmf
from skyledger.formats.sensors import Sensors
from skyledger.formats.text.decoding import Refusal

from .files import read_file, track_event
from .readers import RadarFormat, RecordFormat, find_format
from .settings import STAGE, IngestSettings


def retry_rejects(
    rejects: Iterable[Reject], settings: IngestSettings, sensors: Sensors, mended: list[str]
) -> Iterator[Event]:
    """Yield the events that the rejects now give, and add to `mended` the ids of those that did.

    The faults that remain become new rejects only if there was such an event, so that a retry in
    vain adds nothing. A reject that comes again word for word is not mended.
    """

    def attempt(own: Sequence[Reject], events: Iterable[Event]) -> Iterator[Event]:
        faults, is_good = dict[str, Event](), False
        for event in events:
            if isinstance(event, Reject):
                faults[event.id] = event
            else:
                is_good = True
                yield event
        if is_good:
            mended.extend(one.id for one in own if not faults.pop(one.id, None))
            yield from faults.values()

    by_file = defaultdict[Path, list[Reject]](list)
    for reject in rejects:
        if path := _file_to_read(reject):
            by_file[path].append(reject)
        elif reject.payload_complete:
            yield from attempt([reject], _read_payload(reject, settings, sensors))
    for path, own in by_file.items():
        yield from attempt(own, read_file(path, settings, sensors))


def _file_to_read(reject: Reject) -> Path | None:
    """Return the reject's file, if it is still there and the payload does not hold the input."""
    if reject.stage != STAGE:
        return None
    names = [reject.source] if is_sigmf(reject.payload) else []
    if not (
        reject.payload and reject.payload_complete
    ):  # a source is the file's name, and then a place in it
        parts = reject.source.split(", ")
        names = [", ".join(parts[:count]) for count in range(len(parts), 0, -1)]
    with suppress(OSError, ValueError):
        return next((Path(name) for name in names if Path(name).is_file()), None)
    return None


def _read_payload(reject: Reject, settings: IngestSettings, sensors: Sensors) -> Iterator[Event]:
    """A message that a stage or Kafka refused is sent again. Observations are parsed again."""
    if reject.source.startswith("topic ") and reject.payload.startswith("{"):
        topic = TOPICS.get(reject.source.removeprefix("topic ").partition(",")[0])
        with suppress(ValueError):
            yield from [topic.decode(reject.payload)] if topic and not topic.binary else []
    elif isinstance(text_format := find_format(reject.payload), RadarFormat):
        yield from text_format.read(Path(reject.source), reject.payload, sensors)
    elif isinstance(text_format, RecordFormat):
        for item in text_format.read(reject.payload, sensors, settings):
            if isinstance(item, Refusal):
                yield Reject.of(STAGE, reject.source, item.reason, item.payload)
            elif isinstance(item[1], Track):
                yield track_event(item[1], reject.source, (reject.id,))
            elif isinstance(item[1], Ephemeris):
                yield EphemerisReceived(ephemeris=item[1], source=reject.source)
