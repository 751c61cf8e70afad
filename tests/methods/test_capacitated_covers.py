"""The center and the covers with capacities or backup cover, against exhaustive search."""

import itertools

import numpy as np
import pytest

import spanloc
from by_matrix import questions, random_case
from cases import SOLVERS, close, seeds
from spanloc import EdgePoint, InfeasibleError, InputError, Network, NoPlanError, Study, generate
from spanloc.methods.capacitated import cover_bound, cover_model, covers
from spanloc.model.facilities import serving_sites

LINE = Network.from_edges([("a", "b", 1), ("b", "c", 1), ("c", "d", 8)])


def subsets(items):
    return (list(x) for k in range(len(items) + 1) for x in itertools.combinations(items, k))


def most_served(allowed, w, load, capacity, split):
    """The most weight that open sites can serve. `allowed` has a column for each."""
    if not split:
        options = [[-1, *np.flatnonzero(row)] for row in allowed]
        ways = np.array(list(itertools.product(*options)))
        fits = np.ones(len(ways), bool)
        for j, size in enumerate(capacity):
            fits &= (ways == j) @ load <= size * (1 + 1e-10)
        return ((ways[fits] >= 0) @ w).max()
    # What can be served is a polymatroid, whose rank is a least cut, so greed is exact.
    earned, before, rows = w[(load == 0) & allowed.any(axis=1)].sum(), 0.0, []
    for i in sorted(np.flatnonzero(load), key=lambda i: load[i] / w[i]):
        rows.append(i)
        rank = min(
            capacity[allowed[x].any(axis=0)].sum() + load[np.setdiff1d(rows, x).astype(int)].sum()
            for x in subsets(rows)
        )
        earned, before = earned + (rank - before) * w[i] / load[i], rank
    return earned


def by_search(problem, d, w, load, capacity, split, times, asked):
    d, load, w, values = d[w > 0], load[w > 0], w[w > 0], [np.inf]
    for new in subsets(asked["candidates"]):
        if len(new) != asked.get("p", len(new)):
            continue
        own = d[:, sites := [*new, *asked["existing"]]]

        def served(allowed, worth, sites=sites):
            allowed = allowed & (allowed.sum(axis=1) >= times)[:, None]
            return most_served(allowed, worth, load, capacity[sites], split)

        def serves_all(allowed):
            return served(allowed, np.ones(len(w))) > len(w) - 1e-9

        if problem == "center":
            cost = w[:, None] * own
            radii = np.unique(cost[cost < min(values)])
            values.append(next((r for r in radii if serves_all(cost <= r)), np.inf))
        elif problem == "max-cover":
            values.append(-served(own <= asked["radius"] * (1 + 1e-9), w))
        elif len(new) < min(values) and serves_all(own <= asked["radius"] * (1 + 1e-9)):
            values.append(len(new))
    return abs(min(values))


