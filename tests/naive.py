"""Slow, obvious answers that share no code with spanloc. Vertices are 0..n-1."""

import bisect
import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Case(NamedTuple):
    edges: list
    weights: list
    candidates: list | None = None
    existing: tuple = ()

    @property
    def free(self):
        allowed = range(len(self.weights)) if self.candidates is None else self.candidates
        return [v for v in allowed if v not in self.existing]

    @property
    def limits(self):
        return {"candidates": self.candidates, "existing": self.existing}


def matrix(case):
    n = len(case.weights)
    d = np.full((n, n), np.inf)
    np.fill_diagonal(d, 0)
    for u, v, length in case.edges:
        d[u, v] = d[v, u] = min(d[u, v], length)
    for k in range(n):
        d = np.minimum(d, d[:, [k]] + d[[k]])
    return d


def distances(case, d, sites):
    """From each vertex to the nearest of these sites and the existing ones."""
    best = np.full(len(d), np.inf)
    for site in [*sites, *case.existing]:
        if hasattr(site, "offset"):
            length = min(x for u, v, x in case.edges if {u, v} == {site.u, site.v})
            row = np.minimum(d[site.u] + site.offset, d[site.v] + (length - site.offset))
        else:
            row = d[site]
        best = np.minimum(best, row)
    return best


def costs(case, d, sites):
    w = np.array(case.weights, float)
    return w * np.where(w > 0, distances(case, d, sites), 0)


def best_of(case, p, measure):
    """The least `measure` of the costs, over every choice of p free vertices."""
    d = matrix(case)
    return min(measure(costs(case, d, sites)) for sites in itertools.combinations(case.free, p))


def one_center(case, d, group):
    """The least radius at which one point of the network serves a group of demands."""
    w, group = np.array(case.weights, float)[list(group)], list(group)
    best = (w * d[:, group]).max(axis=1).min()
    for u, v, length in case.edges + [(v, u, x) for u, v, x in case.edges]:
        near, far = d[u, group], d[v, group]
        if np.isfinite(near + far).all():
            # Each t is where a demand served through u costs as much as one served through v.
            span = near[:, None] + length + far
            t = np.clip(w * span / (w[:, None] + w) - near[:, None], 0, length).reshape(-1, 1)
            best = min(best, (w * np.minimum(near + t, far + (length - t))).max(axis=1).min())
    return best


def absolute_radii(case):
    """The absolute p-radius for p = 0..n, over every way to split the demands into groups."""
    d = matrix(case)
    demands = [v for v, w in enumerate(case.weights) if w > 0]
    groups = [[v for i, v in enumerate(demands) if s >> i & 1] for s in range(1 << len(demands))]
    alone = [one_center(case, d, group) if group else 0.0 for group in groups]
    best = [max(costs(case, d, [])[group], default=0.0) for group in groups]
    radii = [best[-1]]
    for _ in case.weights:
        best = [
            min(max(alone[part], best[s ^ part]) for part in range(s + 1) if part & s == part)
            for s in range(len(groups))
        ]
        radii.append(best[-1])
    return radii


