"""The search on tables with capacities, against the textbook model in HiGHS."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cases import seeds
from spanloc.methods.capacitated import annealing, ascent, branching, incumbent, transportation
from spanloc.methods.capacitated.branching import search
from spanloc.methods.capacitated.regrouping import Regrouping
from spanloc.methods.capacitated.table import CapacitatedTable, layout_of
from spanloc.model.problems import Count
from spanloc.runtime.control import Control


def random_table(seed, most_rows=30):
    rng = np.random.default_rng(seed)
    rows, columns = int(rng.integers(most_rows // 3, most_rows + 1)), int(rng.integers(2, 13))
    homes, places = (rng.uniform(0, 30, (count, 2)) @ [1, 1j] for count in (rows, columns))
    cost = [
        np.abs(homes[:, None] - places) * rng.uniform(1, 9, (rows, 1)),
        np.abs(homes[:, None] - places).round(),
        rng.integers(0, 4, (rows, columns)).astype(float),
        10 ** rng.uniform(-2, 4, (rows, columns)),
    ][rng.integers(4)]
    cost[rng.random(cost.shape) < rng.choice([0, 0, 0.15, 0.4])] = np.inf
    loads = rng.integers(1, 20, rows), rng.uniform(0.1, 5, rows), np.full(rows, 0.1)
    load = loads[rng.choice([0, 0, 1, 2])] * (rng.random(rows) >= rng.choice([0, 0.2]))
    existing = rng.random(columns) < rng.choice([0, 0, 0.3, 1])
    new, charged = int((~existing).sum()), rng.random() < 0.4
    p = int(rng.integers(min(new, 1), new + 1))
    capacity = np.full(columns, load.sum() / (p + existing.sum()) * rng.choice([1, 1.05, 1.2, 2]))
    if rng.random() < 0.5:
        capacity *= rng.choice([0, 0.7, 1, 1, 1.2, 1.5, np.inf], columns) + 1e-3
    opening = rng.integers(0, 60, columns) * 1.0 * (charged & ~existing)
    count = Count(0, new) if charged else Count(p, p)
    return CapacitatedTable(
        cost, load, capacity, opening, existing, count, bool(rng.random() < 0.4)
    )


def by_highs(table, **options):
    rows, columns = table.cost.shape
    each, finite = sparse.eye_array(columns), np.isfinite(table.cost).ravel()
    capacity = np.minimum(table.capacity, table.load.sum())
    matrix = sparse.block_array(
        [
            [None, sparse.kron(sparse.eye_array(rows), np.ones((1, columns)))],
            [-sparse.diags_array(capacity), sparse.kron(table.load[None], each)],
            [-sparse.kron(np.ones((rows, 1)), each), sparse.eye_array(rows * columns)],
            [sparse.csr_array(1.0 * ~table.existing[None]), None],
        ]
    )
    upper = np.r_[np.ones(rows), np.zeros(columns + rows * columns), table.new_sites.most]
    result = milp(
        np.r_[table.opening_cost, np.where(finite, table.cost.ravel(), 0)],
        constraints=LinearConstraint(
            matrix, np.where(np.arange(len(upper)) < rows, 1, -np.inf), upper
        ),
        integrality=np.r_[np.ones(columns), np.full(finite.size, not table.split)],
        bounds=Bounds(0, np.r_[np.ones(columns), finite]),
        options={"mip_rel_gap": 0, **options},
    )
    return {0: result.fun, 2: np.inf}.get(result.status)


def checked_cost(table, plan):
    if plan is None:
        return np.inf
    row, column, share = plan.flows
    assert len(set(plan.columns)) == len(plan.columns) <= table.new_sites.most
    assert not table.existing[plan.columns].any()
    assert set(column) <= {*plan.columns, *np.flatnonzero(table.existing)}
    assert (share > 0).all() if table.split else (share == 1).all()
    assert np.abs(np.bincount(row, share, len(table.load)) - 1).max() <= 1e-10
    assert (plan.flows.loads(table.load, len(table.capacity)) <= table.capacity * (1 + 1e-10)).all()
    return share @ table.cost[row, column] + table.opening_cost[plan.columns].sum()


def assert_solved(table, want):
    found = search(table, Control())
    value = checked_cost(table, found.plan)
    assert value == pytest.approx(want, rel=1e-6, abs=1e-6)
    assert found.bound == pytest.approx(value, rel=1e-12)


@seeds(150, quick=range(20))
def test_random_tables(seed):
    table = random_table(seed, 21)
    assert_solved(table, by_highs(table))


@seeds(150, quick=range(20))
def test_random_tables_in_the_ways_of_large_ones(seed, monkeypatch):
    monkeypatch.setattr(branching, "LARGE_TABLE", 0)
    monkeypatch.setattr(branching, "THINNED_PER_SITE", 0)
    monkeypatch.setattr(branching, "MORE_THINNED", 3)
    monkeypatch.setattr(branching, "MOST_ROUNDED", seed % 2 * 50)
    monkeypatch.setattr(incumbent, "LARGEST_CLUSTER", 100 if seed % 5 else 1)
    table = random_table(seed, 21)
    assert_solved(table, by_highs(table))


def test_regrouping_keeps_every_rule_and_nearly_always_finds_the_best_plan():
    is_best = []
    for seed in range(40):
        table = random_table(seed, 12)._replace(split=False)
        layout = layout_of(table, Control())
        best = incumbent.TableIncumbent(layout, Control(), 0.0)
        if len(layout.cost) and layout.least <= layout.most:
            best.pack_largest()
        if best.has_plan:
            for home in Regrouping(layout, Control()).plans(best.flows.facility, 20_000, 1.0):
                assert best.offer_whole(home) < np.inf
            is_best.append(checked_cost(table, best.plan()) <= 1.02 * by_highs(table) + 1e-9)
    assert len(is_best) > 15 and np.mean(is_best) > 0.9


def plane(rows, columns, p, spare, split=False):
    """A median, or with p = 0 the assignment to sites that all exist."""
    rng = np.random.default_rng(0)
    homes, places = (rng.random((count, 2)) ** 1.3 @ [1, 1j] for count in (rows, columns))
    load = rng.integers(1, 100, rows).astype(float)
    cost = np.abs(homes[:, None] - places) * load[:, None]
    capacity = np.full(columns, load.sum() / (p or columns) * (1 + spare))
    return CapacitatedTable(
        cost, load, capacity, np.zeros(columns), np.full(columns, not p), Count(p, p), split
    )


@pytest.mark.uncompiled
@pytest.mark.parametrize("split", [False, True])
def test_pausing_kernels_and_halving_regions(monkeypatch, split):
    for module in (annealing, ascent, transportation):
        monkeypatch.setattr(module, "WORK_PER_CALL", 500)
    monkeypatch.setattr("spanloc.methods.capacitated.table.MOST_CLUSTERED", 4)
    table = plane(14, 7, 3, 0.04, split)
    assert_solved(table, by_highs(table))


@seeds(600, quick=range(40))
def test_exact_fits_and_costs_of_many_sizes(seed):
    """Beyond HiGHS's tolerances, so against every assignment."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 8), rng.integers(1, 5)
    cost = 10 ** rng.uniform(-12, 12, (rows, columns))
    cost *= rng.choice([0, 1, np.inf], cost.shape, p=[0.15, 0.7, 0.15])
    load = 10 ** rng.uniform(-3, 3, rows) * (rng.random(rows) > 0.15)
    capacity = np.bincount(rng.integers(0, columns, rows), load, columns)
    capacity *= rng.choice([0.8, 1, 1, 1.3], columns)
    opening = 10 ** rng.uniform(-12, 12, columns) * (seed % 2)
    ways = np.array(list(itertools.product(range(columns), repeat=rows)))
    serves = ways[:, :, None] == np.arange(columns)
    fits = ((serves * load[:, None]).sum(1) <= capacity * (1 + 1e-12)).all(1)
    want = (cost[np.arange(rows), ways].sum(1) + serves.any(1) @ opening)[fits].min(initial=np.inf)
    table = CapacitatedTable(
        cost, load, capacity, opening, np.zeros(columns, bool), Count(0, columns), False
    )
    whole, split = search(table, Control()), search(table._replace(split=True), Control())
    assert whole.bound == pytest.approx(want, rel=2e-10, abs=0)
    assert checked_cost(table, whole.plan) == pytest.approx(whole.bound, rel=1e-12, abs=0)
    value = checked_cost(table._replace(split=True), split.plan)
    assert value == pytest.approx(split.bound, rel=1e-12, abs=0) and value <= want * (1 + 2e-10)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("load", [[0.1, 0.1, 0.1], [0.1, 0.2, 0.0]])
