"""Taking other libraries' graphs and tables apart, for `Network` to put together."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import by_label
from spanloc.model.column_names import id_column, require_column
from spanloc.runtime.arrays import Floats, Ints


def graph_parts(
    g: Any, length: str, weight: str | None
) -> tuple[tuple[Hashable, ...], Ints, Ints, list[Any], list[Any] | None, bool]:
    """Labels, the arcs' ends and lengths, weights, and whether the graph is directed."""
    if isinstance(g, rx.PyGraph | rx.PyDiGraph):
        labels, payloads = tuple(g.node_indices()), g.nodes()
        arcs, directed = list(g.weighted_edge_list()), isinstance(g, rx.PyDiGraph)
    elif hasattr(g, "is_directed") and hasattr(g, "adj"):
        labels, payloads = tuple(g), [data for _, data in g.nodes(data=True)]
        arcs, directed = list(g.edges(data=True)), g.is_directed()
    else:
        raise InputError(f"expected a rustworkx or networkx graph, not {type(g).__name__}")
    index = {label: i for i, label in enumerate(labels)}
    u = np.array([index[arc[0]] for arc in arcs], np.int64)
    v = np.array([index[arc[1]] for arc in arcs], np.int64)
    lengths = [_length_of(*arc, length) for arc in arcs]
    return labels, u, v, lengths, _weights_of(payloads, weight), directed


def frame_parts(
    edges: Any, nodes: Any, names: Sequence[str | None], id: str | None, weight: str | None
) -> tuple[Iterable[Sequence[Any]], dict[Any, Any] | None, dict[str, dict[Any, Any]]]:
    """The edges as triples, the weights by label, and every column of the nodes by label."""
    for frame in [edges] if nodes is None else [edges, nodes]:
        if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
            raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    header = list(map(str, edges.columns))
    chosen = [require_column("edges", header, *role) for role in zip(("u", "v", "length"), names)]
    if (blank := edges.iloc[:, chosen].isna().any(axis=1)).any():
        raise InputError(f"edges, row {quote(blank.idxmax())}: an end or the length is missing")
    u, v, lengths = (edges.iloc[:, column].tolist() for column in chosen)
    triples = zip(u, v, lengths)
    if nodes is None:
        return triples, None, {}
    header = list(map(str, nodes.columns))
    key = id_column("nodes", header, id, lambda i: nodes.iloc[:, i].tolist(), {*u, *v})
    ids = nodes.index if key is None else nodes.iloc[:, key]
    if ids.duplicated().any():
        raise InputError(f"nodes: id {quote(ids[ids.duplicated()].tolist()[0])} is listed twice")
    columns = {x: dict(zip(ids.tolist(), nodes.iloc[:, i].tolist())) for i, x in enumerate(header)}
    return triples, columns[header[require_column("nodes", header, "weight", weight)]], columns


def direction_note(u: Ints, v: Ints, lengths: Floats) -> str:
    """Say what is lost by reading these arcs as edges."""
    shortest: dict[tuple[int, int], float] = {}
    for a, b, length in zip(u.tolist(), v.tolist(), lengths.tolist()):
        if a != b:
            shortest[a, b] = min(length, shortest.get((a, b), math.inf))
    one_way = sum((b, a) not in shortest for a, b in shortest)
    unequal = sum(
        a < b and not math.isclose(length, shortest.get((b, a), length))
        for (a, b), length in shortest.items()
    )
    return (
        f"directed input read as undirected: {one_way:,} one-way arcs now run both ways, "
        f"and {unequal:,} pairs of unequal arcs take the shorter length"
    )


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


def _weights_of(payloads: Sequence[Any], name: str | None) -> list[Any] | None:
    attributes = [payload if isinstance(payload, Mapping) else {} for payload in payloads]
    if any(name in found for found in attributes):
        return [found.get(name, 0.0) for found in attributes]
    if name not in ("weight", None):
        listed = name_some(list(dict.fromkeys(key for x in attributes for key in x))) or "none"
        raise InputError(f"no vertex has {name!r}; the attributes are: {listed}")
    return None
