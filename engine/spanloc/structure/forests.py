"""Union-find, the spanning forest that it builds from ordered edges, and sums over a forest."""

from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.biconnected import NO_EDGE


@inline
def find(leader: Ints, v: int) -> int:
    """The lowest member of v's group, in a union-find with path halving."""
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@inline
def union(leader: Ints, a: int, b: int) -> bool:
    """Join the groups of a and b, and say whether they were apart."""
    a, b = find(leader, a), find(leader, b)
    leader[max(a, b)] = min(a, b)
    return a != b


@kernel
def greedy_forest(
    u: Ints, v: Ints, length: Floats, order: Ints, room: Ints, forest: Records
) -> None:
    """Kruskal's algorithm on the edges in this order. The result is rooted by peeling leaves.

    `room` is three rows of n zeros.
    """
    n, at, leader, degree, edges = len(forest), 0, room[0], room[1], room[2]
    for x in range(n):
        leader[x] = x
    for e in order:
        if union(leader, u[e], v[e]):
            for x in (u[e], v[e]):
                degree[x] += 1
                edges[x] ^= e  # at degree 1 this names the one edge left
    for x in range(n):
        leaf = x
        while 0 <= degree[leaf] <= 1:
            step, at = forest[at], at + 1
            step.child, step.parent, step.edge, step.length = leaf, n, NO_EDGE, 0.0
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
