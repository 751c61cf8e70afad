"""Networks for the tests, and the check that every plan goes through."""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import naive
import raw_bounds
import spanloc
from naive import Case
from spanloc import EdgePoint, Network
from spanloc.errors import Inapplicable
from spanloc.methods.capacitated import charged_cover
from spanloc.solve import choice
from spanloc.solve.choice import METHODS
from spanloc.trees.median import arena

TIED = st.sampled_from([0.0, 1.0, 1.0, 2.0, 3.0])
EVEN = st.integers(1, 10**6).map(lambda k: k / 99_991)
WIDE = st.tuples(EVEN, st.integers(-4, 4)).map(lambda pair: (1 + pair[0]) * 10.0 ** pair[1])

SOLVERS = {
    "median": spanloc.p_median,
    "center": spanloc.p_center,
    "cover": spanloc.cover,
    "max-cover": spanloc.max_cover,
    "fixed-charge": spanloc.fixed_charge,
}
TEXTBOOK = ("textbook", "textbook-radius-search")
"""The methods in plain Python. They refuse candidates and existing sites, and are slow."""

KINDS = [
    # Two cycles that share an edge, with ties, a zero length and a vertex without demand.
    Case([(0, 1, 1), (1, 2, 1), (2, 0, 2), (2, 3, 0), (3, 1, 1), (3, 4, 3)], [1, 2, 0, 1, 1]),
    # Three pieces, with a parallel edge and a loop.
    Case([(0, 1, 2.5), (1, 0, 1.5), (2, 3, 4), (3, 4, 1.2), (4, 2, 3.1), (4, 4, 1)], [2, 1] * 3),
    # A ring whose lengths and weights span many decades.
    Case([(0, 1, 3e-4), (1, 2, 2e4), (2, 3, 1.7), (3, 0, 5e3)], [1e-3, 7e3, 1.1, 40]),
    # A cactus with existing sites on a vertex and inside an edge.
    Case(
        [(0, 1, 4), (1, 2, 3), (2, 0, 2), (2, 3, 5), (3, 4, 1.5), (4, 2, 6)],
        [3, 1, 2, 5, 4],
        existing=(3, EdgePoint(0, 1, 1)),
    ),
    # A tree with candidates.
    Case([(0, 1, 2), (1, 2, 7), (1, 3, 3), (3, 4, 1), (3, 5, 4)], [1, 0, 2, 1, 5, 3], [0, 3, 5]),
]
"""One network of each kind, so that a search with few examples misses none."""


def method_names(problem, textbook=True):
    """Without `textbook`, only those that suit large networks."""
    slow = () if textbook else (*TEXTBOOK, "highs")
    return ["auto", *(name for name in METHODS[problem] if name not in slow)]


def registered(problem, name, constraint=None):
    """The first method of this name, or the first that keeps to a side constraint."""
    general = (x for x in choice.REGISTRY if x not in charged_cover.METHODS)
    named = (x for x in general if (x.problem.name, x.name) == (problem, name))
    return next(x for x in named if constraint in (None, *x.constraints))


def swap_method(monkeypatch, method, solve):
    changed = [replace(x, solve=solve) if x is method else x for x in choice.REGISTRY]
    monkeypatch.setattr(choice, "REGISTRY", changed)


def methods(problem, textbook=True, absolute=False):
    names = [x for x in method_names(problem, textbook) if not (absolute and x == "highs")]
    return pytest.mark.parametrize("method", names)


def refuses(method, case):
    return method in TEXTBOOK and bool(case.existing or len(case.free) < len(case.weights))


