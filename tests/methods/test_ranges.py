"""Columns as ranges, against one search from each site."""

from dataclasses import replace

import numpy as np
import pytest

from spanloc import Network
from spanloc.distances import balls, hierarchy
from spanloc.distances.graphs import distances_in
from spanloc.distances.tables import TableDistances
from spanloc.methods.covering.ranges import coverage, summable
from spanloc.model.backup import weighted_reach
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance
from spanloc.model.network import graph_of
from spanloc.runtime.control import Control, MemoryLimit, TimeUp


def random_instance(rng, kind, n):
    if kind == "table":
        cost = np.where(rng.random((n, n + 3)) < 0.3, np.inf, rng.integers(0, 9, (n, n + 3)) / 10)
        distances = TableDistances(CostTable.dense(cost))
    else:
        u = np.r_[np.arange(1, n), rng.integers(0, n, n // 3)]
        v = np.r_[rng.integers(0, np.arange(1, n)), rng.integers(0, n, n // 3)]
        u, v = u[u != v], v[u != v]
        if kind == "directed":
            back = rng.random(len(u)) < 0.7
            u, v = np.r_[u, v[back]], np.r_[v, u[back]]
        network = Network.from_arrays(
            u, v, rng.integers(0, 9, len(u)) / 10, directed=kind == "directed"
        )
        distances = distances_in(graph_of(network))
    sites = len(distances.site_order)
    candidate = rng.random(sites) < rng.choice([0.5, 1])
    return Instance(distances, np.ones(n), candidate, np.zeros(sites), NO_SITES, False, None)


@pytest.mark.uncompiled
@pytest.mark.parametrize("kind", ["undirected", "directed", "table"])
@pytest.mark.parametrize("seed", range(4))
def test_columns_are_exactly_what_each_site_serves(kind, seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(balls, "BALL_FOR_SWEEPS", 0)
        monkeypatch.setattr(balls, "VISITS_FOR_THREADS", 0)
        monkeypatch.setattr(hierarchy, "steps_allowed", lambda n: 10**9)
    rng, n = np.random.default_rng(seed), (20, 96)[seed % 2]
    instance = random_instance(rng, kind, n)
    wanted, reach = rng.random(n) < 0.8, rng.integers(0, 15, n) / 10  # ties, up to rounding
    matrix, site, demand = coverage(instance, wanted, reach, Control(n_jobs=2))
    every = np.arange(len(instance.candidate))
    served = [instance.serve(Sites.on(every[[j]])).distance <= reach for j in every]
    truth = np.array(served)[:, demand]
    assert sorted(demand) == list(np.flatnonzero(wanted))
    assert instance.candidate[site].all()
    assert all((matrix.counts(np.array([j])) == truth[s]).all() for j, s in enumerate(site))
    assert all((truth[site] >= column).all(axis=1).any() for column in truth[instance.candidate])

    u, x = summable(rng.random(len(demand)), n), summable(rng.random(len(site)), n)
    assert (matrix.column_sums(u) == truth[site] @ u).all()
    assert (matrix.row_sums(x) == x @ truth[site]).all()
    some, rows = rng.permutation(len(site))[:9], rng.random(len(demand)) < 0.5
    assert (matrix.take(some, rows).column_sums(u[rows]) == truth[site[some]] @ (u * rows)).all()


def test_columns_respect_time_and_memory(monkeypatch):
    instance = random_instance(np.random.default_rng(0), "undirected", 200)
    instance, wanted = replace(instance, candidate=np.ones(200, bool)), np.ones(200, bool)
    with pytest.raises(TimeUp):
        coverage(instance, wanted, 1.0, Control(time_limit=0))
    monkeypatch.setattr(balls, "MOST_CUTS", 10)
    with pytest.raises(MemoryLimit):
        coverage(instance, wanted, 1.0, Control())


def test_a_weighted_reach_is_the_last_distance_that_passes():
    weight = 10 ** np.random.default_rng(0).uniform(-9, 9, 10_000)
    reach = weighted_reach(weight, 0.7)
    assert (weight * reach <= 0.7).all()
    assert (weight * np.nextafter(reach, np.inf) > 0.7).all()
