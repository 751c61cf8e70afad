"""A network without its weights: a rustworkx graph, and the arrays that kernels read."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import rustworkx as rx

from spanloc.model.turns import TurnGraph, Turns, turn_graph
from spanloc.runtime.arrays import Flags, Floats, Ints

Label = Hashable
Result = TypeVar("Result")

_EDGES_AT_ONCE = 4096  # so that the Python ints made on the way stay in the cache


class Remembers:
    """An object that never changes, so higher layers may keep on it what they work out from it."""

    def derived(self, make: Callable[[Self], Result]) -> Result:
        """`make(self)`, called the first time only."""
        known = self.__dict__.setdefault("_derived", {})
        if make not in known:
            known[make] = make(self)
        return known[make]

    def __getstate__(self) -> dict[str, Any]:
        # Only the fields travel: a PyGraph pickles hundreds of times more slowly than its arrays.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False)
class LabelledGraph(Remembers):
    """A simple graph on the vertices 0..n-1. Edge e joins `u[e]` and `v[e]`.

    If `directed`, it is an arc from `u[e]` to `v[e]`, and a two-way street is two arcs.
    """

    labels: Sequence[Label]
    u: Ints
    v: Ints
    lengths: Floats
    directed: bool = False
    turns: Turns | None = None
    """Only a directed graph may have them."""

    @cached_property
    def pygraph(self) -> Any:
        """Node i holds its label and edge e its length. It is shared, so copy it to change it."""
        kind = rx.PyDiGraph if self.directed else rx.PyGraph
        graph = kind(node_count_hint=len(self.labels), edge_count_hint=len(self.u))
        graph.add_nodes_from(self.labels)
        for start in range(0, len(self.u), _EDGES_AT_ONCE):
            part = slice(start, start + _EDGES_AT_ONCE)
            u, v, lengths = self.u[part], self.v[part], self.lengths[part]
            graph.extend_from_weighted_edge_list(zip(u.tolist(), v.tolist(), lengths.tolist()))
        return graph

    @cached_property
    def index(self) -> dict[Label, int]:
        """The vertex of each label."""
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def label_tuple(self) -> tuple[Label, ...]:
        return tuple(self.labels)

    @cached_property
    def labelled_edges(self) -> tuple[tuple[Label, Label], ...]:
        label = self.labels.__getitem__
        return tuple(zip(map(label, self.u.tolist()), map(label, self.v.tolist())))


def simple_graph(
    labels: Sequence[Label], u: Ints, v: Ints, lengths: Floats, directed: bool = False
) -> tuple[LabelledGraph, list[str]]:
    """Drop self-loops and all but the shortest of parallel edges. Returns notes of that too."""
    low, high = (u, v) if directed else (np.minimum(u, v), np.maximum(u, v))
    pair = low * len(labels) + high
    ranked, is_self_loop = np.sort(pair), u == v
    self_loops = np.count_nonzero(is_self_loop)
    if not self_loops + np.count_nonzero(ranked[1:] == ranked[:-1]):
        return LabelledGraph(labels, u, v, lengths, directed), []
    order = np.lexsort((lengths, pair))
    keep = np.sort(order[np.r_[True, ranked[1:] != ranked[:-1]] & ~is_self_loop[order]])
    notes = [f"self-loops dropped: {self_loops:,}"] if self_loops else []
    if merged := len(u) - self_loops - len(keep):
        notes.append(f"parallel edges merged, keeping the shortest: {merged:,}")
    return LabelledGraph(labels, u[keep], v[keep], lengths[keep], directed), notes


def expanded(graph: LabelledGraph, turns: Turns) -> tuple[LabelledGraph, TurnGraph]:
    """The graph, with no rules of its own, of the paths that keep these; and what its parts are."""
    parts = turn_graph(len(graph.labels), graph.u, graph.v, turns)
    lengths = np.r_[graph.lengths, 0.0][parts.arc]
    return LabelledGraph(range(parts.nodes), parts.tail, parts.head, lengths, True), parts


def pieces_by_turns(graph: LabelledGraph) -> tuple[Ints, Ints]:
    """The piece of each vertex and of each arc, where no round trip may take a banned turn.

    An arc on no round trip has -1. A vertex in several pieces, as a barrier is, has the largest.
    Stages are left out, as readers set them so that they part nothing.
    """
    banned = np.empty((0, 2), np.int64) if graph.turns is None else graph.turns.banned
    if not len(banned):
        piece = _plain_pieces(graph)
        return piece, np.where(piece[graph.u] == piece[graph.v], piece[graph.u], -1)
    plain, parts = expanded(graph, Turns.only(banned, len(graph.u)))
    piece, of_arc = _plain_pieces(plain), np.full(len(graph.u), -1)
    inside = piece[parts.tail] == piece[parts.head]
    of_arc[parts.arc[inside]] = piece[parts.head[inside]]
    by_size = np.bincount(piece)[piece] * len(piece) + piece
    return np.maximum.reduceat(by_size, parts.start) % len(piece), of_arc


def piece_of_each(graph: LabelledGraph) -> Ints:
    """A number for each vertex's piece, which is strongly connected if the graph is directed."""
    return pieces_by_turns(graph)[0]


def _plain_pieces(graph: LabelledGraph) -> Ints:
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
    turns = graph.turns and graph.turns.among(inside)
    return LabelledGraph(labels, u, v, graph.lengths[inside], graph.directed, turns), number


def pieces_of(n: int, u: Ints, v: Ints) -> Ints:
    """The connected piece of each of n vertices."""
    graph, piece = rx.PyGraph(), np.empty(n, np.int64)
    graph.add_nodes_from(range(n))
    graph.extend_from_edge_list(list(zip(u.tolist(), v.tolist())))
    for k, members in enumerate(rx.connected_components(graph)):
        piece[list(members)] = k
    return piece
