"""Dijkstra's algorithm (1959). One loop serves all searches: from many sources or in a limit."""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import Graph

NO_SOURCES = np.empty(0, np.int64)


class Search(NamedTuple):
    """A search's state. Only a path shorter than a vertex's label is followed to it."""

    label: Floats
    source: Ints
    """By vertex, copied along each shortest path; empty if that is not wanted."""
    heap: Records
    settled: Ints
    """The vertices taken from the heap, nearest first."""
    distance: Floats
    """Their labels, in the same order."""


def new_search(graph: Graph, label: Floats, source: Ints = NO_SOURCES) -> Search:
    heap = np.empty(2 * len(graph.head) + 2, ENTRY)  # no arc is relaxed more than twice
    return Search(label, source, heap, np.empty(len(label), np.int64), np.empty(len(label)))


@inline
def _relax(graph: Graph, search: Search, size: int, v: int, reach: float) -> int:
    """Lower the labels at the heads of v's arcs. Returns the heap's new size."""
    label, start = search.label, search.label[v]
    for arc in range(graph.first[v], graph.first[v + 1]):
        x, through = graph.head[arc], start + graph.length[arc]
        if through < label[x] and through <= reach:
            label[x] = through
            if len(search.source):
                search.source[x] = search.source[v]
            size = push(search.heap, size, through, x)
    return size


@inline
def _settle(graph: Graph, search: Search, size: int, reach: float) -> int:
    """Empty the heap, going no farther than `reach`. Returns how many vertices were settled."""
    heap, found = search.heap, 0
    while size:
        d, v = heap[0].key, heap[0].entry
        size = pop(heap, size)
        if d == search.label[v]:
            search.settled[found], search.distance[found] = v, d
            found += 1
            size = _relax(graph, search, size, v, reach)
    return found


def propagate(graph: Graph, forest: Records, distance: Floats, source: Ints = NO_SOURCES) -> None:
    """Lower each `distance[v]` to the least `distance[s] + d(s, v)`, and copy `source[s]` to v.

    `forest` is a spanning forest of edges that run both ways, or empty. Two loops settle the paths
    within it, so the heap sees only what the other edges improve.
    """
    lower_labels(graph, forest, new_search(graph, distance, source))


@kernel
def lower_labels(graph: Graph, forest: Records, search: Search) -> None:
    label, n, size = search.label, len(forest), 0
    for i in range(2 * n):
        step = forest[i if i < n else 2 * n - 1 - i]
        v, x = (step.child, step.parent) if i < n else (step.parent, step.child)
        if step.parent < n and label[v] + step.length < label[x]:
            label[x] = label[v] + step.length
            if len(search.source):
                search.source[x] = search.source[v]
    for v in range(len(label)):
        size = _relax(graph, search, size, v, np.inf)
    _settle(graph, search, size, np.inf)


@helper
def search_around(graph: Graph, search: Search, limit: Floats, start: int, reach: float) -> int:
    """Settle each v with d(start, v) <= reach and < limit[v]. Returns how many there are.

    The labels equal `limit` before and after. None is missed, provided that along an arc the limit
    rises by no more than the arc's length.
    """
    if limit[start] <= 0:
        return 0
    search.label[start] = 0.0
    found = _settle(graph, search, push(search.heap, 0, 0.0, start), reach)
    for i in range(found):
        search.label[search.settled[i]] = limit[search.settled[i]]
    return found
