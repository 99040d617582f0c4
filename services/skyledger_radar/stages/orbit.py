"""The `radar-od` stage, which reads passes, ranges and catalogue updates, and writes tracks.

It is sharded by sensor. A shard keeps its sensors' passes and ranges for `wait_days`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from skyledger.astro.constants import DAY_S
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
    Event,
    RadarPass,
    RadarRanges,
    Reject,
    TrackMeasured,
    topics,
)
from skyledger.events.base import Record, content_id
from skyledger.formats.tracking.tdm import write_tdm
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry, Records
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..predicting import predictions_for
from ..settings import RadarSettings

# The prefix of a deferred key says what the key stands for.
_PASS, _RANGES = "pass ", "ranges "
_MAX_RANGE_GAP_S = 1.0
"""Ranges are offered to a pass within this time of them. It is the margin that `solving` allows."""


class _Span(Record):
    """The sensor and times of a pass or a range track. It is small, since each flush reads all."""

    sensor: str
    first_s: float
    last_s: float

    def overlaps(self, other: "_Span") -> bool:
        gap_s = max(self.first_s - other.last_s, other.first_s - self.last_s)
        return self.sensor == other.sensor and gap_s < _MAX_RANGE_GAP_S


class _PublishedTrack(Record):
    """What was last published for a pass, so that an unchanged track is not sent again."""

    revision: int
    track_hash: str
    predicted: bool
    """Whether a catalogued orbit chose the grating lobe."""
    object_ids: frozenset[str] = frozenset()
    """The objects that were predicted near the field."""
    range_keys: frozenset[str]


class RadarOrbitStage(Stage):
    """Turns each radar pass into a track, and revises it when ranges or a prediction arrive."""

    name = "radar-od"
    reads = (topics.RADAR_PASSES, topics.RADAR_RANGES, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_MEASURED,)
    idempotent = True

    def __init__(self, settings: RadarSettings, tracking: TrackingSettings) -> None:
        self._settings, self._catalogue = settings, StoredCatalogue(tracking)

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        stored, spans = state.records("passes", RadarPass), _spans(state)
        for event in events:
            if isinstance(event, RadarPass):
                key, times = _PASS + event.track_key, [frame.epoch for frame in event.frames]
                stored.put([Entry(key, event, "", event.revision)])
            elif isinstance(event, RadarRanges):
                key, times = _RANGES + event.track.key, [one.epoch for one in event.track.samples]
                state.records("ranges", RadarRanges).put([Entry(key, event)])
            else:
                continue
            span = _Span(
                sensor=event.key, first_s=min(times).timestamp(), last_s=max(times).timestamp()
            )
            spans.put([Entry(key, span)])
            state.defer([key])
        wake_on_updates(events, state)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        changes = CatalogueChanges.if_woken(keys, state, self._catalogue)
        spans = _spans(state).by_key()
        passes = {key: span for key, span in spans.items() if key.startswith(_PASS)}
        new_ranges = [spans[key] for key in keys if key in spans and key.startswith(_RANGES)]
        due = passes.keys() & keys
        # Other passes get flushes of their own, so that one which fails holds up no other.
        others = {key for key, span in passes.items() if any(map(span.overlaps, new_ranges))}
        if passes:
            self._catalogue.refreshed(state.connection)
            others.update(_affected(passes, changes, state) if changes else ())
        state.defer(others - due)
        if due:  # a run without radar passes need not load the solver
            yield from self._solve(due, spans, state)
        if not others - due:
            yield from self._expire(spans, state)

    def _solve(self, due: set[str], spans: Mapping[str, _Span], state: State) -> Iterator[Event]:
        """Solves the passes that are due, and yields the tracks that have changed."""
        from ..solving import solve_pass

        stored, published = (
            state.records("passes", RadarPass),
            state.records("answers", _PublishedTrack),
        )
        for key in sorted(due, key=lambda key: spans[key].first_s):
            event, old = stored.by_key([key])[key], published.by_key([key]).get(key)
            near = (
                k
                for k, span in spans.items()
                if k.startswith(_RANGES) and span.overlaps(spans[key])
            )
            ranges = state.records("ranges", RadarRanges).by_key(near).values()
            predictions = predictions_for(event, self._catalogue)
            solved = solve_pass(event, [one.track for one in ranges], predictions, self._settings)
            chosen_by = solved.lobe_choice.chosen_by
            track_hash = content_id(solved.track.model_dump_json() + chosen_by)
            is_revised = not old or old.track_hash != track_hash
            record = _PublishedTrack(
                revision=(old.revision if old else 0) + is_revised,
                track_hash=track_hash,
                predicted=chosen_by == "catalogue",
                object_ids=frozenset(one.object_id for one in predictions),
                range_keys=solved.range_keys,
            )
            published.put([Entry(key, record)])
            if not is_revised:
                continue
            yield TrackMeasured(
                causes=(
                    event.id,
                    *(one.id for one in ranges if one.track.key in solved.range_keys),
                ),
                revision=record.revision,
                track=solved.track,
                source=event.source,
                lobe_choice=solved.lobe_choice,
            )

    def _expire(self, spans: Mapping[str, _Span], state: State) -> Iterator[Event]:
        """Drops what has waited too long. Ranges that no pass took become rejects, and are kept."""
        last_days = {key: (span.sensor, span.last_s / DAY_S) for key, span in spans.items()}
        if not (old := expired(last_days, self._settings.wait_days)):
            return
        published = state.records("answers", _PublishedTrack).by_key(spans).values()
        taken = {key for record in published for key in record.range_keys}
        # A pass outlives its ranges, or they would seem never to have been taken.
        old -= {
            k for k in old if any(spans[k].overlaps(spans[kept]) for kept in spans.keys() - old)
        }
        for event in state.records("ranges", RadarRanges).by_key(old).values():
            if (track := event.track).key not in taken:
                text = "".join(write_tdm([(track, track.label)], track.samples[0].epoch))
                reason = f"no pass matched these ranges within {self._settings.wait_days:g} days"
                yield Reject.of(self.name, event.source, reason, text)
        _spans(state).drop(sorted(old))
        for collection in ("passes", "ranges", "answers"):
            state.records(collection, Record).drop(sorted(old))


def _spans(state: State) -> Records[_Span]:
    return state.records(f"spans/{state.shard}", _Span)


def _affected(
    passes: Mapping[str, _Span], changes: CatalogueChanges, state: State
) -> Iterator[str]:
    """Yields the solved passes that a changed object was, or now is, predicted near.

    A changed fitted orbit counts only while no orbit has chosen the pass's lobe. Each track changes
    its object's orbit, so the passes of one object would otherwise revise each other for ever.
    """
    published = state.records("answers", _PublishedTrack).by_key(passes)
    orbits = changes.only(changes.orbit_ids) if changes.orbit_ids else None
    for key in sorted(published, key=lambda key: passes[key].first_s):
        days, old = passes[key].first_s / DAY_S, published[key]
        element_sets = changes.element_sets_at(days)
        if any(changes.affects(name, days) for name in old.object_ids):
            yield key
        elif element_sets or (orbits and not old.predicted):
            event = state.records("passes", RadarPass).by_key([key])[key]
            near = predictions_for(event, element_sets) if element_sets else ()
            if any(changes.affects(one.object_id, days) for one in near) or (
                orbits and not old.predicted and predictions_for(event, orbits)
            ):
                yield key
