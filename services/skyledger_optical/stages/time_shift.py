"""The time-shift stage, which turns each group of detections into a track.

A streak's element set, or a timed track of its object, may arrive after the frame. So the stage
keeps each group for `wait_days`, and revises its track when one does. It stores three collections:
"seen" holds the detections, "timed" the attributed tracks of each object, and "answers" the outcome
for each group. It is sharded by camera, and each shard has its own "answers".
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from skyledger.astro.time import to_days
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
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
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry, Records, time_item
from skyledger.runtime.shard import shard_numbers
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..settings import OpticalSettings

if TYPE_CHECKING:
    from ..tracks import DetectionGroup

_GROUP, _TIMED = "group ", "timed "
"""The prefix of a deferred key says what arrived: detections, or an object's tracks."""
_MAX_TIMED_TRACK_GAP_DAYS = 1.0
"""A track further from a streak is not used to time it. Chosen. `python -m benchmarks.time_shift`
shows how the error grows with the gap."""
_MAX_TIMED_TRACKS = 6
"""The most tracks that are fitted with one streak. Chosen, to bound the time of the fit."""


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
    matched_id: str | None = None
    """The object whose element set explains the streak."""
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

    def __init__(self, settings: OpticalSettings, tracking: TrackingSettings) -> None:
        self._settings, self._catalogue = settings, StoredCatalogue(tracking)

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
        state.defer(keys)
        wake_on_updates(events, state)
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
        # An object's streaks may be in any shard. The event's id makes the key a new one.
        for object_id, event_id in (
            {one.key: one.id for one in attributions}.items() if seen.any() else ()
        ):
            state.defer_everywhere(f"{_TIMED}{object_id} {event_id}")
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        """Make the track of each group that is due, and defer those that news may improve."""
        changes = CatalogueChanges.if_woken(keys, state, self._catalogue)
        self._catalogue.refreshed(state.connection)
        due = {key.removeprefix(_GROUP) for key in keys if key.startswith(_GROUP)}
        timed = {key.split()[1] for key in keys if key.startswith(_TIMED)}
        if changes or timed:
            known = _outcomes(state, state.shard).by_key()
            others = {group for group, one in known.items() if one.object_id in timed}
            others.update(_affected(known, changes, state) if changes else ())
            state.defer(_GROUP + group for group in others - due)
        return self._tracks(due, state)

    def _tracks(self, groups: set[str], state: State) -> Iterator[TrackMeasured]:
        """Yield the track of each of these groups, if it differs from the last."""
        outcomes = _outcomes(state, state.shard)
        known, seen = (
            outcomes.by_key(groups),
            state.records("seen", _GroupInFrame).read(sorted(groups)),
        )
        for group, parts in sorted(seen.items(), key=lambda item: item[1][0].frame.time_at(0)):
            frame, old, detections = parts[0].frame, known.get(group), _detections(group, parts)
            track, crossing = detections.track(
                self._catalogue, partial(self._timed_tracks, group, frame, state)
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
                matched_id=crossing.object_id if crossing else None,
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
        for shard in shard_numbers(state.connection, self.name):
            outcomes = _outcomes(state, shard)
            times = {key: (one.sensor, one.days) for key, one in outcomes.by_key().items()}
            old = sorted(expired(times, self._settings.wait_days))
            outcomes.drop(old)
            state.records("seen", Record).drop(old)


def _outcomes(state: State, shard: int) -> Records[_Outcome]:
    return state.records(f"answers/{shard}", _Outcome)


def _detections(group: str, parts: Sequence[_GroupInFrame]) -> "DetectionGroup":
    from ..tracks import DetectionGroup

    return DetectionGroup(group, [(part.frame, one) for part in parts for one in part.pieces])


def _affected(known: dict[str, _Outcome], changes: CatalogueChanges, state: State) -> Iterator[str]:
    """Yield the streaks whose own element set has changed, or that a changed one comes near."""
    streaks = (group for group, one in known.items() if one.waiting or one.matched_id)
    for group in sorted(streaks, key=lambda group: known[group].days):
        days = known[group].days
        if changes.affects(known[group].matched_id, days):
            yield group
        elif changed := changes.element_sets_at(days):
            parts = state.records("seen", _GroupInFrame).read([group])[group]
            near = _detections(group, parts).predictions(changed)
            if any(changes.affects(one.object_id, days) for one in near):
                yield group
