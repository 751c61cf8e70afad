"""The network: labelled vertices with weights, joined by edges with lengths.

Every attribute of a `Network` is a promise to users, so the rest of spanloc reaches its inside
through the functions at the end of this module.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import amounts, by_label, vertex_numbers
from spanloc.model.context import Context
from spanloc.model.cut_lines import on_its_edge
from spanloc.model.facilities import EdgePoint
from spanloc.model.graph import Label, LabelledGraph, in_largest_piece, simple_graph, subgraph
from spanloc.model.turns import Turns
from spanloc.runtime.arrays import Floats, Ints, greatest, read_only

_NO_CONTEXT = Context()

Kind = TypeVar("Kind", bound="BaseNetwork")


class BaseNetwork:
    """What `spanloc.Network` holds and shows. `spanloc.io.networks` adds the ways in that read."""

    def __init__(
        self,
        labels: Sequence[Label],
        u: Ints,
        v: Ints,
        lengths: Any,
        weights: Any = None,
        context: Context | None = None,
        directed: bool = False,
    ) -> None:
        n = len(labels)
        if n == 0:
            raise InputError("the network has no vertices")
        lengths = amounts(
            lengths, lambda e: f"the length of edge {quote(labels[u[e]])}-{quote(labels[v[e]])}"
        )
        self._weights = (
            np.ones(n)
            if weights is None
            else amounts(weights, lambda i: f"the weight of vertex {quote(labels[i])}")
        )
        self._graph, notes = simple_graph(labels, u, v, lengths, bool(directed))
        self._context = context or _NO_CONTEXT
        if notes:
            self._context = replace(self._context, notes=(*self._context.notes, *notes))

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Sequence[Any]],
        weights: Mapping[Any, float] | None = None,
        *,
        directed: bool = False,
    ) -> Self:
        """Make a network from `(u, v, length)` triples, with any hashable labels.

        Without `weights` every vertex weighs 1. With them, an unlisted vertex weighs 0.
        With `directed`, each triple is an arc from u to v.

        >>> Network.from_edges([("a", "b", 2.5), ("b", "c", 1)], weights={"a": 40})
        <Network: 3 vertices, 2 edges, total weight 40>
        """
        index, u, v, lengths = _numbered_edges(edges)
        by_vertex = None if weights is None else _by_vertex(weights, index)
        return cls(tuple(index), u, v, lengths, by_vertex, directed=directed)

    @classmethod
    def from_arrays(
        cls,
        u: ArrayLike,
        v: ArrayLike,
        length: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        directed: bool = False,
    ) -> Self:
        """Make a network on the vertices 0..n-1. This is the fastest way in.

        n is the number of weights or, without them, the highest vertex plus one.
        """
        tails, heads = vertex_numbers(u, "u"), vertex_numbers(v, "v")
        if np.shape(length) != tails.shape or heads.shape != tails.shape:
            raise InputError(
                "u, v and length must have one entry per edge, but their shapes are "
                f"{tails.shape}, {heads.shape} and {np.shape(length)}"
            )
        n = int(max(greatest(tails), greatest(heads))) + 1 if len(tails) else 0
        if weights is not None:
            if np.ndim(weights) != 1:
                raise InputError("weights must be a flat array with one entry per vertex")
            if n > np.size(weights):
                raise InputError(f"vertex {n - 1} has no weight: there are {np.size(weights)}")
            n = np.size(weights)
        elif n > most_vertices(len(tails)):
            raise InputError(
                f"vertices must be numbered 0..n-1; for ids like {n - 1} use from_edges"
            )
        return cls(range(n), tails, heads, length, weights, directed=directed)

    def with_weights(self, weights: Mapping[Any, float] | ArrayLike) -> Self:
        """This network with other weights. The two share their graph and all worked out from it.

        `weights` is an array in the order of `labels`, or a mapping, where an unlisted vertex
        weighs 0.

        >>> Network.from_edges([("a", "b", 2)]).with_weights({"a": 40})
        <Network: 2 vertices, 1 edges, total weight 40>
        """
        other = object.__new__(type(self))
        other._graph, other._context = self._graph, self._context
        if self._context.weight_name is not None:  # these may count something else
            other._context = replace(self._context, weight_name=None)
        other._weights = _weights_for(self._graph, weights)
        return other

    def reversed(self) -> Self:
        """The network with every arc turned round, for demand that travels to its facility."""
        if not self.directed:
            return self
        other = copy.copy(self)
        other._context = self._context.turned_round()
        graph = self._graph
        turns = graph.turns and graph.turns.turned_round()
        other._graph = replace(graph, u=graph.v, v=graph.u, turns=turns)
        return other

    def largest_piece(self) -> Self:
        """The piece with the most vertices, strongly connected if the network is directed.

        Its vertices keep their labels, weights, positions and columns, and its edges their lines.

        >>> Network.from_edges([("a", "b", 1), ("c", "d", 1), ("d", "e", 1)]).largest_piece().labels
        ('c', 'd', 'e')
        """
        kept = in_largest_piece(self._graph)
        if kept.all():
            return self
        graph, number = subgraph(self._graph, kept)
        note = (
            f"only the largest piece is kept, which leaves out {np.count_nonzero(~kept):,} of "
            f"{len(kept):,} vertices"
        )
        if lost := self._weights[~kept].sum():
            note += f" and {lost:,.6g} of their weight of {self._weights.sum():,.6g}"
        other = amended(self, self._weights[kept])
        other._graph, other._context = graph, self._context.among(kept, number)
        return noted(other, note)

    @property
    def directed(self) -> bool:
        """Whether each of `edges` is an arc, from its first end to its second."""
        return self._graph.directed

    @property
    def graph(self) -> Any:
        """A copy of the PyGraph. Node i holds `{"label", "weight"}`, and an edge its length."""
        graph = self._graph.pygraph.copy()
        for i, (label, weight) in enumerate(zip(self._graph.labels, self._weights.tolist())):
            graph[i] = {"label": label, "weight": weight}
        return graph

    @property
    def labels(self) -> tuple[Label, ...]:
        """The label of each vertex."""
        return self._graph.label_tuple

    @property
    def weights(self) -> Floats:
        """The weight of each vertex, in the order of `labels`."""
        return read_only(self._weights)

    @property
    def edges(self) -> tuple[tuple[Label, Label], ...]:
        """The labels at the two ends of each edge."""
        return self._graph.labelled_edges

    @property
    def lengths(self) -> Floats:
        """The length of each edge, in the order of `edges`."""
        return read_only(self._graph.lengths)

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self._weights):,} vertices, {len(self._graph.u):,} "
            f"{'arcs' if self.directed else 'edges'}, total weight {self._weights.sum():,.6g}>"
        )


def most_vertices(edges: int) -> int:
    """With no weights to count, a higher vertex number is taken for an id."""
    return 2 * edges + 1_000_000


def _numbered_edges(
    edges: Iterable[Sequence[Any]],
) -> tuple[dict[Label, int], Ints, Ints, list[Any]]:
    """The number of each label, in order of appearance, and the edges' ends and lengths."""
    index: dict[Label, int] = {}
    u, v, lengths = [], [], []
    for edge in edges:
        try:
            a, b, length = edge
            u.append(index.setdefault(a, len(index)))
            v.append(index.setdefault(b, len(index)))
        except (TypeError, ValueError):
            raise InputError(f"an edge must be (u, v, length), not {quote(edge)}") from None
        lengths.append(length)
    if any(label is None or label != label for label in index):
        raise InputError("an edge has None or NaN for an end")
    return index, np.array(u, np.int64), np.array(v, np.int64), lengths


