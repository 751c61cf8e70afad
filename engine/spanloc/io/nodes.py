"""A table of nodes: weights, positions and further columns for the vertices that its ids name."""

from collections.abc import Sequence

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import aspect_at, is_placed, transformed
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import most_alike, positions_in
from spanloc.io.margins import data_rows
from spanloc.io.places import Positions, has_positions, positions_of, weight_column, weights_of
from spanloc.io.roles import has_role, missing, rank_of, ranked
from spanloc.io.table import NO, Table
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork, amended, context_of
from spanloc.runtime.arrays import Floats, Ints

_FARTHEST_ROWS = 20
_LEAST_GAP = 0.01
"""The share of the network's width up to which a position may differ from its vertex's."""


def key_columns(header: Sequence[str]) -> list[int]:
    """The columns that may name vertices. One such as `zone_id` would do so only by chance."""
    plain = [i for i in ranked(header, "id") if rank_of(header[i], "id") in (0, 2)]
    return sorted([*plain, *ranked(header, "vertex")])


def vertex_column(table: Table, net: BaseNetwork, hints: Hints) -> int | None:
    """The column by which rows name vertices, or None if they are places with positions."""
    context = context_of(net)
    can_join = context.xy is not None and is_placed(context.xy).any() and has_positions(table)
    if hints.id is not None:
        return table.require("id", hints.id)
    if context.numbered and not can_join:
        raise InputError(
            f"{table.source}: it has no coordinates, and the lines' ends have no ids to match its "
            "own; name the fields that hold them with u= and v=, or --u-column and --v-column, "
            "or give id= or --id-column if it lists spanloc's own vertex numbers"
        )
    columns = [] if context.numbered else key_columns(table.header)
    if len(columns) == 1 and not can_join:
        return columns[0]
    key = table.naming(net.labels, columns)
    if not can_join:
        if key is None and not columns and has_positions(table):
            raise InputError(
                f"{table.source}: the network has no coordinates to join its points to"
            )
        return key if key is not None else columns[0] if columns else table.require("id", "id")
    if key is None:
        return None
    rows = data_rows(table, [key], net.labels)
    vertex = rows.found_in(net.labels, key)
    row = _misplaced(net, vertex, positions_of(rows, hints, strict=False))
    if table.geometries is not None:  # a layer's own ids often just count its features
        return key if row is None and vertex.min() >= 0 else None
    if row is not None:
        raise rows.fault(
            row,
            f"{rows.header[key]} {quote(net.labels[vertex[row]])} names a vertex, but the row's "
            "position lies nearer to another; to go by position, give the table as --demand or "
            "--sites (Study.on_network), or rename that column; to go by id, give id= or "
            "--id-column",
        )
    return key


def _misplaced(net: BaseNetwork, vertex: Ints, listed: Positions) -> int | None:
    """A row that lies much nearer to another vertex than to the one that it names.

    Positions in another, unnamed system are about as far from every vertex, and so pass.
    """
    own, crs, xy = context_of(net).xy, context_of(net).crs, listed.xy
    if own is None or xy is None:
        return None
    xy, scale = transformed(xy, listed.crs, crs), [aspect_at(own, crs), 1]
    rows = np.flatnonzero((vertex >= 0) & is_placed(own[vertex]) & is_placed(xy))
    vertices, points = own[is_placed(own)] * scale, xy[rows] * scale
    gaps = np.hypot(*(points - own[vertex[rows]] * scale).T)
    least = _LEAST_GAP * np.hypot(*np.ptp(vertices, axis=0))
    for i in np.argsort(-gaps)[:_FARTHEST_ROWS]:
        if gaps[i] > least and 2 * np.hypot(*(vertices - points[i]).T).min() < gaps[i]:
            return int(rows[i])
    return None


def with_nodes(net: BaseNetwork, table: Table, key: int, edges: str, hints: Hints) -> BaseNetwork:
    """The network with what the table gives its vertices. `edges` is what to call its source."""
    if not len(table):
        raise InputError(f"{table.source}: there are no vertices under the header")
    table, labels = data_rows(table, [key], net.labels), net.labels
    ids, notes = table.ids(key), list(table.notes)
    vertex, listed = positions_in(labels, ids), positions_of(table, hints, strict=False)
    used = {key, *listed.columns}
    weights, name = _weights(table, used, hints, notes)
    _report_unknown_ids(table, ids, vertex, weights, labels, edges)
    row = np.full(len(labels), -1)  # -1 picks the blank that is appended to each column
    row[vertex[vertex >= 0]] = np.flatnonzero(vertex >= 0)
    if np.count_nonzero(row >= 0) < np.count_nonzero(vertex >= 0):
        twice = int(np.flatnonzero((vertex >= 0) & (row[vertex] != np.arange(len(ids))))[0])
        raise table.fault(twice, f"id {quote(ids[twice])} is listed twice, in two spellings")
    columns, not_numbers = table.further(used)
    for title, cells in columns.items():
        blank = "" if title in not_numbers else np.nan
        columns[title] = np.array([*cells, blank], object)[row].tolist()
    net, context = amended(net, columns=columns, not_numbers=not_numbers), context_of(net)
    if listed.xy is not None:
        xy = np.r_[listed.xy, [[np.nan, np.nan]]][row]
        # Two sets of positions may be in different systems, so the fuller one is kept whole.
        if context.xy is None or is_placed(xy).sum() > is_placed(context.xy).sum():
            net = amended(net, xy=xy, crs=listed.crs, shapes={}, side_streets=())
    if weights is None:
        return amended(net, notes=(*context.notes, *notes))
    if unlisted := np.count_nonzero(row < 0):
        notes.append(f"vertices that {table.source} does not list, which weigh 0: {unlisted:,}")
    kept = [note for note in context.notes if not note.startswith("weights")]
    return amended(net, np.r_[weights, 0.0][row], notes=(*kept, *notes), weight_name=name)


def _weights(
    table: Table, used: set[int], hints: Hints, notes: list[str]
) -> tuple[Floats | None, str | None]:
    """None for a table that only places the vertices, or only says what they can hold."""
    column = weight_column(table, hints, used)
    if column is None and hints.weight != NONE:
        about_sites = any(has_role(name, "capacity", "existing") for name in table.header)
        if about_sites or has_positions(table):
            return None, None
        raise missing(table.source, table.header, "weight", "weight")
    return weights_of(table, column, notes), None if column is None else table.header[column]


def _report_unknown_ids(
    table: Table,
    ids: Sequence[Label],
    vertex: Ints,
    weights: Floats | None,
    labels: Sequence[Label],
    edges: str,
) -> None:
    """Ids on no edge: an error if demand or a facility would be lost with them, else a warning."""
    if not len(unknown := np.flatnonzero(vertex < 0)):
        return
    matters = np.ones(len(ids), np.bool_) if weights is None else weights > 0
    for column in ranked(table.header, "existing"):
        matters |= [cell.casefold() not in NO for cell in table.text(column)]
    if len(lost := unknown[matters[unknown]]):
        alike = most_alike(labels, ids[lost[0]])
        hint = f" (it has {quote(alike[0])})" if alike else ""
        fix = "; if the rows are places, give them as --demand" * has_positions(table)
        listed = name_some([ids[row] for row in lost])
        raise table.fault(lost[0], f"ids with demand are not in {edges}{hint}: {listed}{fix}")
    listed = name_some([ids[row] for row in unknown.tolist()])
    warn(f"{table.source}: ids of weight 0 are not in {edges}, and are left out: {listed}")
