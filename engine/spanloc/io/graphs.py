"""A network from a graph with attributes: one of rustworkx or networkx, or one in a file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import (
    LON_LAT,
    great_circles,
    is_geographic,
    is_placed,
    looks_like_degrees,
    transformed,
)
from spanloc.io.declared import DeclaredGraph
from spanloc.io.directions import BOTH, FORWARD, each_way, network_of_rows
from spanloc.io.edges import EVEN_WEIGHTS, edge_ids
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import as_labels
from spanloc.io.levels import without_frontage
from spanloc.io.numerals import number
from spanloc.io.roles import (
    ABOUT_SITES,
    credit_of,
    has_role,
    in_unit,
    is_from_osmnx,
    position_columns,
    unit_of,
)
from spanloc.io.table import Table, typed_column
from spanloc.model.checks import amounts
from spanloc.model.context import Context
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork
from spanloc.runtime.arrays import Flags, Floats, Ints

MOST_COLUMNS = 100
"""Of the attributes that have no role, no more than this many are kept."""

_ROLES = "length", "weight", "x", "y", "lon", "lat", "geometry", *ABOUT_SITES
_LIKE_METRES = 0.98, 2.0  # a length in metres, as a multiple of its great circle


class _AttributedGraph(NamedTuple):
    source: str
    labels: Sequence[Label]
    u: Ints
    v: Ints
    one_way: Flags | None
    """By edge. None if the graph is undirected."""
    nodes: Sequence[Mapping[str, Any]]
    edges: Sequence[Mapping[str, Any]]
    crs: Any = None
    weightless: Sequence[int] = ()
    """The nodes that are no demand, unless they say so themselves."""
    notes: Sequence[str] = ()


def is_graph(value: Any) -> bool:
    return isinstance(value, rx.PyGraph | rx.PyDiGraph) or hasattr(value, "adj")


def network_of_graph(g: Any, hints: Hints) -> BaseNetwork:
    """An edge's payload is its length, or a dict of attributes."""
    if isinstance(g, rx.PyGraph | rx.PyDiGraph):
        labels, nodes, about = tuple(g.node_indices()), g.nodes(), g.attrs
        arcs, directed = list(g.weighted_edge_list()), isinstance(g, rx.PyDiGraph)
    elif is_graph(g):
        labels, nodes, about = tuple(g), [data for _, data in g.nodes(data=True)], g.graph
        arcs, directed = list(g.edges(data=True)), g.is_directed()
    else:
        raise InputError(f"expected a rustworkx or networkx graph, not {type(g).__name__}")
    index = {label: i for i, label in enumerate(labels)}
    u, v = (np.array([index[arc[end]] for arc in arcs], np.int64) for end in (0, 1))
    edges = [arc[2] for arc in arcs]
    kinds = {type(x) for payloads in (nodes, edges) for x in payloads}
    is_bare = not any(issubclass(kind, Mapping) for kind in kinds) and None not in edges
    if is_bare and not directed and hints.weight in (None, NONE):  # as in bulk solving
        return BaseNetwork(labels, u, v, edges)
    graph = _AttributedGraph(
        source="the graph",
        labels=labels,
        u=u,
        v=v,
        one_way=np.ones(len(u), np.bool_) if directed else None,
        nodes=[x if isinstance(x, Mapping) else {} for x in nodes],
        edges=[x if isinstance(x, Mapping) else {hints.length or "length": x} for x in edges],
        crs=about.get("crs") if isinstance(about, Mapping) else None,
    )
    return _network(graph, hints)


def network_of_declared(
    source: str, file: DeclaredGraph, hints: Hints, label: str | None
) -> BaseNetwork:
    """Its labels are the attribute `label`, or else the ids."""
    index = {node: i for i, node in enumerate(file.nodes)}
    ends = [end for edge in file.edges for end in (edge.u, edge.v)]
    if unknown := list(dict.fromkeys(end for end in ends if end not in index)):
        raise InputError(f"edges end at nodes that are not declared: {name_some(unknown)}")
    u, v = np.array([index[end] for end in ends], np.int64).reshape(-1, 2).T.copy()
    nodes, notes = [file.node_defaults | data for data in file.nodes.values()], list(file.notes)
    names = list(map(str, file.nodes))
    if label is not None:
        table = _table(source, nodes, label)
        names = table.text(table.require("id", label))
        if not all(names) or len(set(names)) < len(names):
            raise InputError(f"{source}: not every node has a {quote(label)} of its own")
        notes.append(f"labels are the attribute {quote(label)}")
    if len(set(names)) < len(names):
        raise InputError("two nodes have the same id, once as a number and once as text")
    on_edges = file.groups.intersection(ends)
    if on_edges:
        warn(
            f"{source}: edges end at groups of nested nodes, and a group is read as a vertex of "
            f"its own, not joined to the nodes in it: {name_some(sorted(on_edges, key=index.get))}"  # type: ignore[arg-type]
        )
    one_way = np.array([edge.directed for edge in file.edges], np.bool_)
    graph = _AttributedGraph(
        source=source,
        labels=as_labels(names),
        u=u,
        v=v,
        one_way=one_way if file.directed or one_way.any() else None,
        nodes=nodes,
        edges=[file.edge_defaults | edge.data for edge in file.edges],
        crs=file.crs,
        weightless=[index[x] for x in file.groups - on_edges if not _weighs(file.nodes[x], hints)],
        notes=notes,
    )
    return _network(graph, hints)


def _weighs(node: Mapping[str, Any], hints: Hints) -> bool:
    return any(name == hints.weight or has_role(name, "weight") for name in node)


