"""The graph of tracks and element sets, which has an edge for each candidate."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, select

from skyledger.estimation.settings import MAX_GAP_DAYS

from .tables import rows_with, track_candidates

_COLUMNS = track_candidates.c


class Edge(NamedTuple):
    """One candidate of one track. Edges sort in order of time."""

    days: float
    track_key: str
    gating: int
    element_set: str
    object_id: str
    probability: float


class Graph:
    """The part of the graph that is connected to some element sets, and near them in time."""

    def __init__(self, connection: Connection, seeds: set[str]) -> None:
        self.by_element_set = defaultdict[str, list[Edge]](list)
        by_track, whole = defaultdict[str, list[Edge]](list), set[str]()
        of_sets = select(*(_COLUMNS[name] for name in Edge._fields))
        of_tracks = select(_COLUMNS.element_set).distinct()
        due, span = seeds, None
        while rows := list(rows_with(connection, of_sets, _COLUMNS.element_set, due)):
            edges = sorted(map(Edge._make, rows))
            for edge in edges:
                self.by_element_set[edge.element_set].append(edge)
                by_track[edge.track_key].append(edge)
            # Neighbours' element sets overlap in time, and would chain back through all history.
            span = span or (edges[0].days - MAX_GAP_DAYS, edges[-1].days + MAX_GAP_DAYS)
            near = {edge.track_key for edge in edges if span[0] <= edge.days <= span[1]} - whole
            whole |= near
            due = {name for (name,) in rows_with(connection, of_tracks, _COLUMNS.track_key, near)}
            due -= self.by_element_set.keys()
        self.by_track = {key: by_track[key] for key in whole}
        """The edges of each track that has them all here, and so can be decided."""

    def groups(self) -> Iterator[tuple[list[str], set[str]]]:
        """Yield the element sets and the tracks of each connected group."""
        left = set(self.by_element_set)
        while left:
            names, keys = [left.pop()], set[str]()
            for name in names:
                new = {edge.track_key for edge in self.by_element_set[name]} - keys
                linked = {e.element_set for key in new for e in self.by_track.get(key, ())} & left
                keys |= new
                left -= linked
                names += linked
            yield sorted(names), keys
