"""The resolve stage, which weighs together the tracks that share a candidate.

Tracks and element sets form a graph, with an edge for each candidate. A flush reads only the
connected groups that have changed, and sends its findings back to `correlate`.
"""

from collections.abc import Iterable, Iterator, Sequence

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Event, TrackGated, TrackResolved, topics
from skyledger.events.association import CLEAR_ODDS, is_doubtful
from skyledger.events.base import Record
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..following import MIN_FOLLOWED_TRACKS
from ..resolution import Outcome, element_set_key, resolve
from .graph import Edge, Graph
from .groupings import hypotheses_by_element_set
from .identities import Identities

_ELEMENT_SET = "element set "
_KEYS_PER_FLUSH = 5000
"""Chosen to take some seconds, and to weigh a large group once and not for each part of it."""


class _Sent(Record):
    """What `correlate` was last told of a track."""

    revision: int
    gating: int
    object_id: str | None
    rivals: tuple[str, ...]
    probability: float


class ResolveStage(Stage):
    """Weighs together the tracks that share a candidate, and joins objects that prove to be one."""

    name = "resolve"
    served_with = "correlate"
    reads = (topics.TRACKS_GATED, topics.CATALOGUE_UPDATES)
    writes = (topics.TRACKS_RESOLVED, topics.ASSOCIATION_OBJECTS)
    idempotent = True
    sharded = False  # a group may hold any tracks
    keys_per_flush = _KEYS_PER_FLUSH

    def __init__(self, settings: TrackingSettings) -> None:
        self._settings = settings
        self._catalogue = StoredCatalogue(settings, min_tracks=MIN_FOLLOWED_TRACKS)

    def process(self, events: Sequence[Event], state: State) -> Iterable[Event]:
        state.defer(
            _ELEMENT_SET
            + element_set_key(one.object_id, to_days(one.element_set_epoch), one.age_days)
            for event in events
            if isinstance(event, TrackGated)
            for one in (*event.candidates, *event.replaced)
        )
        wake_on_updates(events, state)
        return ()

    def flush(self, keys: Sequence[str], state: State) -> Iterable[Event]:
        seeds = {key.removeprefix(_ELEMENT_SET) for key in keys if key.startswith(_ELEMENT_SET)}
        outputs = list[Event](self._resolve(Graph(state.connection, seeds), state))
        if changes := CatalogueChanges.if_woken(keys, state, self._catalogue):
            catalogue = self._catalogue.refreshed(state.connection)
            outputs += Identities(state, catalogue).of(changes.orbit_ids)
        return outputs

    def _outcomes(self, graph: Graph, state: State) -> dict[str, Outcome]:
        """Return the outcome of each track that can be decided."""
        groups, outcomes = list(graph.groups()), dict[str, Outcome]()
        shared = {n: graph.by_element_set[n] for own, keys in groups if len(keys) > 1 for n in own}
        hypotheses = hypotheses_by_element_set(shared, self._settings.uncatalogued_fraction, state)
        for names, keys in groups:
            if len(keys) == 1:
                outcomes |= {k: _alone(graph.by_track[k]) for k in keys if k in graph.by_track}
            elif hypotheses.keys() >= set(names):
                outcomes |= resolve(hypotheses[name] for name in names)
            else:  # the candidates changed while they were read, so this group is weighed again
                state.defer(_ELEMENT_SET + name for name in names)
        return {key: one for key, one in outcomes.items() if key in graph.by_track}

    def _resolve(self, graph: Graph, state: State) -> Iterator[TrackResolved]:
        """Yield a resolution for each track whose outcome `correlate` does not know yet."""
        records, least_odds = state.records("sent", _Sent), self._settings.least_odds
        outcomes = self._outcomes(graph, state)
        sent, entries = records.by_key(outcomes), []
        for key, outcome in sorted(outcomes.items()):
            edges, old = graph.by_track[key], sent.get(key)
            if old and old.gating == edges[0].gating:
                known = old.object_id, old.rivals, is_doubtful(old.probability)
            elif clear := _alone(edges).winner(max(CLEAR_ODDS, least_odds)):
                known = clear, (), False  # correlate has attributed it already
            else:
                known = None
            winner, probability = outcome.winner(least_odds), min(outcome.probabilities[0][1], 1.0)
            rivals = () if winner else outcome.rivals
            if known != (winner, rivals, is_doubtful(probability)):
                new = TrackResolved(
                    revision=old.revision + 1 if old else 1,
                    track_key=key,
                    gating=edges[0].gating,
                    epoch=from_days(edges[0].days),
                    object_id=winner,
                    probability=probability,
                    track_count=outcome.track_count,
                    rivals=rivals,
                )
                entries.append(Entry(key, _Sent(**new.model_dump(include=set(_Sent.model_fields)))))
                yield new
        records.put(entries)


def _alone(edges: Sequence[Edge]) -> Outcome:
    """Return a track's outcome from its own candidates, with no regard to other tracks."""
    return Outcome.of((edge.object_id, edge.probability) for edge in edges)
