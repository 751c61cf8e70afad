"""GraphML and GML, through networkx, as OSMnx and the Internet Topology Zoo write them."""

import io
import itertools
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import as_labels
from spanloc.io.tables.edge_tables import EVEN_WEIGHTS
from spanloc.io.text import read_bytes, read_text
from spanloc.io.xml_limits import DEEPEST, check_xml
from spanloc.model.column_names import find_column, unit_of
from spanloc.model.directions import loss_in_arcs, reported
from spanloc.model.network import Context, Network, noted, with_geometry
from spanloc.model.shapes import (
    Attributes,
    attribute_names,
    columns_of,
    great_circles,
    positions_of,
)
from spanloc.runtime.extras import require

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|\bgraph\s*\[|\bmultigraph\s+\d+|[\[\]]')


def read_graphml(path: Path, hints: Hints) -> Network:
    networkx, data = require("networkx", "networkx"), read_bytes(path)
    if not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.lstrip()
    tags = check_xml(str(path), data)
    with warnings.catch_warnings(action="ignore"):  # about keys with no type, and ports
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    if graph.number_of_edges() != tags["edge"]:
        raise InputError(f"{path}: it holds several graphs, or edges that repeat an id")
    return _network(path, graph, hints, hints.id)


def read_gml(path: Path, hints: Hints) -> Network:
    networkx, text = require("networkx", "networkx"), read_text(path, hints.encoding)
    steps = ((x[-1] == "[") - (x == "]") for x in _GML_TOKEN.findall(text) if x[0] not in '"#')
    if max(itertools.accumulate(steps), default=0) > DEEPEST:
        raise InputError(f"{path}: lists are nested over {DEEPEST} deep")

    def as_multigraph(token: re.Match[str]) -> str:  # files often have parallel edges unannounced
        if token[0].startswith("graph"):
            return token[0] + " multigraph 1 "
        return "" if token[0].startswith("multigraph") else token[0]

    text = _GML_TOKEN.sub(as_multigraph, text).encode("ascii", "xmlcharrefreplace").decode()
    graph = networkx.parse_gml(text, label="id")
    labels = {str(label) for _, label in graph.nodes(data="label") if label is not None}
    label = "label" if len(labels) == len(graph) else None
    return _network(path, graph, hints, hints.id or label)


def _network(path: Path, graph: Any, hints: Hints, label: str | None) -> Network:
    index = {node: i for i, node in enumerate(graph)}
    nodes = [{**graph.graph.get("node_default", {}), **data} for _, data in graph.nodes(data=True)]
    edges = [{**graph.graph.get("edge_default", {}), **data} for *_, data in graph.edges(data=True)]
    ends = np.array([(index[a], index[b]) for a, b in graph.edges()], np.int64)
    u, v = ends.reshape(-1, 2).T.copy()
    names = [str(node) for node in graph] if label is None else _names(path, nodes, label)
    notes = [] if label is None else [f"labels are the attribute {quote(label)}"]
    xy, crs, degrees = positions_of(nodes, hints.crs or graph.graph.get("crs"))

    name, lengths = _attribute(path, edges, "length", hints.length)
    missing = [e for e, length in enumerate(lengths) if length is None]
    measured = great_circles(degrees[u[missing]], degrees[v[missing]])
    if lost := [f"{names[u[e]]}-{names[v[e]]}" for e, x in zip(missing, measured) if np.isnan(x)]:
        raise InputError(
            f"{path}: {len(lost):,} edges have no length, and no longitude and latitude at both "
            f"ends: {name_some(lost)}; "
            f"the edges' attributes are: {name_some(attribute_names(edges), 12) or 'none'}"
        )
    for e, length in zip(missing, measured):
        lengths[e] = length
    if len(missing) < len(lengths):
        notes.append(f"lengths are the attribute {quote(name)}, in its own unit")
    if missing:
        notes.append(f"lengths that are great circles, in metres: {len(missing):,}")
    if 0 < len(missing) < len(lengths):
        warn(f"{path}: {len(missing):,} edges have no {quote(name)} and are measured in metres")
    unit = "m" if len(missing) == len(lengths) else unit_of(str(name), attribute_names(edges))

    name, given = _attribute(path, nodes, "weight", hints.weight)
    weights = None if name is None else [0.0 if weight is None else weight for weight in given]
    notes.append(EVEN_WEIGHTS if name is None else f"weights are the attribute {quote(name)}")
    context = Context(xy=xy, crs=crs, unit=unit, notes=tuple(notes), columns=columns_of(nodes))
    directed = bool(hints.directed) and graph.is_directed()
    net = Network(as_labels(names), u, v, lengths, weights, context, directed)
    numbers = np.array(lengths, np.float64)
    if graph.is_directed() and not directed:
        net = noted(net, *reported(loss_in_arcs(u, v, numbers), hints.directed))
    return with_geometry(net, u, v, numbers, edges)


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
