"""An order of a graph's vertices in which neighbours are close together, and a ball is few ranges.

It needs no coordinates. Adjacent clusters are joined, level by level, up to 2, 4, 8, ... vertices,
and a joined cluster lists the vertices of one part and then those of the other.
"""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import inline, kernel
from spanloc.structure.adjacency import Graph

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


@inline
def _leader(rows: Records, v: int) -> int:
    while rows[v].leader != v:
        rows[v].leader = rows[rows[v].leader].leader
        v = rows[v].leader
    return v


@kernel
def _join_clusters(graph: Graph, closeness: Floats, rows: Records, most: int, order: Ints) -> bool:
    """Let each cluster take in the neighbour most closely tied to it, up to `most` vertices in all.

    Returns whether any had a neighbour. If none had, `order` lists the clusters' vertices.
    """
    unfinished = False
    for a in range(len(rows)):
        own = rows[a]
        if own.leader != a:
            continue
        best, strongest, found, v = -1, 0.0, 0, own.start
        while v >= 0:
            for arc in range(graph.first[v], graph.first[v + 1]):
                b = _leader(rows, graph.head[arc])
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
