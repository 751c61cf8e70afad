"""The network: labelled vertices with weights, joined by edges with lengths.

Every attribute of a `Network` is a promise to users, so the rest of spanloc reaches its inside
through the functions at the end of this module.
"""

import contextlib
import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import rustworkx as rx
from numpy.typing import ArrayLike

from spanloc.errors import InputError, quote
from spanloc.model.checks import amounts, vertex_numbers
from spanloc.model.column_names import credit_of, position_columns, unit_of
from spanloc.model.context import Context
from spanloc.model.conversion import (
    frame_parts,
    graph_parts,
    numbered_edges,
    weights_by_vertex,
    weights_for,
)
from spanloc.model.cost_columns import warn_if_costs
from spanloc.model.cut_lines import on_its_edge
from spanloc.model.directions import (
    Rows,
    arcs_of,
    directions_in,
    loss_in_arcs,
    loss_in_rows,
    reported,
)
from spanloc.model.edge_ids import EdgeIds, edge_id_column, ids_in
from spanloc.model.graph import Label, LabelledGraph, simple_graph
from spanloc.model.pieces import in_largest_piece, subgraph
from spanloc.model.shapes import (
    NO_DRAWING,
    Attributes,
    columns_of,
    drawing_of,
    drawing_of_arcs,
    line_of,
    positions_of,
)
from spanloc.model.solution import EdgePoint
from spanloc.runtime.arrays import Floats, Ints, greatest, read_only

_NO_CONTEXT = Context()


class Network:
    """A network, held as a `rustworkx.PyGraph`, or a `PyDiGraph` if directed. It never changes.

    Make one with `from_edges`, `from_arrays`, `from_graph` or `spanloc.read`. Lengths and weights
    are finite and not negative. Of parallel edges the shortest counts; self-loops are dropped.
    In a directed network, distance runs along the arcs from the facility to the demand.
    """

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
    ) -> "Network":
        """Make a network from `(u, v, length)` triples, with any hashable labels.

        Without `weights` every vertex weighs 1. With them, an unlisted vertex weighs 0.
        With `directed`, each triple is an arc from u to v.

        >>> Network.from_edges([("a", "b", 2.5), ("b", "c", 1)], weights={"a": 40})
        <Network: 3 vertices, 2 edges, total weight 40>
        """
        index, u, v, lengths = numbered_edges(edges)
        by_vertex = None if weights is None else weights_by_vertex(weights, index)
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
    ) -> "Network":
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
        elif n > 2 * len(tails) + 1_000_000:
            raise InputError(
                f"vertices must be numbered 0..n-1; for ids like {n - 1} use from_edges"
            )
        return cls(range(n), tails, heads, length, weights, directed=directed)

    @classmethod
    def from_graph(
        cls,
        g: Any,
        length: str = "length",
        weight: str | None = "weight",
        *,
        directed: bool = False,
    ) -> "Network":
        """Make a network from a rustworkx or networkx graph, such as one from OSMnx.

        An edge's payload is its length, or a dict that has `length`. A vertex's weight comes only
        from a dict that has `weight`. A rustworkx graph's labels are its node indices. Positions,
        `crs`, the edges' `geometry` and the nodes' other attributes are kept.

        A directed graph keeps its directions only with `directed`. An undirected one stays so.
        """
        parts = graph_parts(g, length, weight)
        xy, crs, _ = positions_of(parts.nodes, parts.crs)
        context = Context(
            xy=xy if np.isfinite(xy).any() else None,
            crs=crs,
            unit=unit_of(str(length), parts.edges[0] if parts.edges else ()),
            columns=columns_of(parts.nodes),
            credit=credit_of(parts.edges[0] if parts.edges else ()),
        )
        keep = directed and parts.directed
        net = cls(parts.labels, parts.u, parts.v, parts.lengths, parts.weights, context, keep)
        lengths = np.array(parts.lengths, np.float64)
        if parts.directed and not keep:
            net = noted(net, *reported(loss_in_arcs(parts.u, parts.v, lengths), None))
        return with_geometry(net, parts.u, parts.v, lengths, parts.edges)

    @classmethod
    def from_frame(
        cls,
        edges: Any,
        nodes: Any = None,
        *,
        u: str | None = None,
        v: str | None = None,
        length: str | None = None,
        id: str | None = None,
        weight: str | None = None,
        directed: bool = False,
    ) -> "Network":
        """Make a network from pandas tables of `u, v, length` and of `id, weight[, x, y]`.

        Columns are known by the same names as in files. With no id column, the index serves.
        With `directed`, each row is an arc, unless a `oneway` column says otherwise.
        """
        parts = frame_parts(edges, nodes, (u, v, length), id, weight)
        index, tails, heads, lengths = numbered_edges(parts.triples)
        weights = None if parts.weights is None else weights_by_vertex(parts.weights, index)
        net = cls(tuple(index), tails, heads, lengths, weights, Context(unit=parts.unit))
        numbers, columns = np.array(lengths, np.float64), parts.columns
        warn_if_costs("edges", parts.names, tails, heads, np.array(lengths, np.float64))
        if (key := edge_id_column(parts.rows.header)) is not None:
            net = amended(net, edge_ids=EdgeIds(parts.rows.cells(key), tails, heads, numbers))
        net = with_directions(net, parts.rows, tails, heads, numbers, directed or None)
        by_vertex = {name: [cells.get(x) for x in net.labels] for name, cells in columns.items()}
        if found := position_columns(names := list(by_vertex)):
            with contextlib.suppress(TypeError, ValueError):  # no answer rests on positions
                xy = np.array([by_vertex[names[i]] for i in found[:2]], np.float64).T
                net = amended(net, xy=xy, crs=found[2])
        return amended(net, columns=by_vertex)

    def with_weights(self, weights: Mapping[Any, float] | ArrayLike) -> "Network":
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
        other._weights = weights_for(self._graph, weights)
        return other

    def reversed(self) -> "Network":
        """The network with every arc turned round, for demand that travels to its facility."""
        if not self.directed:
            return self
        other = copy.copy(self)
        other._context = self._context.turned_round()
        other._graph = replace(self._graph, u=self._graph.v, v=self._graph.u)
        return other

    def largest_piece(self) -> "Network":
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