def assignment_program(case, p=None, opening=None):
    """The textbook integer program of the p-median or, with opening costs, the fixed charge."""
    d, free, n = matrix(case), case.free, len(case.weights)
    m, far = len(free), d[np.isfinite(d)].sum() + 1
    serve = np.minimum(np.c_[d[:, free], distances(case, d, [])], far * 1e3)
    cost = np.r_[
        [opening[v] if opening else 0 for v in free], (np.c_[case.weights] * serve).ravel()
    ]
    once = sparse.hstack(
        [sparse.coo_array((n, m)), sparse.kron(sparse.eye(n), np.ones(m + 1)[None])]
    )
    pick = sparse.kron(sparse.eye(n), sparse.eye(m, m + 1))
    only_open = sparse.hstack([-sparse.kron(np.ones((n, 1)), sparse.eye(m)), pick])
    is_site = np.arange(len(cost)) < m
    rules = [LinearConstraint(once, 1, 1), LinearConstraint(only_open, ub=0)]
    rules += [] if p is None else [LinearConstraint(is_site * 1.0, p, p)]
    found = milp(
        cost,
        constraints=rules,
        integrality=is_site,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    sites = [free[j] for j in np.flatnonzero(found.x[:m] > 0.5)]
    return costs(case, d, sites).sum() + sum(opening[v] for v in sites if opening)


def sites_for_radius(case, d, radius, absolute):
    """A row of distances for each site that a smallest cover may need.

    Along edges these are the points at which some demand costs exactly the radius (Church and
    Meadows, 1979): a site can slide to one, or to a vertex, and lose none of its demands.
    """
    if not absolute:
        return d[case.free]
    w, rows = np.array(case.weights, float), [d]
    for u, v, length in case.edges + [(v, u, x) for u, v, x in case.edges]:
        t = radius / w[w > 0] - d[u, w > 0]
        t = t[(t > 0) & (t < length), None]
        rows.append(np.minimum(d[u] + t, d[v] + (length - t)))
    return np.vstack(rows)


def set_cover_program(case, d, radius, absolute=False):
    """The fewest sites for a weighted radius, by the integer program of Toregas et al. (1971)."""
    w, limit = np.array(case.weights, float), radius * (1 + 1e-11)
    unserved = costs(case, d, []) > limit
    if not unserved.any():
        return 0
    covers = w[unserved] * sites_for_radius(case, d, radius, absolute)[:, unserved] <= limit
    if not covers.any(axis=0).all():
        return np.inf
    found = milp(
        np.ones(len(covers)),
        constraints=LinearConstraint(covers.T * 1.0, lb=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return round(found.fun)


def center_program(case, p, absolute=False):
    """The p-radius: the least critical radius that p sites can meet (Minieka, 1970)."""
    d, w = matrix(case), np.array(case.weights, float)
    w, to_demands = w[w > 0], d[:, w > 0]
    radii = [[0, np.inf], costs(case, d, []), w * to_demands]
    if absolute:  # where a demand served through u costs as much as one served through v
        for u, v, length in case.edges:
            span = to_demands[u, :, None] + length + to_demands[v]
            radii.append(span * w[:, None] * w / (w[:, None] + w))
    radii = np.unique(np.concatenate(radii, axis=None))

    def enough(radius):
        return set_cover_program(case, d, radius, absolute) <= p

    return radii[bisect.bisect_left(radii, True, hi=len(radii) - 1, key=enough)]


def spanning_forests(case):
    """Every largest set of edges with no cycle."""

    def acyclic(edges):
        group = list(range(len(case.weights)))
        for u, v in edges:
            if group[u] == group[v]:
                return False
            group = [group[u] if g == group[v] else g for g in group]
        return True

    pairs = sorted({(min(u, v), max(u, v)) for u, v, _ in case.edges if u != v})
    for size in range(len(case.weights) - 1, -1, -1):
        if found := [frozenset(s) for s in itertools.combinations(pairs, size) if acyclic(s)]:
            return set(found)


def covered_weight(case, d, sites, radius):
    return np.array(case.weights)[distances(case, d, sites) <= radius * (1 + 1e-9)].sum()


def covering_program(case, p, radius):
    """The textbook integer program of the maximal cover."""
    d, free, n = matrix(case), case.free, len(case.weights)
    near = d[:, free] <= radius * (1 + 1e-9)
    already = distances(case, d, []) <= radius * (1 + 1e-9)
    is_site = np.arange(len(free) + n) < len(free)
    rules = [
        LinearConstraint(np.c_[-1.0 * near, np.eye(n)], ub=already),
        LinearConstraint(is_site * 1.0, p, p),
    ]
    cost = np.r_[np.zeros(len(free)), -np.array(case.weights)]
    found = milp(
        cost, constraints=rules, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    )
    return covered_weight(
        case, d, [free[j] for j in np.flatnonzero(found.x[is_site] > 0.5)], radius
    )
