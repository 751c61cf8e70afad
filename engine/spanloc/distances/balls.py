"""Shortest paths for the method "bounds": stored balls, second-nearest sites, plans as forests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.dijkstra import Search, ball, pop, push
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.jit import kernel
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
