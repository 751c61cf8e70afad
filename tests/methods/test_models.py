"""The maximal cover and the fixed charge."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import naive
import spanloc
from cases import (
    check_optimal,
    checked_costs,
    close,
    grid,
    method_names,
    methods,
    network,
    optimal_plans,
    path,
    seeds,
    slow,
    tiny,
    varied,
    with_each_kind,
)
from spanloc import InputError, generate
from spanloc.distances import balls

SHAPES = [
    lambda seed: generate.tree(100, seed=seed, deep=True),
    lambda seed: generate.cactus(100, 15, seed=seed),
    lambda seed: generate.near_tree(100, 3, seed=seed),
    lambda seed: generate.near_tree(100, 80, seed=seed),
]


@pytest.mark.uncompiled
@given(case=tiny(), share=st.sampled_from([0, 1, 1.5, 3]))
@with_each_kind(share=1)
def test_max_cover_against_exhaustive_search(case, share):
    net, d, radius = network(case), naive.matrix(case), case.edges[-1][2] * share
    for p in range(0 if case.existing else 1, len(case.free) + 1):
        choices = itertools.combinations(case.free, p)
        want = max(naive.covered_weight(case, d, sites, radius) for sites in choices)
        for plan in optimal_plans("max-cover", net, case, want, p, radius):
            checked_costs(case, plan, p)
            assert naive.covered_weight(case, d, plan.facilities, radius) == close(want)


@pytest.mark.uncompiled
@given(case=tiny(), prices=st.lists(st.sampled_from([0, 1e-6, 0.5, 1, 1, 3, 1e6]), min_size=8))
@with_each_kind(prices=[1, 0.5, 1e6, 3, 0, 1e-6])
def test_fixed_charge_against_exhaustive_search(case, prices):
    d, unit = naive.matrix(case), np.mean(case.weights) * np.mean([x for *_, x in case.edges]) or 1
    choices = (x for k in range(len(case.free) + 1) for x in itertools.combinations(case.free, k))
    travel = {sites: naive.costs(case, d, sites).sum() for sites in choices}
    for cost in (prices[0] * unit, {v: prices[v] * unit for v in case.free}):
        opening = cost if isinstance(cost, dict) else dict.fromkeys(case.free, cost)
        want = min(sum(map(opening.get, sites)) + travel[sites] for sites in travel)
        for plan in optimal_plans("fixed-charge", network(case), case, want, cost):
            costs = checked_costs(case, plan, len(plan.facilities))
            assert costs.sum() + sum(map(opening.get, plan.facilities)) == close(want)


@seeds(16, quick=(3, 6, 9, 12))
def test_both_against_their_integer_programs(seed):
    case = varied(SHAPES[seed // 4](seed), seed)
    net, radius = network(case), 2.5 * np.mean([x for *_, x in case.edges])
    for p in (3, 9):
        plan = spanloc.max_cover(net, p, radius, **case.limits)
        check_optimal(plan, naive.covering_program(case, p, radius))
    cost = dict(enumerate(np.random.default_rng(seed).uniform(5, 30, 100) * radius))
    want = naive.assignment_program(case, opening=cost)
    for method in method_names("fixed-charge") if seed < 12 else ["auto"]:
        check_optimal(spanloc.fixed_charge(net, cost, method=method, **case.limits), want)


@seeds(8, quick=(2, 4))
def test_fixed_charge_methods_agree_where_sites_are_priced(seed):
    case = varied(generate.cactus(900, 60, seed=seed), seed)
    cost = 3000 if seed < 4 else dict(enumerate(np.random.default_rng(seed).uniform(1e3, 9e3, 900)))
    by_blocks, by_bounds = (
        spanloc.fixed_charge(network(case), cost, method=m, **case.limits)
        for m in ("blocks", "bounds")
    )
    check_optimal(by_bounds, by_blocks.objective)


@methods("fixed-charge")
def test_a_far_free_site_costs_the_optimum_no_digits(method):
    def optimum(edges, weights, costs):
        net = spanloc.Network.from_edges(edges, weights)
        plan = spanloc.fixed_charge(net, dict(enumerate(costs)), method=method)
        return plan.status, plan.objective

    edges = [(0, 1, 0.42), (0, 2, 4e7), (1, 3, 7e4)]
    assert optimum(edges, {1: 0.54, 3: 0.13}, [7, 0, 0, 1.3]) == ("optimal", 1.3)
    edges = [(0, 1, 5e4), (0, 2, 0), (1, 3, 0), (1, 4, 15e3), (2, 4, 0), (3, 5, 0), (4, 6, 0)]
    edges += [(5, 8, 0.14), (6, 7, 0), (6, 8, 0.8)]
    costs = [0, 2.7e-8, 5.6e-8, 4.6e-8, 0, 0, 0, 1.4e-7, 6.2e-8]
    assert optimum(edges, {2: 0.22, 3: 220, 6: 5800, 8: 200}, costs) == ("optimal", 6.2e-8)


def test_the_summary_tells_demand_from_vertices():
    plan = spanloc.max_cover(path(5, 5, 5, weights={0: 9, 1: 1}), 1, 1)
    assert "90.0% of the demand, and 25.0% of the vertices" in str(plan)


@pytest.mark.parametrize(("side", "radius"), [(8, 2), slow(12, 3)])
def test_both_are_honest_when_cut_short(monkeypatch, side, radius):
    net = grid(side)
    best, plan = spanloc.fixed_charge(net, 30), spanloc.fixed_charge(net, 30, time_limit=0)
    assert plan.status == "feasible" and plan.bound <= best.objective <= plan.objective
    best = spanloc.max_cover(net, 6, radius)
    plans = [spanloc.max_cover(net, 6, radius, time_limit=0)]
    monkeypatch.setattr(balls, "MOST_CUTS", 0)
    for plan in (*plans, spanloc.max_cover(net, 6, radius)):
        assert (plan.status, len(plan.facilities)) == ("feasible", 6)
        assert plan.objective <= best.objective <= plan.bound and plan.gap > 0


def test_an_early_max_cover_spreads_its_sites():
    assert spanloc.max_cover(path(*[1] * 3002), 3, 500, time_limit=0).objective == 3003


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (-1, "the cost is -1"),
        (None, "needs a value for cost"),
        ({0: 1, 1: -2}, "the cost at 1 is -2"),
        ({0: 1}, "no cost for 1"),
        ({0: 1, 1: math.nan}, "no cost for 1"),
        (pd.Series([1, None], dtype="Float64"), "no cost for 1"),
        ({0: 1, 1: np.ones(2)}, "the cost at 1 is"),
        (pd.Series([1, 2, 3], [0, 1, 1]), "a cost is given more than once for 1"),
        ({0: 1, 1: 1, "mill": 1}, "not a vertex of the network: 'mill'"),
        ("price", "no column 'price'"),
    ],
)
def test_a_bad_cost_names_its_cause(cost, message):
    with pytest.raises(InputError, match=message):
        spanloc.fixed_charge(path(1), cost)


def test_a_repeated_label_is_refused_in_weights_and_sweeps():
    twice = pd.Series([1, 2, 3], [0, 1, 1])
    with pytest.raises(InputError, match="a weight is given more than once for 1"):
        path(1, weights=twice)
    with pytest.raises(InputError, match="a cost is given more than once for 1"):
        spanloc.sweep({"line": path(1)}, "fixed-charge", cost=twice)


def test_costs_from_a_column(command, write):
    write("town/nodes.csv", "id;weight;Price;doubtful\na;1;2,5;1.250\nb;1;90;1000\n")
    town = write("town/edges.csv", "u,v,length\na,b,7\n").parent
    assert (
        json.loads(command("fixed-charge", town, "--cost", "price", "--json")[1])["objective"]
        == 9.5
    )
    assert "line 2" in command("fixed-charge", town, "--cost", "doubtful")[2]


def test_both_work_in_sweeps_and_outputs(command, tmp_path):
    asked = {
        "p": 1,
        "radius": [1, 4],
        "cost": [1, {0: 9, 1: 7}],
        "out": tmp_path / "r.csv",
        "n_jobs": 1,
    }
    rows = spanloc.sweep({"line": path(4)}, ["max-cover", "fixed-charge"], **asked)
    assert [row["objective"] for row in rows] == [1, 2, 2, 11]
    assert spanloc.sweep({"line": path(4)}, ["max-cover", "fixed-charge"], **asked) == rows
    files = "--out", tmp_path / "plan.geojson", "--plot", tmp_path / "plan.png"
    assert command("max-cover", "example:forthnet", "-p", 2, "--radius", 99, *files)[0] == 0
    assert command("fixed-charge", "example:forthnet", "--cost", 500, *files)[0] == 0
