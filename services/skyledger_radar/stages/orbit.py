"""radar-od: each pass becomes a track, and again when its ranges or a prediction arrive."""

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

_PASS, _RANGES, _OBJECT = "pass ", "ranges ", "object "  # what a deferred key stands for


class _Span(Record):
    """The little of a pass or of a run of ranges that every settlement reads."""

    sensor: str
    first_s: float
    last_s: float

    def meets(self, other: "_Span") -> bool:
        gap_s = max(self.first_s - other.last_s, other.first_s - self.last_s)
        return self.sensor == other.sensor and gap_s < 1.0


class _Answer(Record):
    revision: int
    track_hash: str
    predicted: bool
    range_keys: frozenset[str]


class RadarOrbitStage(Stage):
    name = "radar-od"
    reads = (topics.RADAR_PASSES, topics.RADAR_RANGES, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_MEASURED,)
    idempotent = True
    sharded = False  # any object's update may bear on any sensor's pass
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
        spans, answers = state.records("spans", _Span).by_key(), state.records("answers", _Answer)
        passes = {key: span for key, span in spans.items() if key.startswith(_PASS)}
        news = [spans[key] for key in keys if key in spans and key.startswith(_RANGES)]
        due = {
            key for key, span in passes.items() if any(map(span.meets, news))
        } | passes.keys() & keys
        changed = {key.removeprefix(_OBJECT) for key in keys if key.startswith(_OBJECT)}
        known = answers.by_key()
        doubted = {key for key in passes.keys() - due if key in known and not known[key].predicted}
        if due or (doubted and changed):
            yield from self._solve(due, doubted, changed, spans, state)
        yield from self._expire(spans, state)

    def _solve(
        self,
        due: set[str],
        doubted: set[str],
        changed: set[str],
        spans: Mapping[str, _Span],
        state: State,
    ) -> Iterator[Event]:
        from ..predicting import Predictor
        from ..solving import solve_pass

        view, answers = CatalogueView(state), state.records("answers", _Answer)
        stored, orbits = state.records("passes", RadarPass), view.orbits()
        fitted = {name: one.orbit for name, one in orbits.items() if one.orbit}
        if doubted and changed:
            news = Predictor(
                view.element_sets(changed), {n: fitted[n] for n in changed & fitted.keys()}
            )
            due |= {key for key in doubted if news.of(stored.by_key([key])[key])}
        predictor = Predictor(view.element_sets(), fitted) if due else None
        for key in sorted(due):
            event, old = stored.by_key([key])[key], answers.by_key([key]).get(key)
            near = (
                k for k, span in spans.items() if k.startswith(_RANGES) and span.meets(spans[key])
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
            answer = _Answer(
                revision=old.revision + 1 if old else 1,
                track_hash=track_hash,
                predicted=chosen_by == "catalogue",
                range_keys=solved.range_keys,
            )
            answers.put([Entry(key, answer)])
            yield TrackMeasured(
                causes=(
                    event.id,
                    *(one.id for one in ranges if one.track.key in solved.range_keys),
                ),
                revision=answer.revision,
                track=solved.track,
                source=event.source,
                lobe_choice=solved.lobe_choice,
            )

    def _expire(self, spans: Mapping[str, _Span], state: State) -> Iterator[Event]:
        """Ranges that no pass took are refused, so that they are not lost."""
        seen = {key: (span.sensor, span.last_s / DAY_S) for key, span in spans.items()}
        if not (old := expired(seen, self._settings.wait_days)):
            return
        answers = state.records("answers", _Answer).by_key().values()
        taken = {key for answer in answers for key in answer.range_keys}
        # A pass outlives its ranges, or they would seem never to have been taken.
        old -= {k for k in old if any(spans[k].meets(spans[kept]) for kept in spans.keys() - old)}
        for event in state.records("ranges", RadarRanges).by_key(old).values():
            if (track := event.track).key not in taken:
                text = "".join(write_tdm([(track, track.label)], track.samples[0].epoch))
                reason = f"no pass matched these ranges within {self._settings.wait_days:g} days"
                yield Reject.of(self.name, event.source, reason, text)
        for collection in ("spans", "passes", "ranges", "answers"):
            state.records(collection, Record).drop(sorted(old))
