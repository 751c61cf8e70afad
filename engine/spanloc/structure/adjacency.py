"""A graph on the vertices 0..n-1, as adjacency arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import kernel


class Graph(NamedTuple):
    """The arcs out of v are `first[v]:first[v + 1]`. An undirected edge gives one each way."""

    first: Ints
    head: NDArray[np.int32]
    edge: NDArray[np.int32]
    length: Floats


def adjacency(n: int, u: Ints, v: Ints, length: Floats) -> Graph:
    """Sort the arcs of the edges u[e]-v[e] by their tail."""
    arcs = 2 * len(u)
    graph = Graph(
        np.zeros(n + 1, np.int64),
        np.empty(arcs, np.int32),
        np.empty(arcs, np.int32),
        np.empty(arcs),
    )
    fill_adjacency(graph, u, v, length)
    return graph


def arcs_by_tail(n: int, tail: Ints, head: Ints, length: Floats) -> Graph:
    order, first = tail.argsort(kind="stable"), np.r_[0, np.bincount(tail, minlength=n).cumsum()]
    return Graph(first, head[order].astype(np.int32), order.astype(np.int32), length[order])


@kernel
def fill_adjacency(graph: Graph, u: Ints, v: Ints, length: Floats) -> None:
    first = graph.first
    for e in range(len(u)):
        first[u[e]] += 1
        first[v[e]] += 1
    for x in range(1, len(first)):
        first[x] += first[x - 1]
    for e in range(len(u) - 1, -1, -1):
        for tail, head in ((u[e], v[e]), (v[e], u[e])):
            first[tail] -= 1
            arc = first[tail]
            graph.head[arc], graph.edge[arc], graph.length[arc] = head, e, length[e]
