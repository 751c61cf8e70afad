"""A network from a layer of lines, with vertices at their ends and junctions."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.gis.end_ids import named_ends
from spanloc.io.gis.gaps import warn_of_gaps
from spanloc.io.gis.joins import Joins, joined
from spanloc.io.gis.layers import Layer, read_layer
from spanloc.io.gis.measuring import measured
from spanloc.io.gis.snapping import plainest_name
from spanloc.io.gis.tracks import Tracks, at_spots, points_between, run_along, tracks_of
from spanloc.io.hints import Hints
from spanloc.io.tables.edge_tables import EVEN_WEIGHTS
from spanloc.model.column_names import credit_of, in_unit, require_column, unit_of
from spanloc.model.context import Context
from spanloc.model.cut_lines import CutLine, CutLines
from spanloc.model.directions import Rows
from spanloc.model.edge_ids import EdgeIds, edge_id_column
from spanloc.model.graph import Label
from spanloc.model.network import Network, with_directions
from spanloc.model.shapes import NO_DRAWING, drawing_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

SNAP = 0.01
"""Metres within which a line's end meets another line, unless told otherwise."""


class _Edges(NamedTuple):
    labels: range | tuple[Label, ...]
    u: Ints
    v: Ints
    lengths: Floats
    lines: list[Floats]
    part: Ints
    """The part of the layer whose fields each edge has."""
    context: Context
    tail: int | None = None
    """The field that names each edge's first end, if one does."""


def read_lines(path: Path, hints: Hints) -> Network:
    return network_of_lines(
        read_layer(path, "LineString", hints.layer, hints.crs, hints.encoding), hints
    )


def network_of_lines(layer: Layer, hints: Hints) -> Network:
    fields = list(layer.fields)
    points, line = require("shapely", "geo").get_coordinates(layer.parts, return_index=True)
    lengths, note = measured(layer, points, line, hints.length is None)
    unit = None if layer.crs is None else "m"
    if hints.length is not None:
        field = fields[require_column(layer.source, fields, "length", hints.length)]
        lengths = layer.amounts(field) * _shares(lengths, layer.feature)
        unit = unit_of(field, fields)
        note = f"lengths are the column {quote(field)}, {in_unit(unit)}"
    find_edges = _by_position if hints.u is None and hints.v is None else _by_end_ids
    edges = find_edges(layer, tracks_of(layer, points, line), lengths, hints)
    u, v, lengths, lines = edges.u, edges.v, edges.lengths, edges.lines
    by_edge = layer._replace(parts=layer.parts[edges.part], feature=layer.feature[edges.part])
    key = edge_id_column(fields)
    context = replace(
        edges.context,
        crs=plainest_name(layer.crs),
        unit=unit,
        credit=credit_of(fields),
        edge_ids=None if key is None else EdgeIds(by_edge.cells(fields[key]), u, v, lengths),
        notes=(note, *edges.context.notes, EVEN_WEIGHTS),
        **(NO_DRAWING if hints.directed else drawing_of(u.tolist(), v.tolist(), lengths, lines)),
    )
    net = Network(edges.labels, u, v, lengths, None, context)
    rows = Rows(
        header=fields,
        cells=lambda i: by_edge.cells(fields[i]),
        where=by_edge.where,
        tail=edges.tail,
    )
    return with_directions(net, rows, u, v, lengths, hints.directed, lines)


def _by_end_ids(layer: Layer, tracks: Tracks, lengths: Floats, hints: Hints) -> _Edges:
    if hints.snap is not None:
        raise InputError(f"{layer.source}: snap does not apply, as u and v say which lines meet")
    fields = list(layer.fields)
    u = require_column(layer.source, fields, "u", hints.u)
    v = require_column(layer.source, fields, "v", hints.v)
    ends = named_ends(layer, tracks, fields[u], fields[v])
    note = f"edges join the columns {quote(fields[u])} and {quote(fields[v])}"
    return _Edges(
        labels=ends.labels,
        u=ends.u,
        v=ends.v,
        lengths=np.add.reduceat(lengths, ends.part),
        lines=ends.lines,
        part=ends.part,
        context=Context(xy=ends.xy, notes=(note,)),
        tail=u,
    )


def _by_position(layer: Layer, tracks: Tracks, whole: Floats, hints: Hints) -> _Edges:
    usual = 0.0 if layer.crs is None else SNAP
    snap = usual if hints.snap is None else hints.snap
    joins = joined(layer.source, tracks, snap)
    warn_of_gaps(layer, tracks, joins, snap_is_given=hints.snap is not None)
    run = tracks.run
    if not tracks.in_degrees:  # a projected line is shared out as it was measured, on its own plane
        run = run_along(tracks.points, tracks.line)
    extent = at_spots(run, joins.stop) - at_spots(run, joins.start)
    lengths = whole[joins.line] * _shares(extent, joins.line)
    counts = {
        "cuts where a line meets the middle of another": len(joins.line) - len(whole),
        "vertices kept apart from another by height or level": joins.vertex.max()
        - joins.place.max(),
    }
    notes = (
        f"vertices are line ends; ends joined by snapping within {snap:g} m: {joins.snapped:,}",
        *(f"{what}: {count:,}" for what, count in counts.items() if count),
    )
    cut_lines = _cut_lines(joins, whole, lengths)
    return _Edges(
        labels=range(len(joins.xy)),
        u=joins.u,
        v=joins.v,
        lengths=lengths,
        lines=points_between(tracks, joins.start, joins.stop),
        part=joins.line,
        context=Context(xy=joins.xy, numbered=True, cut_lines=cut_lines, notes=notes),
    )


def _shares(extent: Floats, whole: Ints) -> Floats:
    """Each part's share of its whole, by extent. A whole of no extent is shared evenly."""
    extent = np.where(np.bincount(whole, extent)[whole] > 0, extent, 1.0)
    return extent / np.bincount(whole, extent)[whole]


def _cut_lines(joins: Joins, whole: Floats, lengths: Floats) -> CutLines:
    """The shortest line between each two places, unless it is one edge between their numbers."""
    places = joins.place.reshape(-1, 2)
    order = np.argsort(whole, kind="stable")
    pairs = np.sort(places[order]) @ [len(joins.xy), 1]
    shortest = order[np.unique(pairs, return_index=True)[1]]
    first = np.searchsorted(joins.line, np.arange(len(whole) + 1))
    changed = (np.diff(first) > 1) | (joins.vertex.reshape(-1, 2) != places).any(axis=1)
    lines = shortest[changed[shortest]]
    u, v, parts = joins.u.tolist(), joins.v.tolist(), lengths.tolist()
    spans = zip(places[lines].tolist(), first[lines].tolist(), first[lines + 1].tolist())
    return {(a, b): CutLine([u[i], *v[i:j]], parts[i:j]) for (a, b), i, j in spans if a != b}
