"""The set cover's own search tree, and the searches around it, against plain models."""

import itertools
import math

import numpy as np
import pandas
import pytest
from scipy.optimize import linprog, milp

import raw_bounds
import spanloc
from cases import check_optimal, seeds
from spanloc import Study
from spanloc.methods import mip
from spanloc.methods.covering import center, cover_tree, set_cover, whole_cover
from spanloc.methods.covering.active import ActiveDemands
from spanloc.methods.covering.cover_prices import CoverPrices
from spanloc.methods.covering.dominance import as_ranges, undominated
from spanloc.methods.search import Incumbent
from spanloc.model.distances import Sites
from spanloc.runtime.control import Control


def drawn(seed, rows=30, columns=40):
    """Flags by row and column, their ranges, and costs: even, whole, real or of every size."""
    rng = np.random.default_rng(seed)
    near = rng.random((rows, columns)) < rng.choice([0.08, 0.15, 0.3])
    near[np.arange(rows), rng.integers(0, columns, rows)] = True
    whole, real = rng.integers(0, 12, columns) * 1.0, 1 + rng.random(columns)
    cost = [np.ones(columns), whole, real, 10 ** rng.uniform(-2, 2, columns)][seed % 4]
    column, row = np.nonzero(near.T)
    return near, as_ranges(column.searchsorted(range(columns + 1)), row.copy(), rows), cost


def least_cost(near, cost):
    found = milp(cost, integrality=1, constraints=(near, 1, np.inf), options={"mip_rel_gap": 0})
    return cost @ found.x.round()


@seeds(200, range(16))
def test_the_tree_alone_finds_and_proves_the_cheapest_cover(seed, monkeypatch):
    if seed % 3 == 0:  # no proof may rest on the steps having converged
        monkeypatch.setattr(cover_tree, "STEPS", 2)
        monkeypatch.setattr(cover_tree, "TRIAL_STEPS", 1)
    near, matrix, cost = drawn(seed, 18, 24) if seed % 3 == 0 else drawn(seed)
    matrix, _, kept = undominated(matrix, cost, Control())
    best, want = Incumbent(Control(), step=float(seed % 4 < 2)), least_cost(near, cost)
    best.offer(Sites.on(kept), cost[kept].sum() + 1)

    def offer(columns):
        assert near[:, kept[columns]].any(axis=1).all()
        best.offer(Sites.on(kept[columns]), cost[kept[columns]].sum())

    tree = cover_tree.CoverTree(best, matrix, cost[kept], offer)
    while best.has_gap():
        tree.work_on(0)
        assert best.proved_bound <= want * (1 + 1e-9)
    assert best.value == pytest.approx(want, rel=1e-9)


@seeds(40, range(6))
def test_prices_bound_the_linear_program_and_come_near_it(seed):
    near, matrix, cost = drawn(seed)
    need = np.minimum(near.sum(axis=1), np.random.default_rng(seed).integers(0, 2 + seed % 3, 30))
    optimum = linprog(cost, -1.0 * near, -need, bounds=(0, 1)).fun
    prices = CoverPrices(matrix, cost, need=need * 1.0)
    for _ in range(30):
        prices.improve(cover_tree.STEPS)
        assert prices.bound()[0] <= optimum + 1e-9
    assert prices.bound()[0] >= 0.95 * optimum - 1e-9


@seeds(60, range(8))
def test_a_fixed_charge_whose_travel_is_settled_is_a_cover(seed, monkeypatch):
    near, _, cost = drawn(seed)
    rng, old = np.random.default_rng(seed), [0] * (seed % 3 == 0)
    travel, weight = rng.integers(0, 3, 30) * float(seed % 5 > 1), rng.integers(0, 4, 30)
    study = Study.from_costs(np.where(near, travel[:, None], np.inf), weight)
    left = (weight > 0) & ~near[:, old].any(axis=1)
    want = least_cost(near[left], cost) + weight @ travel
    monkeypatch.setattr("spanloc.methods.median.root.MedianRoot", None)
    for method in ("auto", "bounds"):
        check_optimal(
            spanloc.fixed_charge(study, dict(enumerate(cost)), existing=old, method=method), want
        )


def scattered(seed, n):
    """Points with weights, whole or real distances between them, and some limits."""
    rng = np.random.default_rng(seed)
    xy, weight = rng.integers(0, 40, (n, 2)) * 1.0, rng.integers(1, 1 + (1, 3)[seed % 2], n) * 2
    d = np.hypot(*(xy[:, None] - xy).T)
    study = Study.from_points(pandas.DataFrame(xy, columns=["x", "y"]).assign(weight=weight))
    if seed % 4 < 2:
        study = Study.from_costs(d := 3 * d.round(), weight)
    old = [0] * (seed % 3 == 0)
    free = [j for j in range(len(old), n) if seed % 5 or j % 3]
    return study, d * weight[:, None], {"existing": old, "candidates": free}


def least_radius(costs, p, existing, candidates):
    plans = np.array([[*x, *existing] for x in itertools.combinations(candidates, p)])
    return costs[:, plans].min(axis=2).max(axis=0).min()


@seeds(120, range(8))
def test_active_demands_among_points_and_on_whole_numbers(seed):
    study, costs, limits = scattered(seed, 40)
    plan = spanloc.p_center(study, 3, weighted=True, then=None, **limits)
    check_optimal(plan, least_radius(costs, 3, **limits))


@seeds(120, range(8))
def test_the_center_climbs_to_its_proof_by_the_tree_alone(seed, monkeypatch):
    monkeypatch.setattr(ActiveDemands, "turn_before_whole", lambda _: -1)
    monkeypatch.setattr(ActiveDemands, "work_of_whole", -1)
    monkeypatch.setattr(whole_cover.WholeCover, "decide", lambda *_: set_cover.Decision())
    monkeypatch.setattr(center, "FIRST_TURN", 1)
    monkeypatch.setattr(cover_tree, "LEAST_MIP_WORK", math.inf)
    monkeypatch.setattr(mip.Model, "solve", None)
    if seed % 2:
        monkeypatch.setattr(set_cover, "_covers", lambda *_: False)
    study, costs, limits = scattered(seed, 24)
    want, asked = least_radius(costs, 4, **limits), {"weighted": True, "then": None, **limits}
    check_optimal(spanloc.p_center(study, 4, time_limit=600, **asked), want)
    clock, looks = itertools.count(), 5 + 7 * seed
    monkeypatch.setattr(Control, "seconds_left", lambda _: float(next(clock) < looks))
    assert max(raw_bounds.behind(spanloc.p_center(study, 4, time_limit=1, **asked))) <= want + 1e-9
