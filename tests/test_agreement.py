"""The methods against each other, and against an integer program, beyond exhaustive search."""

import numpy as np
import pytest

import naive
import spanloc
from cases import checked_costs, close, methods, network, path, varied
from spanloc import generate
from spanloc.solve.choice import METHODS
from spanloc.trees.median import arena
from spanloc.trees.median import passes as median_passes

SHAPES = {
    "tree": lambda seed: generate.tree(70, seed=seed),
    "deep tree": lambda seed: generate.tree(70, seed=seed, deep=True),
    "ring": lambda seed: generate.unicyclic(70, 50, seed=seed),
    "cactus": lambda seed: generate.cactus(70, 4, (3, 7), seed=seed),
    "near-tree": lambda seed: generate.near_tree(60, 3, seed=seed),
}
each_shape = pytest.mark.parametrize("shape", SHAPES)
each_seed = pytest.mark.parametrize("seed", range(6))


@each_shape
@each_seed
def test_medians_match_the_textbook_program(shape, seed):
    case = varied(SHAPES[shape](seed), seed)
    for p in (2 + seed, 17):
        want = naive.assignment_program(case, p)
        for method in METHODS["median"]:
            plan = spanloc.p_median(network(case), p, method=method, **case.limits)
            assert checked_costs(case, plan, p).sum() == close(want), method


@each_shape
@each_seed
@pytest.mark.parametrize("absolute", [False, True])
def test_centers_agree_and_covers_confirm_them(shape, seed, absolute):
    case = varied(SHAPES[shape](seed), seed)
    case = case._replace(candidates=None) if absolute else case
    net, options = network(case), {"absolute": absolute, "weighted": True, **case.limits}
    for p in (1 + seed, 12):
        plans = [spanloc.p_center(net, p, method=method, **options) for method in METHODS["center"]]
        radius = plans[0].objective
        assert [checked_costs(case, plan, p).max() for plan in plans] == close(
            [radius] * len(plans)
        )
        for method in METHODS["cover"]:
            assert spanloc.cover(net, radius, method=method, **options).objective <= p
            if radius > 0 and case.candidates is None:
                assert spanloc.cover(net, radius * 0.999999, method=method, **options).objective > p


@methods("median")
@pytest.mark.parametrize("p", [1, 7, 64, 333])
def test_median_of_an_even_path_where_most_prices_tie(p, method):
    n = 1000
    sizes = [n // p + (i < n % p) for i in range(p)]
    assert spanloc.p_median(path(*[1] * (n - 1)), p, method=method).objective == sum(
        size * size // 4 for size in sizes
    )


@methods("median")
def test_median_of_a_star(method):
    star = generate.tree(3000)
    net = spanloc.Network.from_arrays([0] * 2999, range(1, 3000), star.lengths, star.weights)
    want = np.sort(star.lengths * star.weights[1:])[:-9].sum()
    assert spanloc.p_median(net, 10, method=method).objective == close(want)


def test_a_path_too_deep_for_recursion():
    net = path(*[1] * 49_999)
    assert spanloc.cover(net, 12).objective == 2000
    assert spanloc.p_center(net, 10, absolute=True).objective == 2499.5
    assert spanloc.p_median(net, 10).objective == 10 * 2500**2


def cramped(*arrays):
    full = arena.new_arena(*arrays)
    return full._replace(lines=full.lines[:64], hulls=full.hulls[:64], pairs=full.pairs[:8])


@pytest.mark.parametrize("method", ["spanning-trees", "blocks"])
def test_an_arena_that_starts_too_small_grows(monkeypatch, method):
    net = generate.cactus(400, 3, seed=2, deep=True)
    want = spanloc.p_median(net, 9, method=method).objective

    monkeypatch.setattr(median_passes, "new_arena", cramped)
    assert spanloc.p_median(net, 9, method=method).objective == close(want)


@methods("median")
def test_median_where_thousands_of_sizes_tie(method):
    leaves = np.arange(1, 6000)
    star = spanloc.Network.from_arrays(leaves * 0, leaves, np.ones(5999))
    assert spanloc.p_median(star, 2501, method=method).objective == 3499
    binary = spanloc.Network.from_arrays((leaves - 1) // 2, leaves, np.ones(5999))
    plan = spanloc.p_median(binary, 2501, method=method)
    assert (plan.status, plan.objective) == ("optimal", 3499)


def test_a_median_that_outgrows_its_arena_comes_back_unproved(monkeypatch):
    monkeypatch.setattr(arena, "_MOST_ROWS", 0)
    monkeypatch.setattr(median_passes, "new_arena", cramped)
    plan = spanloc.p_median(generate.tree(400, deep=True), 9)
    assert (plan.status, len(plan.facilities)) == ("feasible", 9)


def test_a_band_stays_small_on_a_long_even_path(monkeypatch):
    monkeypatch.setattr(arena, "_MOST_ROWS", 1 << 24)
    plan = spanloc.p_median(path(*[1] * 49_999), 501)
    assert (plan.status, plan.objective) == ("optimal", 401 * 2500 + 100 * 2450)


@pytest.mark.parametrize("seed", range(30))
def test_thinning_a_tree_keeps_its_center(seed):
    case = varied(generate.tree(600, seed=seed, deep=seed % 3 > 0), seed)
    options = {**case.limits, "absolute": case.candidates is None and seed > 14}
    for p in (1, 4, 30):
        thinned, whole = (
            spanloc.p_center(network(case), p, method=m, **options)
            for m in ("blocks", "spanning-trees")
        )
        assert (thinned.status, thinned.objective) == ("optimal", close(whole.objective))
