"""Solving where distances are not symmetric: one-way arcs, and tables of costs."""

import numpy as np
import pytest
from scipy import sparse

import spanloc
from by_matrix import all_pairs, by_program, check_all
from cases import SOLVERS, close, grid, seeds
from spanloc import EdgePoint, InfeasibleError, InputError, Network, Study, generate
from spanloc.distances import tables
from spanloc.methods.median import root


def random_arcs(rng, n, extra):
    pairs = [(rng.integers(v), v)[:: rng.choice([1, -1])] for v in range(1, n)]
    pairs += [(v, u) for u, v in pairs if rng.random() < extra]
    pairs += [rng.integers(n, size=2) for _ in range(int(extra * n))]
    draw = [0, 1, 1, 2, 5] if rng.integers(2) else 10 ** rng.uniform(-2, 2, 50)
    return [(int(u), int(v), float(rng.choice(draw))) for u, v in pairs]


def random_weights(rng, n):
    return np.r_[3, rng.choice([0, 1, 1, 2, 5.5], n - 1)]


def random_table(rng, n, m, holes):
    costs = rng.choice([0, 1, 2, 2, 5, 30] if rng.integers(2) else rng.uniform(0, 9, 999), (n, m))
    return np.where(rng.random((n, m)) < holes, np.inf, costs)


@pytest.fixture
def large_scale(monkeypatch):
    """Make small cases take the ways of large ones: working sets, pricing and caps."""
    monkeypatch.setattr(root, "COLUMNS_PER_SITE", 2)
    monkeypatch.setattr(root, "SPARE_COLUMNS", 1)
    monkeypatch.setattr(tables, "SMALL_TABLE", 0)


@seeds(300, quick=range(10))
def test_tiny_directed_networks_both_ways(seed):
    rng = np.random.default_rng(seed)
    arcs = random_arcs(rng, n := int(rng.integers(2, 9)), rng.random())
    w, d = random_weights(rng, n), all_pairs(n, arcs)
    net = Network.from_arrays(*zip(*arcs), w, directed=True)
    check_all(net, d, w, rng)
    check_all(net.reversed(), d.T, w, rng)


@seeds(300, quick=range(10))
def test_tiny_tables_dense_and_sparse(seed):
    rng = np.random.default_rng(seed)
    d = random_table(rng, rng.integers(1, 9), rng.integers(2, 7), rng.choice([0, 0.3, 0.6]))
    w, listed = random_weights(rng, len(d)), np.isfinite(d)
    costs = sparse.coo_array((d[listed], listed.nonzero()), d.shape) if seed % 2 else d
    check_all(Study.from_costs(costs, w), d, w, rng)


@seeds(40, quick=(0,))
@pytest.mark.usefixtures("large_scale")
def test_larger_directed_networks(seed):
    rng = np.random.default_rng(seed)
    arcs, w = random_arcs(rng, 40, 0.8), random_weights(rng, 40)
    net = Network.from_arrays(*zip(*arcs), w, directed=True)
    check_all(net, all_pairs(40, arcs), w, rng, by_program, most=8)


@seeds(40, quick=(1,))
@pytest.mark.usefixtures("large_scale")
def test_larger_tables(seed):
    rng = np.random.default_rng(seed)
    d, w = random_table(rng, 30, 22, [0, 0.7][seed % 2]), random_weights(rng, 30)
    check_all(Study.from_costs(d, w), d, w, rng, by_program, most=7)


def test_too_few_sites_for_the_one_way_streets_names_who_is_left():
    net = Network.from_edges([("a", "hub", 1), ("b", "hub", 1), ("c", "hub", 1)], directed=True)
    with pytest.raises(InfeasibleError, match=r"at least 3 new sites.*vertex '[abc]' out of reach"):
        spanloc.p_median(net, 2)
    with pytest.raises(InfeasibleError, match="can reach vertices"):
        spanloc.p_center(net, 1, candidates=["a"])
    with pytest.raises(InfeasibleError, match="no existing site reaches vertices"):
        spanloc.p_median(net, 0, existing=["a"])
    assert [plan.p for plan in spanloc.curve(net, "median", 4)] == [3, 4]
    assert spanloc.p_median(net.reversed(), 1).facilities == ("hub",)


def test_a_site_inside_an_arc_follows_its_direction():
    net = Network.from_edges([(0, 1, 4), (1, 2, 10), (2, 1, 20)], directed=True)
    for point, want in [
        (EdgePoint(0, 1, 1), [np.inf, 3, 13]),
        (EdgePoint(1, 0, 1), [np.inf, 1, 11]),
        (EdgePoint(1, 2, 2), [np.inf, 4, 8]),
        (EdgePoint(1, 2, 9), [np.inf, 18, 1]),
    ]:
        assert spanloc.evaluate(net, [point]).distances == close(want)


@pytest.mark.parametrize("table", [False, True])
def test_what_needs_spanning_trees_is_refused_with_the_reason(table):
    ring = Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)], directed=True)
    subject = Study.from_costs(np.eye(3)) if table else ring
    for method in ("blocks", "spanning-trees", "radius-search", "textbook"):
        with pytest.raises(InputError, match="rests on spanning trees"):
            spanloc.p_center(subject, 1, method=method)
    with pytest.raises(InputError, match="no edges" if table else "both ways"):
        spanloc.p_center(subject, 1, absolute=True)


@pytest.mark.parametrize(
    ("problem", "asked"),
    [
        ("median", {"p": 23}),
        ("center", {"p": 23, "weighted": True}),
        ("cover", {"radius": 8}),
        ("max-cover", {"p": 23, "radius": 4}),
        ("fixed-charge", {"cost": 70}),
    ],
)
def test_a_gap_ends_a_search_that_would_take_hours(problem, asked):
    plan = SOLVERS[problem](grid(30), **asked, gap=0.4, time_limit=60)
    assert plan.gap <= 0.4 and plan.bound > 0


def test_a_gap_is_the_networks_and_not_that_of_one_tree():
    net = generate.near_tree(300, 40, seed=1)
    best, plan = spanloc.p_median(net, 12), spanloc.p_median(net, 12, gap=0.05)
    assert plan.gap <= 0.05 and plan.bound <= best.objective * (1 + 1e-9)
    with pytest.raises(InputError, match="share below 1"):
        spanloc.p_median(net, 12, gap=5)
