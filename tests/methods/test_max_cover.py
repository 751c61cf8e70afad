"""Each path of the maximal cover on its own, on cases small enough for exhaustive search."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import spanloc
from spanloc.distances import balls, hierarchy
from spanloc.methods.covering import max_branching, max_columns, max_cover, max_relaxation
from spanloc.runtime.control import Control

NO_ANNEALING = [(max_cover, "ANNEALINGS", 0), (max_cover, "SWEEPS", 0)]
BRANCHING = [*NO_ANNEALING, (max_cover, "ROOT_ROUNDS", 1), (max_branching, "MOST_ENTRIES", 0)]
PATHS = {
    "as it is": [],
    "large scale": [
        (balls, "BALL_FOR_SWEEPS", 0),
        (hierarchy, "steps_allowed", lambda n: 10**9),
        (max_cover, "SLOW_COLUMNS", 0),
        (max_cover, "SAMPLE", 1),
        (max_columns, "MOST_COMPARED", 0),
        (max_branching, "MOST_ENTRIES", 0),
    ],
    "branching": BRANCHING,
    # With no swaps and hardly any steps, the best plan is met only if no rule has cut it off.
    "bare branching": [
        *BRANCHING,
        (max_columns, "MOST_TRANSPOSED", 0),
        (max_relaxation, "STEPS", 3),
    ],
    "HiGHS": [*NO_ANNEALING, (max_cover, "ROOT_ROUNDS", 0), (max_cover, "NODES_FIRST", 0)],
    "simplex": [(max_branching, "suits_simplex", lambda *_: True)],
}


def random_case(seed, n):
    """The subject, the solver's arguments, and the weight that any new sites cover."""
    rng, kind = np.random.default_rng(seed), seed % 3
    weight = [
        np.ones(n),
        rng.integers(0, 5, n) * 3.0,
        rng.uniform(1, 2, n),
        10 ** rng.uniform(-8, 8, n),
        rng.uniform(1, 2, n) * 10.0 ** rng.choice([-59, 59]),
    ][seed // 3 % 5]
    if kind == 0:
        d = np.where(rng.random((n, n)) < 0.3, np.inf, rng.random((n, n)))
        np.fill_diagonal(d, rng.random(n))
        subject = spanloc.Study.from_costs(d.T, weight)
    else:
        u, v = np.nonzero(np.triu(rng.random((n, n)) < rng.uniform(2, 7) / n, 1))
        u, v = (np.r_[u, v[::2]], np.r_[v, u[::2]]) if kind == 2 else (u, v)
        length = rng.integers(0, 30, len(u)) / 10 if seed % 2 else 10 ** rng.normal(0, 0.4, len(u))
        dense = np.full((n, n), np.inf)
        dense[u, v] = length
        d = dijkstra(csgraph_from_dense(dense, null_value=np.inf), directed=kind == 2)
        subject = spanloc.Network.from_arrays(u, v, length, weight, directed=kind == 2)
    radius = float(np.quantile(d[d < np.inf], rng.uniform(0.15, 0.4), method="lower"))
    order = rng.permutation(n).tolist()
    existing, free = order[: seed % 4 // 3], order[1 : rng.choice([n, 2 * n // 3])]
    covers = d <= radius * (1 + 1e-9)
    asked = {"p": int(rng.integers(2, 5)), "radius": radius}
    asked |= {"candidates": free, "existing": existing, "n_jobs": 1}
    return subject, asked, lambda sites: covers[[*sites, *existing]].any(axis=0) @ weight


def optimum(asked, value):
    return max(map(value, itertools.combinations(asked["candidates"], asked["p"])))


def check_path(monkeypatch, path, seeds, n):
    for setting in PATHS[path]:
        monkeypatch.setattr(*setting)
    for seed in seeds:
        subject, asked, value = random_case(seed, n)
        plan = spanloc.max_cover(subject, **asked)
        assert plan.status == "optimal", seed
        assert value(plan.facilities) == pytest.approx(optimum(asked, value), 1e-9, 0), seed


@pytest.mark.parametrize("path", PATHS)
def test_each_path_finds_the_optimum(monkeypatch, path):
    check_path(monkeypatch, path, range(30), 18)


@pytest.mark.uncompiled
@pytest.mark.parametrize("path", ["as it is", "branching"])
def test_a_few_tables_that_leave_a_gap(monkeypatch, path):
    check_path(monkeypatch, path, range(0, 12, 3), 20)


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_each_path_on_many_larger_cases(monkeypatch, path):
    check_path(monkeypatch, path, range(100, 400), 26)


@pytest.mark.parametrize("path", ["large scale", "bare branching"])
def test_the_bound_holds_wherever_time_runs_out(monkeypatch, path):
    for setting in PATHS[path]:
        monkeypatch.setattr(*setting)
    subject, asked, value = random_case(6, 24)
    best, statuses = optimum(asked, value), set()
    for looks in [*range(40), 80, 160, 10**9]:
        clock = itertools.count(looks, -1)
        monkeypatch.setattr(Control, "seconds_left", lambda _, clock=clock: max(next(clock), 0))
        plan = spanloc.max_cover(subject, **asked)
        assert plan.objective <= best * (1 + 1e-9) and best <= plan.bound * (1 + 1e-9)
        statuses.add(plan.status)
    assert statuses == {"feasible", "optimal"}


def test_too_many_open_nodes_end_the_search_with_its_gap(monkeypatch):
    for setting in [*PATHS["bare branching"], (max_branching.MaxCoverTree, "most_bytes", 0)]:
        monkeypatch.setattr(*setting)
    subject, asked, value = random_case(6, 24)
    plan = spanloc.max_cover(subject, **asked)
    assert plan.status == "feasible" and plan.objective <= optimum(asked, value) + 1e-9 < plan.bound


@pytest.mark.parametrize("radius", [0.5, 1, 2])
def test_a_large_star_is_proved(radius):
    n = 50_000
    star = spanloc.Network.from_arrays(np.zeros(n - 1, int), np.arange(1, n), np.ones(n - 1))
    plan = spanloc.max_cover(star, 10, radius)
    assert (plan.status, plan.objective) == ("optimal", n if radius >= 1 else 10)
