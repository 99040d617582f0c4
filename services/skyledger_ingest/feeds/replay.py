"""Recorded input at a multiple of the pace at which it was observed."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from skyledger.events import (
    ElementsReceived,
    Event,
    FrameReceived,
    RadarPass,
    RadarRanges,
    TrackMeasured,
    VoltageBlock,
)
from skyledger.events.topics import topic_of
from skyledger.runtime.event_log import LiveBatch

_TICK_S, _MOST_EVENTS = 0.2, 100


def observed_s(event: Event) -> float:
    """Since 1970. What has no one time, such as space weather, is zero and goes first."""
    match event:
        case ElementsReceived():
            return event.element_set.epoch.timestamp()
        case TrackMeasured() | RadarRanges():
            return event.track.samples[-1].epoch.timestamp()
        case RadarPass():
            return event.frames[-1].epoch.timestamp()
        case VoltageBlock():
            return event.first_sample / event.sample_rate_hz
        case FrameReceived() if event.frame.start:
            return event.frame.time_at(1).timestamp()
    return 0.0


def _in_order(events: Iterator[Event]) -> Iterable[Event]:
    """A recording is in order already, and too large to hold."""
    if (first := next(events, None)) is None:
        return ()
    everything = chain([first], events)
    return everything if isinstance(first, VoltageBlock) else sorted(everything, key=observed_s)


def paced(
    files: Iterable[Iterator[Event]], speed: float, should_stop: Callable[[], bool]
) -> Iterator[LiveBatch]:
    def closed(events: list[Event]) -> LiveBatch:
        return LiveBatch(events, frozenset(t.name for t in map(topic_of, events) if not t.binary))

    batch, origin = list[Event](), None
    for event in heapq.merge(*map(_in_order, files), key=observed_s):
        if seconds := observed_s(event):
            origin = time.monotonic() - seconds / speed if origin is None else origin
            while (
                early_s := origin + seconds / speed - time.monotonic()
            ) > _TICK_S and not should_stop():
                yield closed(batch)
                batch = []
                time.sleep(min(early_s, _TICK_S))
        if should_stop():
            break
        batch.append(event)
        if len(batch) >= _MOST_EVENTS * (1 if isinstance(event, VoltageBlock) else 100):
            yield LiveBatch(batch)
            batch = []
    yield closed(batch)
