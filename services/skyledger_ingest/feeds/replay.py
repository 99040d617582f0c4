"""Plays recorded input at a multiple of the pace at which it was observed."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from skyledger.events import (
    ConjunctionReceived,
    ElementsReceived,
    EphemerisReceived,
    Event,
    FrameReceived,
    RadarPass,
    RadarRanges,
    TrackMeasured,
    VoltageBlock,
)
from skyledger.events.topics import topic_of
from skyledger.runtime.event_log import LiveBatch

_TICK_S = 0.2
"""Events due within this time share a batch, and no sleep is longer.

This chosen value lets a replay stop promptly.
"""
_MAX_BATCH_BLOCKS = 100
"""The most blocks of radar voltages in a batch. This chosen value holds it to 90 MB."""
_EVENTS_PER_BLOCK = 100
"""How many small events count as one block.

This chosen value gives 10,000 a batch, as in the live feeds.
"""


def observation_time_s(event: Event) -> float:
    """Return when an event was observed, in seconds since 1970.

    An event with no single time, such as space weather, gets zero and so is played first.
    """
    match event:
        case ElementsReceived():
            return event.element_set.epoch.timestamp()
        case TrackMeasured() | RadarRanges():
            return event.track.samples[-1].epoch.timestamp()
        case EphemerisReceived():
            return event.ephemeris.created.timestamp()
        case ConjunctionReceived():
            return event.message.created.timestamp()
        case RadarPass():
            return event.frames[-1].epoch.timestamp()
        case VoltageBlock():
            return event.first_sample / event.sample_rate_hz
        case FrameReceived() if event.frame.start:
            return event.frame.time_at(1).timestamp()
    return 0.0


def _in_time_order(events: Iterator[Event]) -> Iterable[Event]:
    """Sort one file's events, unless it is a recording, which is in order and too large to hold."""
    if (first := next(events, None)) is None:
        return ()
    everything = chain([first], events)
    return (
        everything
        if isinstance(first, VoltageBlock)
        else sorted(everything, key=observation_time_s)
    )


def replay_batches(
    files: Iterable[Iterator[Event]], speed: float, should_stop: Callable[[], bool]
) -> Iterator[LiveBatch]:
    """Merge the files' events in order of time, and yield them at `speed` times their pace."""

    def closed_batch(events: list[Event]) -> LiveBatch:
        return LiveBatch(
            events, frozenset(topic.name for topic in map(topic_of, events) if not topic.binary)
        )

    batch, clock_offset_s = list[Event](), None
    for event in heapq.merge(*map(_in_time_order, files), key=observation_time_s):
        if seconds := observation_time_s(event):
            clock_offset_s = (
                time.monotonic() - seconds / speed if clock_offset_s is None else clock_offset_s
            )
            while (
                early_s := clock_offset_s + seconds / speed - time.monotonic()
            ) > _TICK_S and not should_stop():
                yield closed_batch(batch)
                batch = []
                time.sleep(min(early_s, _TICK_S))
        if should_stop():
            break
        batch.append(event)
        if len(batch) >= _MAX_BATCH_BLOCKS * (
            1 if isinstance(event, VoltageBlock) else _EVENTS_PER_BLOCK
        ):
            yield LiveBatch(batch)
            batch = []
    yield closed_batch(batch)
