"""Costs from a table: telling its layout, and reading a long one, with a row for each pair."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import as_labels, lookalikes
from spanloc.io.margins import data_rows
from spanloc.io.matrices import (
    Costs,
    check_costs,
    distinct_pairs,
    require_shape,
    without_rounding,
)
from spanloc.io.places import weight_column
from spanloc.io.roles import (
    Wanted,
    has_role,
    in_doubt,
    matches,
    missing,
    plain_name,
    rank_of,
    ranked,
    unit_of,
)
from spanloc.io.table import Table
from spanloc.io.wide_costs import (
    NO_COST,
    holds_text,
    wide_costs,
    with_weight_column,
)
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Ints


def cost_roles(hints: Hints) -> Wanted:
    return {"origin": hints.u, "destination": hints.v, "cost": hints.length}


def costs_of_table(table: Table, hints: Hints, known: Container[Any], axes: Any = None) -> Costs:
    """`known` ids are places, even if one is called Total. `axes` is a frame's own columns."""
    require_shape(table.source, (len(table), len(table.header)))
    if hints.weight not in (None, NONE):
        table.require("weight", hints.weight)
    is_long = table.geometries is not None or _is_long(table, hints)
    costs = _long(table, hints, known) if is_long else wide_costs(table, hints, known, axes)
    return replace(costs, files=table.files)


def _candidates(header: Sequence[str], role: str, hints: Hints) -> list[int]:
    """The columns that could have this role. Naming one end leaves the other end to the other."""
    names = cost_roles(hints)
    if names[role] is not None:
        return matches(header, role, names[role])
    named = [i for other, name in names.items() if name for i in matches(header, other, name)]
    found = matches(header, role)
    if role != "cost" and found and set(found) <= set(named):
        found = matches(header, "destination" if role == "origin" else "origin")
    return [i for i in found if i not in named]


def _is_long(table: Table, hints: Hints) -> bool:
    """A site may be called Store or V, so with no column of costs the origins must repeat."""
    if hints.v is not None or hints.length is not None:
        return True
    origin, destination, cost = (_candidates(table.header, x, hints) for x in cost_roles(hints))
    if not (origin and destination):
        return False
    return bool(cost) or holds_text(table, destination[0]) or _repeats(table, origin[0])


def _repeats(table: Table, column: int) -> bool:
    return len(set(table.text(column))) < len(table)


def _long(table: Table, hints: Hints, known: Container[Any]) -> Costs:
    u, v, length = chosen = _long_columns(table, hints)
    table = data_rows(table, [u, v], known)
    demands: Sequence[Label]
    sites: Sequence[Label]
    (demands, demand), (sites, site) = (table.numbered(end) for end in (u, v))
    demand, site, names = demand[:, 0], site[:, 0], [table.header[i] for i in chosen]
    if hints.u is None and (routes := _route_names(table, names, demand, site)):
        (demands, sites), names[:2] = routes, ["Name", "Name"]

    def cell(i: int) -> str:
        pair = f"demand {quote(demands[demand[i]])} and site {quote(sites[site[i]])}"
        return f"{table.where(i)}: the cost for {pair}"

    values = without_rounding(table.numbers(length, np.nan, NO_COST))
    check_costs(values, cell)
    _refuse_lookalikes(table, demands, demand, site)
    _refuse_lookalikes(table, sites, site, demand)
    once = distinct_pairs(demand, site, values, cell, table.row_name)
    rest = table.keep([i for i in range(len(table.header)) if i not in chosen])
    about_sites = [i for i, x in enumerate(rest.header) if has_role(x, "capacity", "existing")]
    costs = Costs(
        source=table.source,
        demands=demands,
        sites=sites,
        values=values[once],
        pairs=(demand[once], site[once]),
        layout="demand is the column {}, sites are {}, and costs are {}".format(*map(quote, names)),
        notes=table.notes,
        unit=unit_of(names[2]),
        two_kinds=bool(rank_of(names[0], "origin") or rank_of(names[1], "destination")),
        site_columns=_one_for_each(rest.keep(about_sites), site, "site").further(())[0],
    )
    if hints.weight == NONE:
        return costs
    if (column := rest.find("weight", hints.weight)) is None:
        likely = rest.keep(ranked(rest.header, "like a weight"))
        weight_column(likely, hints, ())  # which refuses any that holds numbers
        return costs
    return with_weight_column(costs, _one_for_each(rest.keep([column]), demand, "demand"), 0)


