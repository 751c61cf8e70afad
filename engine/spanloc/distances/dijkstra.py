"""Dijkstra's algorithm: from many sources at once, and from one source within a limit."""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.graph import Graph

ENTRY = record_type(ints="vertex", floats="key")


def new_heap(graph: Graph) -> Records:
    """A binary heap with room for every push of one search."""
    return np.empty(2 * len(graph.head) + 2, ENTRY)


@inline
def push(heap: Records, size: int, key: float, vertex: int) -> int:
    i = size
    while i > 0 and heap[(i - 1) >> 1].key > key:
        above = heap[(i - 1) >> 1]
        heap[i].key, heap[i].vertex = above.key, above.vertex
        i = (i - 1) >> 1
    heap[i].key, heap[i].vertex = key, vertex
    return size + 1


@inline
def pop(heap: Records, size: int) -> int:
    """Remove `heap[0]`, and return the new size."""
    size -= 1
    key, vertex, i = heap[size].key, heap[size].vertex, 0
    while 2 * i + 1 < size:
        below = 2 * i + 1
        below += heap[below + 1].key < heap[below].key
        if heap[below].key >= key:
            break
        heap[i].key, heap[i].vertex = heap[below].key, heap[below].vertex
        i = below
    heap[i].key, heap[i].vertex = key, vertex
    return size


def spread(graph: Graph, forest: Records, distance: Floats, source: Ints) -> None:
    """Lower each `distance[v]` to the least `distance[s] + d(s, v)`, and copy `source[s]` to v.

    Two sweeps settle the paths within a spanning forest, so the heap sees only what cycles improve.
    """
    _spread(graph, forest, distance, source, new_heap(graph))


@kernel
def _spread(graph: Graph, forest: Records, distance: Floats, source: Ints, heap: Records) -> None:
    n, size = len(forest), 0
    for i in range(2 * n):
        step = forest[i if i < n else 2 * n - 1 - i]
        v, x = (step.child, step.parent) if i < n else (step.parent, step.child)
        if step.parent < n and distance[v] + step.length < distance[x]:
            distance[x], source[x] = distance[v] + step.length, source[v]
    for v in range(n):
        size = _relax(graph, distance, source, heap, size, v)
    while size:
        d, v = heap[0].key, heap[0].vertex
        size = pop(heap, size)
        if d == distance[v]:
            size = _relax(graph, distance, source, heap, size, v)


@inline
def _relax(graph: Graph, distance: Floats, source: Ints, heap: Records, size: int, v: int) -> int:
    for arc in range(graph.first[v], graph.first[v + 1]):
        x, through = graph.head[arc], distance[v] + graph.length[arc]
        if through < distance[x]:
            distance[x], source[x] = through, source[v]
            size = push(heap, size, through, x)
    return size


class Search(NamedTuple):
    """Room for one `ball` at a time. `limit` and `label` are equal between searches."""

    limit: Floats
    label: Floats
    heap: Records
    vertex: Ints
    distance: Floats


def new_search(graph: Graph, limit: Floats | None = None) -> Search:
    n = len(graph.first) - 1
    limit = np.full(n, np.inf) if limit is None else limit
    return Search(limit, limit.copy(), new_heap(graph), np.empty(n, np.int64), np.empty(n))


@helper
def ball(graph: Graph, search: Search, centre: int, radius: float) -> int:
    """List, nearest first, the v with d(centre, v) <= radius and < limit[v]. Returns how many.

    None is missed provided that `limit` changes along an edge by no more than its length.
    """
    heap, label, found = search.heap, search.label, 0
    if label[centre] <= 0:
        return 0
    label[centre] = 0.0
    size = push(heap, 0, 0.0, centre)
    while size:
        d, v = heap[0].key, heap[0].vertex
        size = pop(heap, size)
        if d > label[v]:
            continue
        search.vertex[found], search.distance[found] = v, d
        found += 1
        for arc in range(graph.first[v], graph.first[v + 1]):
            x, through = graph.head[arc], d + graph.length[arc]
            if through < label[x] and through <= radius:
                label[x] = through
                size = push(heap, size, through, x)
    for i in range(found):
        label[search.vertex[i]] = search.limit[search.vertex[i]]
    return found


def within(graph: Graph, search: Search, centre: int, radius: float) -> tuple[Ints, Floats]:
    """The vertices and distances of one `ball`, valid until the next search."""
    found = _ball(graph, search, int(centre), float(radius))
    return search.vertex[:found], search.distance[:found]


@kernel
def _ball(graph: Graph, search: Search, centre: int, radius: float) -> int:
    return ball(graph, search, centre, radius)
