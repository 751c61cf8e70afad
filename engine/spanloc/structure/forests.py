"""Building a spanning forest from a preference among the edges, and summing over one."""

from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.jit import inline, kernel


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