def _long_columns(table: Table, hints: Hints) -> list[int]:
    chosen: list[int] = []
    for role, name in cost_roles(hints).items():
        found = _candidates(table.header, role, hints)
        if not found and name is None and role == "cost":  # the one column that is left
            taken = ("row number", "weight", "capacity", "existing")
            rest = [
                i for i, x in enumerate(table.header) if i not in chosen and not has_role(x, *taken)
            ]
            found = rest if len(rest) == 1 else []
        if not found:
            raise missing(table.source, table.header, role, name or role)
        if len(found) > 1:
            raise in_doubt(table.source, table.header, role, found)
        if found[0] in chosen:
            raise InputError(f"{table.source}: {quote(table.header[found[0]])} is given two roles")
        chosen += found
    return chosen


def _route_names(
    table: Table, names: list[str], demand: Ints, site: Ints
) -> tuple[Sequence[Label], Sequence[Label]] | None:
    """ArcGIS numbers the places afresh as it loads them. Their own names are in "Ash - Quay"."""
    if plain_name(names[0]) not in ("originid", "incidentid") or not (
        found := matches(table.header, "id", "Name")
    ):
        return None
    routes, starts = table.text(found[0]), dict[int, list[str]]()
    if not all(" - " in route for route in routes) or re.match(r"Location \d+ - ", routes[0]):
        return None
    for number, route in zip(demand.tolist(), routes):
        starts.setdefault(number, []).append(route)
    origins = list(map(_shared_start, starts.values()))
    ends = dict(zip(site.tolist(), (x[len(origins[i]) + 3 :] for i, x in zip(demand, routes))))
    pairs = zip(demand.tolist(), site.tolist(), routes)
    is_sound = all(route == f"{origins[i]} - {ends[j]}" for i, j, route in pairs)
    if not is_sound or len(set(origins)) < len(origins) or len(set(ends.values())) < len(ends):
        raise InputError(
            f"{table.source}: its names do not tell the places apart, and {names[0]} may number "
            "them afresh; if it has their own ids, say so with u= or --u-column"
        )
    return as_labels(origins), as_labels(list(ends.values()))


def _shared_start(routes: list[str]) -> str:
    """A name may itself have a dash, so it is all that the routes from one origin share."""
    parts = zip(*(route.split(" - ")[:-1] for route in routes))
    return " - ".join(part[0] for part in takewhile(lambda part: len(set(part)) == 1, parts))


def _refuse_lookalikes(table: Table, ids: Sequence[Label], own: Ints, other: Ints) -> None:
    """A slip such as QUAY for Quay would split a place. Two that share a partner are two."""
    for a, b in lookalikes(ids):
        if not np.intersect1d(other[own == a], other[own == b]).size:
            problem = f"{quote(ids[a])} and {quote(ids[b])} may be one place; spell them alike"
            raise table.fault(int((own == b).argmax()), problem)


def _one_for_each(table: Table, place: Ints, noun: str) -> Table:
    """A row for each place, from columns that repeat its values or give them once."""
    columns, first = [], np.unique(place, return_index=True)[1]
    for column, name in enumerate(table.header):
        cells, row = np.array(table.text(column), object), first.copy()
        filled = np.flatnonzero(cells != "")
        row[place[filled[::-1]]] = filled[::-1]
        if len(other := filled[cells[filled] != cells[row[place[filled]]]]):
            fix = "; name another with weight= or --weight-column, or 'none'" * (noun == "demand")
            raise table.fault(other[0], f"{name} differs between the rows of one {noun}{fix}")
        columns.append(table.take(row).columns[column])
    return replace(table.take(first), columns=columns)
