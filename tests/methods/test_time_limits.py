"""A solve that is stopped at once still gives a sensible plan and a true bound."""

import numpy as np
import pytest

import spanloc
from spanloc import generate
from spanloc.distances.graphs import GraphDistances
from spanloc.model.arguments import Options
from spanloc.model.distances import NO_SITES
from spanloc.model.plans import fill
from spanloc.model.problems import Median
from spanloc.solve.job import Job


def ring(n):
    return spanloc.Network.from_arrays(np.arange(n), (np.arange(n) + 1) % n, np.ones(n))


@pytest.mark.parametrize("drawn", [False, True])
def test_many_sites_are_spread_in_few_searches(drawn, monkeypatch):
    n, p, searches, nearest = 20_000, 2_000, [], GraphDistances.nearest
    instance = Job(ring(n), Median(p), Options()).instance
    monkeypatch.setattr(GraphDistances, "nearest", lambda *x: searches.append(1) or nearest(*x))
    sites = fill(instance, NO_SITES, p, drawn)
    assert len(searches) <= 3
    assert len(set(sites.vertex)) == sites.size == p
    assert instance.total(sites) < 2 * n * n / (4 * p)


@pytest.mark.parametrize("method", ["blocks", "bounds"])
@pytest.mark.parametrize("cost", [0.1, 1e9])
def test_a_stopped_fixed_charge_is_no_worse_than_every_site_or_one(method, cost):
    plan = spanloc.fixed_charge(ring(400), cost, method=method, time_limit=1e-9)
    assert 0 < plan.bound <= plan.objective <= min(400 * cost, cost + 200**2) * (1 + 1e-9)


def test_blocks_stopped_on_a_ring_is_about_one_site_from_its_bound():
    options = {"method": "blocks", "time_limit": 1e-9}
    median = spanloc.p_median(ring(3000), 10, **options)
    assert 0.85 * 225_000 < median.bound <= 225_000 <= median.objective < 1.01 * 225_000
    charge = spanloc.fixed_charge(ring(3000), 90_000, **options)
    assert 800_000 < charge.bound <= 900_000 <= charge.objective < 909_000


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_of_stopped_blocks_is_true(seed, monkeypatch):
    monkeypatch.setattr("spanloc.methods.blocks.general.COSTLY_PASS", 0)
    net = generate.near_tree(25, 1 + seed % 3, seed=seed)
    options = {"method": "blocks", "existing": net.labels[: seed % 2]}
    for solver, value in (
        (spanloc.p_median, 1 + seed % 5),
        (spanloc.fixed_charge, 3.0 ** (seed % 8)),
    ):
        best = solver(net, value, **options).objective
        plan = solver(net, value, time_limit=1e-9, **options)
        assert plan.bound * (1 - 1e-9) <= best <= plan.objective * (1 + 1e-9)
