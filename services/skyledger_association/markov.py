"""Markov clustering (MCL) of the graph whose nodes are tracklets and whose edges are gated pairs.

A random walk tends to stay among the tracklets of one object, since few false pairs lead out of
them. MCL amplifies that tendency until the graph falls apart into clusters (Yanez et al. 2017,
section 3.2). The matrices are sparse, and each connected component is clustered by itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import scipy  # its parts load on first use, which a short run is spared

from skyledger.events.base import content_id

Edge = tuple[str, str]
Clusters = list[list[str]]

_PRUNING_PROBABILITY = 1e-3
"""A smaller transition probability is set to zero, to keep the matrix sparse. It is the default of
the `markov_clustering` package, which the tests compare with."""
_MAX_ITERATIONS = 100
"""The most rounds of expansion and inflation. This too is that package's default."""
_CONVERGED_CHANGE = 1e-9
"""The iteration ends when no probability changes by more. It was chosen to lie far below the
pruning threshold and far above rounding error."""


def _adjacency(edges: Iterable[Edge]) -> tuple[list[str], scipy.sparse.csc_array]:
    """The nodes, and the adjacency matrix: symmetric, unweighted, with a loop on every node."""
    pairs = list(edges)
    nodes = sorted({node for pair in pairs for node in pair})
    index = {node: k for k, node in enumerate(nodes)}
    ends = np.array([(index[a], index[b]) for a, b in pairs], dtype=np.intp).reshape(-1, 2)
    links = scipy.sparse.csc_array(
        (np.ones(len(ends)), tuple(ends.T)), shape=(len(nodes), len(nodes))
    )
    return nodes, ((links + links.T + scipy.sparse.eye_array(len(nodes))) > 0).astype(float).tocsc()


def _connected_components(nodes: list[str], matrix: scipy.sparse.csc_array) -> Clusters:
    groups: dict[int, list[str]] = {}
    for node, label in zip(
        nodes, scipy.sparse.csgraph.connected_components(matrix, directed=False)[1], strict=True
    ):
        groups.setdefault(label, []).append(node)
    return sorted(groups.values())


def _normalise_columns(flow: scipy.sparse.csc_array) -> None:
    flow.data /= np.repeat(np.add.reduceat(flow.data, flow.indptr[:-1]), np.diff(flow.indptr))


def markov_clusters(edges: Iterable[Edge], inflation: float) -> Clusters:
    """The clusters of a graph, each as a sorted list of nodes.

    Each round squares the matrix of transition probabilities (expansion), and then raises every
    entry to the power `inflation`.
    """
    nodes, flow = _adjacency(edges)
    if not nodes:
        return []
    _normalise_columns(flow)
    for _ in range(_MAX_ITERATIONS):
        before, flow = flow, (flow @ flow).tocsc()
        flow.sort_indices()  # so that sums round alike, whatever else is in the matrix
        flow.data **= inflation
        _normalise_columns(flow)
        column_maxima = np.repeat(
            np.maximum.reduceat(flow.data, flow.indptr[:-1]), np.diff(flow.indptr)
        )
        flow.data[flow.data < np.minimum(_PRUNING_PROBABILITY, column_maxima)] = 0
        flow.eliminate_zeros()
        _normalise_columns(flow)
        if abs(flow - before).max() < _CONVERGED_CHANGE:
            break
    return _connected_components(nodes, flow)


def recluster(
    edges: Iterable[Edge], inflation: float, known: Mapping[str, Clusters]
) -> dict[str, Clusters]:
    """The clusters of each connected component, keyed by a hash of its edges.

    A random walk never leaves its component. So a component that is in `known`, the result of an
    earlier call, is not computed again.
    """
    pairs = sorted({(min(edge), max(edge)) for edge in edges})
    if not pairs:
        return {}
    component = {
        node: k
        for k, group in enumerate(_connected_components(*_adjacency(pairs)))
        for node in group
    }
    edges_by_component: dict[int, list[Edge]] = {}
    for pair in pairs:
        edges_by_component.setdefault(component[pair[0]], []).append(pair)
    by_hash = {
        content_id(repr((inflation, own_edges))): own_edges
        for own_edges in edges_by_component.values()
    }
    return {
        digest: known.get(digest) or markov_clusters(own_edges, inflation)
        for digest, own_edges in by_hash.items()
    }
