"""The time-shift stage, which turns each group of detections into a track.

A streak's element set, or a timed track of its object, may arrive after the frame. So the stage
keeps each group for `wait_days`, and revises its track when one does. It stores three collections:
"seen" holds the detections, "timed" the attributed tracks of each object, and "answers" the outcome
for each group.
"""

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

_GROUP, _OBJECT, _TIMED = "group ", "object ", "timed "
"""The prefix of a deferred key says what arrived: detections, a catalogue update, or a track."""
_MAX_TIMED_TRACK_GAP_DAYS = 1.0
"""A track further from a streak is not used to time it. Chosen. `python -m benchmarks.time_shift`
shows how the error grows with the gap."""
_MAX_TIMED_TRACKS = 6
"""The most tracks that are fitted with one streak. Chosen, to bound the time of the fit."""
_KEYS_PER_FLUSH = 30_000
"""About a whole public catalogue, so that waiting streaks are tried against it in one pass."""


class _GroupInFrame(Record):
    """The detections of one group in one frame."""

    event_id: str
    frame: Frame
    pieces: tuple[Detection, ...]


class _Outcome(Record):
    """What a group last gave, and what it is waiting for."""

    sensor: str
    days: float
    """The start of its first exposure, in days since 1970."""
    waiting: bool
    """Whether it is a streak that no element set has explained yet."""
    object_id: str | None = None
    """The object of a streak with no visible end, whose later tracks may time it better."""
    revision: int = 0
    track_hash: str = ""
    """Identifies the track that was last published, so that it is not published again."""


class TimeShiftStage(Stage):
    """Turns detections into tracks, and estimates when an object crossed its streak."""

    name = "time-shift"
    reads = (topics.OPTICAL_STREAKS, topics.CATALOGUE_UPDATES, topics.TRACKS_ATTRIBUTED)
    writes = (topics.TRACKS_MEASURED,)
    idempotent = True
    sharded = False  # Any object's update may bear on any sensor's streak.
    keys_per_flush = _KEYS_PER_FLUSH

    def __init__(self, settings: OpticalSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        seen, keys = state.records("seen", _GroupInFrame), set()
        for event in events:
            if isinstance(event, FrameMeasured) and (frame := event.frame).start and frame.sensor:
                for group in {one.group for one in event.detections if one.sky_deg}:
                    pieces = tuple(
                        one for one in event.detections if one.group == group and one.sky_deg
                    )
                    record = _GroupInFrame(event_id=event.id, frame=frame, pieces=pieces)
                    seen.put(
                        [
                            Entry(
                                group,
                                record,
                                time_item(frame.start) + frame.checksum,
                                event.revision,
                            )
                        ]
                    )
                    keys.add(_GROUP + group)
        updates = [event for event in events if isinstance(event, CatalogueUpdate)]
        CatalogueView(state).store(updates)
        # Only a numbered object has element sets, so only its tracks can time a streak.
        attributions = [
            one
            for one in events
            if isinstance(one, TrackAttributed)
            and one.decided_by == "correlate"
            and one.key.isdigit()
        ]
        timed = state.records("timed", TrackAttributed)
        # An item is the track's time to the minute, then its key.
        timed.put(
            Entry(
                one.key,
                one,
                time_item(one.track.samples[0].epoch)[:16] + one.track.key,
                one.revision,
            )
            for one in attributions
        )
        retention = timedelta(days=self._settings.wait_days)
        timed.drop_before(
            {one.key: time_item(one.track.samples[0].epoch - retention) for one in attributions}
        )
        if seen.any():
            keys |= {_OBJECT + one.key for one in updates} | {
                _TIMED + one.key for one in attributions
            }
        state.defer(keys)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Make the track of each group that is new, or that a new set or track may improve."""
        from skyledger.catalogue.sky_search import SkyIndex

        from ..tracks import DetectionGroup

        due, changed, timed = (
            {k.removeprefix(kind) for k in keys if k.startswith(kind)}
            for kind in (_GROUP, _OBJECT, _TIMED)
        )
        outcomes, view = state.records("answers", _Outcome), CatalogueView(state)
        known = outcomes.by_key()
        due |= {group for group, one in known.items() if one.object_id in timed}
        waiting = {group for group, one in known.items() if one.waiting and changed} - due
        whole_index, changed_index = (
            cache(lambda: SkyIndex(view.element_sets())),
            cache(lambda: SkyIndex(view.element_sets(changed))),
        )
        for group, parts in (
            state.records("seen", _GroupInFrame).read(sorted(due | waiting)).items()
        ):
            detections = DetectionGroup(
                group, [(part.frame, one) for part in parts for one in part.pieces]
            )
            if group in waiting and not detections.match(changed_index()):
                continue
            frame, old = parts[0].frame, known.get(group)
            track, crossing = detections.track(
                whole_index, partial(self._timed_tracks, group, frame, state)
            ) or (None, None)
            track_hash = (
                content_id(
                    track.model_dump_json()
                    + (crossing.fixed_by + str(crossing.sigma_s) if crossing else "")
                )
                if track
                else ""
            )
            is_revised = track is not None and (old is None or old.track_hash != track_hash)
            outcome = _Outcome(
                sensor=frame.camera,
                days=to_days(frame.time_at(0)),
                waiting=detections.is_single_streak and not crossing,
                object_id=crossing.object_id
                if crossing and crossing.fixed_by != "visible-end"
                else None,
                revision=(old.revision if old else 0) + is_revised,
                track_hash=track_hash,
            )
            outcomes.put([Entry(group, outcome)])
            if track and is_revised:
                causes = tuple(part.event_id for part in parts)
                yield TrackMeasured(
                    causes=causes,
                    revision=outcome.revision,
                    track=track,
                    source=frame.source,
                    crossing_time=crossing,
                )

    def _timed_tracks(self, group: str, frame: Frame, state: State, object_id: str) -> list[Track]:
        """Return the object's other timed tracks that are near the frame, the nearest first."""
        from ..timing.crossing import is_timed

        def gap_days(track: Track) -> float:
            return abs(to_days(track.samples[0].epoch) - to_days(frame.time_at(0.5)))

        attributions = state.records("timed", TrackAttributed).read([object_id])[object_id]
        tracks = (one.track for one in attributions if one.standing and one.track.key != group)
        near = (
            track
            for track in tracks
            if is_timed(track) and gap_days(track) < _MAX_TIMED_TRACK_GAP_DAYS
        )
        return sorted(near, key=gap_days)[:_MAX_TIMED_TRACKS]

    def clean_up(self, state: State) -> None:
        """Drop the groups that their camera's later frames have left `wait_days` behind."""
        outcomes = state.records("answers", _Outcome).by_key()
        old = expired(
            {key: (one.sensor, one.days) for key, one in outcomes.items()}, self._settings.wait_days
        )
        for collection in ("answers", "seen"):
            state.records(collection, Record).drop(sorted(old))
