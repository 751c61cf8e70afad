"""A network from a table with an edge in each row."""

import re
from collections.abc import Sequence

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.directions import (
    SAY_WHICH,
    as_stated,
    cost_pairs,
    lengths_in,
    network_of_rows,
    refuse_unstated_arcs,
)
from spanloc.io.hints import Hints
from spanloc.io.ids import lookalikes
from spanloc.io.levels import without_frontage
from spanloc.io.margins import data_rows
from spanloc.io.roles import (
    Wanted,
    credit_of,
    in_unit,
    is_from_osmnx,
    matches,
    plain_name,
    ranked,
    unit_of,
)
from spanloc.io.table import Column, Table
from spanloc.model.context import Context
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork
from spanloc.runtime.arrays import Floats, Ints

EVEN_WEIGHTS = "weights are not given, so every vertex weighs 1"

_FOR_COSTS = "use --costs or Study.from_costs"
_EXPORTED = re.compile(
    r"origino?id destinationo?id .*|inputid targetid .*|fromid toid traveltime.*"
)


def edge_roles(hints: Hints) -> Wanted:
    return {"u": hints.u, "v": hints.v, "length": hints.length}


def network_of_edges(table: Table, hints: Hints, nodes: Table | None = None) -> BaseNetwork:
    """`nodes` may show that two labels which look alike are two vertices."""
    if hints.snap is not None:
        raise InputError(f"{table.source}: snap does not apply, as u and v say which edges meet")
    first, second, column = _edge_columns(table, hints)
    table, names = data_rows(table, [first, second]), table.header
    if not len(table):
        raise InputError(f"{table.source}: there are no edges under the header")
    labels, ends = table.numbered(first, second)
    u, v = ends.T.copy()
    _refuse_lookalikes(table, labels, ends, nodes)
    lengths, how = as_stated(table, u, v, lengths_in(table, column), hints.directed, first)
    unit = unit_of(names[column], names)
    notes = (
        f"edges join the columns {quote(names[first])} and {quote(names[second])}",
        f"lengths are the column {quote(names[column])}, {in_unit(unit)}",
        EVEN_WEIGHTS,
        *table.notes,
        *how,
    )
    context = Context(unit=unit, notes=notes, credit=credit_of(names))
    ids = edge_ids(table, (first, second, column))
    apart = without_frontage(table) if is_from_osmnx(names) else None
    net = network_of_rows(
        labels, u, v, lengths, context, directed=hints.directed, ids=ids, no_frontage=apart
    )
    if hints.directed is None and lengths.ndim == 1:
        _refuse_costs(table.source, [names[i] for i in (first, second, column)], u, v, lengths)
        if len(net.lengths) < len(u):  # else no edge is listed twice
            refuse_unstated_arcs(table, labels, u, v, lengths)
    return net


def edge_ids(table: Table, taken: Sequence[int] = ()) -> Column | None:
    return next((table.columns[i] for i in ranked(table.header, "edge id") if i not in taken), None)


def _edge_columns(table: Table, hints: Hints) -> tuple[int, int, int]:
    try:
        u, v = table.require("u", hints.u), table.require("v", hints.v)
        if table.find("length", hints.length) is None and (pairs := cost_pairs(table)):
            return u, v, next(iter(pairs))
        return u, v, table.require("length", hints.length)
    except InputError as error:
        if not all(matches(table.header, role) for role in ("origin", "destination", "cost")):
            raise
        raise InputError(f"{error}; if it is a table of costs, {_FOR_COSTS}") from None


def _refuse_lookalikes(
    table: Table, labels: Sequence[Label], ends: Ints, nodes: Table | None
) -> None:
    """A slip such as `market` for `Market` would hang an edge on a vertex of its own."""
    if not (pairs := lookalikes(labels)):
        return
    listed = {x for i in range(len(nodes.header)) for x in nodes.text(i)} if nodes else set()
    for a, b in pairs:
        if not {str(labels[a]), str(labels[b])} <= listed:
            raise table.fault(
                int((ends == b).any(axis=1).argmax()),
                f"{quote(labels[a])} and {quote(labels[b])} may be one vertex; spell them alike "
                "or, if they are two, list both in the nodes",
            )


def _refuse_costs(source: str, names: list[str], u: Ints, v: Ints, lengths: Floats) -> None:
    """Read as edges, zone 1 and site 1 are one vertex, and paths cut through other places.

    A few loops among many edges are no sign of costs, as streets have them too.
    """
    starts, ends = (int(np.count_nonzero(np.bincount(x))) for x in (u, v))
    loops, plain = np.count_nonzero(lengths[u == v]), " ".join(map(plain_name, names))
    nearly_all_pairs = min(starts, ends) > 1 and 3 * len(u) >= 2 * starts * ends
    are_trips = plain.startswith("origin") or unit_of(names[2]) == "min"
    if 6 <= len(u) == starts * ends and not plain.startswith("u v") and "length" not in plain:
        are_trips = are_trips or not np.isin(u, v).any()
    if (loops and nearly_all_pairs) or (loops > 1 and 4 * loops >= min(starts, ends)):
        sign = "it has a row from a place to itself with a length"
    elif _EXPORTED.fullmatch(plain) and 20 * len(u) >= starts * ends:
        sign = "its columns are named as in a routing tool's export"
    elif nearly_all_pairs and (len(u) >= 20 or (are_trips and len(u) >= starts * ends)):
        sign = "it lists nearly every pair"
    else:
        return
    raise InputError(
        f"{source}: this looks like a table of costs, as {sign}; if so, {_FOR_COSTS}; "
        f"if paths may run through other places, give {SAY_WHICH}"
    )
