"""All the distances of a small, sparse, undirected graph (Planken and others, 2012).

Vertices are taken out, least degree first, with shortcuts between their neighbours. Put back in
reverse, each reaches all that are back through those neighbours, which is a few sums of whole rows.
"""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import helper, kernel
from spanloc.structure.adjacency import Graph

MOST_NEIGHBOURS = 12  # for each vertex on average, as it is taken out


def all_pairs(graph: Graph) -> Floats | None:
    """None if the graph needs too many shortcuts. Sums may round otherwise than Dijkstra's."""
    n = len(graph.first) - 1
    distance, order, first = np.empty((n, n)), np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    lists = first, np.empty(MOST_NEIGHBOURS * n, np.int64)
    return distance if _fill(graph, distance, np.diff(graph.first), order, *lists) else None


@kernel
def _fill(graph: Graph, d: Floats, degree: Ints, order: Ints, first: Ints, near: Ints) -> bool:
    """The k-th vertex to go is `order[k]`, with the neighbours `near[first[k]:first[k + 1]]`."""
    n = len(degree)
    for v in range(n):
        for x in range(n):
            d[v, x] = np.inf
        for arc in range(graph.first[v], graph.first[v + 1]):
            d[v, graph.head[arc]] = graph.length[arc]
    for k in range(n):
        v = 0
        for x in range(n):
            v = x if degree[x] < degree[v] else v
        if first[k] + degree[v] > len(near):
            return False
        order[k], first[k + 1] = v, first[k] + degree[v]
        _take_out(d, v, degree, near[first[k] : first[k + 1]])
    for k in range(n - 1, -1, -1):
        v = order[k]
        own = d[v]
        for u in near[first[k] : first[k + 1]]:
            step, through = own[u], d[u]
            for x in range(n):
                own[x] = min(own[x], step + through[x])
        own[v] = 0.0
        for x in order[k:]:
            d[x, v] = own[x]
    return True


@helper
def _take_out(d: Floats, v: int, degree: Ints, near: Ints) -> None:
    """A vertex that is out has a degree of n, and no other has an arc to it."""
    found, degree[v] = 0, len(degree)
    for x in range(len(degree)):
        if d[v, x] < np.inf:
            near[found], found = x, found + 1
    for a in near:
        degree[a], d[a, v] = degree[a] - 1, np.inf
        for b in near:
            if a != b:
                degree[a] += d[a, b] == np.inf
                d[a, b] = min(d[a, b], d[v, a] + d[v, b])
