"""A network from a table of edges and, optionally, a table of nodes."""

from collections.abc import Mapping, Sequence

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import (
    checked_amounts,
    coordinates,
    further_numbers,
    names,
    number_vertices,
    numbers,
)
from spanloc.io.tables.doubts import (
    warn_of_lookalikes,
    warn_of_misplaced_ids,
    warn_of_other_lengths,
)
from spanloc.io.tables.margins import data_rows, pair_margins, trimmed
from spanloc.io.tables.spellings import normalized, spelt_as
from spanloc.io.tables.table import Table, Wanted
from spanloc.model.column_names import credit_of, in_unit, position_columns, unit_of
from spanloc.model.context import Context
from spanloc.model.cost_columns import usual_columns, warn_if_costs
from spanloc.model.directions import Rows
from spanloc.model.edge_ids import EdgeIds, edge_id_column
from spanloc.model.geometry import is_placed
from spanloc.model.network import Network, amended, context_of, noted, with_directions
from spanloc.model.shapes import NO_DRAWING
from spanloc.runtime.arrays import Floats, Ints

EVEN_WEIGHTS = "weights are not given, so every vertex weighs 1"


def edge_roles(hints: Hints) -> Wanted:
    return {"u": hints.u, "v": hints.v, "length": hints.length}


def node_roles(hints: Hints) -> Wanted:
    return {"id": hints.id, "weight": hints.weight}


def network_of(edges: Table, hints: Hints) -> Network:
    u, v, length = _edge_columns(edges, hints)
    edges = trimmed(edges, pair_margins(edges.columns, u, v, edges.where))
    if not edges.lines:
        raise InputError(f"{edges.source}: there are no edges under the header")
    labels, tails, heads = number_vertices(edges, u, v)
    lengths = checked_amounts(edges, length, numbers(edges, length, hints.decimal))
    if isinstance(labels[0], str):
        warn_of_lookalikes(edges, labels)
    net = Network(labels, tails, heads, lengths, None, edge_context(edges.header, u, v, length))
    if (key := edge_id_column(edges.header, (u, v, length))) is not None:
        net = amended(net, edge_ids=EdgeIds(edges.columns[key], tails, heads, lengths))
    if edges.notes:
        net = noted(net, *edges.notes)
    if hints.length is None:
        warn_of_other_lengths(edges.source, edges.header, length)
    warn_if_costs(edges.source, [edges.header[i] for i in (u, v, length)], tails, heads, lengths)
    rows = Rows(header=edges.header, cells=edges.cells, where=edges.where, tail=u)
    return with_directions(net, rows, tails, heads, lengths, hints.directed)


def _edge_columns(edges: Table, hints: Hints) -> list[int]:
    roles = edge_roles(hints)
    try:
        return [edges.require(*role) for role in roles.items()]
    except InputError as error:
        if not all(usual_columns(edges.header, role) for role in roles):
            raise
        fix = "if it is a table of costs between places, use --costs or Study.from_costs"
        raise InputError(f"{error}; {fix}") from None


def edge_context(header: list[str], u: int, v: int, length: int) -> Context:
    unit = unit_of(header[length], header)
    notes = (
        f"edges join the columns {quote(header[u])} and {quote(header[v])}",
        f"lengths are the column {quote(header[length])}, {in_unit(unit)}",
        EVEN_WEIGHTS,
    )
    return Context(unit=unit, notes=notes, credit=credit_of(header))


def with_nodes(net: Network, nodes: Table, source: str, hints: Hints) -> Network:
    """The network with the weights and further columns of a table, and its positions if any."""
    index = {str(label): i for i, label in enumerate(net.labels)}
    notes: list[str] = []
    weights, found = _read_nodes(nodes, index, source, hints, notes)
    warn_of_misplaced_ids(nodes.source, net, found)
    net = amended(net, columns=found.columns, not_numbers=found.not_numbers)
    # Two sets of positions may be in different systems, so the fuller one is kept whole.
    own = context_of(net).xy
    if found.xy is not None and (own is None or is_placed(found.xy).sum() >= is_placed(own).sum()):
        net = amended(net, xy=found.xy, crs=found.crs, **NO_DRAWING)
    return (
        noted(net, *notes)
        if weights is None
        else reweighted(net, weights, notes, found.weight_name)
    )


