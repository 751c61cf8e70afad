"""Costs from a table: long, with a row for each pair, or wide, with a column for each site."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import combinations, takewhile
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import as_labels, distinct_ids, lookalikes
from spanloc.io.margins import TOTAL, data_rows
from spanloc.io.matrices import (
    Costs,
    check_costs,
    checked_matrix,
    completed,
    distinct_pairs,
    require_shape,
    without_rounding,
)
from spanloc.io.numerals import NUMERAL
from spanloc.io.places import weights_of
from spanloc.io.roles import Wanted, has_role, in_doubt, matches, missing, plain_name, unit_of
from spanloc.io.table import Table, is_numeric
from spanloc.model.graph import Label
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.plain_text import from_text

IF_LONG = (
    "if each row is one pair, name the columns with u=, v= and length= "
    "(--u-column, --v-column, --length-column)"
)
NO_COST = {"", "NA", "N/A", "#N/A", "n/a", "NULL", "null", "<Null>", "None", "<NA>", "-", "–", "—"}

_CORNER = re.compile(r"(from|origin)\s*[/\\].*", re.IGNORECASE)
_ROWS_ARE_SITES = re.compile(r"(site|facility|candidate|depot|destination|to)s?(id|name)?")


def cost_roles(hints: Hints) -> Wanted:
    return {"origin": hints.u, "destination": hints.v, "cost": hints.length}


def costs_of_table(table: Table, hints: Hints, known: Container[Any], axes: Any = None) -> Costs:
    """`known` ids are places, even if one is called Total. `axes` is a frame's own columns."""
    require_shape(table.source, (len(table), len(table.header)))
    if hints.weight not in (None, NONE):
        table.require("weight", hints.weight)
    is_long = table.geometries is not None or _is_long(table, hints)
    costs = _long(table, hints, known) if is_long else _wide(table, hints, known, axes)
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
    return bool(cost) or _holds_text(table, destination[0]) or _repeats(table, origin[0])


def _holds_text(table: Table, column: int) -> bool:
    """Whether most of its cells are no costs."""
    if is_numeric(table.columns[column]):
        return False
    cells = [cell for cell in table.text(column) if cell not in NO_COST and cell.lower() != "inf"]
    return 2 * sum(not NUMERAL.fullmatch(cell) for cell in cells) > len(cells)


def _holds_words(table: Table, column: int) -> bool:
    if len(table) < 2 or not _holds_text(table, column):
        return False
    return not any(character.isdigit() for cell in table.text(column) for character in cell[:1])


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
        site_columns=_one_for_each(rest.keep(about_sites), site, "site").further(())[0],
    )
    if hints.weight == NONE or (column := rest.find("weight", hints.weight)) is None:
        return costs
    return _weighted(costs, _one_for_each(rest.keep([column]), demand, "demand"), 0)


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
    if plain_name(names[0]) != "originid" or not (found := matches(table.header, "id", "Name")):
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
            f"{table.source}: its names do not tell the places apart, and OriginID may number them "
            "afresh; if it has their own ids, say so with u= or --u-column"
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


def _weighted(costs: Costs, table: Table, column: int) -> Costs:
    notes = list(costs.notes)
    weights = weights_of(table, column, notes)
    return replace(costs, weights=weights, weight_name=table.header[column], notes=tuple(notes))


def _wide(table: Table, hints: Hints, known: Container[Any], axes: Any) -> Costs:
    keys = _key_columns(table, hints, axes)
    if hints.u is not None:
        keys = [*keys, table.require("origin", hints.u)]
    elif len(keys) > 1:  # such as an id and a name
        keys.sort(key=lambda i: sum(cell in known for cell in table.text(i)))
    key = keys[-1] if keys else None
    table = data_rows(table, keys[-1:], known) if keys else table
    columns = [i for i in range(len(table.header)) if i not in keys]
    weight = table.keep(columns).find("weight", None if hints.weight == NONE else hints.weight)
    weight = None if weight is None else columns.pop(weight)
    require_shape(table.source, (len(table), len(columns)))
    matrix = _matrix(table.keep(columns))
    has_total = len(columns) > 1 and TOTAL.fullmatch(table.header[columns[-1]])
    if has_total and np.allclose(np.nansum(matrix[:, :-1], axis=1), matrix[:, -1], 1e-3):
        matrix, columns = matrix[:, :-1], columns[:-1]
    _refuse_other_layouts(table, columns, key)
    sites = _site_ids(table, columns, axes)
    named_by = "the index" if key is None else f"the column {quote(table.header[key])}"
    costs = Costs(
        source=table.source,
        demands=_index_ids(table.lines) if key is None else table.ids(key, f"; {IF_LONG}"),
        sites=sites,
        values=checked_matrix(matrix, table.where, sites),
        layout=f"rows are demand, named by {named_by}, and columns are sites",
        notes=table.notes,
    )
    if table.short_row and completed(costs) is costs:  # only a triangle's rows may stop early
        raise InputError(table.short_row)
    if key is not None and _ROWS_ARE_SITES.fullmatch(plain_name(table.header[key])) and not hints.u:
        return costs.transposed(f"rows are sites, named by {named_by}, and columns are demand")
    return costs if weight is None or hints.weight == NONE else _weighted(costs, table, weight)


