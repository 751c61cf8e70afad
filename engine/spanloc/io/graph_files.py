"""GraphML and GML, through networkx, as OSMnx and the Internet Topology Zoo write them."""

import io
import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import as_labels
from spanloc.io.tables.edge_tables import EVEN_WEIGHTS
from spanloc.io.text import read_bytes, read_text
from spanloc.io.xml_limits import DEEPEST, check_xml
from spanloc.model.column_names import LON_LAT, find_column, plain_name
from spanloc.model.geometry import looks_like_degrees, shapes_of
from spanloc.model.network import Context, Network, amended, read_as_undirected
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require

EARTH_RADIUS = 6_371_009.0

Attributes = Sequence[Mapping[str, Any]]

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
    networkx, text = require("networkx", "networkx"), read_text(path)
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
    xy, crs, degrees = _positions(nodes, hints.crs or graph.graph.get("crs"))

    name, lengths = _attribute(path, edges, "length", hints.length)
    missing = [e for e, length in enumerate(lengths) if length is None]
    measured = _great_circles(degrees[u[missing]], degrees[v[missing]])
    if lost := [f"{names[u[e]]}-{names[v[e]]}" for e, x in zip(missing, measured) if np.isnan(x)]:
        raise InputError(
            f"{path}: {len(lost):,} edges have no length, and no longitude and latitude at both "
            f"ends: {name_some(lost)}; "
            f"the edges' attributes are: {name_some(_keys(edges), 12) or 'none'}"
        )
    for e, length in zip(missing, measured):
        lengths[e] = length
    if len(missing) < len(lengths):
        notes.append(f"lengths are the attribute {quote(name)}, in its own unit")
    if missing:
        notes.append(f"lengths that are great circles, in metres: {len(missing):,}")
    if 0 < len(missing) < len(lengths):
        warn(f"{path}: {len(missing):,} edges have no {quote(name)} and are measured in metres")

    name, given = _attribute(path, nodes, "weight", hints.weight)
    weights = None if name is None else [0.0 if weight is None else weight for weight in given]
    notes.append(EVEN_WEIGHTS if name is None else f"weights are the attribute {quote(name)}")
    columns = {key: [node.get(key) for node in nodes] for key in _keys(nodes)[:DEEPEST]}
    context = Context(xy=xy, crs=crs, notes=tuple(notes), columns=columns)
    net = Network(as_labels(names), u, v, lengths, weights, context)
    numbers = np.array(lengths, np.float64)
    if graph.is_directed():
        net = read_as_undirected(net, u, v, numbers)
    return amended(net, shapes=shapes_of(u.tolist(), v.tolist(), numbers, map(_line, edges)))


def _keys(items: Attributes) -> list[str]:
    return list(dict.fromkeys(key for item in items for key in item))


def _attribute(
    path: Path, items: Attributes, role: str, name: str | None
) -> tuple[str | None, list[Any]]:
    """The attribute that has this role, and its values, with None where there is none."""
    keys = _keys(items)
    found = find_column(str(path), keys, role, name)
    key = None if found is None else keys[found]
    return key, [None if key is None or item.get(key) == "" else item.get(key) for item in items]


def _names(path: Path, nodes: Attributes, label: str) -> list[str]:
    values = _attribute(path, nodes, "id", label)[1]
    if None in values or len(set(map(str, values))) < len(values):
        raise InputError(f"{path}: not every node has a {quote(label)} of its own")
    return list(map(str, values))


def _positions(nodes: Attributes, crs: str | None) -> tuple[Floats, str | None, Floats]:
    """Positions for maps, their CRS, and longitudes and latitudes; NaN where unknown."""
    keys = {plain_name(key): key for key in _keys(nodes)}

    def pairs(*spellings: tuple[str, str]) -> Floats:
        x, y = next(((keys[x], keys[y]) for x, y in spellings if {x, y} <= keys.keys()), ("", ""))
        return np.column_stack([[_float(node.get(key)) for node in nodes] for key in (x, y)])

    plane = pairs(("x", "y"))
    degrees = pairs(("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
    if crs and np.isfinite(plane).any():
        if not re.search(r"epsg:4326|proj=longlat", crs, re.IGNORECASE):
            return plane, crs, degrees
        degrees = plane
    if np.isfinite(degrees).any() and looks_like_degrees(degrees):
        return degrees, LON_LAT, degrees
    return plane, None, np.full_like(plane, np.nan)


def _float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _great_circles(a: Floats, b: Floats) -> Floats:
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(a).T, np.radians(b).T
    haversine = np.sin((lat_b - lat_a) / 2) ** 2
    haversine += np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def _line(edge: Mapping[str, Any]) -> list[list[float]] | None:
    found = re.fullmatch(r"LINESTRING ?\(([^()]*)\)", str(edge.get("geometry")))
    points = [list(map(_float, x.split()[:2])) for x in found[1].split(",")] if found else []
    return points if points and all(len(point) == 2 for point in points) else None
