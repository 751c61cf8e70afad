"""Listing a graph's spanning trees lazily, as PyGraphs.

The listing deletes one edge from each cycle, in every way. Take any spanning tree; each other
edge, a chord, closes one cycle in it. The trees of the graph fall into those without the cycle's
first edge, those with the first and without the second, and so on. Each class is divided again
by the next chord, until no chord is left. In a cactus the cycles share no edge, so this is the
product of the choices in each. The kernels have their own enumerator, in `enumeration`.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import rustworkx as rx


def spanning_trees_of(graph: rx.PyGraph) -> Iterator[rx.PyGraph]:
    """Those of a simple PyGraph on the nodes 0..n-1. The trees share its payloads."""
    return (_without(graph.copy(), edges) for edges in _deletions(graph))


def _without(graph: rx.PyGraph, edges: Iterable[int]) -> rx.PyGraph:
    for edge in edges:
        graph.remove_edge_from_index(edge)
    return graph


def _deletions(graph: rx.PyGraph) -> Iterator[list[int]]:
    """For each spanning forest, the indices of the edges that it lacks."""
    numbered = graph.copy()
    for edge in graph.edge_indices():
        numbered.update_edge_by_index(edge, edge)
    tree = rx.minimum_spanning_tree(numbered, weight_fn=float)  # no ties, so always the same one
    chords = sorted(set(graph.edge_indices()) - set(tree.edges()))
    kept: set[int] = set()
    # A depth-first search with one level per chord, on a stack of its own as it may be deep.
    levels: list[Iterator[int]] = []
    deleted: list[int] = []
    while True:
        for chord in chords[len(levels) :]:
            ends = graph.get_edge_endpoints_by_index(chord)
            levels.append(_break_cycle(tree, chord, ends, kept))
            deleted.append(next(levels[-1]))
        yield deleted.copy()
        while levels:
            deleted.pop()
            if (following := next(levels[-1], None)) is not None:
                deleted.append(following)
                break
            levels.pop()
        if not levels:
            return


def _break_cycle(
    tree: rx.PyGraph, chord: int, ends: tuple[int, int], kept: set[int]
) -> Iterator[int]:
    """Delete in turn each edge, not in `kept`, of the cycle that `chord` closes in `tree`.

    At each yield `tree` is a spanning forest that lacks that edge and holds all of `kept`, so no
    branch of the search is a dead end. Both are as they were once the iterator is exhausted.
    """
    yield chord
    start, end = ends
    path = rx.dijkstra_shortest_paths(tree, start, end)[end]
    tree.add_edge(start, end, chord)
    tried = [chord]
    kept.add(chord)
    for u, v in pairwise(path):
        edge = tree.get_edge_data(u, v)
        if edge not in kept:
            tree.remove_edge(u, v)
            yield edge
            tree.add_edge(u, v, edge)
            tried.append(edge)
            kept.add(edge)
    tree.remove_edge(start, end)
    kept.difference_update(tried)
