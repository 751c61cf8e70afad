"""A graph on the vertices 0..n-1, as adjacency arrays, and the clustering of its vertices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import inline, kernel


class Graph(NamedTuple):
    """The arcs out of v are `first[v]:first[v + 1]`. An undirected edge gives one each way."""

    first: Ints
    head: NDArray[np.int32]
    edge: NDArray[np.int32]
    length: Floats

    def tails(self) -> Ints:
        return owners(np.diff(self.first))


def owners(sizes: Ints) -> Ints:
    """For lists of these sizes that are laid end to end, the list that each entry is in."""
    return np.repeat(np.arange(len(sizes)), sizes)


def entries_of(starts: Ints | int, sizes: Ints) -> tuple[Ints, Ints]:
    """For every entry of the ranges with these starts and sizes: its range, and its number."""
    owner = owners(sizes)
    return owner, np.arange(len(owner)) + (starts - sizes.cumsum() + sizes)[owner]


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
    arcs, first = len(tail), np.bincount(tail, minlength=n + 1).cumsum()
    graph = Graph(first, np.empty(arcs, np.int32), np.empty(arcs, np.int32), np.empty(arcs))
    _fill_arcs(graph, tail, head, length)
    return graph


@kernel
def _fill_arcs(graph: Graph, tail: Ints, head: Ints, length: Floats) -> None:
    """Each vertex's `first` comes in as the end of its arcs."""
    for e in range(len(tail) - 1, -1, -1):
        graph.first[tail[e]] -= 1
        arc = graph.first[tail[e]]
        graph.head[arc], graph.edge[arc], graph.length[arc] = head[e], e, length[e]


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


@inline
def find(leader: Ints, v: int) -> int:
    """The leader of v's group, in a union-find with path halving."""
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@inline
def union(leader: Ints, a: int, b: int) -> bool:
    """Join the groups of a and b under the lower leader, and say whether they were apart."""
    a, b = find(leader, a), find(leader, b)
    leader[max(a, b)] = min(a, b)
    return a != b


# The spatial order keeps neighbours close together, so that a ball is few ranges. It needs no
# coordinates. Adjacent clusters are joined, level by level, up to 2, 4, 8, ... vertices, and a
# joined cluster lists the vertices of one part and then those of the other.

_MEMBER = record_type(short_ints="leader following start last members", floats="tie")
"""A cluster's list runs from its leader's `start` to its `last`, through each one's `following`."""


def spatial_order(graph: Graph) -> Ints:
    """The vertices of a graph whose arcs all run both ways. Each piece is one range."""
    n = len(graph.first) - 1
    rows, order = np.zeros(n, _MEMBER), np.empty(n, np.int64)
    rows["leader"] = rows["start"] = rows["last"] = np.arange(n)
    rows["following"], rows["members"] = -1, 1
    longest = graph.length.max(initial=0.0) or 1.0
    share = graph.length / longest
    closeness = 1 / (share + (0.01 * share.sum() / max(len(share), 1) or 1.0))
    most = 2
    while _join_clusters(graph, closeness, rows, most, order):
        most = min(2 * most, n)
    return order


@kernel
def _join_clusters(graph: Graph, closeness: Floats, rows: Records, most: int, order: Ints) -> bool:
    """Let each cluster take in the neighbour most closely tied to it, up to `most` vertices in all.

    Returns whether any had a neighbour. If none had, `order` lists the clusters' vertices.
    """
    unfinished, leader = False, rows["leader"]
    for a in range(len(rows)):
        own = rows[a]
        if own.leader != a:
            continue
        best, strongest, found, v = -1, 0.0, 0, own.start
        while v >= 0:
            for arc in range(graph.first[v], graph.first[v + 1]):
                b = find(leader, graph.head[arc])
                if b != a:
                    if rows[b].tie == 0:
                        order[found] = b
                        found += 1
                    rows[b].tie += closeness[arc]
            v = rows[v].following
        for b in order[:found]:
            other, unfinished = rows[b], True
            if own.members + other.members <= most and other.tie / other.members > strongest:
                best, strongest = b, other.tie / other.members
            other.tie = 0.0
        if best >= 0:
            other = rows[best]
            rows[other.last].following = own.start
            own.start, other.leader = other.start, a
            own.members += other.members
    if not unfinished:
        listed = 0
        for a in range(len(rows)):
            v = rows[a].start if rows[a].leader == a else -1
            while v >= 0:
                order[listed], v = v, rows[v].following
                listed += 1
    return unfinished
