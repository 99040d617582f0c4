"""The resolve stage, which weighs together the tracks that share a candidate.

Tracks and element sets form a graph, with an edge for each candidate. A flush reads only the
connected groups that have changed, and sends its findings back to `correlate`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import Connection

from skyledger.astro.time import from_days, to_days
from skyledger.estimation.arc_extension import MAX_GAP_DAYS
from skyledger.estimation.settings import TrackingSettings
from skyledger.events import Event, TrackGated, TrackResolved, topics
from skyledger.events.association import CLEAR_ODDS, is_doubtful
from skyledger.runtime.catalogue_changes import CatalogueChanges, wake_on_updates
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import Stage, State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..candidates import Candidate
from ..following import MIN_FOLLOWED_TRACKS
from ..resolution import Outcome, element_set_key, resolve
from .identities import Identities
from .tables import candidate_of, candidate_rows, track_candidates

_ELEMENT_SET = "element set "
_KEYS_PER_FLUSH = 5000
"""Chosen to take some seconds, and to weigh a large group once and not for each part of it."""


class _Graph:
    """The part of the graph that is connected to some element sets, and near them in time."""

    def __init__(self, connection: Connection, seeds: set[str]) -> None:
        self.by_element_set = defaultdict[str, dict[str, Candidate]](dict)
        self.element_sets_of = defaultdict[str, set[str]](set)
        """The element sets of each track that has them all here, and so can be decided."""
        self.gatings: dict[str, int] = {}
        columns, due, span = track_candidates.c, seeds, None
        while due:
            times = {}
            for row in candidate_rows(connection, columns.element_set, due):
                candidate = self.by_element_set[row.element_set][row.track_key] = candidate_of(row)
                times[row.track_key], self.gatings[row.track_key] = candidate.days, row.gating
            # Neighbours' element sets overlap in time, and would chain back through all history.
            span = span or (min(times.values(), default=0), max(times.values(), default=0))
            near = {
                key
                for key, days in times.items()
                if span[0] - MAX_GAP_DAYS <= days <= span[1] + MAX_GAP_DAYS
            }
            due = set()
            for row in candidate_rows(
                connection, columns.track_key, near - self.element_sets_of.keys()
            ):
                self.element_sets_of[row.track_key].add(row.element_set)
                due |= {row.element_set} - self.by_element_set.keys()

    def groups(self) -> Iterator[list[dict[str, Candidate]]]:
        """Yield the candidates of each connected group, by element set."""
        left = set(self.by_element_set)
        while left:
            names = [left.pop()]
            for name in names:
                for key in self.by_element_set[name]:
                    linked = self.element_sets_of.get(key, set()) & left
                    left -= linked
                    names += linked
            yield [self.by_element_set[name] for name in sorted(names)]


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
        outputs = list[Event](self._resolve(_Graph(state.connection, seeds), state))
        if changes := CatalogueChanges.if_woken(keys, state, self._catalogue):
            catalogue = self._catalogue.refreshed(state.connection)
            outputs += Identities(state, catalogue).of(changes.orbit_ids)
        return outputs

    def _resolve(self, graph: _Graph, state: State) -> Iterator[TrackResolved]:
        """Yield a resolution for each track whose outcome `correlate` does not know yet."""
        records, least_odds = state.records("sent", TrackResolved), self._settings.least_odds
        sent, entries = records.by_key(graph.element_sets_of), []
        for group in graph.groups():
            by_track = defaultdict[str, list[Candidate]](list)
            for candidates in group:
                for key, candidate in candidates.items():
                    by_track[key].append(candidate)
            fraction = self._settings.uncatalogued_fraction
            together = resolve(group, fraction) if len(by_track) > 1 else {}
            for key in sorted(by_track.keys() & graph.element_sets_of.keys()):
                alone = Outcome.of((one.object_id, one.probability) for one in by_track[key])
                outcome, old = together.get(key, alone), sent.get(key)
                new = TrackResolved(
                    revision=old.revision + 1 if old else 1,
                    track_key=key,
                    gating=graph.gatings[key],
                    epoch=from_days(by_track[key][0].days),
                    object_id=(winner := outcome.winner(least_odds)),
                    probability=min(outcome.probabilities[0][1], 1.0),
                    track_count=outcome.track_count,
                    rivals=() if winner else outcome.rivals,
                )
                if old and old.gating == new.gating:
                    known = _gist(old)
                else:  # correlate has already attributed a clear winner
                    clear = alone.winner(max(CLEAR_ODDS, least_odds))
                    known = (clear, (), False) if clear else None
                if _gist(new) != known:
                    entries.append(Entry(key, new))
                    yield new
        records.put(entries)


def _gist(event: TrackResolved) -> tuple[str | None, tuple[str, ...], bool] | None:
    return event.object_id, event.rivals, is_doubtful(event.probability)
