"""Every problem on a plain matrix d[demand, site], by exhaustive search and by integer program."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import spanloc
from cases import SOLVERS, close

LENGTHS = [
    lambda rng, m: rng.choice([0.0, 0, 1, 1, 2, 5], m),
    lambda rng, m: rng.integers(1, 100, m).astype(float),
    lambda rng, m: rng.integers(2**20, 2**25, m).astype(float),  # past single precision
    lambda rng, m: rng.uniform(1, 2, m),
    lambda rng, m: 10 ** rng.uniform(-9, 9, m),
    lambda rng, m: np.zeros(m),
]


def all_pairs(n, arcs):
    """d[demand, site] along the arcs, by Floyd and Warshall."""
    d = np.where(np.eye(n), 0, np.inf)
    for u, v, length in arcs:
        d[v, u] = min(d[v, u], length)
    for k in range(n):
        d = np.minimum(d, d[:, [k]] + d[[k], :])
    return d


def questions(rng, d, most=3):
    """One question for each problem: (its name, its solver's arguments)."""
    sites = rng.permutation(d.shape[1]).tolist()
    old, free = sites[: (cut := rng.integers(2))], sites[cut:]
    free = free if rng.integers(2) else free[: rng.integers(len(free) // 2, len(free)) + 1]
    p, finite = min(int(rng.integers(most)) + 1, len(free)), np.r_[1, d[np.isfinite(d)]]
    radius, shared = float(rng.choice(finite)), {"candidates": free, "existing": old}
    cost = {j: float(rng.choice([0.1, 1, 8]) * finite.mean()) for j in free}
    yield "median", {"p": p, **shared}
    yield "center", {"p": p, "weighted": True, **shared}
    yield "cover", {"radius": radius, "weighted": False, **shared}
    yield "max-cover", {"p": p, "radius": radius / 2, **shared}
    yield "fixed-charge", {"cost": cost, **shared}


def value(problem, d, w, asked, sites):
    """A plan's objective: inf if it is not allowed, and negated for the maximal cover."""
    near = d[w > 0][:, [*sites, *asked["existing"]]].min(axis=1, initial=np.inf)
    w, within = w[w > 0], near <= asked.get("radius", 0) * (1 + 1e-9)
    if problem == "max-cover":
        return -w[within].sum()
    if problem == "cover":
        return len(sites) if within.all() else np.inf
    if problem == "center":
        return (w * near).max(initial=0)
    return w @ near + sum(asked["cost"][j] for j in sites if "cost" in asked)


def by_search(problem, d, w, asked):
    sizes = [asked["p"]] if "p" in asked else range(len(asked["candidates"]) + 1)
    plans = (x for k in sizes for x in itertools.combinations(asked["candidates"], k))
    return min(value(problem, d, w, asked, sites) for sites in plans)


def by_program(problem, d, w, asked):
    """The assignment model; for the center, a bisection over it."""
    cost = w[w > 0, None] * d[w > 0]
    if problem == "center":
        radii = np.unique(cost[np.isfinite(cost)])
        best = np.inf
        while len(radii):
            sites = _assigned(np.where(cost <= radii[len(radii) // 2], 0, np.inf), asked, 0)
            if sites is not None:
                best = value(problem, d, w, asked, sites)
            radii = radii[len(radii) // 2 + 1 :] if sites is None else radii[radii < best]
        return best
    if "radius" in asked:
        missed = np.inf if problem == "cover" else w[w > 0, None]
        cost = np.where(d[w > 0] <= asked["radius"] * (1 + 1e-9), 0, missed)
    sites = _assigned(cost, asked, problem == "cover")
    return np.inf if sites is None else value(problem, d, w, asked, sites)


def _assigned(cost, asked, each):
    (n, m), (i, j) = cost.shape, np.nonzero(np.isfinite(cost))
    x, k = m + np.arange(len(i)), len(i)
    free, old = (np.isin(np.arange(m), asked[name]) for name in ("candidates", "existing"))
    opening = [asked.get("cost", {}).get(site, each) * free[site] for site in range(m)]
    served = sparse.coo_array((np.ones(k), (i, x)), (n, m + k))
    terms = np.r_[np.ones(k), -np.ones(k)], (np.tile(np.arange(k), 2), np.r_[x, j])
    rules = [
        (served, 1, 1),
        (sparse.coo_array(terms, (k, m + k)), -np.inf, 0),
        (np.r_[free, np.zeros(k)][None], asked.get("p", 0), asked.get("p", m)),
    ]
    found = optimize.milp(
        np.r_[opening, cost[i, j]],
        constraints=[optimize.LinearConstraint(*rule) for rule in rules],
        integrality=np.arange(m + k) < m,
        bounds=(np.r_[old, np.zeros(k)], np.r_[free | old, np.ones(k)]),
        options={"mip_rel_gap": 0},
    )
    return None if found.x is None else np.flatnonzero(free & (found.x[:m] > 0.5)).tolist()


def check_all(subject, d, w, rng, oracle=by_search, most=3):
    """Hold the five solvers to an oracle, on a network or study whose ids are 0, 1, 2..."""
    for problem, asked in questions(rng, d, most):
        if (want := oracle(problem, d, w, asked)) == np.inf:
            with pytest.raises(spanloc.InfeasibleError):
                SOLVERS[problem](subject, **asked)
            continue
        plan = SOLVERS[problem](subject, **asked)
        assert (plan.status, plan.objective) == ("optimal", close(abs(want))), (problem, asked)
        assert value(problem, d, w, asked, plan.facilities) == close(want)
        assert set(plan.facilities) <= set(asked["candidates"])
        assert len(set(plan.facilities)) == asked.get("p", len(plan.facilities))
        columns = [*plan.facilities, *asked["existing"]]
        assert plan.distances == close(d[:, columns].min(axis=1, initial=np.inf))


def random_case(rng, n):
    """A tree, star or path with more edges, maybe directed or in pieces; and its distances."""
    shape = rng.integers(3)
    pairs = [((int(rng.integers(v)), 0, v - 1)[shape], v) for v in range(1, n)]
    pairs += [tuple(rng.integers(n, size=2).tolist()) for _ in range(rng.integers(n))]
    if rng.random() < 0.3:
        pairs = [pair for pair in pairs if rng.random() < 0.7 or n - 1 in pair]
    if directed := bool(rng.integers(2)):
        pairs += [(v, u) for u, v in pairs if rng.random() < 0.6]
    arcs = [(*pair, x) for pair, x in zip(pairs, rng.choice(LENGTHS)(rng, len(pairs)).tolist())]
    weight = np.r_[1, rng.choice([0, 1, 2.5], n - 1)]
    net = spanloc.Network.from_arrays(*zip(*arcs), weight, directed=directed)
    return net, all_pairs(n, arcs if directed else arcs + [(v, u, x) for u, v, x in arcs]), weight
