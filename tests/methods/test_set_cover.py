"""The whole cover and the packing bound, made to run on tiny cases, against exhaustive search."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import naive
import raw_bounds
import spanloc
from cases import check_optimal, each_tiny, grid, network, seeds
from spanloc import Network, Study, generate
from spanloc.methods.covering import active, center, fewest, row_weighting, set_cover, whole_cover
from spanloc.methods.covering.primal_dual import FractionalCover
from spanloc.methods.covering.ranges import RangeMatrix
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.trees.cover import radius as on_a_forest


@pytest.fixture
def whole_first(monkeypatch):
    """No work is spent on active demands first, and no tree hides a wrong bound by a lucky plan."""
    monkeypatch.setattr(active.ActiveDemands, "turn_before_whole", lambda _: -1)
    for module in (center, fewest):
        monkeypatch.setattr(module, "is_undirected", lambda _: False)
    monkeypatch.setattr(whole_cover, "PATIENCE", 3)
    monkeypatch.setattr(whole_cover, "_SWAPS_PER_CALL", 5)
    monkeypatch.setattr(set_cover, "SHORT_SEARCH", 3)
    monkeypatch.setattr(set_cover, "LONG_SEARCH", 3)


def drawn(seed, n=9):
    """A table, a two-way or a one-way network; its limits; and its costs by demand and site."""
    rng = np.random.default_rng(seed)
    scales = rng.integers(0, 4, (2, n, n)) * 1.0, 10 ** rng.uniform(-5, 5, (2, n, n))
    d, weight = scales[rng.integers(2)][0], scales[rng.integers(2)][1, 0]
    weight[0], weight[rng.integers(1, n)] = 1.0, 0.0
    d[rng.random((n, n)) < (0.3, 0.8, 0.7)[seed % 3]] = np.inf
    np.fill_diagonal(d, 0.0)
    if seed % 3 == 0:
        subject = Study.from_costs(d, weight)
    else:
        directed, (u, v) = seed % 3 == 2, np.nonzero(d < np.inf)
        subject = Network.from_arrays(u, v, d[u, v], weight, directed=directed)
        d = dijkstra(csgraph_from_dense(d, null_value=np.inf), directed).T
    existing = [int(rng.integers(n))] if rng.random() < 0.3 else []
    free = [j for j in range(n) if j not in existing and (seed % 2 or j < 3 or rng.random() < 0.7)]
    costs = d[weight > 0] * weight[weight > 0, None]
    return subject, {"candidates": free, "existing": existing}, costs


def best_radii(costs, candidates, existing):
    """For each number of new sites, from 0 on."""
    return [
        min(
            costs[:, [*sites, *existing]].min(axis=1, initial=np.inf).max()
            for sites in itertools.combinations(candidates, p)
        )
        for p in range(len(candidates) + 1)
    ]


def check_every_radius(seed, n):
    subject, limits, costs = drawn(seed, n)
    radii, options = best_radii(costs, **limits), {"weighted": True, "method": "bounds", **limits}
    for p, best in enumerate(radii):
        if p and best < np.inf:
            check_optimal(spanloc.p_center(subject, p, **options), best)
            for radius in (best, best * 0.999999):
                if enough := [k for k, r in enumerate(radii) if r <= radius * (1 + 1e-9)]:
                    check_optimal(spanloc.cover(subject, radius, **options), enough[0])


@seeds(150, quick=range(9))
@pytest.mark.usefixtures("whole_first")
def test_the_whole_cover_takes_every_option(seed):
    check_every_radius(seed, 9)


@pytest.mark.uncompiled
@pytest.mark.usefixtures("whole_first")
def test_the_whole_cover_swaps_its_way_to_a_small_grid_s_optimum(monkeypatch):
    monkeypatch.setattr(row_weighting, "WINDOW", 3)
    check_optimal(spanloc.cover(grid(5), 1, method="bounds"), 7)


@seeds(20, quick=[0, 1])
def test_the_prices_bound_the_linear_program_at_every_round(seed):
    flags = np.random.default_rng(seed).random((60, 40)) < 0.1
    flags[0] |= ~flags.any(axis=0)
    column, cut = np.nonzero(np.diff(flags, axis=1, prepend=False, append=False))
    program = FractionalCover(
        RangeMatrix(np.searchsorted(column, range(61)), cut.astype(np.uint32), 40)
    )
    optimum = linprog(np.ones(60), -1.0 * flags.T, -np.ones(40)).fun
    while not program.solved:
        program.improve(Control())
        assert program.bound - 1e-9 <= optimum <= program.value + 1e-9
    assert program.bound > 0.98 * optimum


def test_a_cover_of_dozens_of_sites_is_near_its_bound_without_a_solver(monkeypatch):
    def out_of_memory(*_):
        raise MemoryLimit

    monkeypatch.setattr(active, "columns_for", out_of_memory)
    plan = spanloc.cover(generate.grid(900), 15, weighted=False, gap=0.1)
    assert plan.gap <= 0.1


@pytest.mark.usefixtures("whole_first")
def test_active_demands_finish_where_the_columns_do_not_fit(monkeypatch):
    monkeypatch.setattr(whole_cover, "MOST_ENTRIES", 0)
    check_optimal(spanloc.cover(grid(5), 1, method="bounds"), 7)
    check_optimal(spanloc.p_center(grid(5), 7, method="bounds"), 1)


@pytest.mark.parametrize("looks", [1, 2, 3, 5, 8, 13, 21, 34])
@pytest.mark.usefixtures("whole_first")
def test_a_cover_stopped_at_any_point_is_honest(monkeypatch, looks):
    clock = itertools.count()
    monkeypatch.setattr(Control, "seconds_left", lambda _: float(next(clock) < looks))
    plan = spanloc.cover(grid(7), 1, method="bounds")
    assert 0 < max(raw_bounds.behind(plan)) <= 12 <= plan.objective


def stop_before_any_radius(monkeypatch):
    def stop(*_):
        raise TimeUp

    monkeypatch.setattr(center._RadiusSearch, "run", stop)


@seeds(150, quick=range(12))
def test_the_packing_bound_never_passes_the_optimum(monkeypatch, seed):
    stop_before_any_radius(monkeypatch)
    subject, limits, costs = drawn(seed)
    for p, best in enumerate(best_radii(costs, **limits)):
        if p and best < np.inf:
            plan = spanloc.p_center(subject, p, weighted=True, method="bounds", **limits)
            assert max(raw_bounds.behind(plan)) <= best * (1 + 1e-12)


@each_tiny(6, absolute=True)
def test_the_packing_bound_allows_for_sites_inside_edges(case):
    with pytest.MonkeyPatch.context() as monkeypatch:
        stop_before_any_radius(monkeypatch)
        options = {"weighted": True, "absolute": True, "method": "bounds", **case.limits}
        for p, best in enumerate(naive.absolute_radii(case)):
            if 0 < p <= len(case.free) and math.isfinite(best):
                plan = spanloc.p_center(network(case), p, **options)
                assert max(raw_bounds.behind(plan)) <= best * (1 + 1e-9)


@pytest.mark.parametrize("p", [1, 10, 300])
def test_a_center_with_no_time_has_a_positive_bound(p):
    plan = spanloc.p_center(grid(30), p, method="bounds", time_limit=1e-9)
    assert 0 < plan.bound <= plan.objective


@seeds(200, quick=range(12))
def test_a_forest_s_radius_is_the_same_when_guessed_and_thinned_in_stages(monkeypatch, seed):
    rng, net = np.random.default_rng(seed), generate.tree(60, seed=seed, deep=seed % 2 == 1)
    weight = [net.weights, np.ones(60), rng.integers(0, 3, 60)][seed % 3]
    net = Network.from_arrays(*np.array(net.edges).T, net.lengths.round(seed % 5), weight)
    free = [j for j in range(1, 60) if seed % 7 < 4 or j % 3 == 0]
    limits = {"candidates": free, "existing": [0] * (seed % 4 == 0)}
    u, v = np.array(net.edges).T
    d = dijkstra(csr_array((net.lengths, (u, v)), (60, 60)), directed=False)
    want = min(
        (d[:, [*sites, *limits["existing"]]].min(axis=1) * weight).max()
        for sites in itertools.combinations(free, 2 + (len(free) < 30))
    )
    monkeypatch.setattr(on_a_forest, "LARGE_FOREST", 0)
    p = 2 + (len(free) < 30)
    check_optimal(spanloc.p_center(net, p, weighted=True, method="blocks", **limits), want)
