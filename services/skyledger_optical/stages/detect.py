"""streak-detect: each frame by itself, and again with the frames around it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from skyledger.events import Detection, Event, Frame, FrameMeasured, FrameReceived, Reject, topics
from skyledger.events.base import Record, content_id
from skyledger.runtime.records import Entry, time_item
from skyledger.runtime.stage import Stage, State

from ..settings import OpticalSettings

_FRAMES_AT_A_TIME, _KEPT_FRAMES = 6, 400


class _Held(Record):
    event_id: str
    frame: Frame
    singles: tuple[Detection, ...] | None = None
    """None until it has been searched."""
    linked: tuple[Detection, ...] = ()
    failed: bool = False
    in_a_series: bool = False
    revision: int = 0

    @property
    def item(self) -> str:
        return (time_item(self.frame.start) if self.frame.start else "") + self.frame.checksum


class StreakDetectStage(Stage):
    name = "streak-detect"
    reads = (topics.OPTICAL_FRAMES,)
    writes = (topics.OPTICAL_STREAKS,)
    keys_per_flush = 1

    def __init__(self, settings: OpticalSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        records = state.records("frames", _Held)
        known = records.read(sorted({event.key for event in events}))
        revisions = {one.item: one.revision for own in known.values() for one in own}
        for event in events:
            assert isinstance(event, FrameReceived)
            held = _Held(event_id=event.id, frame=event.frame)
            held = held.model_copy(update={"revision": revisions.get(held.item, 0)})
            records.put([Entry(event.key, held, held.item)])
        state.defer(event.key for event in events)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """A few frames or one series at a time, so that a night is many short transactions."""
        records = state.records("frames", _Held)
        for camera, frames in records.read(keys).items():
            if new := [one for one in frames if one.singles is None][:_FRAMES_AT_A_TIME]:
                done = [self._alone(one) for one in new]
            elif series := next(
                (s for s in self._series(frames) if not all(f.in_a_series for f in s)), None
            ):
                done = self._together(series)
            else:
                if len(frames) > _KEPT_FRAMES:
                    records.drop_before({camera: frames[-_KEPT_FRAMES].item})
                continue
            records.put(Entry(camera, held, held.item) for held, _ in done)
            state.defer([camera])
            yield from (event for _, event in done if event)

    def _alone(self, held: _Held) -> tuple[_Held, Event | None]:
        from ..files import measure_frame

        try:
            singles = tuple(measure_frame(held.frame, self._settings))
        except ValueError as error:
            failed = Reject.of(self.name, held.frame.source, str(error), held.frame.uri)
            return held.model_copy(update={"singles": (), "failed": True}), failed
        return _announced(held.model_copy(update={"singles": singles}))

    def _series(self, frames: Sequence[_Held]) -> Iterator[Sequence[_Held]]:
        """Runs with no long gap, cut into equal parts."""
        timed = [one for one in frames if one.frame.start and not one.failed]
        gaps = (
            (b.frame.time_at(0) - a.frame.time_at(1)).total_seconds() for a, b in pairwise(timed)
        )
        cuts = [
            0,
            *(k for k, gap in enumerate(gaps, 1) if gap > self._settings.series_gap_s),
            len(timed),
        ]
        for start, end in pairwise(cuts):
            for first in range(start, end, self._settings.series_frames):
                if (
                    len(series := timed[first : min(first + self._settings.series_frames, end)])
                    >= 3
                ):
                    yield series

    def _together(self, series: Sequence[_Held]) -> list[tuple[_Held, Event | None]]:
        from ..files import is_same, measure_series

        try:
            movers = measure_series(
                [one.frame for one in series], [one.singles or () for one in series], self._settings
            )
        except ValueError as error:
            failed = Reject.of(self.name, f"the series from {series[0].frame.source}", str(error))
            return [
                (one.model_copy(update={"in_a_series": True}), failed if one is series[0] else None)
                for one in series
            ]
        linked = defaultdict(list)
        for mover in movers:
            # It keeps the name that an earlier search gave it, so that its track is revised.
            earlier = (
                old.group
                for k, one in mover.items()
                for old in series[k].linked
                if is_same(one, old)
            )
            first = min(mover)
            name = next(
                earlier,
                mover[first].group or content_id(f"{series[first].item}{mover[first].start_px}"),
            )
            for k, one in mover.items():
                linked[k].append(one.model_copy(update={"group": name, "in_series": True}))
        done: list[tuple[_Held, Event | None]] = []
        for k, old in enumerate(series):
            held = old.model_copy(update={"in_a_series": True, "linked": tuple(linked[k])})
            done.append((held, None) if held.linked == old.linked else _announced(held))
        return done


def _announced(held: _Held) -> tuple[_Held, Event]:
    from ..files import is_same

    rest = (
        one for one in held.singles or () if not any(is_same(one, other) for other in held.linked)
    )
    held = held.model_copy(update={"revision": held.revision + 1})
    return held, FrameMeasured(
        causes=(held.event_id,),
        revision=held.revision,
        frame=held.frame,
        detections=(*held.linked, *rest),
    )