def as_network(net: Any) -> Network:
    """Accept a Network, or a graph with the usual attribute names."""
    if isinstance(net, Network):
        return net
    if isinstance(net, rx.PyGraph | rx.PyDiGraph) or hasattr(net, "adj"):
        return Network.from_graph(net)
    raise InputError(
        f"expected a Network or a rustworkx.PyGraph, not {type(net).__name__}; "
        "see spanloc.read and Network.from_edges"
    )


def graph_of(net: Network) -> LabelledGraph:
    return net._graph


def weights_of(net: Network) -> Floats:
    """The network's own array, without the cost of a read-only view."""
    return net._weights


def context_of(net: Network) -> Context:
    return net._context


def amended(net: Network, weights: Floats | None = None, **context: Any) -> Network:
    """The same graph with other weights, which are already checked, or another context."""
    other = copy.copy(net)
    other._context = replace(net._context, **context)
    other._weights = net._weights if weights is None else weights
    return other


def noted(net: Network, *notes: str) -> Network:
    return amended(net, notes=(*net._context.notes, *notes))


def with_directions(
    net: Network,
    rows: Rows,
    u: Ints,
    v: Ints,
    lengths: Floats,
    directed: bool | None,
    lines: Sequence[Floats] | None = None,
) -> Network:
    """The undirected network of these rows, made directed if asked, or else told what it loses."""
    if not directed:
        loss = loss_in_rows(rows, u, v, lengths, len(net.lengths))
        return noted(net, *reported(loss, directed))
    direction, note = directions_in(rows, u, v)
    arcs = arcs_of(u, v, lengths, direction)
    kept = [x for x in net._context.notes if not x.startswith(("self-loops", "parallel edges"))]
    drawing = NO_DRAWING if lines is None else drawing_of_arcs(arcs, lines)
    ids = net._context.edge_ids and net._context.edge_ids.along(arcs)
    context = replace(net._context, edge_ids=ids, notes=(*kept, note), **drawing)
    return Network(net._graph.labels, arcs.u, arcs.v, arcs.lengths, net._weights, context, True)


def with_geometry(net: Network, u: Ints, v: Ints, lengths: Floats, edges: Attributes) -> Network:
    """The network with the ids of a graph's edges, and the lines that are their `geometry`."""
    if ids := ids_in(edges, u, v, lengths):
        net = amended(net, edge_ids=ids)
    if not any("geometry" in edge for edge in edges):
        return net
    lines = map(line_of, edges)
    return amended(net, **drawing_of(u.tolist(), v.tolist(), lengths, lines, net.directed))


def on_edge(net: Network, point: EdgePoint) -> EdgePoint:
    """The point as it is or, if it is given along a line that has junctions, on its own edge."""
    return on_its_edge(point, net._graph, net._context.cut_lines)


def protect_input(net: Network, file: str) -> None:
    """Remember a further file that was read for this network, so that no output overwrites it."""
    if file not in net._context.files:
        net._context = replace(net._context, files=(*net._context.files, file))
