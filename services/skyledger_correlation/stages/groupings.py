"""Keeps each element set's grouping, so that `resolve` has only to add the new tracks to it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from sqlalchemy import select

from skyledger.events.base import Record, content_id
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State

from ..candidates import Candidate
from ..grouping import Grouping, Hypothesis, Placement, group_tracks
from .graph import Edge
from .tables import candidate_of, rows_with, track_candidates


class _Stored(Record):
    """A grouping, with a hash of the tracks and the setting that gave it."""

    inputs: str
    placements: list[Placement]
    log_odds: dict[int, float]


def hypotheses_by_element_set(
    edges: Mapping[str, Sequence[Edge]], uncatalogued_fraction: float, state: State
) -> dict[str, list[Hypothesis]]:
    """Return the hypotheses of each element set, whose edges must be in order of time.

    An element set is left out if `correlate` has changed its candidates since the edges were read.
    """

    def hash_of(own: Sequence[Edge]) -> str:
        gatings = sum(edge.gating for edge in own)  # each only rises, so the sum shows any change
        keys = "".join([edge.track_key for edge in own])
        return content_id(f"{uncatalogued_fraction} {gatings} {keys}")

    records = state.records("groupings", _Stored)
    groupings = {
        name: Grouping(one.placements, one.log_odds)
        for name, one in records.by_key(edges).items()
        if one.inputs == hash_of(edges[name][: len(one.placements)])
    }
    earlier = {name: groupings[name].placements if name in groupings else [] for name in edges}
    due = {name for name, own in edges.items() if len(earlier[name]) < len(own)}
    candidates, entries = _candidates(due, state), []
    for name in due:
        groupings.pop(name, None)
        own = [found for edge in edges[name] if (found := candidates[name].get(edge[1:3]))]
        if len(own) == len(edges[name]):
            groupings[name] = new = group_tracks(own, uncatalogued_fraction, earlier[name])
            entries.append(Entry(name, _Stored(inputs=hash_of(edges[name]), **new._asdict())))
    records.put(entries)
    return {
        name: one.hypotheses(edges[name][0].object_id, [edge.track_key for edge in edges[name]])
        for name, one in groupings.items()
    }


def _candidates(names: set[str], state: State) -> dict[str, dict[tuple[str, int], Candidate]]:
    """Return the candidates of these element sets, by the key and the gating of each track."""
    found = defaultdict[str, dict[tuple[str, int], Candidate]](dict)
    query, column = select(track_candidates), track_candidates.c.element_set
    for row in rows_with(state.connection, query, column, names):
        found[row.element_set][row.track_key, row.gating] = candidate_of(row)
    return found
