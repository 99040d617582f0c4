"""The `radar-od` stage, which reads passes, ranges and catalogue updates, and writes tracks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from skyledger.astro.constants import DAY_S
from skyledger.events import (
    CatalogueUpdate,
    Event,
    RadarPass,
    RadarRanges,
    Reject,
    TrackMeasured,
    topics,
)
from skyledger.events.base import Record, content_id
from skyledger.formats.tracking.tdm import write_tdm
from skyledger.runtime.catalogue_view import CatalogueView
from skyledger.runtime.pools import expired
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State

from ..settings import RadarSettings

# The prefix of a deferred key says what the key stands for.
_PASS, _RANGES, _OBJECT = "pass ", "ranges ", "object "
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
    range_keys: frozenset[str]


class RadarOrbitStage(Stage):
    """Turns each radar pass into a track, and revises it when ranges or a prediction arrive."""

    name = "radar-od"
    reads = (topics.RADAR_PASSES, topics.RADAR_RANGES, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_MEASURED,)
    idempotent = True
    sharded = False  # any object's update may bear on any sensor's pass
    # This was chosen to take an update of the whole public catalogue in one flush.
    keys_per_flush = 30_000

    def __init__(self, settings: RadarSettings) -> None:
        self._settings = settings

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        stored, spans = state.records("passes", RadarPass), state.records("spans", _Span)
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
        if updates := [event for event in events if isinstance(event, CatalogueUpdate)]:
            CatalogueView(state).store(updates)
            state.defer([_OBJECT + event.key for event in updates] if stored.any() else [])
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        spans, published = (
            state.records("spans", _Span).by_key(),
            state.records("answers", _PublishedTrack),
        )
        passes = {key: span for key, span in spans.items() if key.startswith(_PASS)}
        new_ranges = [spans[key] for key in keys if key in spans and key.startswith(_RANGES)]
        due = {
            key for key, span in passes.items() if any(map(span.overlaps, new_ranges))
        } | passes.keys() & keys
        changed = {key.removeprefix(_OBJECT) for key in keys if key.startswith(_OBJECT)}
        known = published.by_key()
        unpredicted = {
            key for key in passes.keys() - due if key in known and not known[key].predicted
        }
        if due or (unpredicted and changed):
            yield from self._solve(due, unpredicted, changed, spans, state)
        yield from self._expire(spans, state)

    def _solve(
        self,
        due: set[str],
        unpredicted: set[str],
        changed: set[str],
        spans: Mapping[str, _Span],
        state: State,
    ) -> Iterator[Event]:
        """Solves the passes that are due, and yields the tracks that have changed.

        `unpredicted` are the passes whose lobe no orbit has confirmed. One of them becomes due if
        an object in `changed` was near its field.
        """
        from ..predicting import Predictor
        from ..solving import solve_pass

        view, published = CatalogueView(state), state.records("answers", _PublishedTrack)
        stored, orbits = state.records("passes", RadarPass), view.orbits()
        fitted = {name: one.orbit for name, one in orbits.items() if one.orbit}
        if unpredicted and changed:
            changed_predictor = Predictor(
                view.element_sets(changed), {name: fitted[name] for name in changed & fitted.keys()}
            )
            due |= {key for key in unpredicted if changed_predictor.of(stored.by_key([key])[key])}
        predictor = Predictor(view.element_sets(), fitted) if due else None
        for key in sorted(due):
            event, old = stored.by_key([key])[key], published.by_key([key]).get(key)
            near = (
                k
                for k, span in spans.items()
                if k.startswith(_RANGES) and span.overlaps(spans[key])
            )
            ranges = state.records("ranges", RadarRanges).by_key(near).values()
            assert predictor
            solved = solve_pass(
                event, [one.track for one in ranges], predictor.of(event), self._settings
            )
            chosen_by = solved.lobe_choice.chosen_by
            track_hash = content_id(solved.track.model_dump_json() + chosen_by)
            if old and old.track_hash == track_hash:
                continue
            record = _PublishedTrack(
                revision=old.revision + 1 if old else 1,
                track_hash=track_hash,
                predicted=chosen_by == "catalogue",
                range_keys=solved.range_keys,
            )
            published.put([Entry(key, record)])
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
        published = state.records("answers", _PublishedTrack).by_key().values()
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
        for collection in ("spans", "passes", "ranges", "answers"):
            state.records(collection, Record).drop(sorted(old))
