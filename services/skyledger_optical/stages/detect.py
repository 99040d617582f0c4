"""The streak-detect stage, which searches each frame by itself and then as part of a series.

It stores a record of each frame under its camera. `process` only stores them, and `flush` searches.
A frame whose search breaks is set aside under its event's id, which a retry of its reject flushes.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

from skyledger.events import Detection, Event, Frame, FrameMeasured, FrameReceived, Reject, topics
from skyledger.events.base import MAX_CONTENT_BYTES, Record, content_id
from skyledger.runtime.error_kinds import is_infrastructure_failure
from skyledger.runtime.failures import reject_key
from skyledger.runtime.records import Entry, Records, time_item
from skyledger.runtime.stage import Stage, State

from ..settings import OpticalSettings

log = logging.getLogger(__name__)
_FRAMES_PER_FLUSH = 6
"""The most frames that one transaction searches singly. Chosen, to keep it to a few seconds."""
_KEPT_FRAMES = 400
"""The records that each camera keeps, so that a late frame finds its series. Chosen: twice the most
that `series_frames` may be."""
_MIN_SERIES_FRAMES = 3
"""The fewest frames of a series. Two fix a velocity, and a third tests it."""


class _FrameRecord(Record):
    """A frame, and how far its searches have come."""

    event_id: str
    frame: Frame
    singles: tuple[Detection, ...] | None = None
    """The detections of the single-frame search, or None until that has run."""
    linked: tuple[Detection, ...] = ()
    """The detections that the search of its series gave."""
    failed: bool = False
    in_a_series: bool = False
    """Whether its series has been searched."""
    revision: int = 0
    """The revision of its latest `FrameMeasured`."""

    @property
    def item(self) -> str:
        """The record's name under its camera, which sorts by time."""
        return (time_item(self.frame.start) if self.frame.start else "") + self.frame.checksum


