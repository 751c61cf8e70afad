"""The search on tables with capacities, against the textbook model in HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cases import seeds
from spanloc.methods.capacitated.search import search
from spanloc.methods.capacitated.table import Table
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
    return Table(cost, load, capacity, opening, existing, count, bool(rng.random() < 0.4))


def by_highs(table, **options):
    rows, columns = table.cost.shape
    each, finite = sparse.eye_array(columns), np.isfinite(table.cost).ravel()
    room = np.minimum(table.capacity, table.load.sum())
    matrix = sparse.block_array(
        [
            [None, sparse.kron(sparse.eye_array(rows), np.ones((1, columns)))],
            [-sparse.diags_array(room), sparse.kron(table.load[None], each)],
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