def _table(source: str, items: Sequence[Mapping[str, Any]], named: str | None) -> Table:
    """A column for each attribute, with None where an item lacks it."""
    every = [x for x in dict.fromkeys(x for item in items for x in item) if isinstance(x, str)]
    names = every[:MOST_COLUMNS]
    names += [x for x in every[MOST_COLUMNS:] if x == named or has_role(x, *_ROLES)][:MOST_COLUMNS]
    columns = [typed_column([item.get(name) for item in items]) for name in names]
    return Table(source, names, columns, range(len(items)))


def _given(table: Table, column: int | None) -> list[Any]:
    """The values as they are, so that a NaN is refused and not taken for a blank."""
    cells = [None] * len(table) if column is None else table.columns[column].tolist()
    return [None if isinstance(cell, str) and not cell else cell for cell in cells]


def _network(graph: _AttributedGraph, hints: Hints) -> BaseNetwork:
    nodes = _table(graph.source, graph.nodes, hints.weight)
    edges = _table(graph.source, graph.edges, hints.length)
    xy, crs = _positions(nodes, hints.crs or graph.crs)
    lengths, unit, notes = _lengths(graph, edges, hints, xy, crs)
    column = None if hints.weight == NONE else nodes.find("weight", hints.weight)
    name = None if column is None else nodes.header[column]
    weights = [float(name is None) if x is None else x for x in _given(nodes, column)]
    for node in graph.weightless:
        weights[node] = 0.0
    notes.append(EVEN_WEIGHTS if name is None else f"weights are the attribute {quote(name)}")
    if count := len(graph.weightless):
        notes.append(f"groups of nested nodes that are on no edge and weigh 0: {count:,}")
    if graph.one_way is not None:
        lengths = each_way(lengths, np.where(graph.one_way, FORWARD, BOTH))
    context = Context(
        xy=xy,
        crs=crs,
        unit=unit,
        weight_name=name,
        notes=(*notes, *graph.notes),
        columns={name: cells.tolist() for name, cells in zip(nodes.header, nodes.columns)},
        credit=credit_of(edges.header),
    )
    drawn = edges.columns[edges.header.index("geometry")] if "geometry" in edges.header else ()
    return network_of_rows(
        graph.labels,
        graph.u,
        graph.v,
        lengths,
        context,
        directed=hints.directed,
        weights=weights,
        ids=edge_ids(edges),
        lines=list(map(_line, drawn)),
        no_frontage=without_frontage(edges) if is_from_osmnx(edges.header) else None,
    )


def _positions(nodes: Table, stated: Any) -> tuple[Floats | None, str | None]:
    """They need no library, as long as the system is degrees or is not asked about."""
    if (axes := position_columns(nodes.header, has_system=bool(stated))) is None:
        return None, None
    cells = (nodes.text(axis[0]) for axis in (axes.x, axes.y))
    xy = np.array([[number(cell, ".") for cell in column] for column in cells], np.float64).T
    crs = axes.crs or (str(stated) if stated and stated != NONE else None)
    if crs and re.search(r"epsg:4326|proj=longlat", crs, re.IGNORECASE):
        crs = LON_LAT if looks_like_degrees(xy) else None
    return xy if is_placed(xy).any() else None, crs


def _lengths(
    graph: _AttributedGraph, edges: Table, hints: Hints, xy: Floats | None, crs: str | None
) -> tuple[Floats, str | None, list[str]]:
    """With their unit, and notes. An edge that has none is a great circle."""

    def edge(e: int) -> str:
        return f"{quote(graph.labels[graph.u[e]])}-{quote(graph.labels[graph.v[e]])}"

    column = edges.find("length", hints.length) if len(edges) else None
    given, name = _given(edges, column), "length" if column is None else edges.header[column]
    is_missing = np.array([length is None for length in given], np.bool_)
    lengths = amounts(
        [x if x is not None else 0 for x in given], lambda e: f"the length of edge {edge(e)}"
    )
    unit = unit_of(name, edges.header)
    notes = [] if column is None else [f"lengths are the attribute {quote(name)}, {in_unit(unit)}"]
    if not is_missing.any():
        return lengths, unit, notes
    circles = np.full(len(given), np.nan)
    if xy is not None and is_geographic(crs):
        degrees = transformed(xy, crs, LON_LAT)
        circles = great_circles(degrees[graph.u], degrees[graph.v])
    if len(lost := np.flatnonzero(is_missing & np.isnan(circles))):
        attributes = name_some(edges.header, 12) or "none"
        raise InputError(
            f"edge {edge(lost[0])} has no {quote(name)}, and no longitude and latitude at both "
            f"ends ({len(lost):,} in all); the attributes are: {attributes}"
        )
    if unit != "m" and (both := ~is_missing & (circles > 0)).any():
        ratio = np.median(lengths[both] / circles[both])
        if not _LIKE_METRES[0] <= ratio <= _LIKE_METRES[1]:
            raise InputError(
                f"edge {edge(int(is_missing.argmax()))} has no {quote(name)}, and cannot be "
                "measured, as the other edges' lengths are not metres; give each edge one"
            )
    notes.append(f"lengths that are great circles, in metres: {np.count_nonzero(is_missing):,}")
    return np.where(is_missing, circles, lengths), "m", notes


def _line(geometry: Any) -> Any:
    """The points of a shapely line or its text. Else None."""
    if getattr(geometry, "geom_type", None) == "LineString":
        return np.array(geometry.coords)
    found = re.fullmatch(r"LINESTRING ?\(([^()]*)\)", str(geometry))
    points = [x.split()[:2] for x in found[1].split(",")] if found else []
    if not points or any(len(point) != 2 for point in points):
        return None
    return np.array([[number(x, ".") for x in point] for point in points], np.float64)
