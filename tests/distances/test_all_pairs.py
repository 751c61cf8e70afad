"""All the distances of a small graph, and the median's first try on them."""

import numpy as np
import pytest

import spanloc
from cases import close, seeds
from spanloc import Network, generate
from spanloc.distances.all_pairs import all_pairs
from spanloc.distances.graphs import distances_in
from spanloc.methods.median import dense
from spanloc.model.distances import Sites
from spanloc.model.network import graph_of


@seeds(30, quick=range(2))
def test_they_are_those_of_dijkstra(seed):
    rng = np.random.default_rng(seed)
    u, v = np.unique(np.sort(rng.choice(40, (60, 2))), axis=0).T
    net = Network.from_arrays(u[u != v], v[u != v], rng.integers(0, 9, (u != v).sum()), np.ones(40))
    distances = distances_in(graph_of(net))
    rows = [distances.nearest(Sites.on(np.array([x]))).distance for x in range(40)]
    assert np.array_equal(all_pairs(distances.outward), rows)


def test_a_dense_graph_is_left_to_other_means():
    net = Network.from_arrays(*np.triu_indices(40, 1), np.ones(780))
    assert all_pairs(distances_in(graph_of(net)).outward) is None


@seeds(40, quick=range(2))
@pytest.mark.parametrize("rounds", [(1,), dense.ROUNDS])
def test_the_first_try_agrees_with_the_search_without_it(rounds, seed, monkeypatch):
    net = generate.grid(64, seed=seed) if seed % 2 else generate.near_tree(90, 15, seed=seed)
    asked = {"p": 2 + seed % 9, "existing": [0] * (seed % 3 == 0), "method": "bounds"}
    monkeypatch.setattr(dense, "ROUNDS", rounds)
    tried = spanloc.p_median(net, **asked)
    monkeypatch.setattr(dense, "MOST_VERTICES", 0)
    assert tried.status == "optimal"
    assert tried.objective == close(spanloc.p_median(net, **asked).objective)
