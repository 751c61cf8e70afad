"""Taking other libraries' graphs and tables apart, for `Network` to put together."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import amounts, by_label
from spanloc.model.column_names import id_column, require_column, unit_of
from spanloc.model.directions import Rows
from spanloc.model.graph import LabelledGraph
from spanloc.model.shapes import Attributes
from spanloc.runtime.arrays import Floats, Ints


class GraphParts(NamedTuple):
    labels: tuple[Hashable, ...]
    u: Ints
    v: Ints
    lengths: list[Any]
    weights: list[Any] | None
    directed: bool
    nodes: Attributes
    edges: Attributes
    crs: str | None


class FrameParts(NamedTuple):
    triples: Iterable[Sequence[Any]]
    names: list[str]
    """Those of the columns that the triples come from."""
    rows: Rows
    unit: str | None
    weights: dict[Any, Any] | None
    columns: dict[str, dict[Any, Any]]
    """Every column of the nodes, by label."""


def graph_parts(g: Any, length: str, weight: str | None) -> GraphParts:
    if isinstance(g, rx.PyGraph | rx.PyDiGraph):
        labels, payloads = tuple(g.node_indices()), g.nodes()
        arcs, directed = list(g.weighted_edge_list()), isinstance(g, rx.PyDiGraph)
        about = g.attrs
    elif hasattr(g, "is_directed") and hasattr(g, "adj"):
        labels, payloads = tuple(g), [data for _, data in g.nodes(data=True)]
        arcs, directed = list(g.edges(data=True)), g.is_directed()
        about = g.graph
    else:
        raise InputError(f"expected a rustworkx or networkx graph, not {type(g).__name__}")
    index = {label: i for i, label in enumerate(labels)}
    nodes, crs = list(map(_attributes, payloads)), _attributes(about).get("crs")
    return GraphParts(
        labels=labels,
        u=np.array([index[arc[0]] for arc in arcs], np.int64),
        v=np.array([index[arc[1]] for arc in arcs], np.int64),
        lengths=[_length_of(*arc, length) for arc in arcs],
        weights=_weights_of(nodes, weight),
        directed=directed,
        nodes=nodes,
        edges=[_attributes(arc[2]) for arc in arcs],
        crs=None if crs is None else str(crs),
    )


def frame_parts(
    edges: Any, nodes: Any, names: Sequence[str | None], id: str | None, weight: str | None
) -> FrameParts:
    for frame in [edges] if nodes is None else [edges, nodes]:
        if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
            raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    header = list(map(str, edges.columns))
    chosen = [require_column("edges", header, *role) for role in zip(("u", "v", "length"), names)]
    if (blank := edges.iloc[:, chosen].isna().any(axis=1)).any():
        raise InputError(f"edges, row {quote(blank.idxmax())}: an end or the length is missing")
    u, v, lengths = (edges.iloc[:, column].tolist() for column in chosen)
    triples = zip(u, v, lengths)
    rows = Rows(
        header=header,
        cells=lambda column: edges.iloc[:, column].tolist(),
        where=lambda row: f"edges, row {quote(edges.index.tolist()[row])}",
        tail=chosen[0],
    )
    unit, chosen_names = unit_of(header[chosen[2]], header), [header[i] for i in chosen]
    if nodes is None:
        return FrameParts(triples, chosen_names, rows, unit, None, {})
    header = list(map(str, nodes.columns))
    key = id_column("nodes", header, id, lambda i: nodes.iloc[:, i].tolist(), {*u, *v})
    ids = nodes.index if key is None else nodes.iloc[:, key]
    if ids.duplicated().any():
        raise InputError(f"nodes: id {quote(ids[ids.duplicated()].tolist()[0])} is listed twice")
    columns = {x: dict(zip(ids.tolist(), nodes.iloc[:, i].tolist())) for i, x in enumerate(header)}
    weights = columns[header[require_column("nodes", header, "weight", weight)]]
    return FrameParts(triples, chosen_names, rows, unit, weights, columns)


def numbered_edges(
    edges: Iterable[Sequence[Any]],
) -> tuple[dict[Hashable, int], Ints, Ints, list[Any]]:
    """The number of each label, in order of appearance, and the edges' ends and lengths."""
    index: dict[Hashable, int] = {}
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


def weights_for(graph: LabelledGraph, given: Any) -> Floats:
    """Checked weights, from a mapping or from an array in the order of the labels."""
    labels = graph.labels
    if hasattr(given, "items"):
        given = weights_by_vertex(given, graph.index)
    elif (shape := np.shape(given)) != (len(labels),):
        raise InputError(
            f"weights must have one entry for each of the {len(labels):,} vertices, not the "
            f"shape {shape}"
        )
    return amounts(given, lambda i: f"the weight of vertex {quote(labels[i])}")


def weights_by_vertex(weights: Mapping[Any, float], index: Mapping[Hashable, int]) -> list[Any]:
    if not hasattr(weights, "items"):
        raise InputError(f"weights must map labels to numbers, not be a {type(weights).__name__}")
    given = by_label(weights, "a weight")
    if unknown := [label for label in given if label not in index]:
        raise InputError(f"weights are given for vertices on no edge: {name_some(unknown)}")
    return [given.get(label, 0.0) for label in index]


def _length_of(u: Hashable, v: Hashable, payload: Any, name: str) -> Any:
    if payload is not None and not isinstance(payload, Mapping):
        return payload
    if payload and name in payload:
        return payload[name]
    found = name_some(list(payload), 12) if payload else "none"
    raise InputError(f"edge {quote(u)}-{quote(v)} has no {name!r}; its attributes are: {found}")


def _attributes(payload: Any) -> Mapping[str, Any]:
    return payload if isinstance(payload, Mapping) else {}


def _weights_of(attributes: Attributes, name: str | None) -> list[Any] | None:
    if name is not None and any(name in found for found in attributes):
        return [found.get(name, 0.0) for found in attributes]
    if name not in ("weight", None):
        listed = name_some(list(dict.fromkeys(key for x in attributes for key in x))) or "none"
        raise InputError(f"no vertex has {name!r}; the attributes are: {listed}")
    return None