def _weights_for(graph: LabelledGraph, given: Any) -> Floats:
    """Checked weights, from a mapping or from an array in the order of the labels."""
    labels = graph.labels
    if hasattr(given, "items"):
        given = _by_vertex(given, graph.index)
    elif (shape := np.shape(given)) != (len(labels),):
        raise InputError(
            f"weights must have one entry for each of the {len(labels):,} vertices, not the "
            f"shape {shape}"
        )
    return amounts(given, lambda i: f"the weight of vertex {quote(labels[i])}")


def _by_vertex(weights: Mapping[Any, float], index: Mapping[Label, int]) -> list[Any]:
    if not hasattr(weights, "items"):
        raise InputError(f"weights must map labels to numbers, not be a {type(weights).__name__}")
    given = by_label(weights, "a weight")
    if unknown := [label for label in given if label not in index]:
        raise InputError(f"weights are given for vertices on no edge: {name_some(unknown)}")
    return [given.get(label, 0.0) for label in index]


def graph_of(net: BaseNetwork) -> LabelledGraph:
    return net._graph


def weights_of(net: BaseNetwork) -> Floats:
    """The network's own array, without the cost of a read-only view."""
    return net._weights


def context_of(net: BaseNetwork) -> Context:
    return net._context


def amended(net: Kind, weights: Floats | None = None, **context: Any) -> Kind:
    """The same graph with other weights, which are already checked, or another context."""
    other = copy.copy(net)
    other._context = replace(net._context, **context)
    other._weights = net._weights if weights is None else weights
    return other


def with_turns(net: Kind, turns: Turns) -> Kind:
    other = copy.copy(net)
    other._graph = replace(net._graph, turns=turns)
    return other


def noted(net: Kind, *notes: str) -> Kind:
    return amended(net, notes=(*net._context.notes, *notes))


def on_edge(net: BaseNetwork, point: EdgePoint) -> EdgePoint:
    """The point as it is or, if it is given along a line that has junctions, on its own edge."""
    return on_its_edge(point, net._graph, net._context.cut_lines)


def protect_input(net: BaseNetwork, file: str) -> None:
    """Remember a further file that was read for this network, so that no output overwrites it."""
    if file not in net._context.files:
        net._context = replace(net._context, files=(*net._context.files, file))
