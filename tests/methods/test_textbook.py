"""The textbook algorithms against exhaustive search, and the compiled methods against them."""

import math
from functools import partial

import joblib
import numpy as np
import pytest

import naive
import spanloc
from cases import close, complete, network, path
from naive import Case
from spanloc import EdgePoint, generate
from spanloc.methods.paper import textbook
from spanloc.runtime.control import Control

CENTERS = textbook.p_center, textbook.p_center_by_radius_search
ALGORITHMS = {
    "2.1": partial(spanloc.cover, radius=1, weighted=False, method="textbook"),
    "3.1": partial(spanloc.p_center, p=3, method="textbook-radius-search"),
    "3.2": partial(spanloc.p_center, p=3, method="textbook"),
    "4.1": partial(spanloc.p_median, p=3, method="textbook"),
}
each_algorithm = pytest.mark.parametrize("solve", ALGORITHMS.values(), ids=ALGORITHMS)


def seeds(quick, count):
    marked = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count)]
    return pytest.mark.parametrize("seed", [*range(quick), *marked])


def small_case(seed):
    """Up to 6 vertices, often in pieces, with ties and zeros or with ten decades, at any scale."""
    rng = np.random.default_rng(seed)
    n, scale = int(rng.integers(3, 7)), [1, 1e-9, 1e9][seed % 3]

    def draw():
        return float(rng.choice([0, 1, 1, 2, 3]) if seed % 2 else 10 ** rng.uniform(-5, 5))

    pairs = [(0, 1), *rng.integers(0, n, (n, 2)).tolist()]
    return Case([(u, v, draw() * scale) for u, v in pairs], [draw() for _ in range(n)])


def costs(case, answer):
    points = answer.plan.points
    assert len(set(points)) == len(points)
    sites = [x.vertex if x.towards is None else EdgePoint(*x) for x in points]
    return naive.costs(case, naive.matrix(case), sites)


def check(case, answer, p, measure, optimum):
    assert len(answer.plan.points) <= p
    assert measure(costs(case, answer)) == close(optimum)
    assert answer.bound == close(optimum, rel=1e-13)


@seeds(12, 200)
def test_the_median_is_that_of_exhaustive_search(seed):
    case = small_case(seed)
    net = network(case)
    for p in range(1, len(case.weights) + 1):
        if math.isfinite(optimum := naive.best_of(case, p, sum)):
            check(case, textbook.p_median(net.graph, net.weights, p, Control()), p, sum, optimum)


@seeds(12, 200)
@pytest.mark.parametrize("absolute", [False, True])
def test_centers_and_covers_are_those_of_exhaustive_search(seed, absolute):
    case = small_case(seed)
    graph, weights = network(case).graph, np.array(case.weights)
    counts = range(len(weights) + 1)
    radii = (
        naive.absolute_radii(case) if absolute else [naive.best_of(case, p, max) for p in counts]
    )
    for p in (p for p in counts[1:] if math.isfinite(radii[p])):
        for center in CENTERS:
            check(case, center(graph, weights, p, Control(), absolute), p, max, radii[p])
        for radius in (radii[p], radii[p] * 0.9999):
            answer = textbook.dominating_set(graph, weights, radius, Control(), absolute)
            fewest = sum(r > radius * (1 + 1e-12) for r in radii)
            assert len(answer.plan.points) == answer.bound == fewest
            assert costs(case, answer).max() <= radius * (1 + 1e-9)


@seeds(3, 30)
def test_the_compiled_methods_agree_beyond_exhaustive_search(seed):
    net = [
        generate.tree(150, seed=seed, deep=True),
        generate.unicyclic(70, 9, seed=seed),
        generate.cactus(50, 2, (3, 4), seed=seed),
        generate.near_tree(40, 2, seed=seed),
    ][seed % 4]
    p = 6 + seed % 11

    def agreed(solve, *others):
        want = solve(method="textbook")
        assert want.status == "optimal"
        for method in ("spanning-trees", "blocks", "bounds", *others):
            assert solve(method=method).objective == close(want.objective), method
        return want.objective

    agreed(partial(spanloc.p_median, net, p))
    for absolute in (False, True):
        center = partial(spanloc.p_center, net, p, absolute=absolute)
        radius = agreed(center, "radius-search", "textbook-radius-search")
        cover = partial(spanloc.cover, net, weighted=True, absolute=absolute)
        assert agreed(partial(cover, radius)) <= p < agreed(partial(cover, radius * 0.999))


def test_a_point_inside_an_edge_is_exact_and_measured_from_the_nearer_end():
    plan = spanloc.p_center(path(4, weights={0: 3, 1: 1}), 1, absolute=True, method="textbook")
    assert (plan.objective, plan.facilities) == (3, (EdgePoint(0, 1, 1),))


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
@each_algorithm
def test_the_plan_is_the_same_on_any_number_of_cores(solve, backend, monkeypatch):
    monkeypatch.setattr(textbook, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(textbook, "_CHUNK_SECONDS", 0.003)
    net = spanloc.Network.from_edges((v, (v + 1) % 14, 1) for v in range(14))  # every tree ties
    with joblib.parallel_config(backend=backend):
        assert solve(net, n_jobs=2).facilities == solve(net, n_jobs=1).facilities


@each_algorithm
def test_a_small_job_starts_no_pool(solve, monkeypatch):
    monkeypatch.setattr(textbook, "_SECONDS_ALONE", 60)  # however busy the machine is
    monkeypatch.delattr(joblib, "Parallel")
    assert solve(complete(4), n_jobs=2).status == "optimal"


@each_algorithm
def test_days_of_trees_are_refused_unless_there_is_a_time_limit(solve):
    net = generate.cactus(200, 30, (5, 5))
    with pytest.raises(spanloc.SpanlocError, match=r"about 10\^21.*time limit"):
        solve(net)
    plan, best = solve(net, time_limit=0.05), solve(net, method="blocks")
    assert plan.status == "feasible"
    assert plan.bound < best.objective <= plan.objective * (1 + 1e-9)


class StopsAfter(Control):
    """Expires once it has been asked so many times."""

    def __init__(self, questions):
        super().__init__()
        self.questions = questions

    def expired(self):
        self.questions -= 1
        return self.questions < 0


@pytest.mark.parametrize("algorithm", [*CENTERS, textbook.p_median])
def test_the_plan_and_the_bound_are_honest_wherever_it_stops(algorithm):
    case = Case([(0, 1, 9), (1, 2, 4), (2, 3, 2), (3, 0, 1), (4, 5, 3)], [2, 1, 3, 1, 1, 1])
    net, measure = network(case), sum if algorithm is textbook.p_median else max
    optimum = naive.best_of(case, 2, measure)
    answers = [algorithm(net.graph, net.weights, 2, StopsAfter(k)) for k in range(25)]
    for answer in answers:
        assert answer.bound <= optimum <= measure(costs(case, answer)) < math.inf
    assert (answers[0].bound, answers[-1].bound) == (0, optimum)


@each_algorithm
@pytest.mark.parametrize("limits", [{"candidates": [0, 1, 2]}, {"existing": [0]}])
def test_candidates_and_existing_sites_are_refused(solve, limits):
    with pytest.raises(spanloc.InputError, match="no candidates or existing sites"):
        solve(complete(5), **limits)


@pytest.mark.parametrize("name", ["3.1", "3.2", "4.1"])
def test_tables_too_large_for_memory_are_refused(name):
    with pytest.raises(spanloc.InputError, match=r"tables of .* entries"):
        ALGORITHMS[name](generate.tree(6000))