def reweighted(net: Network, weights: Floats, notes: list[str], name: str | None) -> Network:
    kept = [note for note in context_of(net).notes if not note.startswith("weights")]
    return amended(net, weights, notes=(*kept, *notes), weight_name=name)


def _read_nodes(
    nodes: Table, index: Mapping[str, int], graph_source: str, hints: Hints, notes: list[str]
) -> tuple[Floats | None, Context]:
    """The weights, positions and further columns that a table gives to the vertices of `index`."""
    if (key := nodes.key(hints.id, index)) is None:
        key = nodes.require("id")
    if not nodes.lines:
        raise InputError(f"{nodes.source}: there are no vertices under the header")
    nodes = data_rows(nodes, [key], index)
    notes += nodes.notes
    ids = spelt_as(index, names(nodes, key))
    _refuse_repeats(nodes, ids)
    vertex = np.array([index.get(label, -1) for label in ids], np.int64)
    x, y, crs = position_columns(nodes.header) or (None, None, None)
    only_positions = hints.weight is None and {key, x, y} == set(range(len(nodes.header)))
    whose = f" for each {quote(nodes.header[key])}"
    given = None if only_positions else weights_in(nodes, hints, notes, whose)
    _report_unknown_ids(nodes, ids, vertex, given, graph_source, index)

    row = np.full(len(index), -1)  # -1 picks the blank that is appended to each column
    row[vertex[vertex >= 0]] = np.flatnonzero(vertex >= 0)
    if given is not None and (unlisted := np.count_nonzero(row < 0)):
        notes.append(f"vertices that {nodes.source} does not list, which weigh 0: {unlisted:,}")
    xy = None
    if x is not None and y is not None:
        xy = np.c_[tuple(np.r_[coordinates(nodes, c, hints.decimal), np.nan][row] for c in (x, y))]
    columns, not_numbers = {}, {}
    for c, name in enumerate(nodes.header):
        if c not in (key, x, y):
            try:
                values = further_numbers(nodes, c, hints.decimal)
                columns[name] = np.array([*values, np.nan], object)[row].tolist()
            except InputError as error:
                columns[name] = np.array([*nodes.columns[c], ""], object)[row].tolist()
                not_numbers[name] = str(error)
    weights = None if given is None else np.r_[given, 0.0][row]
    named = None if given is None else weight_name(nodes, hints)
    return weights, Context(
        xy=xy, crs=crs, weight_name=named, columns=columns, not_numbers=not_numbers
    )


def weight_name(table: Table, hints: Hints) -> str:
    return table.header[table.require("weight", hints.weight)]


def weights_in(nodes: Table, hints: Hints, notes: list[str], whose: str) -> Floats:
    column = nodes.require("weight", hints.weight)
    name = quote(nodes.header[column])
    notes.append(f"weights are the column {name}{whose}")
    weights = checked_amounts(nodes, column, numbers(nodes, column, hints.decimal, 0.0))
    if blank := [row for row, cell in enumerate(nodes.columns[column]) if not cell.strip()]:
        problem = f"empty cells of {name} are read as 0: {len(blank):,} in all"
        warn(str(nodes.fault(blank[0], problem)))
    return weights


def _refuse_repeats(nodes: Table, ids: Sequence[str]) -> None:
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        row = next(row for row, label in enumerate(ids) if first.setdefault(label, row) != row)
        earlier = f"{nodes.row_word} {nodes.lines[first[ids[row]]]}"
        raise nodes.fault(row, f"id {quote(ids[row])} is listed twice, first on {earlier}")


def _report_unknown_ids(
    nodes: Table,
    ids: Sequence[str],
    vertex: Ints,
    weights: Floats | None,
    graph_source: str,
    index: Mapping[str, int],
) -> None:
    """Ids that are on no edge: an error if demand would be lost with them, else a warning."""
    if not len(unknown := np.flatnonzero(vertex < 0)):
        return
    lost = unknown if weights is None else unknown[weights[unknown] > 0]
    if len(lost):
        alike = [label for label in index if normalized(label) == normalized(ids[lost[0]])]
        hint = f" (it has {quote(alike[0])})" if alike else ""
        listed = name_some([ids[row] for row in lost])
        raise nodes.fault(lost[0], f"ids with demand are not in {graph_source}{hint}: {listed}")
    listed = name_some([ids[row] for row in unknown.tolist()])
    warn(f"{nodes.source}: ids of weight 0 are not in {graph_source}, and are left out: {listed}")