def _site_ids(table: Table, columns: list[int], axes: Any) -> Sequence[Label]:
    """A frame's columns keep their types."""
    if axes is not None and len(axes) == len(columns):
        return _index_ids(axes, "column")
    if axes is None:
        ids = as_labels([from_text(table.header[i]) for i in columns])
    else:
        ids = tuple(axes[i - len(table.header)] for i in columns)
    return distinct_ids(table.source, ids, lambda i: f"column {columns[i] + 1}")


def _index_ids(index: Any, word: str = "row") -> Sequence[Label]:
    """A range for the index that pandas makes up, which names nothing."""
    if type(index).__name__ == "RangeIndex" and (index.name, index.start, index.step) == (
        None,
        0,
        1,
    ):
        return range(len(index))
    return distinct_ids("costs", index.tolist(), lambda i: f"{word} {i}")


def _heads_ids(name: str) -> bool:
    is_corner = _CORNER.fullmatch(name) or _ROWS_ARE_SITES.fullmatch(plain_name(name))
    is_end = len(name) > 1 and has_role(name, "origin")
    return bool(is_end or is_corner or has_role(name, "id", "vertex", "row number", "code"))


def _key_columns(table: Table, hints: Hints, axes: Any) -> list[int]:
    """The columns that are no sites, the ids last. One of numbers must be headed as ids are."""
    header = table.header
    keys = list(range(0 if axes is None else len(header) - len(axes)))  # a frame's index
    for i, name in list(enumerate(header[:-1]))[len(keys) :]:
        # pandas and R write their row numbers in front of the user's ids.
        is_first = not i or (i == 1 and has_role(header[0], "row number") and _counts_up(table, 0))
        is_id = has_role(name, "row number") or plain_name(name) in ("name", "label", "code")
        is_likely = _heads_ids(name) and not (i and has_role(name, "destination"))
        if not (is_id or (is_first and is_likely) or _holds_text(table, i)):
            break
        keys.append(i)
    # A column of words is no site wherever it stands, and may be the ids.
    words = [i for i in range(len(keys), len(header)) if _holds_words(table, i)]
    keys = [*words[::-1], *keys]
    if hints.u is not None:
        return keys
    corner, below = (re.sub(r"\d+", "0", x) for x in (header[0], table.text(0)[0]))
    if (
        0 in keys
        and axes is None
        and corner == below != ""
        and all(map(NUMERAL.fullmatch, header[1:]))
    ):
        raise InputError(f"{table.source}: the first row looks like costs; add a header of sites")
    if not keys and (axes is None or (isinstance(axes[0], str) and _stands_out(table))):
        raise InputError(
            f"{table.source}: the column {quote(header[0])} could hold ids or costs; a wide table "
            "needs a header of sites and a column of ids, which u= or --u-column names, or in a "
            f"frame an index with a name; {IF_LONG}"
        )
    return keys


def _counts_up(table: Table, column: int) -> bool:
    cells = table.text(column)
    return cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))


def _stands_out(table: Table) -> bool:
    """Whether the first column of a frame with no index of its own looks like the rows' ids."""
    first, *others = table.columns
    if not isinstance(_index_ids(table.lines), range) or not is_numeric(first):
        return False
    are_ids = first.dtype.kind != "f" and len(first) > 2 and (np.diff(first) > 0).all()
    return are_ids and ((np.diff(first) == 1).all() or all(x.dtype.kind == "f" for x in others))


def _matrix(table: Table) -> Floats:
    if all(map(is_numeric, table.columns)):
        return without_rounding(np.column_stack(table.columns).astype(np.float64, copy=False))
    # All the costs go as one column, so that one decimal mark holds for them all.
    cells = [cell for column in table.columns for cell in list(column)]
    lines = [*table.lines] * len(table.header)
    stacked = replace(table, header=["a cost"], columns=[cells], lines=lines)
    return without_rounding(stacked.numbers(0, np.nan, NO_COST).reshape(-1, len(table)).T)


def _refuse_other_layouts(table: Table, columns: list[int], key: int | None) -> None:
    """Refuse a column that would be taken for a site, though its name or cells say it is none."""
    names = [table.header[i] for i in columns]
    odd = [x for x in names if len(x) > 1 and (has_role(x, "cost", "lon", "lat", "weight"))]
    if odd := odd + [x for x in names if TOTAL.fullmatch(x)]:
        raise InputError(
            f"{table.source}: the column {quote(odd[0])} does not look like a site; {IF_LONG}; "
            "if each column is a site, remove or rename this one"
        )
    if len(table) < 6 or len(columns) > 6 or not (key is None or _counts_up(table, key)):
        return
    for a, b in combinations(columns[:-1], 2):
        first, second = table.text(a), table.text(b)
        sizes, pairs = (len(set(first)), len(set(second))), len(set(zip(first, second)))
        if min(sizes) > 1 and pairs == len(table) >= 0.9 * sizes[0] * sizes[1]:
            listed = name_some([table.header[a], table.header[b]])
            raise InputError(f"{table.source}: {listed} list every pair of two sets; {IF_LONG}")
