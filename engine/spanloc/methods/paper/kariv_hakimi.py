"""Kariv and Hakimi's algorithms for one tree, in plain Python and NumPy.

O. Kariv and S. L. Hakimi, "An algorithmic approach to network location problems", SIAM J. Appl.
Math. 37 (1979). Part I, pages 513-538, has the dominating set and the p-center, and part II,
pages 539-560, the p-median. They are references [10] and [13] of Hassan's paper.

A tree is a PyGraph on the nodes 0..n-1 whose edges hold their lengths. A forest will do, if p
allows a facility for each piece that has weight. A vertex of weight 0 needs no service.
"""

import math
import sys
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import ROUNDING


class Point(NamedTuple):
    """A vertex, or the point `offset` from it along its edge to the vertex `towards`."""

    vertex: int
    towards: int | None = None
    offset: float = 0.0


class TreePlan(NamedTuple):
    value: float
    """The number of points, the radius or the distance-sum, as measured in the tree."""
    points: list[Point]


class RootedTree:
    """A tree renumbered in preorder, so the root is 0 and each subtree is a range of numbers.

    The pieces of a forest are joined by edges of infinite length, which no service can cross.
    """

    def __init__(self, forest: rx.PyGraph, weights: Floats) -> None:
        tree = forest.copy()
        for first in sorted(map(min, rx.connected_components(forest)))[1:]:
            tree.add_edge(0, first, math.inf)
        edges = list(rx.dfs_edges(tree, 0))
        self.node = [0] + [son for _, son in edges]
        """The PyGraph's node for each number."""
        number = {node: v for v, node in enumerate(self.node)}
        self.n = len(self.node)
        self.weight = weights[self.node]
        self.father = [0] + [number[father] for father, _ in edges]
        self.length = [math.inf] + [tree.get_edge_data(*edge) for edge in edges]
        """The length of the edge to the father. The root has no way up."""

    def subtrees(self) -> list[slice]:
        """For each v, the vertices of T_v: v and all below it."""
        size = [1] * self.n
        for v in reversed(range(1, self.n)):
            size[self.father[v]] += size[v]
        return [slice(v, v + size[v]) for v in range(self.n)]

    def distances(self) -> Floats:
        """The distance matrix, in O(n²). From v, every lower number is reached by its father."""
        d = np.zeros((self.n, self.n))
        for v in range(1, self.n):
            d[v, :v] = d[:v, v] = d[self.father[v], :v] + self.length[v]
        return d


def dominating_set(
    forest: rx.PyGraph, weights: Floats, radius: float, absolute: bool, tolerance: float
) -> TreePlan:
    """The fewest points with w(v)·d(v, X) <= radius·(1 + tolerance) for all v, in O(n)."""
    points = _dominate_with_tolerance(RootedTree(forest, weights), radius, absolute, tolerance)
    return TreePlan(len(points), points)


def p_center(forest: rx.PyGraph, weights: Floats, p: int, absolute: bool) -> TreePlan:
    """At most p points with the least radius, by binary search on the O(n²) possible radii."""
    tree = RootedTree(forest, weights)
    d = tree.distances()
    radii = np.unique(meeting_radii(tree.weight, d) if absolute else vertex_radii(tree.weight, d))

    def p_suffice(radius: float) -> bool:
        return len(_dominate(tree, radius * (1 + ROUNDING), absolute)) <= p

    radius = float(radii[bisect_left(radii, True, key=p_suffice)])
    return TreePlan(radius, _dominate_with_tolerance(tree, radius, absolute, ROUNDING))


def vertex_radii(weights: Floats, d: Floats) -> Floats:
    """The values w(u)·d(u, v), at which a center on v just serves u; and 0."""
    demand = weights > 0
    return np.append(weights[demand, None] * d[demand], 0.0)


def meeting_radii(weights: Floats, d: Floats) -> Floats:
    """The values at which one point on a path of length d[u, v] just serves both u and v; and 0.

    They are w(u)·w(v)·d[u, v] / (w(u) + w(v)).
    """
    demand = weights > 0
    w_u, w_v = weights[demand, None], weights[demand]
    return np.append(w_u * (w_v / (w_u + w_v)) * d[np.ix_(demand, demand)], 0.0)


def _dominate_with_tolerance(
    tree: RootedTree, radius: float, absolute: bool, tolerance: float
) -> list[Point]:
    """Go past the radius only if that saves a point, so that round data give round answers."""
    exact, widened = (_dominate(tree, r, absolute) for r in (radius, radius * (1 + tolerance)))
    return min(exact, widened, key=len)


