"""time-shift: detections become tracks, and again when an element set or a timed track arrives."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import cache, partial

from skyledger.astro.time import to_days
from skyledger.events import (
    CatalogueUpdate,
    Detection,
    Event,
    Frame,
    FrameMeasured,
    Track,
    TrackAttributed,
    TrackMeasured,
    topics,
)
from skyledger.events.base import Record, content_id
from skyledger.runtime.catalogue_view import CatalogueView
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry, time_item
from skyledger.runtime.stage import Stage, State

from ..settings import OpticalSettings

_GROUP, _OBJECT, _TIMED = "group ", "object ", "timed "  # what a deferred key stands for
_TIMED_REACH_DAYS, _MOST_TIMED = 1.0, 6


class _Seen(Record):
    event_id: str
    frame: Frame
    pieces: tuple[Detection, ...]


class _Answer(Record):
    sensor: str
    days: float
    waiting: bool
    """It is a streak, and no element set has explained it."""
    object_id: str | None = None
    """Of a streak that has no visible end."""
    revision: int = 0
    track_hash: str = ""


class TimeShiftStage(Stage):
    name = "time-shift"
    reads = (topics.OPTICAL_STREAKS, topics.CATALOGUE_UPDATES, topics.TRACKS_ATTRIBUTED)
    writes = (topics.TRACKS_MEASURED,)
    idempotent = True
    sharded = False  # any object's update may bear on any sensor's streak
    keys_per_flush = 30_000

    def __init__(self, settings: OpticalSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        seen, keys = state.records("seen", _Seen), set()
        for event in events:
            if isinstance(event, FrameMeasured) and (frame := event.frame).start and frame.sensor:
                for group in {one.group for one in event.detections if one.sky_deg}:
                    pieces = tuple(
                        one for one in event.detections if one.group == group and one.sky_deg
                    )
                    own = _Seen(event_id=event.id, frame=frame, pieces=pieces)
                    seen.put(
                        [Entry(group, own, time_item(frame.start) + frame.checksum, event.revision)]
                    )
                    keys.add(_GROUP + group)
        updates = [event for event in events if isinstance(event, CatalogueUpdate)]
        CatalogueView(state).store(updates)
        words = [
            e
            for e in events
            if isinstance(e, TrackAttributed) and e.decided_by == "correlate" and e.key.isdigit()
        ]
        timed = state.records("timed", TrackAttributed)
        timed.put(
            Entry(e.key, e, time_item(e.track.samples[0].epoch)[:16] + e.track.key, e.revision)
            for e in words
        )
        oldest = timedelta(days=self._settings.wait_days)
        timed.drop_before({e.key: time_item(e.track.samples[0].epoch - oldest) for e in words})
        if seen.any():
            keys |= {_OBJECT + e.key for e in updates} | {_TIMED + e.key for e in words}
        state.defer(keys)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        from skyledger.catalogue.sky_search import SkyIndex

        from ..tracks import Sighted

        due, changed, timed = (
            {k.removeprefix(kind) for k in keys if k.startswith(kind)}
            for kind in (_GROUP, _OBJECT, _TIMED)
        )
        answers, view = state.records("answers", _Answer), CatalogueView(state)
        known = answers.by_key()
        due |= {group for group, one in known.items() if one.object_id in timed}
        waiting = {group for group, one in known.items() if one.waiting and changed} - due
        everything, news = (
            cache(lambda: SkyIndex(view.element_sets())),
            cache(lambda: SkyIndex(view.element_sets(changed))),
        )
        for group, parts in state.records("seen", _Seen).read(sorted(due | waiting)).items():
            sighted = Sighted(group, [(part.frame, one) for part in parts for one in part.pieces])
            if group in waiting and not sighted.match(news()):
                continue
            frame, old = parts[0].frame, known.get(group)
            track, timing = sighted.track(
                everything, partial(self._timed, group, frame, state)
            ) or (None, None)
            track_hash = (
                content_id(
                    track.model_dump_json()
                    + (timing.fixed_by + str(timing.sigma_s) if timing else "")
                )
                if track
                else ""
            )
            is_news = track is not None and (old is None or old.track_hash != track_hash)
            answer = _Answer(
                sensor=frame.camera,
                days=to_days(frame.time_at(0)),
                waiting=sighted.is_a_streak and not timing,
                object_id=timing.object_id if timing and timing.fixed_by != "visible-end" else None,
                revision=(old.revision if old else 0) + is_news,
                track_hash=track_hash,
            )
            answers.put([Entry(group, answer)])
            if track and is_news:
                causes = tuple(part.event_id for part in parts)
                yield TrackMeasured(
                    causes=causes,
                    revision=answer.revision,
                    track=track,
                    source=frame.source,
                    crossing_time=timing,
                )

    def _timed(self, group: str, frame: Frame, state: State, object_id: str) -> list[Track]:
        """The nearest first."""
        from ..timing.crossing import is_timed

        def apart(track: Track) -> float:
            return abs(to_days(track.samples[0].epoch) - to_days(frame.time_at(0.5)))

        words = state.records("timed", TrackAttributed).read([object_id])[object_id]
        tracks = (word.track for word in words if word.standing and word.track.key != group)
        near = (track for track in tracks if is_timed(track) and apart(track) < _TIMED_REACH_DAYS)
        return sorted(near, key=apart)[:_MOST_TIMED]

    def clean_up(self, state: State) -> None:
        answers = state.records("answers", _Answer).by_key()
        old = expired(
            {key: (one.sensor, one.days) for key, one in answers.items()}, self._settings.wait_days
        )
        for collection in ("answers", "seen"):
            state.records(collection, Record).drop(sorted(old))