def slow(*values):
    """Parameters that only `pytest -m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def seeds(count, quick):
    """Run a test for `count` seeds, all of them slow but those in `quick`."""
    return pytest.mark.parametrize("seed", [x if x in quick else slow(x) for x in range(count)])


def with_each_kind(kinds=KINDS, **arguments):
    """Give a Hypothesis test a `case` of each kind, beside its other arguments."""

    def decorate(test):
        for case in kinds:
            test = example(case=case, **arguments)(test)
        return test

    return decorate


def each_tiny(most=8, absolute=False):
    """Run a test on a `case` of each kind, and then on drawn ones."""
    kinds = [case for case in KINDS if not absolute or case.candidates is None]
    return lambda test: given(case=tiny(most, absolute))(with_each_kind(kinds)(test))


@st.composite
def tiny(draw, most=8, absolute=False):
    """Any small network: disconnected, with ties, zeros, wide scales, candidates or old sites."""
    n = draw(st.integers(2, most))
    length, weight = (draw(st.sampled_from([TIED, EVEN, WIDE])) for _ in range(2))
    scale = draw(st.sampled_from([1.0, 1.0, 1e-9, 1e9]))
    vertex = st.integers(0, n - 1)
    pairs = [
        (draw(st.integers(0, v - 1)), v) for v in range(1, n) if v == 1 or draw(st.integers(0, 11))
    ]
    pairs += draw(st.lists(st.tuples(vertex, vertex), max_size=6))
    case = Case([(u, v, draw(length) * scale) for u, v in pairs], [draw(weight) for _ in range(n)])
    if not absolute and draw(st.booleans()):
        case = case._replace(candidates=sorted(draw(st.sets(vertex, min_size=1))))
    existing = draw(st.lists(vertex, max_size=2)) if draw(st.booleans()) else []
    shortest = min(x for u, v, x in case.edges if {u, v} == {0, 1})
    if shortest and not draw(st.integers(0, 4)):
        existing.append(EdgePoint(0, 1, shortest / 4))
    return case._replace(existing=tuple(existing))


def varied(net, seed):
    """A generated network as a Case, with ties, zero lengths and limits that depend on the seed."""
    rng, n = np.random.default_rng(seed), len(net.labels)
    lengths, weights = net.lengths.copy(), net.weights.copy()
    if seed % 2:
        lengths, weights = np.floor(lengths / 3), np.ceil(weights / 5)
    if seed % 3 == 0:
        weights[rng.random(n) < 0.5] = 0
    return Case(
        [(u, v, x) for (u, v), x in zip(net.edges, lengths.tolist())],
        weights.tolist(),
        sorted(rng.choice(n, n // 2, replace=False).tolist()) if seed % 4 == 2 else None,
        tuple(rng.choice(n, 2).tolist()) if seed % 5 > 2 else (),
    )


def network(case):
    return Network.from_arrays(*zip(*case.edges), case.weights)


def path(*lengths, weights=None):
    return Network.from_edges([(i, i + 1, x) for i, x in enumerate(lengths)], weights)


def complete(n):
    return Network.from_edges((u, v, 1) for u, v in itertools.combinations(range(n), 2))


def grid(side):
    pairs = [(v, v + 1) for v in range(side * side) if (v + 1) % side]
    pairs += [(v, v + side) for v in range(side * side - side)]
    return Network.from_edges((u, v, 1) for u, v in pairs)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def optimal_plans(problem, net, case, optimum, *question, textbook=True, **options):
    """Every method's plan, each held to one optimum, which is infinite if there is no plan."""
    plans = []
    for method in method_names(problem, textbook):
        solve = partial(SOLVERS[problem], net, *question, method=method, **case.limits, **options)
        if method == "highs" and options.get("absolute"):
            with pytest.raises((Inapplicable, spanloc.InfeasibleError)):
                solve()
        elif math.isinf(optimum):
            with pytest.raises(spanloc.InfeasibleError):
                solve()
        elif refuses(method, case):
            with pytest.raises(spanloc.InputError, match="candidates or existing sites"):
                solve()
        else:
            plans.append(solve())
            check_optimal(plans[-1], optimum)
    return plans


def check_optimal(plan, optimum):
    """The plan attains the optimum, and the tightest raw bound reaches it without passing it."""
    assert (plan.status, plan.objective) == ("optimal", close(optimum)), plan.method
    if plan.problem == "max-cover":
        assert optimum * (1 - 1e-11) <= min(raw_bounds.behind(plan)) <= optimum * (1 + 1e-9), (
            plan.method
        )
    else:
        bound = max(0, *raw_bounds.behind(plan))
        assert optimum * (1 - 1e-9) <= bound <= optimum * (1 + 1e-11), plan.method


def checked_costs(case, plan, count):
    """Check that a plan is proved and keeps the rules; return its costs, measured afresh.

    Where those costs give the objective, the raw bound is held to it, and so to any optimum that
    the caller compares them with. For other problems the caller must use `check_optimal`.
    """
    assert plan.status == "optimal"
    assert len(set(plan.facilities)) == len(plan.facilities) == count
    assert not set(plan.facilities) & set(case.existing)
    points = [site for site in plan.facilities if isinstance(site, EdgePoint)]
    assert set(plan.facilities) - set(points) <= set(case.free)
    assert plan.absolute or not points
    for point in points:
        length = min(x for u, v, x in case.edges if {u, v} == {point.u, point.v})
        assert 0 < point.offset <= length / 2 * (1 + 1e-12)
    d = naive.matrix(case)
    assert plan.distances == close(naive.distances(case, d, plan.facilities))
    alone = case._replace(existing=())
    for v, site in enumerate(plan.assignment):
        real = np.inf if site is None else naive.distances(alone, d, [site])[v]
        assert real == close(plan.distances[v])
    costs = naive.costs(case, d, plan.facilities)
    objectives = {"median": costs.sum(), "center": costs.max(), "cover": count}
    if plan.problem in objectives and (plan.weighted or plan.problem == "cover"):
        check_optimal(plan, objectives[plan.problem])
    return costs


def cramped(*arrays):
    full = arena.new_arena(*arrays)
    return full._replace(lines=full.lines[:64], envelopes=full.envelopes[:64], pairs=full.pairs[:8])
