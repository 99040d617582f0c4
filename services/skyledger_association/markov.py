"""Markov clustering (the paper's section 3.2), sparse, and one component at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.events.base import content_id

Edge = tuple[str, str]
Clusters = list[list[str]]
_NEGLIGIBLE = 1e-3  # of a column's flow
_MOST_ITERATIONS = 100


def _graph(edges: Iterable[Edge]) -> tuple[list[str], scipy.sparse.csc_array]:
    """Undirected and unweighted, with a loop on every node."""
    pairs = list(edges)
    nodes = sorted({node for pair in pairs for node in pair})
    index = {node: k for k, node in enumerate(nodes)}
    ends = np.array([(index[a], index[b]) for a, b in pairs], dtype=np.intp).reshape(-1, 2)
    links = scipy.sparse.csc_array(
        (np.ones(len(ends)), tuple(ends.T)), shape=(len(nodes), len(nodes))
    )
    return nodes, ((links + links.T + scipy.sparse.eye_array(len(nodes))) > 0).astype(float).tocsc()


def _groups(nodes: list[str], matrix: scipy.sparse.csc_array) -> Clusters:
    groups: dict[int, list[str]] = {}
    for node, label in zip(
        nodes, scipy.sparse.csgraph.connected_components(matrix, directed=False)[1], strict=True
    ):
        groups.setdefault(label, []).append(node)
    return sorted(groups.values())


def _normalise(flow: scipy.sparse.csc_array) -> None:
    flow.data /= np.repeat(np.add.reduceat(flow.data, flow.indptr[:-1]), np.diff(flow.indptr))


def markov_clusters(edges: Iterable[Edge], inflation: float) -> Clusters:
    """Square the matrix of random walks, raise its entries to `inflation`, and repeat."""
    nodes, flow = _graph(edges)
    if not nodes:
        return []
    _normalise(flow)
    for _ in range(_MOST_ITERATIONS):
        before, flow = flow, (flow @ flow).tocsc()
        flow.sort_indices()  # so that sums round alike, whatever else is in the matrix
        flow.data **= inflation
        _normalise(flow)
        peaks = np.repeat(np.maximum.reduceat(flow.data, flow.indptr[:-1]), np.diff(flow.indptr))
        flow.data[flow.data < np.minimum(_NEGLIGIBLE, peaks)] = 0
        flow.eliminate_zeros()
        _normalise(flow)
        if abs(flow - before).max() < 1e-9:
            break
    return _groups(nodes, flow)


def recluster(
    edges: Iterable[Edge], inflation: float, known: Mapping[str, Clusters]
) -> dict[str, Clusters]:
    """The clusters of each connected component, by a hash of its edges.

    A walk never leaves its component, so one that is `known` from before is not computed again.
    """
    pairs = sorted({(min(edge), max(edge)) for edge in edges})
    if not pairs:
        return {}
    component = {node: k for k, group in enumerate(_groups(*_graph(pairs))) for node in group}
    parts: dict[int, list[Edge]] = {}
    for pair in pairs:
        parts.setdefault(component[pair[0]], []).append(pair)
    named = {content_id(repr((inflation, part))): part for part in parts.values()}
    return {
        name: known.get(name) or markov_clusters(part, inflation) for name, part in named.items()
    }