def test_tenths_fit_exactly(load, split):
    one = np.ones(1)
    table = CapacitatedTable(
        np.ones((3, 1)), np.array(load), 0.3 * one, one, one < 0, Count(0, 1), split
    )
    assert_solved(table, 4)
    assert_solved(table._replace(capacity=(0.3 - 1e-9) * one), np.inf)


class Countdown(Control):
    """Time runs out at a given check."""

    def __init__(self, checks):
        super().__init__()
        self.checks = checks

    def expired(self):
        self.checks -= 1
        return self.checks < 0


@pytest.mark.parametrize("split", [False, True])
def test_a_search_that_stops_early_has_an_honest_bound(monkeypatch, split):
    table = plane(40, 25, 6, 0.05, split)
    best = search(table, Control())
    monkeypatch.setattr(ascent, "WORK_PER_CALL", 20_000)
    stopped = [search(table, Countdown(checks)) for checks in (0, 1, 2, 5, 30, 100, 300)]
    stopped += [search(table, Control(), most_nodes=nodes) for nodes in (0, 1, 4)]
    stopped.append(close_enough := search(table, Control(gap=0.05)))
    for found in stopped:
        assert 0 <= found.bound <= best.bound <= checked_cost(table, found.plan) * (1 + 1e-9)
    assert close_enough.bound >= 0.95 * checked_cost(table, close_enough.plan)
    resumed = search(table, Control(), best.plan, best.bound / 2, most_nodes=0)
    assert checked_cost(table, resumed.plan) == pytest.approx(best.bound)
    assert resumed.bound == best.bound / 2


def test_the_same_table_gives_the_same_plan():
    first, second = (search(plane(80, 30, 8, 0.03), Control(), most_nodes=6) for _ in range(2))
    assert first.bound == second.bound
    assert np.array_equal(first.plan.flows, second.plan.flows)


def test_dives_find_a_close_plan_for_many_small_clusters(monkeypatch):
    """Rounding alone is still 6% above the bound after 150 nodes."""
    monkeypatch.setattr(branching, "LARGE_TABLE", 0)
    table = plane(300, 300, 60, 0.05)
    found = search(table, Control(), most_nodes=60)
    assert found.bound <= checked_cost(table, found.plan) < 1.05 * found.bound


def test_many_tight_sites_get_a_close_assignment():
    table = plane(1000, 100, 0, 0.02)
    found = search(table, Control(), most_nodes=1)
    assert found.bound <= checked_cost(table, found.plan) < 1.1 * found.bound
