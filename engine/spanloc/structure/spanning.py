"""Counting a network's spanning trees, and listing them as PyGraphs.

The listing deletes one edge from each cycle, in every way. Take any spanning tree; each other
edge, a chord, closes one cycle in it. The trees of the graph fall into those without the cycle's
first edge, those with the first and without the second, and so on. Each class is divided again
by the next chord, until no chord is left. In a cactus the cycles share no edge, so this is the
product of the choices in each. The kernels have their own enumerator, in `enumeration`.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import rustworkx as rx

from spanloc.errors import InputError
from spanloc.model.network import Network, graph_of
from spanloc.model.study import study_of
from spanloc.structure.counting import exact_count
from spanloc.structure.topology import topology_of


def count_spanning_trees(net: Any) -> int:
    """The exact number of spanning trees; for a disconnected network, of spanning forests.

    Linear on a cactus. A block with thousands of cycles takes seconds or more, and then shows
    its progress if standard error is a terminal.

    >>> count_spanning_trees(Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)]))
    3
    """
    return exact_count(topology_of(_undirected(net)).skeleton)


def spanning_trees(net: Any) -> Iterator[rx.PyGraph]:
    """Yield every spanning tree once, lazily, as `net.graph` with one edge per cycle deleted.

    The order is the same on every run. A disconnected network yields its spanning forests.

    >>> triangle = Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)])
    >>> [list(tree.edge_indices()) for tree in spanning_trees(triangle)]
    [[0, 1], [0, 2], [1, 2]]
    """
    net = _undirected(net)
    return (_without(net.graph, edges) for edges in _deletions(graph_of(net).pygraph))


def spanning_trees_of(graph: rx.PyGraph) -> Iterator[rx.PyGraph]:
    """`spanning_trees` for a simple PyGraph on the nodes 0..n-1. The trees share its payloads."""
    return (_without(graph.copy(), edges) for edges in _deletions(graph))


def _undirected(subject: Any) -> Network:
    """The network itself, or that of a Study as it was before any place joined it."""
    net = study_of(subject).network
    if net is None:
        raise InputError("spanning trees need a network, and a table of costs has no edges")
    if net.directed:
        raise InputError(
            "spanning trees need an undirected network, and this one is directed; "
            "read it with directed=False or --undirected"
        )
    return net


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
