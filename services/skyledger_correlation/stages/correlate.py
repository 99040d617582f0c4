"""The correlate stage, which tests each track against the catalogue and publishes its attribution.

It keeps no pool and fits no orbit, so its workers share the tracks by partition. A track with a
clear winner is attributed at once. One in doubt waits for `resolve`, which may also overturn a
clear winner. A track is decided again whenever the catalogue changes near it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import select

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import (
    CandidateObject,
    Event,
    TrackGated,
    TrackMeasured,
    TrackResolved,
    topics,
)
from skyledger.events.base import content_id
from skyledger.runtime.bulk import upsert
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..candidates import Candidate, Observation, find_candidates
from ..following import MIN_FOLLOWED_TRACKS
from .decisions import Decision, announce, decide, is_news
from .reconsidering import affected_tracks
from .tables import key_of, replace_candidates, rows_with, track_decisions

_TRACK = "track "
_DIGEST_DIGITS = 4
"""Candidates have changed if a log likelihood differs at this decimal, far above rounding error."""


def _deferred_key(track_key: str, days: float) -> str:
    """Keys are flushed in order, so the time comes first. Each flush then needs few sky indices."""
    return f"{_TRACK}{math.floor(days * 1000):+010d} {track_key}"


class CorrelateStage(Stage):
    """Attributes each track to a catalogued object, or passes it on as uncorrelated."""

    name = "correlate"
    reads = (topics.TRACKS_MEASURED, topics.TRACKS_RESOLVED, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_GATED, topics.TRACKS_ATTRIBUTED, topics.TRACKS_UNCORRELATED)
    idempotent = True

    def __init__(self, settings: TrackingSettings) -> None:
        self._catalogue = StoredCatalogue(settings, min_tracks=MIN_FOLLOWED_TRACKS)

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        tracks = [event for event in events if isinstance(event, TrackMeasured)]
        resolved = [event for event in events if isinstance(event, TrackResolved)]
        state.records("tracks", TrackMeasured).put(Entry(e.key, e, "", e.revision) for e in tracks)
        state.records("resolved", TrackResolved).put(
            Entry(event.key, event, "", event.revision) for event in resolved
        )
        state.defer(_deferred_key(e.key, to_days(e.track.samples[0].epoch)) for e in tracks)
        state.defer(_deferred_key(event.key, to_days(event.epoch)) for event in resolved)
        wake_on_updates(events, state)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        changes = CatalogueChanges.if_woken(keys, state, self._catalogue)
        self._catalogue.refreshed(state.connection)
        if changes:
            affected = affected_tracks(changes, self._catalogue, state)
            state.defer(_deferred_key(key, days) for key, days in affected.items())
        return list(
            self._decide([key.split()[-1] for key in keys if key.startswith(_TRACK)], state)
        )

    def _decide(self, keys: Sequence[str], state: State) -> Iterator[Event]:
        """Gate each of these tracks, and yield whatever has changed."""
        columns, catalogue = track_decisions.c, self._catalogue
        query = select(columns.track_key, columns.decision)
        found = rows_with(state.connection, query, columns.track_key, keys)
        stored = {row.track_key: row.decision for row in found}
        events = state.records("tracks", TrackMeasured).by_key(keys)
        resolutions = state.records("resolved", TrackResolved).by_key(keys)
        rows, regated = [], {}
        for key in (key for key in dict.fromkeys(keys) if key in events):
            event = events[key]
            old = new = Decision.model_validate_json(stored[key]) if key in stored else Decision()
            observation = Observation.of(event.track)
            # time-shift labels a track with its own match, which is no independent evidence.
            label = None if event.crossing_time else event.track.label
            sky = catalogue.sky(observation.days)
            gated = find_candidates(observation, sky, label, catalogue.settings)
            if (digest := _digest(gated.candidates)) != old.digest:
                new, gating_event = _regated(event, gated.candidates, digest, old)
                regated[key] = new.gating, gated.candidates
                yield gating_event
            resolved = resolutions.get(key)
            resolved = resolved if resolved and resolved.gating == new.gating else None
            if decided := decide(event, observation, gated, resolved, new, catalogue):
                new = decided
                if is_news(old, new) or old.event_id != event.id:
                    new = new.model_copy(
                        update={"revision": old.revision + 1, "event_id": event.id}
                    )
                    yield from announce(event, old, new)
            rows.append(_row(key, state.shard, observation, new))
        replace_candidates(state.connection, regated)
        upsert(state.connection, track_decisions, rows)


def _digest(candidates: Sequence[Candidate]) -> str:
    """Return a hash of a track's candidates, or an empty string if it has none."""
    parts = [
        (
            key_of(one),
            *(round(log, _DIGEST_DIGITS) for log in (one.log_likelihood, one.log_clutter)),
        )
        for one in candidates
    ]
    return content_id(repr(parts)) if parts else ""


def _regated(
    event: TrackMeasured, candidates: Sequence[Candidate], digest: str, old: Decision
) -> tuple[Decision, TrackGated]:
    listed = tuple(
        CandidateObject(
            object_id=one.object_id,
            element_set_epoch=from_days(one.epoch),
            age_days=one.age_days,
            probability=min(one.probability, 1.0),
        )
        for one in candidates
    )
    update = {"gating": old.gating + 1, "digest": digest, "candidates": listed, "refused_by": ()}
    return old.model_copy(update=update), TrackGated(
        causes=(event.id,),
        revision=old.gating + 1,
        track_key=event.key,
        candidates=listed,
        replaced=old.candidates,
    )


def _row(key: str, shard: int, observation: Observation, decision: Decision) -> dict[str, object]:
    attribution = decision.attribution
    return {
        "track_key": key,
        "shard": shard,
        "days": observation.days,
        "object_id": attribution and attribution.object_id,
        "by_orbit": bool(attribution and attribution.method == "fitted-orbit"),
        "summaries": observation.summaries.astype("<f8").tobytes(),
        "decision": decision.model_dump_json(),
    }
