"""The compiled path for small networks, and scenarios of one network."""

import numpy as np
import pytest

import spanloc
from cases import close, cramped, grid, network, path, seeds, varied
from spanloc import InputError, generate
from spanloc.batch import many
from spanloc.methods.blocks import small_medians
from spanloc.model.network import graph_of
from spanloc.model.problems import Center, Median
from spanloc.solve.small import solve_small

PROBLEMS = {Median: spanloc.p_median, Center: spanloc.p_center}


def mixture(seed, count=12):
    """Trees, rings, cacti and near-trees of many sizes, some with ties and zeros."""
    rng = np.random.default_rng(seed)
    for k in range(count * seed, count * (seed + 1)):
        n = int(rng.integers(16, 90))
        shapes = [
            generate.tree(n, seed=k, deep=k % 8 == 0),
            generate.unicyclic(n, min(n, 25), seed=k),
            generate.cactus(n, 3, seed=k),
            generate.near_tree(n, 2, seed=k),
        ]
        yield network(varied(shapes[k % 4], int(rng.integers(99))))


@seeds(100, quick=(0, 1))
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_batch_agrees_with_the_general_code_and_with_single_solves(seed, kind):
    nets, p, solver = list(mixture(seed)), 1 + seed % 7 * 2, PROBLEMS[kind]
    plans = solve_small(nets, kind(p))
    assert any(plans)
    for net, plan in zip(nets, plans):
        if plan is not None:
            single, measured = solver(net, p), spanloc.evaluate(net, plan.facilities)
            assert plan.objective == close(solver(net, p, method="bounds").objective)
            assert plan.objective == close(measured.total if kind is Median else measured.radius)
            assert plan.distances == close(measured.distances) and len(set(plan.facilities)) == p
            assert (plan.facilities, plan.assignment) == (single.facilities, single.assignment)
            assert plan.to_dict().keys() == single.to_dict().keys()


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("mostly_fit", [True, False])
def test_a_stream_keeps_its_order_and_errors_among_networks_that_do_not_fit(
    monkeypatch, n_jobs, mostly_fit
):
    monkeypatch.setattr(many, "THREADS_FROM", 2)
    apart = spanloc.Network.from_edges([(0, 1, 1), (2, 3, 2)])
    odd = [path(1), "no network", apart, grid(5)]
    nets = [*mixture(3, 9 if mostly_fit else 2), *odd, *mixture(4, 30)]
    results = list(spanloc.solve_many(nets, spanloc.p_median, p=3, n_jobs=n_jobs, errors="yield"))
    for position, (net, result) in enumerate(zip(nets, results, strict=True)):
        if net in odd[:2]:
            assert isinstance(result, InputError) and result.position == position
        else:
            assert result.facilities == spanloc.p_median(net, 3).facilities


def test_a_network_that_outgrows_the_arena_is_left_to_the_general_code(monkeypatch):
    search = np.empty(1, small_medians.SEARCH)
    monkeypatch.setattr(small_medians, "_median_memory", lambda: (cramped(4000), search))
    nets = [generate.tree(900, deep=True), generate.tree(800, deep=True)]
    assert solve_small(nets, Median(30)) == [None, None]
    assert spanloc.p_median(nets[0], 30).status == "optimal"


def test_scenarios_share_the_graph_and_nothing_else():
    net, rng = generate.cactus(60, 2), np.random.default_rng(0)
    before, draws = net.weights.copy(), rng.uniform(0, 5, (20, 60))
    scenarios = [net.with_weights(weights) for weights in draws]
    assert all(graph_of(x) is graph_of(net) for x in scenarios) and (net.weights == before).all()
    for plan, weights in zip(spanloc.solve_many(scenarios, spanloc.p_median, p=4), draws):
        alone = spanloc.Network.from_arrays(*np.array(net.edges).T, net.lengths, weights)
        assert plan.objective == close(spanloc.p_median(alone, 4, method="blocks").objective)
    draws[0] = 0
    assert scenarios[0].weights.any()
    assert path(1, 1).with_weights({2: 7}).weights.tolist() == [0, 0, 7]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "each of the 3"),
        ([1, -1, 1], "vertex 1 is -1"),
        ({"mill": 1}, "'mill'"),
        (5, "shape"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(InputError, match=message):
        path(1, 1).with_weights(weights)
