"""From the nodes and edges that a graph file declares to a Network."""

from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.graphs.declared import DeclaredGraph
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import as_labels
from spanloc.io.tables.edge_tables import EVEN_WEIGHTS
from spanloc.model.checks import amounts
from spanloc.model.column_names import LON_LAT, credit_of, find_column, in_unit, unit_of
from spanloc.model.context import Context
from spanloc.model.directions import BOTH, FORWARD, arcs_of, loss_in_arcs, reported
from spanloc.model.geometry import system, transformed
from spanloc.model.network import Network, noted, with_geometry
from spanloc.model.shapes import (
    Attributes,
    attribute_names,
    columns_of,
    great_circles,
    looks_like_degrees,
    positions_of,
)
from spanloc.runtime.arrays import Floats, Ints


def network_of_graph(path: Path, graph: DeclaredGraph, hints: Hints, label: str | None) -> Network:
    """The network of this graph. Its labels are the attribute `label`, or else the ids."""
    u, v, order = _numbered_edges(graph)
    nodes = [graph.node_defaults | data for data in graph.nodes.values()]
    edges = [graph.edge_defaults | graph.edges[e].data for e in order]
    names = list(map(str, graph.nodes)) if label is None else _names(path, nodes, label)
    if len(set(names)) < len(names):
        raise InputError("two nodes have the same id, once as a number and once as text")
    labels = as_labels(names)
    notes = [] if label is None else [f"labels are the attribute {quote(label)}"]
    xy, crs, degrees = positions_of(nodes, hints.crs or str(graph.crs or ""))

    name, given = _attribute(path, edges, "length", hints.length)
    if missing := [e for e, length in enumerate(given) if length is None]:
        degrees = _degrees(xy, crs, degrees)
        measured = great_circles(degrees[u[missing]], degrees[v[missing]])
        lost = [f"{names[u[e]]}-{names[v[e]]}" for e, x in zip(missing, measured) if np.isnan(x)]
        if lost:
            raise InputError(
                f"{len(lost):,} edges have no length, and no longitude and latitude at both "
                f"ends: {name_some(lost)}; "
                f"the edges' attributes are: {name_some(attribute_names(edges), 12) or 'none'}"
            )
        for e, length in zip(missing, measured):
            given[e] = length
    lengths = amounts(
        given, lambda e: f"the length of edge {quote(labels[u[e]])}-{quote(labels[v[e]])}"
    )
    attributes = attribute_names(edges)
    unit = "m" if len(missing) == len(edges) else unit_of(str(name), attributes)
    notes += _length_notes(path, name, unit, len(missing), len(edges))
    weights, named, weight_notes = _weights(path, graph, nodes, hints)
    notes += weight_notes + graph.notes
    context = Context(
        xy=xy,
        crs=crs,
        unit=unit,
        weight_name=named,
        notes=tuple(notes),
        columns=columns_of(nodes),
        credit=credit_of(attributes),
    )

    one_way = np.array([graph.edges[e].directed for e in order], np.bool_)
    arcs = arcs_of(u, v, lengths, np.where(one_way, FORWARD, BOTH))
    if hints.directed and (graph.directed or one_way.any()):
        net = Network(labels, arcs.u, arcs.v, arcs.lengths, weights, context, directed=True)
        return with_geometry(net, arcs.u, arcs.v, arcs.lengths, [edges[e] for e in arcs.row])
    net = Network(labels, u, v, lengths, weights, context)
    if one_way.any():
        net = noted(net, *reported(loss_in_arcs(arcs.u, arcs.v, arcs.lengths), hints.directed))
    return with_geometry(net, u, v, lengths, edges)


def _numbered_edges(graph: DeclaredGraph) -> tuple[Ints, Ints, list[int]]:
    """The ends of the edges, and their places in the file.

    They come in networkx's order, so that ties fall as they do for `Network.from_graph`.
    """
    index = {node: i for i, node in enumerate(graph.nodes)}
    unknown = dict.fromkeys(x for edge in graph.edges for x in (edge.u, edge.v) if x not in index)
    if unknown:
        raise InputError(f"edges end at nodes that are not declared: {name_some(list(unknown))}")
    ends = [(index[edge.u], index[edge.v]) for edge in graph.edges]
    ends = [x if edge.directed else (min(x), max(x)) for x, edge in zip(ends, graph.edges)]
    first: dict[tuple[int, int], int] = {}
    ranks = [(pair[0], first.setdefault(pair, e)) for e, pair in enumerate(ends)]
    order = sorted(range(len(ends)), key=ranks.__getitem__)
    u, v = np.array(ends, np.int64).reshape(-1, 2)[order].T.copy()
    return u, v, order


def _degrees(xy: Floats, crs: str | None, stated: Floats) -> Floats:
    """Longitudes and latitudes: those stated, or else the positions if their system has angles."""
    if np.isnan(stated).all() and crs and crs != LON_LAT and system(crs).is_geographic:
        stated = np.where(np.isnan(xy), np.nan, transformed(xy, crs, LON_LAT))
    return stated if looks_like_degrees(stated) else np.full_like(stated, np.nan)


def _length_notes(
    path: Path, name: str | None, unit: str | None, measured: int, total: int
) -> list[str]:
    notes = []
    if measured < total:
        notes.append(f"lengths are the attribute {quote(name)}, {in_unit(unit)}")
    if measured:
        notes.append(f"lengths that are great circles, in metres: {measured:,}")
    if 0 < measured < total:
        warn(f"{path}: {measured:,} edges have no {quote(name)} and are measured in metres")
    return notes


def _weights(
    path: Path, graph: DeclaredGraph, nodes: Attributes, hints: Hints
) -> tuple[list[Any], str | None, list[str]]:
    """The weights, their attribute, and notes. A group that only frames others is no demand."""
    name, given = _attribute(path, nodes, "weight", hints.weight)
    notes = [EVEN_WEIGHTS if name is None else f"weights are the attribute {quote(name)}"]
    ends = {end for edge in graph.edges for end in (edge.u, edge.v)}
    frames = {x for x in graph.groups - ends if name not in graph.nodes[x]}
    if frames:
        notes.append(f"groups of nested nodes that are on no edge and weigh 0: {len(frames):,}")
    if joined := [node for node in graph.nodes if node in graph.groups and node in ends]:
        warn(
            f"{path}: edges end at groups of nested nodes, and a group is read as a vertex of its "
            f"own, not joined to the nodes in it: {name_some(joined)}"
        )
    absent = 1.0 if name is None else 0.0
    weights = [absent if weight is None else weight for weight in given]
    return [0.0 if node in frames else x for node, x in zip(graph.nodes, weights)], name, notes


def _attribute(
    path: Path, items: Attributes, role: str, name: str | None
) -> tuple[str | None, list[Any]]:
    """The attribute that has this role, and its values, with None where there is none."""
    keys = attribute_names(items)
    found = find_column(str(path), keys, role, name)
    key = None if found is None else keys[found]
    return key, [None if key is None or item.get(key) == "" else item.get(key) for item in items]


def _names(path: Path, nodes: Attributes, label: str) -> list[str]:
    values = _attribute(path, nodes, "id", label)[1]
    if None in values or len(set(map(str, values))) < len(values):
        raise InputError(f"{path}: not every node has a {quote(label)} of its own")
    return list(map(str, values))
