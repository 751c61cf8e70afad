"""Costs from a wide table, which has a column for each site."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.io.completing import completed
from spanloc.io.hints import NONE, Hints
from spanloc.io.ids import as_labels, distinct_ids
from spanloc.io.margins import TOTAL, data_rows
from spanloc.io.matrices import (
    Costs,
    checked_matrix,
    require_shape,
    without_rounding,
)
from spanloc.io.numerals import NUMERAL
from spanloc.io.places import weights_of
from spanloc.io.roles import (
    has_role,
    plain_name,
    position_columns,
    rank_of,
)
from spanloc.io.table import Table, is_numeric
from spanloc.model.checks import cell_text
from spanloc.model.graph import Label
from spanloc.model.units import named_measure
from spanloc.runtime.arrays import Floats
from spanloc.runtime.plain_text import from_text

IF_LONG = (
    "if each row is one pair, name the columns with u=, v= and length= "
    "(--u-column, --v-column, --length-column)"
)
NO_COST = {"", "NA", "N/A", "#N/A", "n/a", "NULL", "null", "<Null>", "None", "<NA>", "-", "–", "—"}

_CORNER = re.compile(r"(from|origin)\s*[/\\].*|Row Labels", re.IGNORECASE)
_SITES = re.compile(r"(site|facilit(y|ie)|candidate|depot|warehouse|plant)s?(id|name)?")
_ENDS = re.compile(r"(destination|to)s?(id|name)?")
_NO_PLACES = "weight", "capacity", "about a site"


def holds_text(table: Table, column: int) -> bool:
    """Whether most of its cells are no costs."""
    if is_numeric(table.columns[column]):
        return False
    cells = [cell for cell in table.text(column) if cell not in NO_COST and cell.lower() != "inf"]
    return 2 * sum(not NUMERAL.fullmatch(cell) for cell in cells) > len(cells)


def _holds_words(table: Table, column: int) -> bool:
    if len(table) < 2 or not holds_text(table, column):
        return False
    return not any(character.isdigit() for cell in table.text(column) for character in cell[:1])


def with_weight_column(costs: Costs, table: Table, column: int) -> Costs:
    notes = list(costs.notes)
    weights = weights_of(table, column, notes)
    return replace(costs, weights=weights, weight_name=table.header[column], notes=tuple(notes))


def wide_costs(table: Table, hints: Hints, known: Container[Any], axes: Any) -> Costs:
    keys = _key_columns(table, hints, axes)
    if hints.u is not None:
        keys = [*keys, table.require("origin", hints.u)]
    elif len(keys) > 1:  # such as an id and a name
        keys.sort(key=lambda i: sum(cell in known for cell in table.text(i)))
    key = keys[-1] if keys else None
    table = data_rows(table, keys[-1:], known) if keys else table
    columns = [i for i in range(len(table.header)) if i not in keys]
    if keys and len(table) > 1 and table.header[-1] == table.text(keys[-1])[-1] == "All":
        table, columns = table.take(np.arange(len(table) - 1)), columns[:-1]  # pandas's margins
    is_turned = key is not None and not hints.u and _rows_are_sites(table.header[key], axes)
    weight = table.keep(columns).find("weight", None if hints.weight == NONE else hints.weight)
    weight = None if weight is None else columns.pop(weight)
    require_shape(table.source, (len(table), len(columns)))
    matrix = _matrix(table.keep(columns))
    has_total = len(columns) > 1 and TOTAL.fullmatch(table.header[columns[-1]])
    if has_total and np.allclose(np.nansum(matrix[:, :-1], axis=1), matrix[:, -1], 1e-3):
        matrix, columns = matrix[:, :-1], columns[:-1]
    _refuse_no_places(table, columns, key, is_turned)
    if hints.u is None:
        _refuse_pairs(table, columns, key)
    sites = _site_ids(table, columns, axes)
    named_by = "the index" if key is None else f"the column {quote(table.header[key])}"
    costs = Costs(
        source=table.source,
        demands=_index_ids(table.lines) if key is None else table.ids(key, f"; {IF_LONG}"),
        sites=sites,
        values=checked_matrix(matrix, table.where, sites),
        layout=f"rows are demand, named by {named_by}, and columns are sites",
        notes=table.notes,
        unit=named_measure(Path(table.source).name),
    )
    if table.short_row and completed(costs) is costs:  # only a triangle's rows may stop early
        raise InputError(table.short_row)
    if is_turned:
        if weight is not None:
            raise InputError(
                f"{table.source}: its rows are sites, so they have no {table.header[weight]}"
            )
        return costs.transposed(f"rows are sites, named by {named_by}, and columns are demand")
    return (
        costs
        if weight is None or hints.weight == NONE
        else with_weight_column(costs, table, weight)
    )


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


def _rows_are_sites(corner: str, axes: Any = None) -> bool:
    """In a corner such as `site \\ customer`, the rows come first.

    A destination may as well be a home, unless the columns are said to be the origins.
    """
    rows, *others = *re.split(r"[/\\]", corner), str(getattr(axes, "name", None) or "")
    is_end = _ENDS.fullmatch(plain_name(rows)) and has_role(others[0].strip(), "origin")
    return bool(is_end or _SITES.fullmatch(plain_name(rows)))


def _is_id(name: str) -> bool:
    """Whether no site would be called so. One may be `Boise ID`."""
    spelt = plain_name(name) if " " in name else name
    is_plain = plain_name(name) in ("name", "label", "code")
    return is_plain or has_role(name, "row number", "code") or rank_of(spelt, "id") == 1


def _heads_ids(name: str) -> bool:
    is_corner = (
        _CORNER.fullmatch(name) or _rows_are_sites(name) or _ENDS.fullmatch(plain_name(name))
    )
    is_end = len(name) > 1 and has_role(name, "origin")
    return bool(is_end or is_corner or has_role(name, "id", "vertex", "row number", "code"))


def _key_columns(table: Table, hints: Hints, axes: Any) -> list[int]:
    """The columns that are no sites, the ids last. One of numbers must be headed as ids are."""
    header = table.header
    keys = list(range(0 if axes is None else len(header) - len(axes)))  # a frame's index
    for i, name in list(enumerate(header[:-1]))[len(keys) :]:
        # pandas and R write their row numbers in front of the user's ids.
        is_first = not i or (i == 1 and has_role(header[0], "row number") and _counts_up(table, 0))
        is_likely = _heads_ids(name) and not (i and has_role(name, "destination"))
        if not (_is_id(name) or (is_first and is_likely) or holds_text(table, i)):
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


def _refuse_no_places(table: Table, columns: list[int], key: int | None, is_turned: bool) -> None:
    """Refuse a column or a row that would be taken for a place, though its name says it is none."""
    names = [table.header[i] for i in columns]
    roles = "cost", "lon", "lat", *_NO_PLACES, *["like a weight"] * (not is_turned)
    odd = [
        x for x in names if len(x) > 1 and (has_role(x, *roles) or _is_id(x) or TOTAL.fullmatch(x))
    ]
    is_lettered = len(names) == 2 or {"w", "z"} & set(map(plain_name, names))
    if not is_lettered and (axes := position_columns(names)):
        odd.append(names[axes.x[0]])
    if odd:
        raise InputError(
            f"{table.source}: the column {quote(odd[0])} does not look like a site; {IF_LONG}; "
            "if each column is a site, remove or rename this one"
        )
    if key is None:
        return
    for row in (0, max(len(table) - 2, 0), len(table) - 1):
        if has_role(name := cell_text(table.columns[key][row]), *_NO_PLACES):
            fix = "give such figures in a table of the demand or of the sites"
            raise table.fault(row, f"{quote(name)} does not look like a place; {fix}")


def _refuse_pairs(table: Table, columns: list[int], key: int | None) -> None:
    """Refuse a long table whose headings say nothing: two columns repeat, but never together."""
    is_numbered = key is None or plain_name(table.header[key]) in ("", "unnamed0", "index")
    if len(table) < 6 or len(columns) > 6 or not (is_numbered or _counts_up(table, key or 0)):
        return
    for a, b in combinations(columns[:-1], 2):
        first, second = table.text(a), table.text(b)
        counts = [np.unique(cells, return_counts=True)[1] for cells in (first, second)]
        if min(map(len, counts)) < 2 or len(set(zip(first, second))) < len(table):
            continue
        by_chance = (counts[0] @ counts[0]) * (counts[1] @ counts[1] / len(table) ** 2) / 2
        is_likely = [a, b] == columns[:2] and by_chance >= 2 and not table.header[a].isdigit()
        if is_likely or len(table) >= 0.9 * len(counts[0]) * len(counts[1]):
            raise InputError(
                f"{table.source}: {name_some([table.header[a], table.header[b]])} seem to list "
                f"pairs of places; {IF_LONG}; if each column is a site, give only u="
            )
