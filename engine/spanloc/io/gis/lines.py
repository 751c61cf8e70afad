"""A network from a layer of lines, with vertices at their ends."""

from pathlib import Path

import numpy as np
import rustworkx as rx

from spanloc.errors import InputError, quote
from spanloc.io.gis.layers import Layer, read_layer
from spanloc.io.gis.measuring import measured
from spanloc.io.gis.snapping import in_metres, plainest_name
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import in_order_of_appearance
from spanloc.io.tables.edge_tables import EVEN_WEIGHTS
from spanloc.model.column_names import require_column, unit_of
from spanloc.model.directions import Rows
from spanloc.model.network import Context, Network, with_directions
from spanloc.model.shapes import shapes_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

SNAP = 0.01
"""Metres within which line ends are one vertex, unless told otherwise."""

MOST_NEIGHBORS = 50  # snapping that finds more than this for the average line end is refused


def read_lines(path: Path, hints: Hints) -> Network:
    return network_of_lines(
        read_layer(path, "LineString", hints.layer, hints.crs, hints.encoding), hints
    )


def network_of_lines(layer: Layer, hints: Hints) -> Network:
    shapely, fields = require("shapely", "geo"), list(layer.fields)
    points, line = shapely.get_coordinates(layer.parts, return_index=True)
    first = np.searchsorted(line, np.arange(len(layer.parts) + 1))
    lengths, note = measured(layer, points, line, hints.length is None)
    unit = None if layer.crs is None else "m"
    if hints.length is not None:
        field = fields[require_column(layer.source, fields, "length", hints.length)]
        extent = lengths + np.finfo(float).tiny  # a feature's length is shared among its parts
        share = extent / np.bincount(layer.feature, extent)[layer.feature]
        lengths = layer.amounts(field) * share
        note = f"lengths are the column {quote(field)}, in its own unit"
        unit = unit_of(field, fields)
    ends = points[np.c_[first[:-1], first[1:] - 1].ravel()]
    snap = SNAP if hints.snap is None else hints.snap
    snap = 0.0 if layer.crs is None and hints.snap is None else snap
    vertex, joined = _vertices(layer.source, in_metres(ends, layer.crs, ends), snap)
    xy = ends[np.unique(vertex, return_index=True)[1]]
    u, v = vertex[::2].copy(), vertex[1::2].copy()
    notes = note, f"vertices are line ends; ends joined by snapping within {snap:g} m: {joined:,}"
    lines = np.split(points, first[1:-1])
    context = Context(
        xy=xy,
        crs=plainest_name(layer.crs),
        shapes={} if hints.directed else shapes_of(u.tolist(), v.tolist(), lengths, lines),
        unit=unit,
        numbered=True,
        notes=(*notes, EVEN_WEIGHTS),
    )
    net = Network(range(len(xy)), u, v, lengths, None, context)
    rows = Rows(header=fields, cells=lambda i: layer.cells(fields[i]), where=layer.where)
    return with_directions(net, rows, u, v, lengths, hints.directed, lines)


def _vertices(source: str, ends: Floats, snap: float) -> tuple[Ints, int]:
    """The vertex of each line end, and how many distinct ends snapping did away with."""
    shapely = require("shapely", "geo")
    distinct, which = np.unique(ends, axis=0, return_inverse=True)
    near, points = rx.PyGraph(), shapely.points(distinct)
    near.add_nodes_from(range(len(distinct)))
    tree = shapely.STRtree(points)
    for start in range(0, len(points) if snap else 0, 256):
        a, b = tree.query(points[start : start + 256], "dwithin", snap)
        near.extend_from_edge_list(list(zip((a + start).tolist(), b.tolist())))
        if near.num_edges() > MOST_NEIGHBORS * len(points):
            raise InputError(f"{source}: snapping within {snap:g} m would merge most line ends")
    group = np.empty(len(distinct), np.int64)
    for k, members in enumerate(rx.connected_components(near)):
        group[list(members)] = k
    kept, vertex = in_order_of_appearance(group[which.ravel()])
    return vertex, len(distinct) - len(kept)
