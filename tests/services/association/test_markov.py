"""Markov clustering, against the markov_clustering package, and as edges arrive."""

import markov_clustering
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyledger_association import markov
from skyledger_association.markov import markov_clusters, recluster


@pytest.mark.parametrize("seed", range(8))
def test_clusters_agree_with_the_markov_clustering_package(seed):
    random = np.random.default_rng(seed)
    group = random.integers(6, size=70)
    chance = np.where(group[:, None] == group, 0.7, 0.025)
    links = np.triu(random.random(chance.shape) < chance, 1)
    edges = [(f"{a:02d}", f"{b:02d}") for a, b in zip(*np.nonzero(links), strict=True)]
    flow = markov_clustering.run_mcl((links | links.T).astype(float), inflation=2.25)
    theirs = [[f"{k:02d}" for k in cluster] for cluster in markov_clustering.get_clusters(flow)]
    assert markov_clusters(edges, 2.25) == sorted(theirs)
    assert len(theirs) >= 6


NODE = st.integers(0, 24).map(str)
EDGE = st.tuples(NODE, NODE).filter(lambda edge: edge[0] != edge[1])


@settings(max_examples=40)
@given(st.lists(st.lists(EDGE, max_size=10), min_size=1, max_size=4))
def test_edges_that_arrive_in_instalments_give_the_same_clusters(instalments):
    edges, components = [], {}
    for instalment in instalments:
        edges += instalment
        components = recluster(edges, 2.25, components)
    clusters = sorted(cluster for component in components.values() for cluster in component)
    assert clusters == markov_clusters(edges, 2.25)


def test_a_new_edge_reclusters_only_its_own_component(monkeypatch):
    edges = [("a", "b"), ("b", "c"), ("x", "y")]
    known, computed = recluster(edges, 2.25, {}), []
    monkeypatch.setattr(markov, "markov_clusters", lambda part, _: computed.append(part))
    recluster([*edges, ("y", "z")], 2.25, known)
    assert computed == [[("x", "y"), ("y", "z")]]
