"""The pieces of a graph, and the graph of one of them."""

from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.model.graph import LabelledGraph
from spanloc.runtime.arrays import Flags, Ints


def piece_of_each(graph: LabelledGraph) -> Ints:
    """A number for each vertex's piece, which is strongly connected if the graph is directed."""
    find: Any = rx.strongly_connected_components if graph.directed else rx.connected_components
    piece = np.empty(len(graph.labels), np.int64)
    for number, members in enumerate(find(graph.pygraph)):
        piece[list(members)] = number
    return piece


def in_largest_piece(graph: LabelledGraph) -> Flags:
    """By vertex. Of pieces with equally many vertices, that of the earliest vertex counts."""
    piece = piece_of_each(graph)
    return piece == piece[np.bincount(piece)[piece].argmax()]


def subgraph(graph: LabelledGraph, kept: Flags) -> tuple[LabelledGraph, Ints]:
    """The graph on these vertices, in their order, and the number that each has in it."""
    number, inside = np.cumsum(kept) - 1, kept[graph.u] & kept[graph.v]
    labels = tuple(graph.labels[i] for i in np.flatnonzero(kept).tolist())
    u, v = number[graph.u[inside]], number[graph.v[inside]]
    return LabelledGraph(labels, u, v, graph.lengths[inside], graph.directed), number


def pieces_of(n: int, u: Ints, v: Ints) -> Ints:
    """The connected piece of each of n vertices."""
    graph, piece = rx.PyGraph(), np.empty(n, np.int64)
    graph.add_nodes_from(range(n))
    graph.extend_from_edge_list(list(zip(u.tolist(), v.tolist())))
    for k, members in enumerate(rx.connected_components(graph)):
        piece[list(members)] = k
    return piece
