"""Shortest paths for the method "bounds": stored balls, second-nearest sites, plans as forests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.dijkstra import Search, ball, pop, push
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.graph import Graph


class Balls(NamedTuple):
    """Ball j is the entries `first[j]:first[j + 1]`, nearest first."""

    first: Ints
    vertex: NDArray[np.int32]
    distance: Floats


@kernel
def store_balls(
    graph: Graph, search: Search, centres: Ints, radii: Floats, wanted: Flags, into: Balls
) -> int:
    """Store the wanted vertices around each centre while there is room. Returns how many fitted."""
    end = into.first[0] = 0
    for j in range(len(centres)):
        if end + len(wanted) > len(into.vertex):
            return j
        for i in range(ball(graph, search, centres[j], radii[j])):
            if wanted[search.vertex[i]]:
                into.vertex[end], into.distance[end] = search.vertex[i], search.distance[i]
                end += 1
        into.first[j + 1] = end
    return len(centres)


@kernel
def second_nearest(graph: Graph, first: Floats, cell: Ints, second: Floats, heap: Records) -> None:
    """Lower `second` to the distance to the nearest site but the vertex's own.

    That path enters the vertex's cell from another one, and need never leave it again.
    """
    size = 0
    for v in range(len(first)):
        for arc in range(graph.first[v], graph.first[v + 1]):
            if cell[graph.head[arc]] != cell[v]:
                second[v] = min(second[v], first[graph.head[arc]] + graph.length[arc])
        if second[v] < np.inf:
            size = push(heap, size, second[v], v)
    while size:
        d, v = heap[0].key, heap[0].vertex
        size = pop(heap, size)
        if d == second[v]:
            for arc in range(graph.first[v], graph.first[v + 1]):
                x, through = graph.head[arc], d + graph.length[arc]
                if through < second[x] and cell[x] == cell[v]:
                    second[x] = through
                    size = push(heap, size, through, x)


@inline
def _leader(leader: Ints, v: int) -> int:
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@kernel
def greedy_forest(
    u: Ints, v: Ints, length: Floats, order: Ints, room: Ints, forest: Records
) -> None:
    """Take each edge, in this order, that closes no cycle; then root the result by its leaves.

    `room` is three rows of n zeros.
    """
    n, at, leader, degree, edges = len(forest), 0, room[0], room[1], room[2]
    for x in range(n):
        leader[x] = x
    for e in order:
        a, b = _leader(leader, u[e]), _leader(leader, v[e])
        if a != b:
            leader[a] = b
            for x in (u[e], v[e]):
                degree[x] += 1
                edges[x] ^= e  # at degree 1 this names the one edge left
    for x in range(n):
        leaf = x
        while 0 <= degree[leaf] <= 1:
            step, at = forest[at], at + 1
            step.child, step.parent, step.edge, step.length = leaf, n, -1, 0.0
            degree[leaf] -= 2
            if degree[leaf] == -1:
                e = edges[leaf]
                leaf = u[e] + v[e] - leaf
                step.parent, step.edge, step.length = leaf, e, length[e]
                degree[leaf] -= 1
                edges[leaf] ^= e


@kernel
def add_up(forest: Records, weight: Floats) -> None:
    """Add to each vertex's weight that of everything below it."""
    for step in forest:
        if step.parent < len(forest):
            weight[step.parent] += weight[step.child]
