"""The compiled methods against integer programs and closed forms, beyond exhaustive search."""

import numpy as np
import pytest

import naive
import spanloc
from cases import (
    checked_costs,
    close,
    cramped,
    each_tiny,
    methods,
    network,
    optimal_plans,
    path,
    seeds,
    slow,
    varied,
)
from spanloc import generate
from spanloc.methods.covering import set_cover
from spanloc.trees.median import arena
from spanloc.trees.median import prices as median_passes

SHAPES = {
    "tree": lambda seed: generate.tree(70, seed=seed),
    "deep tree": lambda seed: generate.tree(70, seed=seed, deep=True),
    "ring": lambda seed: generate.unicyclic(70, 50, seed=seed),
    "cactus": lambda seed: generate.cactus(70, 4, (3, 7), seed=seed),
    "near-tree": lambda seed: generate.near_tree(60, 3, seed=seed),
}
QUICK = {"tree": 0, "deep tree": 4, "ring": 3, "cactus": 2, "near-tree": 1}
"""A seed for each shape. Between them they have ties, zero weights, candidates and old sites."""
each_network = pytest.mark.parametrize(
    ("shape", "seed"),
    [(x, seed) if seed == QUICK[x] else slow(x, seed) for x in SHAPES for seed in range(6)],
)


def check_median(case, p):
    want = naive.assignment_program(case, p)
    for plan in optimal_plans("median", network(case), case, want, p, textbook=False):
        assert checked_costs(case, plan, p).sum() == close(want)


def check_center_and_covers(case, p, absolute):
    """The p-center, and the covers for its radius and for a little less."""
    case = case._replace(candidates=None) if absolute else case
    net, d = network(case), naive.matrix(case)
    options = {"absolute": absolute, "weighted": True, "textbook": False}
    want = naive.center_program(case, p, absolute)
    for plan in optimal_plans("center", net, case, want, p, **options):
        assert checked_costs(case, plan, p).max() == close(want)
    for radius in (want, want * 0.999999):
        fewest = naive.set_cover_program(case, d, radius, absolute)
        for plan in optimal_plans("cover", net, case, fewest, radius, **options):
            assert checked_costs(case, plan, fewest).max() <= radius * (1 + 2e-9)


@each_network
@pytest.mark.parametrize("many", [False, slow(True)])
def test_medians_match_the_integer_program(shape, seed, many):
    check_median(varied(SHAPES[shape](seed), seed), 17 if many else 2 + seed)


@each_network
@pytest.mark.parametrize("many", [False, slow(True)])
@pytest.mark.parametrize("absolute", [False, True])
def test_centers_and_covers_match_the_integer_programs(shape, seed, absolute, many):
    check_center_and_covers(varied(SHAPES[shape](seed), seed), 12 if many else 1 + seed, absolute)


@pytest.mark.uncompiled
@pytest.mark.parametrize(
    ("net", "seed"),
    [(generate.unicyclic(14, 12), 4), (generate.near_tree(10, 2), 1)],
    ids=["ring", "near-tree"],
)
def test_networks_small_enough_for_uncompiled_kernels(monkeypatch, net, seed):
    for steps in ("SHORT_SEARCH", "LONG_SEARCH"):  # In full they take seconds for each radius.
        monkeypatch.setattr(set_cover, steps, 3)
    case = varied(net, seed)
    check_median(case, 4)
    for absolute in (False, True):
        check_center_and_covers(case, 4, absolute)


@pytest.mark.slow
@each_tiny(6)
def test_the_centers_two_oracles_agree(case):
    for p in range(len(case.free) + 1):
        assert naive.center_program(case, p) == close(naive.best_of(case, p, max))
    case = case._replace(candidates=None)
    for p, radius in enumerate(naive.absolute_radii(case)):
        assert naive.center_program(case, p, absolute=True) == close(radius)


@methods("median", textbook=False)
@pytest.mark.parametrize("p", [1, 7, 64, 333])
def test_median_of_an_even_path_where_most_prices_tie(p, method):
    n = 1000
    sizes = [n // p + (i < n % p) for i in range(p)]
    assert spanloc.p_median(path(*[1] * (n - 1)), p, method=method).objective == sum(
        size * size // 4 for size in sizes
    )


@methods("median", textbook=False)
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


@pytest.mark.parametrize("method", ["spanning-trees", "blocks"])
def test_an_arena_that_starts_too_small_grows(monkeypatch, method):
    net = generate.cactus(400, 3, seed=2, deep=True)
    want = spanloc.p_median(net, 9, method=method).objective

    monkeypatch.setattr(median_passes, "new_arena", cramped)
    assert spanloc.p_median(net, 9, method=method).objective == close(want)


@methods("median", textbook=False)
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
    plan = spanloc.p_median(generate.tree(400, deep=True), 9, method="blocks")
    assert (plan.status, len(plan.facilities)) == ("feasible", 9)


def test_a_band_stays_small_on_a_long_even_path(monkeypatch):
    monkeypatch.setattr(arena, "_MOST_ROWS", 1 << 24)
    plan = spanloc.p_median(path(*[1] * 49_999), 501)
    assert (plan.status, plan.objective) == ("optimal", 401 * 2500 + 100 * 2450)


@seeds(30, quick=(2, 3, 19))
def test_thinning_a_tree_keeps_its_center(seed):
    case = varied(generate.tree(600, seed=seed, deep=seed % 3 > 0), seed)
    options = {**case.limits, "absolute": case.candidates is None and seed > 14}
    for p in (1, 4, 30):
        thinned, whole = (
            spanloc.p_center(network(case), p, method=m, **options)
            for m in ("blocks", "spanning-trees")
        )
        assert (thinned.status, thinned.objective) == ("optimal", close(whole.objective))
