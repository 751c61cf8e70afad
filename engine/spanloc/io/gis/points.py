"""Demand and sites that are given as points, in a layer or in a table of coordinates."""

import os
from pathlib import Path

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.gis.layers import Layer
from spanloc.io.gis.snapping import Points, snapped
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import numbers
from spanloc.io.tables.edge_tables import reweighted, weight_name, weights_in
from spanloc.io.tables.margins import place_margins, trimmed
from spanloc.io.tables.table import Table, Wanted
from spanloc.model.column_names import find_column, matches, position_columns
from spanloc.model.network import Network, context_of
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require

COORDINATES: Wanted = {"x": None, "y": None}


def file_and_layer(path: Path) -> tuple[Path, str | None]:
    """town.gpkg:homes is one layer of a GeoPackage."""
    file, colon, layer = os.fspath(path).rpartition(":")
    named = colon and file.lower().endswith((".gpkg", ".zip")) and not os.path.exists(path)
    return (Path(file), layer) if named else (path, None)


def goes_by_position(header: list[str], net: Network, id: str | None = None) -> bool:
    """Whether a table's rows are points. Its ids cannot mean vertices that a reader numbered."""
    if id is not None or context_of(net).xy is None or position_columns(header) is None:
        return False
    return context_of(net).numbered or not matches(header, "id", None)


def refuse_ids_for_numbers(table: Table, net: Network, id: str | None) -> None:
    """A table's ids would match a reader's own numbers by chance, so `id` must ask for that."""
    if id is None and context_of(net).numbered:
        raise InputError(
            f"{table.source}: it has no coordinates, and the lines' ends have no ids to match its "
            "own; name the fields that hold them with u= and v=, or --u-column and --v-column, "
            "or give id= or --id-column if it lists spanloc's own vertex numbers"
        )


def layer_points(layer: Layer) -> Points:
    xy = require("shapely", "geo").get_coordinates(layer.parts)
    return Points(layer.source, xy.tolist(), layer.crs, (layer.feature + 1).tolist(), "feature")


def table_points(table: Table, decimal: str | None = None) -> Points:
    x, y, crs = position_columns(table.header) or (table.require("x"), table.require("y"), None)
    if not table.lines:
        raise InputError(f"{table.source}: there are no points under the header")
    xy = np.c_[numbers(table, x, decimal), numbers(table, y, decimal)]
    if len(lost := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise table.fault(lost[0], "a coordinate is not a finite number")
    return Points(table.source, xy.tolist(), crs, table.lines, table.row_word)


def with_layer_demand(net: Network, layer: Layer, hints: Hints) -> Network:
    names = list(layer.fields)
    column = find_column(layer.source, names, "weight", hints.weight)
    weights = np.ones(len(layer.parts)) if column is None else layer.amounts(names[column])
    weights /= np.bincount(layer.feature)[layer.feature]
    how = "1 for each point" if column is None else f"the points' column {quote(names[column])}"
    if column is None and names:
        warn(
            f"{layer.source}: each point weighs 1; to use one of {name_some(names)}, "
            "give weight= or --weight-column"
        )
    name = None if column is None else names[column]
    return _with_demand(net, layer_points(layer), weights, [f"weights are {how}"], name)


def with_table_demand(net: Network, table: Table, hints: Hints) -> Network:
    table = trimmed(table, place_margins(table, []))
    notes = list(table.notes)
    weights = weights_in(table, hints, notes, " for each point")
    return _with_demand(
        net, table_points(table, hints.decimal), weights, notes, weight_name(table, hints)
    )


def _with_demand(
    net: Network, points: Points, weights: Floats, notes: list[str], name: str | None
) -> Network:
    """The network with the weight of each point at its nearest vertex, and no other weight."""
    vertex, note = snapped(points, net)
    summed = np.bincount(vertex, weights, len(net.weights)).astype(np.float64)
    return reweighted(net, summed, [*notes, note], name)