class StreakDetectStage(Stage):
    """Finds streaks and moving points in each frame, and in each series of frames."""

    name = "streak-detect"
    reads = (topics.OPTICAL_FRAMES,)
    writes = (topics.OPTICAL_STREAKS,)
    keys_per_flush = 1  # One camera's frames are already seconds of work.

    def __init__(self, settings: OpticalSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        records = state.records("frames", _FrameRecord)
        known = records.read(sorted({event.key for event in events}))
        revisions = {one.item: one.revision for of_camera in known.values() for one in of_camera}
        for event in events:
            assert isinstance(event, FrameReceived)
            record = _FrameRecord(event_id=event.id, frame=event.frame)
            record = record.model_copy(update={"revision": revisions.get(record.item, 0)})
            records.put([Entry(event.key, record, record.item)])
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Search a few frames or one series, so that a night is many short transactions."""
        records, aside = state.records("frames", _FrameRecord), _frames_set_aside(state)
        if retried := aside.by_key(keys):
            aside.drop(sorted(retried))
            self.process(list(retried.values()), state)
        for camera, frames in records.read(keys).items():
            if new := [one for one in frames if one.singles is None][:_FRAMES_PER_FLUSH]:
                results = [self._search_frame(one, state) for one in new]
            elif series := next(
                (
                    run
                    for run in self._split_into_series(frames)
                    if not all(one.in_a_series for one in run)
                ),
                None,
            ):
                results = self._search_series(series, state)
            else:
                if len(frames) > _KEPT_FRAMES:
                    records.drop_before({camera: frames[-_KEPT_FRAMES].item})
                continue
            records.put(Entry(camera, record, record.item) for record, _ in results)
            state.defer([camera])
            yield from (event for _, event in results if event)

    def _search_frame(
        self, record: _FrameRecord, state: State
    ) -> tuple[_FrameRecord, Event | None]:
        """Search one frame, and return its new record with its detections or a reject."""
        from ..files import measure_frame

        try:
            frame, singles = measure_frame(record.frame, self._settings)
        except Exception as error:
            if is_infrastructure_failure(error):
                raise
            if isinstance(error, ValueError):
                failed = Reject.of(self.name, record.frame.source, str(error), record.frame.uri)
            else:
                failed = _set_aside(record, record.frame.source, error, state)
        else:
            return _next_revision(
                record.model_copy(update={"frame": frame, "singles": tuple(singles)})
            )
        return record.model_copy(update={"singles": (), "failed": True}), failed

    def _split_into_series(
        self, frames: Sequence[_FrameRecord]
    ) -> Iterator[Sequence[_FrameRecord]]:
        """Yield the runs of frames with no long gap, cut into series of up to `series_frames`."""
        timed = [one for one in frames if one.frame.start and not one.failed]
        gaps_s = (
            (after.frame.time_at(0) - before.frame.time_at(1)).total_seconds()
            for before, after in pairwise(timed)
        )
        cuts = [
            0,
            *(k for k, gap_s in enumerate(gaps_s, 1) if gap_s > self._settings.series_gap_s),
            len(timed),
        ]
        for start, end in pairwise(cuts):
            for first in range(start, end, self._settings.series_frames):
                if (
                    len(series := timed[first : min(first + self._settings.series_frames, end)])
                    >= _MIN_SERIES_FRAMES
                ):
                    yield series

    def _search_series(
        self, series: Sequence[_FrameRecord], state: State
    ) -> list[tuple[_FrameRecord, Event | None]]:
        """Search a series, and return each new record, with an event if its detections changed."""
        from ..files import is_same_detection, measure_series

        try:
            objects = measure_series(
                [one.frame for one in series], [one.singles or () for one in series], self._settings
            )
        except Exception as error:
            if is_infrastructure_failure(error):
                raise
            source = f"the series from {series[0].frame.source}"
            if isinstance(error, ValueError):
                failed = Reject.of(self.name, source, str(error))
            else:
                failed = _set_aside(series[0], source, error, state)
            return [
                (one.model_copy(update={"in_a_series": True}), failed if one is series[0] else None)
                for one in series
            ]
        linked = defaultdict(list)
        for found in objects:
            # An object keeps the group id of an earlier search, so that its track is revised.
            earlier_ids = (
                old.group
                for k, one in found.items()
                for old in series[k].linked
                if is_same_detection(one, old)
            )
            first = min(found)
            group_id = next(
                earlier_ids,
                found[first].group or content_id(f"{series[first].item}{found[first].start_px}"),
            )
            for k, one in found.items():
                linked[k].append(one.model_copy(update={"group": group_id, "in_series": True}))
        results: list[tuple[_FrameRecord, Event | None]] = []
        for k, old in enumerate(series):
            record = old.model_copy(update={"in_a_series": True, "linked": tuple(linked[k])})
            results.append(
                (record, None) if record.linked == old.linked else _next_revision(record)
            )
        return results


def _frames_set_aside(state: State) -> Records[FrameReceived]:
    return state.records("set-aside", FrameReceived)


def _set_aside(record: _FrameRecord, source: str, error: Exception, state: State) -> Reject:
    """Keep a frame's event for a retry, which searches the frame and its series again."""
    event = FrameReceived(id=record.event_id, frame=record.frame)
    _frames_set_aside(state).put([Entry(event.id, event)])
    return reject_key(state, event.id, error, source)


def _next_revision(record: _FrameRecord) -> tuple[_FrameRecord, Event]:
    """Return the record at its next revision, and the event that lists all its detections."""
    from ..files import is_same_detection

    unlinked = (
        one
        for one in record.singles or ()
        if not any(is_same_detection(one, other) for other in record.linked)
    )
    record = record.model_copy(update={"revision": record.revision + 1})
    found = (*record.linked, *unlinked)
    if len(kept := _strongest_that_fit(found)) < len(found):
        log.warning(
            "%s has %d detections; the strongest %d are kept",
            record.frame.source,
            len(found),
            len(kept),
        )
    return record, FrameMeasured(
        causes=(record.event_id,),
        revision=record.revision,
        frame=record.frame,
        detections=kept,
        left_out=len(found) - len(kept),
    )


def _strongest_that_fit(detections: Sequence[Detection]) -> tuple[Detection, ...]:
    """Return as many as one event holds, in their order."""
    ranks = sorted(range(len(detections)), key=lambda k: -detections[k].snr)
    sizes = accumulate(len(detections[k].model_dump_json()) for k in ranks)
    count = sum(size <= MAX_CONTENT_BYTES for size in sizes)
    return tuple(detections[k] for k in sorted(ranks[:count]))
