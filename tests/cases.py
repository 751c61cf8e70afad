"""Networks for the tests, and the check that every plan goes through."""

import itertools

import numpy as np
import pytest
from hypothesis import strategies as st

import naive
from naive import Case
from spanloc import EdgePoint, Network
from spanloc.solve.choice import METHODS

TIED = st.sampled_from([0.0, 1.0, 1.0, 2.0, 3.0])
EVEN = st.integers(1, 10**6).map(lambda k: k / 99_991)
WIDE = st.tuples(EVEN, st.integers(-4, 4)).map(lambda pair: (1 + pair[0]) * 10.0 ** pair[1])


def methods(problem):
    return pytest.mark.parametrize("method", ["auto", *METHODS[problem]])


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


def checked_costs(case, plan, count):
    """Check that a plan is proved and keeps the rules; return its costs, measured afresh."""
    assert plan.status == "optimal" and plan.gap == 0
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
    return naive.costs(case, d, plan.facilities)