def _dominate(tree: RootedTree, radius: float, absolute: bool) -> list[Point]:
    """Go from the leaves to the root, and place each point as late as possible.

    When v is reached, `nearest[v]` is its distance to the nearest point placed below it, and
    `slack[v]` is how far from v a point may be and still serve all in T_v that is not yet served.
    """
    # An infinite slack means that nothing waits, so a demand's must be finite at any radius.
    slack = [
        min(float(radius) / w, sys.float_info.max) if w > 0 else math.inf
        for w in tree.weight.tolist()
    ]
    nearest = [math.inf] * tree.n
    points = []
    for v in reversed(range(tree.n)):
        father, length = tree.father[v], tree.length[v]
        if nearest[v] <= slack[v]:  # all of T_v is served
            onward = nearest[v] + length
        elif length <= slack[v]:  # what is not can wait for a point at the father or beyond
            slack[father] = min(slack[father], slack[v] - length)
            onward = nearest[v] + length
        elif absolute and slack[v] > 0 and length < math.inf:
            points.append(Point(tree.node[v], towards=tree.node[father], offset=slack[v]))
            onward = length - slack[v]
        else:
            points.append(Point(tree.node[v]))
            onward = length
        nearest[father] = min(nearest[father], onward)
    return points


def p_median(forest: rx.PyGraph, weights: Floats, p: int) -> TreePlan:
    """The p vertices with the least distance-sum, by dynamic programming in O(n²p²).

    `cost[v][k, x]` is the least distance-sum of T_v when it holds k medians and the median x
    serves v. If x is in T_v it is one of the k. The recurrence rests on one fact: the vertices
    that a median serves are connected, so a son is served by its father's median or from within
    its own subtree.
    """
    tree = RootedTree(forest, weights)
    cost, share = _upward(tree, p)
    medians = _downward(tree, p, cost, share)
    return TreePlan(float(cost[0][p].min()), [Point(tree.node[v]) for v in medians])


def _upward(tree: RootedTree, p: int) -> tuple[list[Floats], dict[int, Ints]]:
    """The first phase: start each table from its vertex alone, and add the sons one by one.

    `share[son][k, x]` is how many of k medians go to the son's subtree when it is added.
    """
    cost, share, subtree = [], {}, tree.subtrees()
    for v, distances in enumerate(tree.distances()):
        alone = np.full((2, tree.n), np.inf)
        alone[0] = tree.weight[v] * distances if tree.weight[v] > 0 else 0.0
        alone[:, v] = np.inf, 0.0  # v serves itself if, and only if, it is a median
        cost.append(alone)
    for son in reversed(range(1, tree.n)):
        father, inside = tree.father[son], subtree[son]
        # A median outside the subtree may leave it to serve itself. One inside serves the son too.
        branch = np.minimum(cost[son], cost[son][:, inside].min(axis=1, keepdims=True))
        branch[:, inside] = cost[son][:, inside]
        cost[father], share[son] = _best_division(cost[father], branch, p)
    return cost, share


def _best_division(rest: Floats, branch: Floats, p: int) -> tuple[Floats, Ints]:
    """For each k <= p and x, the least `rest[k - j, x] + branch[j, x]`, and the j that gives it."""
    rows = min(len(rest) + len(branch) - 1, p + 1)
    least = np.full((rows, rest.shape[1]), np.inf)
    share = np.zeros(least.shape, np.int64)
    for j in range(len(branch)):
        total = rest[: rows - j] + branch[j]
        k = slice(j, j + len(total))
        share[k][total < least[k]] = j
        least[k] = np.minimum(least[k], total)
    return least, share


def _downward(tree: RootedTree, p: int, cost: list[Floats], share: dict[int, Ints]) -> list[int]:
    """The second phase: undo the additions, last first, to find the median that serves each v."""
    subtree = tree.subtrees()
    count, server = {0: p}, {0: int(cost[0][p].argmin())}
    for son in range(1, tree.n):
        father, inside = tree.father[son], subtree[son]
        x = server[father]
        count[son] = int(share[son][count[father], x])
        count[father] -= count[son]
        sums = cost[son][count[son]]
        own = son + int(sums[inside].argmin())
        server[son] = x if inside.start <= x < inside.stop or sums[x] <= sums[own] else own
    return sorted(set(server.values()))
