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

from ..candidates import Candidate, Gated, Observation, find_candidates
from ..following import MIN_FOLLOWED_TRACKS
from .decisions import Decision, announce, decide, is_news
from .reconsidering import affected_tracks
from .tables import key_of, replace_candidates, rows_with, stored_candidates, track_decisions

_GATE, _DECIDE = "track ", "decide "
"""The prefix of a deferred key says whether the track's candidates are to be found again."""
_DIGEST_DIGITS = 4
"""Candidates have changed if a log likelihood differs at this decimal, far above rounding error."""


def _deferred_key(prefix: str, track_key: str, days: float) -> str:
    """Keys are flushed in order, so the time comes first. Each flush then needs few sky indices."""
    return f"{prefix}{math.floor(days * 1000):+010d} {track_key}"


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
        state.defer(_deferred_key(_GATE, e.key, to_days(e.track.samples[0].epoch)) for e in tracks)
        state.defer(_deferred_key(_DECIDE, e.key, to_days(e.epoch)) for e in resolved)
        wake_on_updates(events, state)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        changes = CatalogueChanges.if_woken(keys, state, self._catalogue)
        self._catalogue.refreshed(state.connection)
        if changes:
            by_element_sets, by_orbits = affected_tracks(changes, self._catalogue, state)
            state.defer(_deferred_key(_GATE, *one) for one in by_element_sets.items())
            state.defer(_deferred_key(_DECIDE, *one) for one in by_orbits.items())
        to_gate, to_decide = (
            [key.split()[-1] for key in keys if key.startswith(prefix)]
            for prefix in (_GATE, _DECIDE)
        )
        return list(self._decide(to_gate, to_decide, state))

    def _decide(self, to_gate: list[str], to_decide: list[str], state: State) -> Iterator[Event]:
        """Decide each of these tracks, and yield whatever has changed."""
        keys, catalogue = list(dict.fromkeys(to_decide + to_gate)), self._catalogue
        events = state.records("tracks", TrackMeasured).by_key(keys)
        resolutions = state.records("resolved", TrackResolved).by_key(keys)
        stored = _stored_decisions(keys, state)
        candidates = stored_candidates(state.connection, {*to_decide} - {*to_gate})
        rows, regated = [], {}
        # Preparing them all first keeps each step's code in the processor's cache.
        observations = {key: Observation.of(events[key].track) for key in keys if key in events}
        for key, observation in observations.items():
            event = events[key]
            old = new = stored.get(key, Decision())
            if key in candidates and old.gated_event_id == event.id:
                log_clutter = -math.inf if old.log_clutter is None else old.log_clutter
                gated = Gated(candidates[key], log_clutter)
            else:
                # time-shift labels a track with its own match, which is no independent evidence.
                label = None if event.crossing_time else event.track.label
                sky = catalogue.sky(observation.days)
                gated = find_candidates(observation, sky, label, catalogue.settings)
                new = _regated(event, gated, old)
            if new.gating != old.gating:
                regated[key] = new.gating, gated.candidates
                yield TrackGated(
                    causes=(event.id,),
                    revision=new.gating,
                    track_key=key,
                    candidates=new.candidates,
                    replaced=old.candidates,
                )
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


def _stored_decisions(keys: Sequence[str], state: State) -> dict[str, Decision]:
    columns = track_decisions.c
    query = select(columns.track_key, columns.decision)
    rows = rows_with(state.connection, query, columns.track_key, keys)
    return {row.track_key: Decision.model_validate_json(row.decision) for row in rows}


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


def _regated(event: TrackMeasured, gated: Gated, old: Decision) -> Decision:
    """Return the decision with these candidates. Its gating rises only if they have changed."""
    log_clutter = gated.log_clutter if math.isfinite(gated.log_clutter) else None
    update: dict[str, object] = {"gated_event_id": event.id, "log_clutter": log_clutter}
    if (digest := _digest(gated.candidates)) != old.digest:
        listed = tuple(
            CandidateObject(
                object_id=one.object_id,
                element_set_epoch=from_days(one.epoch),
                age_days=one.age_days,
                probability=min(one.probability, 1.0),
            )
            for one in gated.candidates
        )
        update |= {
            "gating": old.gating + 1,
            "digest": digest,
            "candidates": listed,
            "refused_by": (),
        }
    return old.model_copy(update=update)


def _row(key: str, shard: int, observation: Observation, decision: Decision) -> dict[str, object]:
    attribution = decision.attribution
    return {
        "track_key": key,
        "shard": shard,
        "days": observation.days,
        "object_id": attribution and attribution.object_id,
        "label_number": decision.norad_id and str(decision.norad_id),
        "by_orbit": bool(attribution and attribution.method == "fitted-orbit"),
        "summaries": observation.summaries.astype("<f8").tobytes(),
        "decision": decision.model_dump_json(),
    }