@seeds(400, quick=range(24))
def test_tiny_networks_and_tables(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 5 < 2:  # the ways of a larger question
        monkeypatch.setattr(covers, "FEW_ENTRIES", 0)
        monkeypatch.setattr(covers, "ENTRIES_PER_SWAP", 1)
        monkeypatch.setattr(cover_model, "FEW_FLOWS", 0)
        monkeypatch.setattr(cover_model, "FEW_ENTRIES", 0)
        monkeypatch.setattr(covers, "SAMPLED_SITES", 1)
        monkeypatch.setattr(cover_bound, "LEAST_PRICED", 1)
    subject, d, w = random_case(rng, n := int(rng.integers(2, 6)))
    subject = Study.from_costs(d, w) if seed % 3 == 0 else subject
    scale, split = rng.choice([1, 0.1, 1e-9, 1e12]), bool(seed % 2)
    load = scale * rng.choice([0.0, 1, 2, 2, 3], n) * (w > 0)
    capacity = scale * rng.choice([0, 2, 3, 4, 5, np.inf], n)
    limits = {"capacity": dict(enumerate(capacity)), "load": load, "split": split}
    if seed % 8 == 3:
        limits, load = {}, 0 * load
    for problem, asked in questions(rng, d):
        if problem in ("median", "fixed-charge") or not asked["candidates"]:
            continue
        if "p" in asked and asked["existing"] and seed % 7 == 0:
            asked["p"] = 0
        times = 1 if problem == "center" else int(rng.choice([1, 1, 2, 3] if limits else [2, 3]))
        more = {**limits, "times": times} if times > 1 else limits
        if (want := by_search(problem, d, w, load, capacity, split, times, asked)) == np.inf:
            with pytest.raises(InfeasibleError):
                SOLVERS[problem](subject, **asked, **more)
            continue
        plan = SOLVERS[problem](subject, **asked, **more)
        assert (plan.status, plan.objective, plan.times) == ("optimal", close(want), times)
        if plan.flows:
            i, j, share = map(np.array, zip(*plan.flows))
            assert (np.bincount(j, share * load[i], n) <= capacity * (1 + 1e-9)).all()
            assert (d[i, j] <= asked.get("radius", np.inf) * (1 + 1e-9)).all()


@pytest.mark.parametrize("excess", [1e-5, 1e-7, 1e-8])
@pytest.mark.parametrize("split", [False, True])
def test_a_load_that_misses_by_a_hair(excess, split):
    study = Study.from_costs(np.array([[0, 1, 9.0], [0, 1, 9], [9, 9, 0]]))
    limits = {"capacity": 2, "load": [1, 1 + excess, 0.5], "split": split}
    assert spanloc.cover(study, 1, **limits).objective == 3
    assert spanloc.p_center(study, 2, **limits).objective == 9
    assert spanloc.max_cover(study, 1, 1, **limits).objective < 2


def test_too_few_in_reach():
    with pytest.raises(InfeasibleError, match=r"times is 2.*'d'.*the most that works is 1"):
        spanloc.cover(LINE, 2, times=2)
    plan = spanloc.max_cover(LINE, 1, 1, times=2, existing=["a", "d"], candidates=["c"])
    assert (plan.objective, plan.to_dict()["times"]) == (1, 2)
    assert (serving_sites(plan) >= 0).tolist() == [False, True, False, False]
    assert "25.0% of the vertices" in str(plan)


@pytest.mark.parametrize("bad", [{"times": 0}, {"times": 1.5}, {"times": 2, "absolute": True}])
def test_bad_times(bad):
    with pytest.raises(InputError, match="times"):
        spanloc.cover(LINE, 9, **bad)


def test_existing_sites_inside_an_edge():
    old = [EdgePoint("c", "d", 7), "a", EdgePoint("c", "d", 7.5)]
    assert spanloc.cover(LINE, 1, times=2, existing=old).objective == 2
    plan = spanloc.cover(LINE, 1, existing=old, capacity=1)
    assert plan.objective == 2
    assert plan.assignment[0] in ("a", "b")


def test_a_weighted_radius():
    net = Network.from_edges([(0, 1, 1), (1, 2, 1)], {0: 1, 1: 1, 2: 2})
    assert spanloc.cover(net, 2, weighted=True, times=2).facilities == (1, 2)


@pytest.mark.parametrize("split", [False, True])
def test_without_a_model_the_bound_is_honest(split, monkeypatch):
    net, limits = generate.near_tree(40, 8), {"capacity": 9, "load": 1, "split": split}
    radius = spanloc.p_center(net, 4, weighted=False).objective * 1.3

    def solve():
        return (
            spanloc.p_center(net, 5, weighted=False, **limits),
            spanloc.cover(net, radius, weighted=False, **limits),
            spanloc.cover(net, radius, weighted=False, times=2),
            spanloc.max_cover(net, 4, radius, **limits),
            spanloc.max_cover(net, 4, radius, times=2),
        )

    exact = solve()
    monkeypatch.setattr(cover_model, "MOST_ENTRIES", 0)
    monkeypatch.setattr(covers, "ENTRIES_PER_SWAP", 10)
    for best, plan in zip(exact, solve()):
        low, high = sorted([plan.bound, plan.objective])
        assert best.status == "optimal"
        assert low * (1 - 1e-9) <= best.objective <= high * (1 + 1e-9)


def test_prices_see_that_remote_sites_cannot_be_filled(monkeypatch):
    """Three remote homes need a site each, and the town needs four: neither count alone says 7."""
    cost = np.full((43, 203), 9.0)
    cost[:40, :200] = cost[[40, 41, 42], [200, 201, 202]] = 1
    monkeypatch.setattr(cover_model, "MOST_ENTRIES", 0)
    plan = spanloc.cover(Study.from_costs(cost), 1, capacity=10)
    assert (plan.objective, plan.bound) == (7, 7)


def test_no_time():
    net, limits = generate.near_tree(300, 20), {"capacity": 31, "load": 1, "time_limit": 1e-9}
    with pytest.raises(NoPlanError):
        spanloc.p_center(net, 10, **limits)
    plan = spanloc.max_cover(net, 5, 1e6, **limits)
    assert 0 < plan.objective <= plan.bound
